/* Text authentication: a `set` of any key, whose value is a user and a password. */
#include "memcached/protocol/auth_ops.h"
#include "memcached/protocol/parser/text.h"
#include "memcached/protocol/text/command.h"

#define UNAUTHENTICATED "CLIENT_ERROR unauthenticated\r\n"

enum {
    LOGIN_MAX_BYTES = 16384,  /* the line and its value */
    TOKENS_BEFORE_LENGTH = 3, /* the key, flags and expiry, which mean nothing here */
};

static enum parse_status out_string(struct dispatcher *dispatcher, const char *reply)
{
    return text_out_string(dispatcher, (struct reply_ctx){0}, reply);
}

static bool read_length(struct span line, uint32_t *length)
{
    token_skip_spaces(&line);
    if (!token_is(token_next(&line), "set"))
        return false;
    for (unsigned i = 0; i < TOKENS_BEFORE_LENGTH; i++)
        token_next(&line);
    return token_to_u32(token_next(&line), length);
}

/* `request` is where the login starts in the input. */
static enum parse_status log_in(struct dispatcher *dispatcher, const char *request,
                                struct span credentials)
{
    token_skip_spaces(&credentials);
    const struct span user = token_next(&credentials);
    const struct span password = token_next(&credentials);
    if (password.length == 0)
        return out_string(dispatcher, "CLIENT_ERROR bad authentication token format\r\n");

    struct session *session = dispatcher->session;
    struct role role;
    const enum auth_result auth_result =
        session->auth_ops->check_password(session->auth_ops, session, user, password, &role);
    session_auth_done(session, dispatcher->stats, auth_result, &role);
    if (auth_result == AUTH_ABANDONED)
        return PARSE_CLOSE;
    if (auth_result == AUTH_DELAYED) {
        dispatcher->input = request;
        return dispatcher_end_turn(dispatcher);
    }
    if (auth_result != AUTH_ADMITTED)
        return out_string(dispatcher, "CLIENT_ERROR authentication failure\r\n");
    session->protocol = &text_protocol;
    return out_string(dispatcher, "STORED\r\n");
}

static bool takes_passwords(const struct dispatcher *dispatcher)
{
    const struct auth_ops *auth_ops = dispatcher->session->auth_ops;
    return auth_ops != NULL && auth_ops->check_password != NULL &&
           dispatcher->settings->protocol != PROTOCOL_BINARY;
}

static enum parse_status parse(struct dispatcher *dispatcher)
{
    if (!takes_passwords(dispatcher)) {
        out_string(dispatcher, UNAUTHENTICATED);
        return PARSE_CLOSE;
    }
    const char *start = dispatcher->input;
    const size_t available = dispatcher_available(dispatcher);
    const size_t searched = available < LOGIN_MAX_BYTES ? available : LOGIN_MAX_BYTES;
    const char *line_feed = memchr(start, '\n', searched);
    if (line_feed == NULL)
        return available < LOGIN_MAX_BYTES ? PARSE_NEEDS_INPUT : PARSE_CLOSE;

    const char *value = line_feed + 1;
    uint32_t length;
    if (!read_length((struct span){start, (uint32_t)(line_feed - start)}, &length)) {
        dispatcher->input = value;
        return out_string(dispatcher, UNAUTHENTICATED);
    }
    const size_t total = (size_t)(value - start) + length + LINE_END_BYTES;
    if (total > LOGIN_MAX_BYTES)
        return PARSE_CLOSE;
    if (total > available)
        return PARSE_NEEDS_INPUT;
    dispatcher->input += total;
    if (value[length] != '\r' || value[length + 1] != '\n')
        return out_string(dispatcher, TEXT_BAD_CHUNK);
    return log_in(dispatcher, start, (struct span){value, length});
}

const struct protocol text_login_protocol = {.parse = parse};
