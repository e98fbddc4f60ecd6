/* Conversations that begin with a meta command. */
#include "tests/fuzz/harness/conversation.h"
#include "tests/fuzz/harness/target.h"

static bool begins_meta(uint8_t first)
{
    return first == 'm';
}

void fuzz(struct span input)
{
    fuzz_conversation(input, begins_meta);
}
