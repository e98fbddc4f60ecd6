/* The commands that bring a value: set, add, replace, append, prepend and cas. */
#include "memcached/protocol/text/command.h"
#include "memcached/protocol/value_recv.h"

enum argument {
    ARGUMENT_KEY,
    ARGUMENT_FLAGS,
    ARGUMENT_TTL,
    ARGUMENT_LENGTH,
    ARGUMENT_CAS,
};

bool text_read_length(struct span word, uint32_t *length)
{
    return word_to_i32(word, (int32_t *)length) && *length <= INT32_MAX - LINE_END_BYTES;
}

static bool read_arguments(const struct text_line *line, struct request *write, uint32_t *length)
{
    const struct span *arguments = line->arguments;
    write->asks = line->command->asks;
    return arguments[ARGUMENT_KEY].length <= KEY_MAX_BYTES &&
           word_to_u32(arguments[ARGUMENT_FLAGS], &write->client_flags) &&
           word_to_i32(arguments[ARGUMENT_TTL], &write->ttl) &&
           text_read_length(arguments[ARGUMENT_LENGTH], length) &&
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
    text_say(exchange, note, TEXT_BAD_CHUNK);
    return false;
}

enum step text_skip_data(struct exchange *exchange, uint32_t length)
{
    exchange->session->swallow = (size_t)length + LINE_END_BYTES;
    return STEP_ONWARD;
}

enum step text_receive(struct exchange *exchange, const struct text_line *line,
                       struct request *write, struct note note, uint32_t length)
{
    if (!text_permit(exchange, write, note))
        return text_skip_data(exchange, length);
    switch (write_prepare(exchange, write, note, length)) {
    case WRITE_IS_SMALL:
        break;
    case WRITE_IS_UPLOADING:
        return STEP_ONWARD;
    case WRITE_NEEDS_MEMORY:
        return text_put_back(exchange, line, STEP_NEEDS_MEMORY);
    case WRITE_WAS_REFUSED:
        return text_skip_data(exchange, length);
    }
    if (exchange_available(exchange) < length + LINE_END_BYTES)
        return text_put_back(exchange, line, STEP_NEEDS_INPUT);
    write->rest = (struct span){exchange->input, length};
    if (take_data(exchange, length, note))
        exchange_submit(exchange, note);
    return STEP_ONWARD;
}

enum step text_store(struct exchange *exchange, const struct text_line *line)
{
    struct request *write =
        exchange_draft(exchange, line->command->verb, line->arguments[ARGUMENT_KEY]);
    uint32_t length;
    if (!read_arguments(line, write, &length))
        return text_say(exchange, line->note, TEXT_BAD_FORMAT);
    if (write->asks & ASK_CAS)
        exchange_require_cas(exchange, write, write->cas);
    struct note note = line->note;
    note.displaces = write->verb == VERB_SET && !(write->asks & ASK_CAS);
    return text_receive(exchange, line, write, note, length);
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
