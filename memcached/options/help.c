/* `--help`, from the table of flags. The man page and the reference page are made from this text.
 */
#include <string.h>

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

static int print_forms(FILE *out, const struct flag *flag)
{
    int column;
    if (flag->is_extended)
        column = fprintf(out, "  -o %s", flag->field.key);
    else if (flag->letter != 0)
        column = fprintf(out, "  -%c, --%s", flag->letter, flag->field.key);
    else
        column = fprintf(out, "      --%s", flag->field.key);
    return flag->argument != NULL ? column + fprintf(out, "=%s", flag->argument) : column;
}

static void print_flag(FILE *out, const struct flag *flag)
{
    int column = print_forms(out, flag);
    if (flag[1].field.help != flag->field.help) {
        if (column + 2 > HELP_INDENT) {
            fputc('\n', out);
            column = 0;
        }
        column = print_wrapped(out, column, flag->field.help);
    }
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
          "A memcached-compatible cache whose tenants each have a budget and share objects.\n",
          out);
    for (const struct flag_group *group = flag_groups; group->title != NULL; group++) {
        fprintf(out, "\n%s:\n", group->title);
        for (const struct flag *flag = group->flags; flag->field.key != NULL; flag++)
            print_flag(out, flag);
    }
    fputs("\nAn option that is accepted with a notice may also have no_ before its name.\n"
          "\nExit status: 0 done, 1 failed while running, 2 wrong usage or bad input.\n",
          out);
}
