/* The binary commands that name no key. */
#include "memcached/protocol/access.h"
#include "memcached/protocol/admin/admin.h"
#include "memcached/protocol/binary/command.h"

enum parse_status binary_noop(struct dispatcher *dispatcher, const struct packet *packet)
{
    return binary_out_success(dispatcher, packet->reply_ctx);
}

enum parse_status binary_quit(struct dispatcher *dispatcher, const struct packet *packet)
{
    binary_out_success(dispatcher, packet->reply_ctx);
    return PARSE_CLOSE;
}

enum parse_status binary_version(struct dispatcher *dispatcher, const struct packet *packet)
{
    return binary_out_status(dispatcher, packet->reply_ctx, BINARY_STATUS_SUCCESS,
                             span_of_string(MEMCACHED_VERSION));
}

enum parse_status binary_flush(struct dispatcher *dispatcher, const struct packet *packet)
{
    if (!batch_drain(dispatcher))
        return binary_rewind(dispatcher, packet, PARSE_NEEDS_RESULTS);
    if (!access_may_flush(dispatcher))
        return binary_out_error(dispatcher, packet, BINARY_STATUS_DENIED);
    const struct session *session = dispatcher->session;
    const int32_t when = packet->extras.length > 0 ? binary_read_ttl(packet->extras.bytes) : 0;
    counters_add(session->counters, COUNTER_CMD_FLUSH, 1);
    dispatcher->ctx->backend->flush(dispatcher->ctx, session->role.tenant, when);
    return binary_out_success(dispatcher, packet->reply_ctx);
}

struct stat_packets {
    struct stat_sink sink;
    struct output *output;
    struct reply_ctx reply_ctx;
};

static void put_stat_packet(struct stat_sink *sink, const char *name, const char *value)
{
    const struct stat_packets *packets = (struct stat_packets *)sink;
    binary_put_pair(packets->output, packets->reply_ctx, span_of_string(name),
                    span_of_string(value));
}

/* `detail dump` is answered with one value, which holds the text protocol's lines. */
static enum parse_status stat_detail(struct dispatcher *dispatcher, const struct packet *packet,
                                     const char *action)
{
    if (dispatcher->session->role.by_prefix || dispatcher->settings->dumping_disabled)
        return binary_out_error(dispatcher, packet, BINARY_STATUS_DENIED);
    struct output dump = {0};
    if (!admin_detail(dispatcher, span_of_string(action), &dump))
        return binary_out_error(dispatcher, packet, BINARY_STATUS_NOT_FOUND);
    dispatcher->output.failed |= dump.failed;
    if (dump.length > 0)
        binary_put_pair(&dispatcher->output, packet->reply_ctx, span_of_string("detailed"),
                        (struct span){dump.bytes, (uint32_t)dump.length});
    output_free(&dump);
    return binary_out_success(dispatcher, packet->reply_ctx);
}

enum parse_status binary_stat(struct dispatcher *dispatcher, const struct packet *packet)
{
    if (!batch_drain(dispatcher))
        return binary_rewind(dispatcher, packet, PARSE_NEEDS_RESULTS);
    char group[KEY_MAX_BYTES + 1];
    *(char *)mempcpy(group, packet->key.bytes, packet->key.length) = '\0';
    if (strncmp(group, "detail ", strlen("detail ")) == 0)
        return stat_detail(dispatcher, packet, group + strlen("detail "));

    const struct report report = admin_report(dispatcher);
    struct stat_packets packets = {{put_stat_packet}, &dispatcher->output, packet->reply_ctx};
    if (!report_group(&report, group, &packets.sink))
        return binary_out_error(dispatcher, packet, BINARY_STATUS_NOT_FOUND);
    return binary_out_success(dispatcher, packet->reply_ctx);
}
