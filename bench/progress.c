#include "bench/progress.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"

#define REDRAW_NS (100 * NS_PER_MS)
#define ERASE_TO_END "\033[K"

static bool is_due(struct progress *progress)
{
    uint64_t now = clock_now_ns();
    if (now < progress->next_draw_ns)
        return false;
    progress->next_draw_ns = now + REDRAW_NS;
    progress->is_drawn = isatty(STDERR_FILENO);
    return progress->is_drawn;
}

void progress_show(struct progress *progress, const char *label, double fraction)
{
    static const char full[] = "########################################";
    const int width = sizeof full - 1;

    if (!is_due(progress))
        return;
    fraction = fmin(fraction, 1);
    fprintf(stderr, "\r%-10s [%-*.*s] %3.0f%%" ERASE_TO_END, label, width, (int)(fraction * width),
            full, fraction * 100);
}

void progress_count(struct progress *progress, const char *label, uint64_t requests)
{
    if (is_due(progress))
        fprintf(stderr, "\r%-10s %" PRIu64 " requests" ERASE_TO_END, label, requests);
}

void progress_erase(struct progress *progress)
{
    if (progress->is_drawn)
        fputs("\r" ERASE_TO_END, stderr);
    *progress = (struct progress){0};
}
