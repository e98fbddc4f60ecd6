/* The commands that bring a value: set, add, replace, append, prepend and cas. */
#include "memcached/protocol/text_command.h"
#include "memcached/protocol/writes.h"

enum {
    LINE_END_BYTES = 2
};

enum argument {
    ARGUMENT_KEY,
    ARGUMENT_FLAGS,
    ARGUMENT_TTL,
    ARGUMENT_LENGTH,
    ARGUMENT_CAS,
};

static bool read_arguments(const struct text_line *line, struct request *write, uint32_t *length)
{
    const struct span *arguments = line->arguments;
    write->asks = line->command->asks;
    return arguments[ARGUMENT_KEY].length <= KEY_MAX_BYTES &&
           word_to_u32(arguments[ARGUMENT_FLAGS], &write->client_flags) &&
           word_to_i32(arguments[ARGUMENT_TTL], &write->ttl) &&
           word_to_i32(arguments[ARGUMENT_LENGTH], (int32_t *)length) &&
           *length <= INT32_MAX - LINE_END_BYTES &&
           (!(write->asks & ASK_CAS) || word_to_u64(arguments[ARGUMENT_CAS], &write->cas));
}

/* Takes `length` bytes and a line end off the input. If that is no line end, it replies. */
static bool take_data(struct exchange *exchange, uint32_t length, struct note note)
{
    const char *end = exchange->input + length;
    exchange->input = end + LINE_END_BYTES;
    if (end[0] == '\r' && end[1] == '\n')
        return true;
    counters_add(exchange->session->counters, COUNTER_CMD_SET, 1);
    text_say(exchange, note, "CLIENT_ERROR bad data chunk\r\n");
    return false;
}

static enum step skip_data(struct exchange *exchange, uint32_t length)
{
    exchange->session->swallow = (size_t)length + LINE_END_BYTES;
    return STEP_ONWARD;
}

static enum step put_back(struct exchange *exchange, const struct text_line *line, enum step step)
{
    exchange->input = line->start;
    return step;
}

static enum step store_small(struct exchange *exchange, const struct text_line *line,
                             struct request *write, uint32_t length)
{
    if (exchange_available(exchange) < length + LINE_END_BYTES)
        return put_back(exchange, line, STEP_NEEDS_INPUT);
    write->rest = (struct span){exchange->input, length};
    if (take_data(exchange, length, line->note))
        exchange_submit(exchange, line->note);
    return STEP_ONWARD;
}

static enum step store_large(struct exchange *exchange, const struct text_line *line,
                             const struct request *write, uint32_t length)
{
    if (!exchange_spend(exchange, write_upload_bytes(length)))
        return put_back(exchange, line, STEP_NEEDS_MEMORY);
    if (write_begin_upload(exchange, write, line->note, length))
        return STEP_ONWARD;
    write_refuse(exchange, write, line->note, OUTCOME_NO_MEMORY);
    return skip_data(exchange, length);
}

enum step text_store(struct exchange *exchange, const struct text_line *line)
{
    struct request *write =
        exchange_draft(exchange, line->command->verb, line->arguments[ARGUMENT_KEY]);
    uint32_t length;
    if (!read_arguments(line, write, &length))
        return text_say(exchange, line->note, TEXT_BAD_FORMAT);
    if (!text_has_keys(exchange)) {
        text_say(exchange, line->note, TEXT_NO_KEYS);
        return skip_data(exchange, length);
    }
    if (write_is_too_large(exchange, write, length)) {
        write_refuse(exchange, write, line->note, OUTCOME_TOO_LARGE);
        return skip_data(exchange, length);
    }
    exchange->session->uploads = write_upload_bytes(length) > 0;
    return exchange->session->uploads ? store_large(exchange, line, write, length)
                                      : store_small(exchange, line, write, length);
}

enum step text_continue_upload(struct exchange *exchange)
{
    if (!write_fill_upload(exchange, LINE_END_BYTES))
        return STEP_NEEDS_INPUT;
    const struct upload *upload = &exchange->session->upload;
    const char *rest = exchange->input;
    if (take_data(exchange, upload->request.rest.length, upload->note))
        write_finish_upload(exchange, rest);
    else
        session_end_upload(exchange->session);
    return STEP_ONWARD;
}
