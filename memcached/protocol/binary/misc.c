/* The binary commands that name no key. */
#include "memcached/protocol/access.h"
#include "memcached/protocol/admin/admin.h"
#include "memcached/protocol/binary/command.h"

enum step binary_noop(struct exchange *exchange, const struct packet *packet)
{
    return binary_succeed(exchange, packet->note);
}

enum step binary_quit(struct exchange *exchange, const struct packet *packet)
{
    binary_succeed(exchange, packet->note);
    return STEP_CLOSE;
}

enum step binary_version(struct exchange *exchange, const struct packet *packet)
{
    return binary_say(exchange, packet->note, STATUS_SUCCESS, binary_text(MEMCACHED_VERSION));
}

static enum step await_answers(struct exchange *exchange, const struct packet *packet)
{
    exchange->input = packet->start;
    return STEP_NEEDS_ANSWERS;
}

enum step binary_flush(struct exchange *exchange, const struct packet *packet)
{
    if (!exchange_settle(exchange))
        return await_answers(exchange, packet);
    if (!access_may_flush(exchange))
        return binary_fail(exchange, packet, STATUS_DENIED);
    const struct session *session = exchange->session;
    const int32_t when = packet->extras.length > 0 ? binary_read_ttl(packet->extras.bytes) : 0;
    counters_add(session->counters, COUNTER_CMD_FLUSH, 1);
    exchange->lane->backend->flush(exchange->lane, session->role.tenant, when);
    return binary_succeed(exchange, packet->note);
}

struct stat_packets {
    struct stat_sink sink;
    struct output *output;
    struct note note;
};

static void put_stat_packet(struct stat_sink *sink, const char *name, const char *value)
{
    const struct stat_packets *packets = (struct stat_packets *)sink;
    binary_put_pair(packets->output, packets->note, binary_text(name), binary_text(value));
}

/* A dump is one value, in the words of the text protocol. */
static enum step stat_detail(struct exchange *exchange, const struct packet *packet,
                             const char *action)
{
    if (exchange->session->role.by_prefix)
        return binary_fail(exchange, packet, STATUS_DENIED);
    struct output dump = {0};
    if (!operator_detail(exchange, binary_text(action), &dump))
        return binary_fail(exchange, packet, STATUS_NOT_FOUND);
    exchange->output.failed |= dump.failed;
    if (dump.length > 0)
        binary_put_pair(&exchange->output, packet->note, binary_text("detailed"),
                        (struct span){dump.bytes, (uint32_t)dump.length});
    output_free(&dump);
    return binary_succeed(exchange, packet->note);
}

enum step binary_stat(struct exchange *exchange, const struct packet *packet)
{
    if (!exchange_settle(exchange))
        return await_answers(exchange, packet);
    char group[KEY_MAX_BYTES + 1];
    *(char *)mempcpy(group, packet->key.bytes, packet->key.length) = '\0';
    if (strncmp(group, "detail ", strlen("detail ")) == 0)
        return stat_detail(exchange, packet, group + strlen("detail "));

    const struct report report = operator_report(exchange);
    struct stat_packets packets = {{put_stat_packet}, &exchange->output, packet->note};
    if (!report_group(&report, group, &packets.sink))
        return binary_fail(exchange, packet, STATUS_NOT_FOUND);
    return binary_succeed(exchange, packet->note);
}
