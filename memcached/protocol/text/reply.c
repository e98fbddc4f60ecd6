/* Words a backend's results. */
#include "memcached/protocol/meta/meta.h"

enum {
    VALUE_LINE_MAX = sizeof "VALUE \r\n" + KEY_MAX_BYTES + 3 * (size_t)(1 + DECIMAL_MAX_BYTES),
};

enum step text_say(struct exchange *exchange, struct note note, const char *reply)
{
    exchange_run(exchange);
    if (!(note.style & STYLE_NOREPLY))
        output_text(&exchange->output, reply);
    return STEP_ONWARD;
}

void text_refuse(struct exchange *exchange, struct note note, const char *reason)
{
    text_say(exchange, note, "CLIENT_ERROR ");
    text_say(exchange, note, reason);
    text_say(exchange, note, "\r\n");
}

static char *put_field(char *to, uint64_t number)
{
    *to = ' ';
    /* Most flags are 0. */
    if (number <= 9) {
        to[1] = (char)('0' + number);
        return to + 2;
    }
    return words_put_decimal(to + 1, number);
}

static void put_value(struct output *output, const struct request *request, uint32_t style,
                      const struct result *result)
{
    char *end = output_reserve(output, VALUE_LINE_MAX);
    if (end == NULL)
        return;
    end = PUT(end, "VALUE ");
    end = mempcpy(end, request->key, request->key_length);
    end = put_field(end, result->client_flags);
    end = put_field(end, result->length);
    if (style & STYLE_WITH_CAS)
        end = put_field(end, result->cas);
    output_commit(output, PUT(end, "\r\n"));
    output_value(output, result);
    output_text(output, "\r\n");
}

static void put_number(struct output *output, uint64_t number)
{
    char *end = output_reserve(output, DECIMAL_MAX_BYTES + sizeof "\r\n");
    if (end != NULL)
        output_commit(output, PUT(words_put_decimal(end, number), "\r\n"));
}

const char *text_failure(enum verb verb, enum outcome outcome)
{
    switch (outcome) {
    case OUTCOME_NOT_FOUND:
        return "NOT_FOUND\r\n";
    case OUTCOME_EXISTS:
        return "EXISTS\r\n";
    case OUTCOME_NOT_NUMERIC:
        return "CLIENT_ERROR cannot increment or decrement non-numeric value\r\n";
    case OUTCOME_TOO_LARGE:
        return "SERVER_ERROR object too large for cache\r\n";
    case OUTCOME_NO_MEMORY:
        return verb_counts(verb) ? "SERVER_ERROR out of memory\r\n"
                                 : "SERVER_ERROR out of memory storing object\r\n";
    case OUTCOME_UNREACHABLE:
        return "SERVER_ERROR " WORDS_UNREACHABLE "\r\n";
    case OUTCOME_UNSURE:
        return "SERVER_ERROR " WORDS_UNSURE "\r\n";
    default:
        return "NOT_STORED\r\n";
    }
}

void text_reply(struct output *output, const struct request *request, const struct note *note,
                const struct result *result)
{
    const enum verb verb = request->verb;
    if (note->style & STYLE_META) {
        meta_reply(output, request, note, result);
        return;
    }
    if (verb == VERB_GET) {
        if (result->outcome == OUTCOME_DONE)
            put_value(output, request, note->style, result);
        if (note->style & STYLE_LAST_KEY)
            output_text(output, "END\r\n");
        return;
    }
    if (note->style & STYLE_NOREPLY)
        return;

    if (result->outcome != OUTCOME_DONE)
        output_text(output, text_failure(verb, result->outcome));
    else if (verb_counts(verb))
        put_number(output, result->number);
    else if (verb == VERB_TOUCH)
        output_text(output, "TOUCHED\r\n");
    else if (verb == VERB_DELETE)
        output_text(output, "DELETED\r\n");
    else
        output_text(output, "STORED\r\n");
}
