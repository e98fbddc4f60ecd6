/* A progress bar on standard error, drawn only if that is a terminal. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Starts zeroed. */
struct progress {
    uint64_t next_draw_ns;
    bool is_drawn;
};

/* Cheap enough to call for every request. */
void progress_show(struct progress *progress, const char *label, double fraction);
void progress_erase(struct progress *progress);
