#include "bench/overhead/workload.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "base/units.h"
#include "bench/allocate.h"

#define OBJECTS 1e6
#define REQUESTS 3e6
#define WARMUP 1e6 /* memcached is full after a quarter of these */

static const double budgets[] = {1e8, 1e8, 1e8, 2e8, 2e8, 2e8, 7e8, 7e8, 7e8};

char *workload_scenario_text(double scale, uint64_t seed)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = allocated(open_memstream(&text, &size));
    double memory = 0;
    for (size_t i = 0; i < sizeof budgets / sizeof *budgets; i++) {
        double budget = floor(budgets[i] * scale);
        memory += budget;
        fprintf(out, "[tenant t%zu]\nbudget = %.0f\nkeyspace = common\npolicy = lru\n", i + 1,
                budget);
        fprintf(out, "[flow t%zu]\nzipf = %g\nobjects = %.0f\nsize = %d\n", i + 1,
                0.5 * (double)(i + 1), OBJECTS * scale, WORKLOAD_OBJECT_BYTES);
    }
    /* Rounded up to whole megabytes, since memcached's -m takes nothing finer. */
    fprintf(out, "[server]\nthreads = 1\nmemory = %.0fM\nmetrics = 127.0.0.1:0\n",
            ceil(memory / (double)MIB));
    fprintf(out, "[run]\nrequests = %.0f\nwarmup = %.0f\nseed = %" PRIu64 "\n", REQUESTS * scale,
            WARMUP * scale, seed);
    fclose(out);
    return allocated(text);
}
