#include "memcached/conn/input.h"

#include <stdlib.h>
#include <string.h>

size_t input_growth(const struct input *input)
{
    const struct span unparsed = input->unparsed;
    if (unparsed.length <= INPUT_CARRY_BYTES)
        return 0;
    const size_t end = (size_t)(unparsed.bytes - input->own) + unparsed.length;
    return input->capacity - end >= INPUT_READ_BYTES ? 0 : 2 * (size_t)unparsed.length;
}

static void move_to(struct input *input, char *place)
{
    if (input->unparsed.length > 0)
        memcpy(place, input->unparsed.bytes, input->unparsed.length);
    free(input->own);
    *input = (struct input){.unparsed = {place, input->unparsed.length}};
}

static bool move_to_own(struct input *input, size_t capacity)
{
    char *own = malloc(capacity);
    if (own == NULL)
        return false;
    move_to(input, own);
    input->own = own;
    input->capacity = capacity;
    return true;
}

char *input_prepare(struct input *input, char *buffer)
{
    if (input->unparsed.length <= INPUT_CARRY_BYTES) {
        move_to(input, buffer);
        return buffer + input->unparsed.length;
    }
    const size_t growth = input_growth(input);
    if (growth > 0 && !move_to_own(input, growth))
        return NULL;
    return input->own + (input->unparsed.bytes - input->own) + input->unparsed.length;
}

bool input_keep(struct input *input)
{
    if (input->unparsed.length == 0) {
        input_free(input);
        /* The next turn may parse without a read, and C allows no arithmetic on NULL. */
        input->unparsed.bytes = "";
        return true;
    }
    const bool fits_badly = input->unparsed.length < input->capacity / 4;
    return (input->own != NULL && !fits_badly) || move_to_own(input, input->unparsed.length);
}

void input_free(struct input *input)
{
    free(input->own);
    *input = (struct input){0};
}
