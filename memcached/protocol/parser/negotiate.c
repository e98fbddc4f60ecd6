#include "memcached/protocol/parser/negotiate.h"

#include "memcached/protocol/binary/command.h"
#include "memcached/protocol/parser/binary.h"
#include "memcached/protocol/parser/text.h"

static const struct protocol *choose(enum protocol_choice choice, bool anonymous, uint8_t first)
{
    if (first == BINARY_REQUEST_MAGIC && choice != PROTOCOL_ASCII)
        return &binary_protocol;
    /* Even under -B binary, so that a text client is told why it is turned away. */
    if (anonymous)
        return &text_login_protocol;
    return choice == PROTOCOL_BINARY ? &binary_protocol : &text_protocol;
}

static enum parse_status parse(struct dispatcher *dispatcher)
{
    struct session *session = dispatcher->session;
    /* The admin commands are text, even where -S or -B makes the tenants speak binary. */
    const bool is_admin = session->role.tenant == TENANT_ALL && !session->role.anonymous;
    const enum protocol_choice choice = is_admin ? PROTOCOL_AUTO : session->protocol_choice;
    session->protocol = choose(choice, session->role.anonymous, (uint8_t)dispatcher->input[0]);
    return PARSE_OK;
}

const struct protocol negotiating_protocol = {.parse = parse};
