/* Every flag and -o option, declared once. Private to this folder. */
#pragma once

#include <stdbool.h>

#include "base/parse/fields.h"
#include "memcached/options/options.h"

/* Where a row's value is stored. */
#define AT(member) offsetof(struct options, member)

enum flag_effect {
    FLAG_SETS,    /* sets its member of struct options */
    FLAG_COUNTS,  /* a FIELD_NUMBER goes up by one each time */
    FLAG_JOINS,   /* a FIELD_TEXT grows by a comma and the new text */
    FLAG_EXTENDS, /* its argument is a list of further options */
    FLAG_IGNORED, /* logs a notice, with its help as the reason */
    FLAG_REFUSED, /* is an error, with its help as the reason */
};

/* memcached reads most numbers with atoi, so start lines hold values that are not quite right. A
 * lenient flag takes them too, with a notice. */
enum flag_leniency {
    LENIENT_NEVER,
    LENIENT_DIGITS, /* what follows the leading digits may be ignored */
    LENIENT_ALWAYS, /* likewise, and failing that, so may the whole value */
};

struct flag {
    /* Its key is the long form, and its offset is in struct options. */
    struct field field;
    char letter;          /* 0: there is only the long form */
    bool is_extended;     /* it follows -o */
    const char *argument; /* its name in the help; NULL: the flag takes none */
    enum flag_effect effect;
    bool may_be_undone; /* an empty value makes a FIELD_TEXT as if it had not been given */
    enum flag_leniency leniency;
    unsigned lenient_min;  /* memcached does not serve with leading digits below this */
    const char *bare_unit; /* the unit of a size that is given as a plain number */
    const char *stat;      /* its name in `stats settings`, if shown without conversion */
};

struct flag_group {
    const char *title;
    const struct flag *flags; /* ended by a row with no key */
};

extern const struct flag basic_flags[], access_flags[], process_flags[], extended_flags[];
extern const struct flag ignored_flags[], refused_flags[];
/* In the order of the help, and ended by a row with no title. */
extern const struct flag_group flag_groups[];

/* Walks all groups: NULL gives the first flag, and the last gives NULL. */
const struct flag *flag_next(const struct flag *flag);

/* Returned by value, so that `flag_name(f).text` can be an argument of printf. */
struct flag_name {
    char text[64];
};

/* For a message: "-p (--port)", "--config" or "-o idle_timeout". */
struct flag_name flag_name(const struct flag *flag);

static inline void *flag_member(const struct flag *flag, struct options *options)
{
    return (char *)options + flag->field.offset;
}

/* Keeps a line for options_log_notices. It is lost if there is no memory. */
void options_note(struct options *options, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Does what the flag says and records that it was given. The error names the flag. */
bool flag_apply(const struct flag *flag, const char *text, struct options *options,
                struct error *error);
bool flag_apply_preset(const struct flag *flag, struct options *options, struct error *error);
