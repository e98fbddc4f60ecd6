/* The unit in which memory moves between size classes, the index and large values. */
#pragma once

enum {
    PAGE_SHIFT = 14,
    PAGE_BYTES = 1 << PAGE_SHIFT,
};
