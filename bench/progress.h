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
/* Shows a count in place of the bar, for when the total is not known. */
void progress_count(struct progress *progress, const char *label, uint64_t requests);
void progress_erase(struct progress *progress);
