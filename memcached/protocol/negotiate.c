#include "memcached/protocol/negotiate.h"

#include "memcached/protocol/binary/binary.h"
#include "memcached/protocol/text/text.h"

static const struct protocol *choose(enum protocol_choice choice, bool anonymous, uint8_t first)
{
    if (first == BINARY_REQUEST_MAGIC && choice != PROTOCOL_ASCII)
        return &binary_protocol;
    /* Even under -B binary, so that a text client is told why it is turned away. */
    if (anonymous)
        return &text_login_protocol;
    return choice == PROTOCOL_BINARY ? &binary_protocol : &text_protocol;
}

static enum step parse(struct exchange *exchange)
{
    struct session *session = exchange->session;
    /* The operator's commands are text, even where -S or -B makes the tenants speak binary. */
    const bool is_admin = session->role.tenant == WHOLE_SERVER && !session->role.anonymous;
    const enum protocol_choice choice = is_admin ? PROTOCOL_AUTO : exchange->settings->protocol;
    session->protocol = choose(choice, session->role.anonymous, (uint8_t)exchange->input[0]);
    return STEP_ONWARD;
}

const struct protocol undecided_protocol = {.parse = parse};
