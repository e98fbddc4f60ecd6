#include "bench/client/payload.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/random.h"
#include "base/units.h"

enum {
    PERIOD = 16381 /* a prime, so that misplaced chunks of a long value do not line up */
};

/* Two copies, so that a whole period can be read from any offset in the first. */
static char pattern[2 * PERIOD];

__attribute__((constructor)) static void init_pattern(void)
{
    struct random random = {0};
    for (size_t i = 0; i < PERIOD; i++)
        pattern[i] = pattern[i + PERIOD] = (char)random_next(&random);
}

static const char *pattern_start(struct span key, size_t length)
{
    return pattern + XXH3_64bits_withSeed(key.bytes, key.length, length) % PERIOD;
}

char *payload_write(char *out, struct span key, size_t length)
{
    const char *start = pattern_start(key, length);
    for (size_t done = 0; done < length; done += PERIOD)
        memcpy(out + done, start, smaller(length - done, PERIOD));
    return out + length;
}

bool payload_matches(struct span key, struct span value)
{
    const char *start = pattern_start(key, value.length);
    for (size_t done = 0; done < value.length; done += PERIOD) {
        if (memcmp(value.bytes + done, start, smaller(value.length - done, PERIOD)) != 0)
            return false;
    }
    return true;
}
