/* Puts replies into packets. */
#include "memcached/protocol/binary/command.h"

struct response {
    enum binary_status status;
    uint64_t cas;
    struct span extras;
    struct span key;
    struct span value;
    uint32_t more; /* bytes of the value that the caller adds */
};

static char *put_span(char *to, struct span span)
{
    return span.length > 0 ? mempcpy(to, span.bytes, span.length) : to;
}

static inline void put_response(struct output *output, struct note note, struct response response)
{
    const uint32_t length = response.extras.length + response.key.length + response.value.length;
    const struct binary_header header = {
        .magic = BINARY_RESPONSE_MAGIC,
        .opcode = (uint8_t)note.style,
        .key_length = htobe16((uint16_t)response.key.length),
        .extras_length = (uint8_t)response.extras.length,
        .status = htobe16((uint16_t)response.status),
        .body_length = htobe32(length + response.more),
        .opaque = note.echo,
        .cas = htobe64(response.cas),
    };
    char *to = output_reserve(output, sizeof header + length);
    if (to == NULL)
        return;
    to = mempcpy(to, &header, sizeof header);
    to = put_span(to, response.extras);
    to = put_span(to, response.key);
    output_commit(output, put_span(to, response.value));
}

static const char *explanation(enum binary_status status)
{
    switch (status) {
    case STATUS_NOT_FOUND:
        return "Not found";
    case STATUS_EXISTS:
        return "Data exists for key.";
    case STATUS_TOO_LARGE:
        return "Too large.";
    case STATUS_INVALID:
        return "Invalid arguments";
    case STATUS_NOT_STORED:
        return "Not stored.";
    case STATUS_NOT_NUMERIC:
        return "Non-numeric server-side value for incr or decr";
    case STATUS_DENIED:
        return "Auth failure.";
    case STATUS_NO_MEMORY:
        return "Out of memory";
    default:
        return "Unknown command";
    }
}

enum step binary_say(struct exchange *exchange, struct note note, enum binary_status status,
                     struct span value)
{
    exchange_run(exchange);
    if (status != STATUS_SUCCESS || !(note.style & BINARY_QUIET))
        put_response(&exchange->output, note, (struct response){.status = status, .value = value});
    return STEP_ONWARD;
}

enum step binary_succeed(struct exchange *exchange, struct note note)
{
    return binary_say(exchange, note, STATUS_SUCCESS, (struct span){0});
}

enum step binary_fail(struct exchange *exchange, const struct packet *packet,
                      enum binary_status status)
{
    exchange->session->swallow = packet->value_length;
    return binary_say(exchange, packet->note, status, binary_text(explanation(status)));
}

void binary_put_pair(struct output *output, struct note note, struct span key, struct span value)
{
    put_response(output, note, (struct response){.key = key, .value = value});
}

static enum binary_status failure(enum verb verb, enum outcome outcome)
{
    switch (outcome) {
    case OUTCOME_NOT_FOUND:
        return STATUS_NOT_FOUND;
    case OUTCOME_EXISTS:
        return STATUS_EXISTS;
    case OUTCOME_NOT_STORED:
        if (verb == VERB_ADD)
            return STATUS_EXISTS;
        return verb == VERB_REPLACE ? STATUS_NOT_FOUND : STATUS_NOT_STORED;
    case OUTCOME_NOT_NUMERIC:
        return STATUS_NOT_NUMERIC;
    case OUTCOME_TOO_LARGE:
        return STATUS_TOO_LARGE;
    case OUTCOME_UNREACHABLE:
    case OUTCOME_UNSURE:
        return STATUS_TEMPORARY_FAILURE;
    default:
        return STATUS_NO_MEMORY;
    }
}

static struct span echoed_key(const struct request *request, struct note note)
{
    return (struct span){request->key, note.style & BINARY_WITH_KEY ? request->key_length : 0};
}

static void put_failure(struct output *output, const struct request *request, struct note note,
                        enum outcome outcome)
{
    struct response response = {.status = failure(request->verb, outcome)};
    if (request->verb == VERB_GET && outcome == OUTCOME_NOT_FOUND) {
        if (note.style & BINARY_QUIET)
            return;
        response.key = echoed_key(request, note);
    }
    if (response.status == STATUS_TEMPORARY_FAILURE)
        response.value = binary_text(outcome == OUTCOME_UNSURE ? WORDS_UNSURE : WORDS_UNREACHABLE);
    else if (response.key.length == 0)
        response.value = binary_text(explanation(response.status));
    put_response(output, note, response);
}

static void put_hit(struct output *output, const struct request *request, struct note note,
                    const struct result *result)
{
    const uint32_t client_flags = htobe32(result->client_flags);
    const bool with_value = (request->asks & ASK_VALUE) != 0;
    const struct response response = {
        .cas = result->cas,
        .extras = {(const char *)&client_flags, sizeof client_flags},
        .key = echoed_key(request, note),
        .more = with_value ? result->length : 0,
    };
    put_response(output, note, response);
    if (with_value)
        output_value(output, result);
}

static void put_success(struct output *output, enum verb verb, struct note note,
                        const struct result *result)
{
    const uint64_t number = verb_counts(verb) ? htobe64(result->number) : 0;
    const struct response response = {
        .cas = verb == VERB_DELETE ? 0 : result->cas,
        .value = {(const char *)&number, verb_counts(verb) ? sizeof number : 0},
    };
    put_response(output, note, response);
}

void binary_reply(struct output *output, const struct request *request, const struct note *note,
                  const struct result *result)
{
    if (result->outcome != OUTCOME_DONE)
        put_failure(output, request, *note, result->outcome);
    else if (request->verb == VERB_GET || request->verb == VERB_TOUCH)
        put_hit(output, request, *note, result);
    else if (!(note->style & BINARY_QUIET))
        put_success(output, request->verb, *note, result);
}
