/* The terminal as a full screen. It is put back as it was however the program ends or is stopped.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Besides the keys that are characters. */
enum terminal_event {
    TERMINAL_TIMEOUT = 256,
    TERMINAL_REDRAW, /* it has been resized, or the program continued */
    TERMINAL_CLOSED,
    TERMINAL_UP,
    TERMINAL_DOWN,
    TERMINAL_PAGE_UP,
    TERMINAL_PAGE_DOWN,
};

/* Whether standard output is a terminal that can move its cursor. */
bool terminal_is_usable(void);
/* Leaves the two unchanged if standard output has no size. */
void terminal_size(int *width, int *height);
/* It lasts until the program ends. Ctrl-C ends that at once, with status 0. */
void terminal_enter(void);
/* The next key or event, by that time of clock_now_ns. */
int terminal_wait(uint64_t until_ns);
