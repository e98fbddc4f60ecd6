/* The binary commands that name a key. */
#include "memcached/protocol/access.h"
#include "memcached/protocol/binary/command.h"
#include "memcached/protocol/value_recv.h"

/* Where things lie in the extras. */
enum {
    STORE_FLAGS = 0,
    STORE_TTL = 4,
    COUNT_DELTA = 0,
    COUNT_INITIAL = 8,
    COUNT_TTL = 16,
};

#define DO_NOT_CREATE UINT32_MAX

static uint64_t read_u64(const char *bytes)
{
    uint64_t number;
    memcpy(&number, bytes, sizeof number);
    return be64toh(number);
}

static enum step skip_value(struct exchange *exchange, const struct packet *packet)
{
    exchange->session->swallow = packet->value_length;
    return STEP_ONWARD;
}

static enum step put_back(struct exchange *exchange, const struct packet *packet, enum step step)
{
    exchange->input = packet->start;
    return step;
}

/* NULL if the packet had to be refused. */
static struct request *draft(struct exchange *exchange, const struct packet *packet)
{
    struct request *request = exchange_draft(exchange, packet->command->verb, packet->key);
    request->asks = packet->command->asks;
    const char *refusal = access_refusal(exchange, request);
    if (refusal == NULL)
        return request;
    binary_say(exchange, packet->note, STATUS_DENIED, binary_text(refusal));
    skip_value(exchange, packet);
    return NULL;
}

enum step binary_get(struct exchange *exchange, const struct packet *packet)
{
    struct request *request = draft(exchange, packet);
    if (request == NULL)
        return STEP_ONWARD;
    if (request->asks & ASK_TOUCH)
        request->ttl = binary_read_ttl(packet->extras.bytes);
    if (!exchange_afford_value(exchange, request))
        return put_back(exchange, packet, STEP_NEEDS_MEMORY);
    exchange_submit(exchange, packet->note);
    return STEP_ONWARD;
}

enum step binary_delete(struct exchange *exchange, const struct packet *packet)
{
    struct request *request = draft(exchange, packet);
    if (request == NULL)
        return STEP_ONWARD;
    if (packet->cas != 0)
        exchange_require_cas(exchange, request, packet->cas);
    exchange_submit(exchange, packet->note);
    return STEP_ONWARD;
}

enum step binary_count(struct exchange *exchange, const struct packet *packet)
{
    struct request *request = draft(exchange, packet);
    if (request == NULL)
        return STEP_ONWARD;
    const char *extras = packet->extras.bytes;
    request->delta = read_u64(extras + COUNT_DELTA);
    request->initial = read_u64(extras + COUNT_INITIAL);
    request->vivify_ttl = binary_read_ttl(extras + COUNT_TTL);
    if (binary_read_u32(extras + COUNT_TTL) != DO_NOT_CREATE)
        request->asks |= ASK_VIVIFY;
    if (packet->cas != 0)
        exchange_require_cas(exchange, request, packet->cas);
    exchange_submit(exchange, packet->note);
    return STEP_ONWARD;
}

static void describe_write(const struct exchange *exchange, const struct packet *packet,
                           struct request *write)
{
    const bool is_whole = packet->extras.length > 0;
    write->client_flags = is_whole ? binary_read_u32(packet->extras.bytes + STORE_FLAGS) : 0;
    write->ttl = is_whole ? binary_read_ttl(packet->extras.bytes + STORE_TTL) : 0;
    if (packet->cas == 0 || exchange->settings->cas_disabled)
        return;
    /* With a cas number, add and replace are the same as set. */
    if (is_whole)
        write->verb = VERB_SET;
    exchange_require_cas(exchange, write, packet->cas);
}

enum step binary_store(struct exchange *exchange, const struct packet *packet)
{
    struct request *write = draft(exchange, packet);
    if (write == NULL)
        return STEP_ONWARD;
    struct note note = packet->note;
    note.displaces = write->verb == VERB_SET;
    describe_write(exchange, packet, write);

    const uint32_t length = packet->value_length;
    switch (write_prepare(exchange, write, note, length)) {
    case WRITE_IS_SMALL:
        break;
    case WRITE_IS_UPLOADING:
        return STEP_ONWARD;
    case WRITE_NEEDS_MEMORY:
        return put_back(exchange, packet, STEP_NEEDS_MEMORY);
    case WRITE_WAS_REFUSED:
        return skip_value(exchange, packet);
    }
    if (exchange_available(exchange) < length)
        return put_back(exchange, packet, STEP_NEEDS_INPUT);
    write->rest = (struct span){exchange->input, length};
    exchange->input += length;
    exchange_submit(exchange, note);
    return STEP_ONWARD;
}

enum step binary_continue_upload(struct exchange *exchange)
{
    if (!write_fill_upload(exchange, 0))
        return STEP_NEEDS_INPUT;
    const char *rest = exchange->input;
    exchange->input += exchange->session->upload.request.rest.length;
    write_finish_upload(exchange, rest);
    return STEP_ONWARD;
}
