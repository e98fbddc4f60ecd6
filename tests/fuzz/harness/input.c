#include "tests/fuzz/harness/input.h"

#include <string.h>

#define REPEAT_MARK "\xfe\xfd"

enum {
    /* Pieces double in length after so many, or a long text would take too long. */
    CUTS_BEFORE_DOUBLING = 128,
    DOUBLINGS_MAX = 16,
};

uint8_t input_byte(struct span *input)
{
    if (input->length == 0)
        return 0;
    input->length--;
    return (uint8_t)*input->bytes++;
}

struct cuts input_cuts(struct span *input)
{
    struct cuts cuts = {0};
    for (size_t i = 0; i < CUTS; i++)
        cuts.lengths[i] = input_byte(input);
    return cuts;
}

struct span input_until(struct span *input, const char *mark)
{
    const char *found = memmem(input->bytes, input->length, mark, strlen(mark));
    const struct span part = {input->bytes,
                              found != NULL ? (uint32_t)(found - input->bytes) : input->length};
    const uint32_t taken = part.length + (found != NULL ? (uint32_t)strlen(mark) : 0);
    *input = (struct span){input->bytes + taken, input->length - taken};
    return part;
}

static size_t least(size_t one, size_t other)
{
    return one < other ? one : other;
}

static void repeat(struct buffer *text, size_t size, size_t bytes)
{
    if (size == 0 || size > text->end || bytes == 0)
        return;
    REQUIRE(buffer_reserve(text, bytes) != NULL);
    const size_t from = text->end - size;
    for (const size_t end = text->end + bytes; text->end < end;)
        append(text, text->bytes + from, least(text->end - from, end - text->end));
}

void input_expand(struct span input, size_t limit, struct buffer *text)
{
    while (input.length > 0) {
        const struct span plain = input_until(&input, REPEAT_MARK);
        append(text, plain.bytes, least(plain.length, limit - text->end));
        const size_t size = input_byte(&input);
        const size_t high = input_byte(&input);
        const size_t times = high << 8 | input_byte(&input);
        repeat(text, size, least(size * times, limit - text->end));
    }
}

size_t cuts_next(struct cuts *cuts, size_t available)
{
    const size_t doublings = least(cuts->count / CUTS_BEFORE_DOUBLING, DOUBLINGS_MAX);
    const size_t length = (size_t)cuts->lengths[cuts->count++ % CUTS] << doublings;
    return length > 0 ? least(length, available) : available;
}
