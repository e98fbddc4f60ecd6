/* The text protocol, with logins and the operator's commands. */
#include "memcached/protocol/binary/command.h"
#include "tests/fuzz/harness/conversation.h"
#include "tests/fuzz/harness/target.h"

static bool begins_text(uint8_t first)
{
    return first != BINARY_REQUEST_MAGIC;
}

void fuzz(struct span input)
{
    fuzz_conversation(input, begins_text);
}
