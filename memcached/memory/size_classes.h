/* The slot sizes that pages are cut into: every 8 bytes up to 256, then about 4% apart. */
#pragma once

#include <stdint.h>

enum {
    /* A class holds one kind of thing, so a page's class tells how to move what is in it. */
    CLASS_NODE = 0,
    CLASS_CHUNK = 1,
    CLASS_FIRST_ITEM = 2,
    CLASSES_MAX = 80,

    NODE_SLOT_BYTES = 24,
    CHUNK_SLOT_BYTES = 2048,
    ITEM_SLOT_MIN_BYTES = 32,
    ITEM_SLOT_MAX_BYTES = 2728,
};

struct size_class {
    uint16_t slot_bytes;
    uint16_t slots;     /* in a page */
    uint16_t footprint; /* a slot's share of the page, to the nearest byte */
};

struct size_classes {
    unsigned count;
    struct size_class classes[CLASSES_MAX];
    uint8_t by_eighths[ITEM_SLOT_MAX_BYTES / 8 + 1];
};

/* Filled before main, and constant from then on. */
extern const struct size_classes *const size_classes;

static inline unsigned size_class_for_item(uint32_t bytes)
{
    return size_classes->by_eighths[(bytes + 7) / 8];
}
