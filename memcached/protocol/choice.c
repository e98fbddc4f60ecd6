#include "memcached/protocol/choice.h"

#include "memcached/protocol/text.h"

static enum step parse(struct exchange *exchange)
{
    exchange->session->protocol = &text_protocol;
    return STEP_ONWARD;
}

const struct protocol undecided_protocol = {.parse = parse};
