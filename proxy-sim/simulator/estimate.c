#include "proxy-sim/simulator/estimate.h"

#include <math.h>

static const double STUDENT_95 = 2.093; /* Student's t, with PERIODS - 1 degrees of freedom */
/* In standard errors. Chance alone gives a larger fall in about one run of a thousand. */
static const double FALL_MIN = 4;

struct mean {
    double ratio, error;
};

static struct mean mean_of(const struct periods *periods, int first, int end)
{
    double requests = 0;
    double misses = 0;
    for (int i = first; i < end; i++) {
        requests += (double)periods->requests[i];
        misses += (double)periods->misses[i];
    }
    double count = end - first;
    double ratio = requests > 0 ? misses / requests : NAN;
    double squares = 0;
    for (int i = first; i < end; i++)
        squares += pow((double)periods->misses[i] - ratio * (double)periods->requests[i], 2);
    return (struct mean){ratio,
                         requests >= count ? sqrt(squares * count / (count - 1)) / requests : NAN};
}

struct estimate estimate_of(const struct periods *periods)
{
    struct mean mean = mean_of(periods, 0, PERIODS);
    return (struct estimate){mean.ratio, STUDENT_95 * mean.error};
}

bool estimate_is_falling(const struct periods *periods)
{
    struct mean early = mean_of(periods, 0, PERIODS / 4);
    struct mean late = mean_of(periods, PERIODS / 2, PERIODS);
    /* With no fall, a quarter of the run would have twice the variance of a half. */
    return early.ratio - late.ratio > FALL_MIN * sqrt(3) * late.error;
}
