#include "bench/progress.h"

#include <math.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"

#define REDRAW_NS (100 * NS_PER_MS)
#define ERASE_TO_END "\033[K"

void progress_show(struct progress *progress, const char *label, double fraction)
{
    static const char full[] = "########################################";
    const int width = sizeof full - 1;

    uint64_t now = clock_now_ns();
    if (now < progress->next_draw_ns)
        return;
    progress->next_draw_ns = now + REDRAW_NS;
    if (!isatty(STDERR_FILENO))
        return;
    fraction = fmin(fraction, 1);
    fprintf(stderr, "\r%-10s [%-*.*s] %3.0f%%" ERASE_TO_END, label, width, (int)(fraction * width),
            full, fraction * 100);
    progress->is_drawn = true;
}

void progress_erase(struct progress *progress)
{
    if (progress->is_drawn)
        fputs("\r" ERASE_TO_END, stderr);
    *progress = (struct progress){0};
}
