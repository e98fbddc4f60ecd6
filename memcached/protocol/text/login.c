/* Text authentication: a `set` of any key, whose value is a user and a password. */
#include "memcached/protocol/auth_ops.h"
#include "memcached/protocol/text/command.h"
#include "memcached/protocol/text/text.h"

#define UNAUTHENTICATED "CLIENT_ERROR unauthenticated\r\n"

enum {
    LOGIN_MAX_BYTES = 16384, /* the line and its value */
    WORDS_BEFORE_LENGTH = 3, /* the key, flags and expiry, which mean nothing here */
};

static enum step say(struct exchange *exchange, const char *reply)
{
    return text_say(exchange, (struct note){0}, reply);
}

static bool read_length(struct span line, uint32_t *length)
{
    words_skip_spaces(&line);
    if (!word_is(words_take(&line), "set"))
        return false;
    for (unsigned i = 0; i < WORDS_BEFORE_LENGTH; i++)
        words_take(&line);
    return word_to_u32(words_take(&line), length);
}

static enum step log_in(struct exchange *exchange, struct span credentials)
{
    words_skip_spaces(&credentials);
    const struct span user = words_take(&credentials);
    const struct span password = words_take(&credentials);
    if (password.length == 0)
        return say(exchange, "CLIENT_ERROR bad authentication token format\r\n");

    struct session *session = exchange->session;
    struct role role;
    const enum verdict verdict =
        session->gate->check_password(session->gate, session, user, password, &role);
    session_heed(session, exchange->stats, verdict, &role);
    if (verdict != VERDICT_ADMITTED)
        return say(exchange, "CLIENT_ERROR authentication failure\r\n");
    session->protocol = &text_protocol;
    return say(exchange, "STORED\r\n");
}

static bool takes_passwords(const struct exchange *exchange)
{
    const struct gate *gate = exchange->session->gate;
    return gate != NULL && gate->check_password != NULL &&
           exchange->settings->protocol != PROTOCOL_BINARY;
}

static enum step parse(struct exchange *exchange)
{
    if (!takes_passwords(exchange)) {
        say(exchange, UNAUTHENTICATED);
        return STEP_CLOSE;
    }
    const char *start = exchange->input;
    const size_t available = exchange_available(exchange);
    const size_t searched = available < LOGIN_MAX_BYTES ? available : LOGIN_MAX_BYTES;
    const char *line_feed = memchr(start, '\n', searched);
    if (line_feed == NULL)
        return available < LOGIN_MAX_BYTES ? STEP_NEEDS_INPUT : STEP_CLOSE;

    const char *value = line_feed + 1;
    uint32_t length;
    if (!read_length((struct span){start, (uint32_t)(line_feed - start)}, &length)) {
        exchange->input = value;
        return say(exchange, UNAUTHENTICATED);
    }
    const size_t total = (size_t)(value - start) + length + LINE_END_BYTES;
    if (total > LOGIN_MAX_BYTES)
        return STEP_CLOSE;
    if (total > available)
        return STEP_NEEDS_INPUT;
    exchange->input += total;
    if (value[length] != '\r' || value[length + 1] != '\n')
        return say(exchange, TEXT_BAD_CHUNK);
    return log_in(exchange, (struct span){value, length});
}

const struct protocol text_login_protocol = {.parse = parse};
