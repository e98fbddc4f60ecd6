/* Carries SASL messages between a client and its listener's gate. */
#include "memcached/protocol/auth_ops.h"
#include "memcached/protocol/binary/command.h"

enum {
    MECHANISM_MAX_BYTES = 32,
    /* A message waits in the input, as a value of less than a page does. */
    MESSAGE_MAX_BYTES = PAGE_BYTES - 1,
};

static bool offers_sasl(const struct session *session)
{
    return session->gate != NULL && session->gate->sasl_step != NULL;
}

enum step binary_sasl_list(struct exchange *exchange, const struct packet *packet)
{
    struct session *session = exchange->session;
    if (!offers_sasl(session))
        return binary_fail(exchange, packet, STATUS_UNKNOWN);
    struct span names;
    if (!session->gate->sasl_mechanisms(session->gate, session, &names))
        return binary_fail(exchange, packet, STATUS_DENIED);
    return binary_say(exchange, packet->note, STATUS_SUCCESS, names);
}

static enum step pass_on(struct exchange *exchange, const struct packet *packet, bool is_first)
{
    struct session *session = exchange->session;
    if (!offers_sasl(session))
        return binary_fail(exchange, packet, STATUS_UNKNOWN);
    if (packet->key.length > MECHANISM_MAX_BYTES)
        return binary_fail(exchange, packet, STATUS_INVALID);
    if (packet->value_length > MESSAGE_MAX_BYTES)
        return binary_fail(exchange, packet, STATUS_NO_MEMORY);
    if (exchange_available(exchange) < packet->value_length) {
        exchange->input = packet->start;
        return STEP_NEEDS_INPUT;
    }

    /* What came before is answered, and counted, in the role that it came in. */
    exchange_run(exchange);
    const struct sasl_message message = {
        is_first, packet->key, {exchange->input, packet->value_length}};
    struct span challenge = {0};
    struct role role;
    const enum verdict verdict =
        session->gate->sasl_step(session->gate, session, &message, &challenge, &role);
    session_heed(session, exchange->stats, verdict, &role);
    if (verdict == VERDICT_REFUSED)
        return binary_fail(exchange, packet, STATUS_DENIED);
    exchange->input += packet->value_length;
    if (verdict == VERDICT_CONTINUE)
        return binary_say(exchange, packet->note, STATUS_CONTINUE, challenge);
    return binary_say(exchange, packet->note, STATUS_SUCCESS, binary_text("Authenticated"));
}

enum step binary_sasl_start(struct exchange *exchange, const struct packet *packet)
{
    return pass_on(exchange, packet, true);
}

enum step binary_sasl_step(struct exchange *exchange, const struct packet *packet)
{
    return pass_on(exchange, packet, false);
}
