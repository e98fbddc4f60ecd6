/* The SASL commands. They pass messages between the client and its listener's auth_ops. */
#include "memcached/protocol/auth_ops.h"
#include "memcached/protocol/binary/command.h"

enum {
    MECHANISM_MAX_BYTES = 32,
    /* A message must fit the input buffer, like any value of less than a page. */
    MESSAGE_MAX_BYTES = PAGE_BYTES - 1,
};

static bool offers_sasl(const struct session *session)
{
    return session->auth_ops != NULL && session->auth_ops->sasl_step != NULL;
}

enum parse_status binary_sasl_list(struct dispatcher *dispatcher, const struct packet *packet)
{
    struct session *session = dispatcher->session;
    if (!offers_sasl(session))
        return binary_out_error(dispatcher, packet, BINARY_STATUS_UNKNOWN);
    struct span names;
    if (!session->auth_ops->sasl_mechanisms(session->auth_ops, session, &names))
        return binary_out_error(dispatcher, packet, BINARY_STATUS_DENIED);
    return binary_out_status(dispatcher, packet->reply_ctx, BINARY_STATUS_SUCCESS, names);
}

static enum parse_status authenticate(struct dispatcher *dispatcher, const struct packet *packet,
                                      bool is_first)
{
    struct session *session = dispatcher->session;
    if (!offers_sasl(session))
        return binary_out_error(dispatcher, packet, BINARY_STATUS_UNKNOWN);
    if (packet->key.length > MECHANISM_MAX_BYTES)
        return binary_out_error(dispatcher, packet, BINARY_STATUS_INVALID);
    if (packet->value_length > MESSAGE_MAX_BYTES)
        return binary_out_error(dispatcher, packet, BINARY_STATUS_NO_MEMORY);
    if (dispatcher_available(dispatcher) < packet->value_length)
        return binary_rewind(dispatcher, packet, PARSE_NEEDS_INPUT);

    /* The role may change, and earlier requests must be run and counted under the old one. */
    batch_flush(dispatcher);
    const struct sasl_message message = {
        is_first, packet->key, {dispatcher->input, packet->value_length}};
    struct span challenge = {0};
    struct role role;
    const enum auth_result auth_result =
        session->auth_ops->sasl_step(session->auth_ops, session, &message, &challenge, &role);
    session_auth_done(session, dispatcher->stats, auth_result, &role);
    if (auth_result == AUTH_ABANDONED)
        return PARSE_CLOSE;
    if (auth_result == AUTH_DELAYED)
        return binary_rewind(dispatcher, packet, dispatcher_end_turn(dispatcher));
    if (auth_result == AUTH_REFUSED)
        return binary_out_error(dispatcher, packet, BINARY_STATUS_DENIED);
    dispatcher->input += packet->value_length;
    if (auth_result == AUTH_CONTINUE)
        return binary_out_status(dispatcher, packet->reply_ctx, BINARY_STATUS_CONTINUE, challenge);
    return binary_out_status(dispatcher, packet->reply_ctx, BINARY_STATUS_SUCCESS,
                             span_of_string("Authenticated"));
}

enum parse_status binary_sasl_start(struct dispatcher *dispatcher, const struct packet *packet)
{
    return authenticate(dispatcher, packet, true);
}

enum parse_status binary_sasl_step(struct dispatcher *dispatcher, const struct packet *packet)
{
    return authenticate(dispatcher, packet, false);
}
