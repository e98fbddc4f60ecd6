/* Works on the encoding's units. In each encoding that text_file.h reads, a unit below 128 is that
 * ASCII character, and those are all that need to be recognized. */
#include "base/parse/ini_edit.h"

#include <ctype.h>

enum {
    ASCII_END = 128
};

/* The unit that many ahead: 0 past the end, and ASCII_END for any that is not ASCII. */
static int peek(const struct ini_edit *edit, size_t ahead)
{
    const size_t width = edit->units.width;
    if ((ahead + 1) * width > edit->rest.length)
        return 0;
    const char *bytes = edit->rest.bytes + ahead * width;
    uint32_t unit = 0;
    for (size_t i = 0; i < width; i++)
        unit = unit << 8 | (uint8_t)bytes[edit->units.is_big_endian ? i : width - 1 - i];
    return unit < ASCII_END ? (int)unit : ASCII_END;
}

/* How many units there are before the first of these, or before the line's end. */
static size_t count_until(const struct ini_edit *edit, const char *stops)
{
    size_t count = 0;
    while (!strchr("\r\n", peek(edit, count)) && !strchr(stops, peek(edit, count)))
        count++;
    return count;
}

static void skip(struct ini_edit *edit, size_t count)
{
    edit->rest.bytes += count * edit->units.width;
    edit->rest.length -= (uint32_t)(count * edit->units.width);
}

static void copy(struct ini_edit *edit, size_t count)
{
    fwrite(edit->rest.bytes, edit->units.width, count, edit->out);
    skip(edit, count);
}

static void put(const struct ini_edit *edit, const char *text)
{
    const size_t low = edit->units.is_big_endian ? edit->units.width - 1 : 0;
    for (; *text != '\0'; text++)
        for (size_t i = 0; i < edit->units.width; i++)
            fputc(i == low ? *text : 0, edit->out);
}

/* Notes the line end that is that far ahead, and returns its length: 0 where the file ends. */
static size_t read_line_end(struct ini_edit *edit, size_t at)
{
    const bool has_cr = peek(edit, at) == '\r';
    const bool has_lf = peek(edit, at + has_cr) == '\n';
    if (has_cr || has_lf)
        edit->line_end = !has_cr ? "\n" : has_lf ? "\r\n" : "\r";
    return has_cr + has_lf;
}

static void copy_to_line(struct ini_edit *edit, unsigned line)
{
    if (edit->line == 0) {
        edit->units = text_file_units(edit->rest.bytes, edit->rest.length);
        edit->line_end = "\n";
        edit->line = 1;
    }
    for (; edit->line < line; edit->line++) {
        const size_t length = count_until(edit, "");
        copy(edit, length + read_line_end(edit, length));
    }
}

static bool is_of_value(int unit)
{
    return unit != ASCII_END && (isalnum(unit) || unit == '.' || unit == '%');
}

static void replace_value(struct ini_edit *edit, const char *value)
{
    copy(edit, count_until(edit, "=:"));
    size_t end = count_until(edit, ";#");
    for (; end > 0 && !is_of_value(peek(edit, 0)); end--)
        copy(edit, 1);
    while (end > 0 && !is_of_value(peek(edit, end - 1)))
        end--;
    skip(edit, end);
    put(edit, value);
}

/* The new line is indented like the one after it. */
static void add_entry(struct ini_edit *edit, const char *key, const char *value)
{
    copy(edit, count_until(edit, ""));
    const size_t next_line = read_line_end(edit, 0);
    put(edit, edit->line_end);
    for (size_t at = next_line; peek(edit, at) == ' ' || peek(edit, at) == '\t'; at++)
        put(edit, peek(edit, at) == ' ' ? " " : "\t");
    put(edit, key);
    put(edit, " = ");
    put(edit, value);
}

void ini_edit_set(struct ini_edit *edit, const struct ini_section *section, const char *key,
                  const char *value)
{
    const struct ini_entry *entry = ini_find(section, key);
    copy_to_line(edit, entry != NULL ? entry->line : section->line);
    if (entry != NULL)
        replace_value(edit, value);
    else
        add_entry(edit, key, value);
}

void ini_edit_finish(struct ini_edit *edit)
{
    fwrite(edit->rest.bytes, 1, edit->rest.length, edit->out);
}
