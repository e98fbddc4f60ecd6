#include "patches/replication/copies.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/units.h"

#define SEPARATORS " \t,"
/* Lets thirds be written as 0.333. */
#define SUM_TOLERANCE 0.0015

static bool fix_number(uint64_t number, unsigned replica_count, struct copies *copies,
                       struct error *error)
{
    if (number == 0)
        return error_set(error, "0 is too small; the least is 1");
    if (number > replica_count)
        return error_set(error,
                         "%" PRIu64 " copies need as many replicas, and the file has %u; add "
                         "replicas or lower it",
                         number, replica_count);
    copies->most = (unsigned)number;
    copies->chance[number - 1] = 1;
    return true;
}

static bool parse_chances(const char *text, unsigned replica_count, struct copies *copies,
                          struct error *error)
{
    double sum = 0;
    for (unsigned number = 1; *text != '\0'; number++) {
        char word[64];
        const size_t length = strcspn(text, SEPARATORS);
        snprintf(word, sizeof word, "%.*s", (int)length, text);
        text += length + strspn(text + length, SEPARATORS);
        double chance;
        if (length >= sizeof word || !units_parse_real(word, &chance, error) || chance > 1)
            return error_set(error,
                             "\"%s\" is not a chance from 0 to 1; write a number of copies, all, "
                             "or the chances of 1, 2, ... copies, as in 0.25 0.75",
                             word);
        if (chance == 0)
            continue;
        if (!fix_number(number, replica_count, copies, error))
            return false;
        copies->chance[number - 1] = chance;
        sum += chance;
    }
    if (fabs(sum - 1) > SUM_TOLERANCE)
        return error_set(error, "the chances add up to %g; they must add up to 1", sum);
    for (unsigned i = 0; i < copies->most; i++)
        copies->chance[i] /= sum;
    return true;
}

bool copies_parse(const char *text, unsigned replica_count, struct copies *copies,
                  struct error *error)
{
    *copies = (struct copies){0};
    uint64_t number = replica_count;
    if (strcasecmp(text, "all") == 0 || units_parse_number(text, &number, error))
        return fix_number(number, replica_count, copies, error);
    return parse_chances(text, replica_count, copies, error);
}

double copies_mean(const struct copies *copies)
{
    double mean = 0;
    for (unsigned i = 0; i < copies->most; i++)
        mean += (i + 1) * copies->chance[i];
    return mean;
}
