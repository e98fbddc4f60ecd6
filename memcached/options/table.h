/* Every flag, declared once. Private to this folder. */
#pragma once

#include <stdbool.h>

#include "base/fields.h"

/* What a flag does when it is given again. */
enum flag_repeat {
    REPEAT_REPLACES,
    REPEAT_COUNTS, /* a FIELD_NUMBER goes up by one */
    REPEAT_JOINS,  /* a FIELD_TEXT grows by a comma and the new text */
};

struct flag {
    /* Its key is the long form, and its offset is in struct options. A FIELD_CUSTOM is held in a
     * uint64_t. */
    struct field field;
    char letter;          /* 0: there is only the long form */
    const char *argument; /* its name in the help; NULL: the flag takes none */
    enum flag_repeat repeat;
    const char *bare_unit; /* of a FIELD_SIZE that is given as a plain number */
    const char *stat;      /* its name in `stats settings`, or NULL */
};

enum {
    FLAGS_MAX = 64
};

/* Ended by a row with no key. */
extern const struct flag flag_table[];
