/* The flag table, told to people and to monitoring tools. */
#include <inttypes.h>
#include <string.h>

#include "memcached/backend.h"
#include "memcached/options/options.h"
#include "memcached/options/table.h"

enum {
    HELP_INDENT = 28,
    HELP_WIDTH = 80,
};

/* Goes on from `column`, breaking lines between words, and returns the column it ends in. */
static int print_wrapped(FILE *out, int column, const char *text)
{
    while (*text != '\0') {
        const int length = (int)strcspn(text, " ");
        if (column + 1 + length > HELP_WIDTH) {
            fputc('\n', out);
            column = 0;
        }
        const int gap = column < HELP_INDENT ? HELP_INDENT - column : 1;
        column += fprintf(out, "%*s%.*s", gap, "", length, text);
        text += length + (text[length] == ' ');
    }
    return column;
}

static void print_flag(FILE *out, const struct flag *flag)
{
    int column = flag->letter != 0 ? fprintf(out, "  -%c, ", flag->letter) : fprintf(out, "      ");
    column += fprintf(out, "--%s", flag->field.key);
    if (flag->argument != NULL)
        column += fprintf(out, "=%s", flag->argument);
    column = print_wrapped(out, column, flag->field.help);
    if (flag->field.preset != NULL) {
        char preset[HELP_WIDTH];
        snprintf(preset, sizeof preset, "(default: %s)", flag->field.preset);
        print_wrapped(out, column, preset);
    }
    fputc('\n', out);
}

void options_print_help(FILE *out)
{
    fputs("Usage: mcdos [FLAGS]\n"
          "A memcached-compatible cache whose tenants each have a budget and share objects.\n\n",
          out);
    for (const struct flag *flag = flag_table; flag->field.key != NULL; flag++)
        print_flag(out, flag);
    fputs("\nExit status: 0 done, 1 failed while running, 2 wrong usage or bad input.\n", out);
}

static void report_flag(const struct flag *flag, const struct settings *settings,
                        struct stat_sink *sink)
{
    const size_t offset = flag->field.offset - offsetof(struct options, settings);
    const void *member = (const char *)settings + offset;
    if (flag->field.type == FIELD_TEXT) {
        const char *text = *(char *const *)member;
        sink->put(sink, flag->stat, text != NULL ? text : "NULL");
    } else if (flag->field.type == FIELD_SWITCH) {
        sink->put(sink, flag->stat, *(const bool *)member ? "yes" : "no");
    } else if (flag->field.type == FIELD_CHOICE) {
        sink->put(sink, flag->stat, flag->field.choices[*(const unsigned *)member]);
    } else {
        char number[sizeof "18446744073709551615"];
        snprintf(number, sizeof number, "%" PRIu64, *(const uint64_t *)member);
        sink->put(sink, flag->stat, number);
    }
}

void options_report(const struct settings *settings, struct stat_sink *sink)
{
    for (const struct flag *flag = flag_table; flag->field.key != NULL; flag++)
        if (flag->stat != NULL)
            report_flag(flag, settings, sink);
}
