#include "memcached/memory/size_classes.h"

#include <assert.h>

#include "memcached/memory/page_size.h"

enum {
    STEP_BYTES = 8,
    FINE_UP_TO_BYTES = 256,
    COARSE_STEP_DIVISOR = 28,
};

static struct size_classes table;
const struct size_classes *const size_classes = &table;

static void add_class(unsigned slot_bytes)
{
    assert(table.count < CLASSES_MAX);
    const unsigned slots = PAGE_BYTES / slot_bytes;
    table.classes[table.count++] = (struct size_class){
        .slot_bytes = (uint16_t)slot_bytes,
        .slots = (uint16_t)slots,
        .footprint = (uint16_t)((PAGE_BYTES + slots / 2) / slots),
    };
}

static unsigned next_slot_bytes(unsigned slot_bytes)
{
    const unsigned step = slot_bytes < FINE_UP_TO_BYTES ? 1 : slot_bytes / COARSE_STEP_DIVISOR;
    const unsigned wanted = (slot_bytes + step + STEP_BYTES - 1) / STEP_BYTES * STEP_BYTES;
    /* A slot may as well be the largest of which a page holds that many. */
    return PAGE_BYTES / (PAGE_BYTES / wanted) / STEP_BYTES * STEP_BYTES;
}

__attribute__((constructor)) static void fill_table(void)
{
    add_class(NODE_SLOT_BYTES);
    add_class(CHUNK_SLOT_BYTES);
    unsigned eighths = 0;
    for (unsigned bytes = ITEM_SLOT_MIN_BYTES; bytes <= ITEM_SLOT_MAX_BYTES;
         bytes = next_slot_bytes(bytes)) {
        for (; eighths * STEP_BYTES <= bytes; eighths++)
            table.by_eighths[eighths] = (uint8_t)table.count;
        add_class(bytes);
    }
    assert(eighths == sizeof table.by_eighths);
}
