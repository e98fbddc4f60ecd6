/* The text protocol, with logins and the operator's commands. */
#include "memcached/protocol/binary/command.h"
#include "tests/fuzz/rig/conversation.h"
#include "tests/fuzz/rig/target.h"

static bool begins_text(uint8_t first)
{
    return first != BINARY_REQUEST_MAGIC;
}

void fuzz(struct span input)
{
    converse(input, begins_text);
}
