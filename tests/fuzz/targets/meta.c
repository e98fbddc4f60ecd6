/* Conversations that begin with a meta command. */
#include "tests/fuzz/rig/conversation.h"
#include "tests/fuzz/rig/target.h"

static bool begins_meta(uint8_t first)
{
    return first == 'm';
}

void fuzz(struct span input)
{
    converse(input, begins_meta);
}
