#include "bench/ctl/screen.h"

#include <langinfo.h>
#include <locale.h>
#include <math.h>
#include <stdarg.h>
#include <utf8proc.h>
#include <wchar.h>

#include "base/utf8.h"

/* A live line is erased before it is written, since erasing its rest would take the last column. */
static void begin_live_line(const struct screen *screen)
{
    if (screen->row < screen->height)
        fprintf(screen->out, "\033[%dH\033[m\033[K", screen->row + 1);
}

struct screen screen_open(FILE *out, int width, int height, bool is_live)
{
    setlocale(LC_CTYPE, "");
    const struct screen screen = {out, width, height, is_live,
                                  .is_utf8 = strcmp(nl_langinfo(CODESET), "UTF-8") == 0};
    if (is_live)
        begin_live_line(&screen);
    return screen;
}

/* A character, or the escape for one byte. */
struct glyph {
    char text[UTF8_ESCAPE_BYTES + 1];
    int width;
};

/* 0 for what terminals disagree on, join to its neighbour or write from right to left. That leaves
 * letters, numbers and punctuation, and no marks or emoji. */
static int certain_width(utf8proc_int32_t point)
{
    const utf8proc_property_t *property = utf8proc_get_property(point);
    const int category = property->category;
    const int direction = property->bidi_class;
    const bool is_text = (category >= UTF8PROC_CATEGORY_LU && category <= UTF8PROC_CATEGORY_LO) ||
                         (category >= UTF8PROC_CATEGORY_ND && category <= UTF8PROC_CATEGORY_PO);
    const bool reverses = direction == UTF8PROC_BIDI_CLASS_R ||
                          direction == UTF8PROC_BIDI_CLASS_AL ||
                          direction == UTF8PROC_BIDI_CLASS_AN;
    const int width = utf8proc_charwidth(point);
    return is_text && !reverses && !property->ignorable && width == wcwidth(point) ? width : 0;
}

/* The text must not be empty. */
static struct glyph take_glyph(const struct screen *screen, struct span *text)
{
    struct glyph glyph = {.width = 1};
    utf8proc_int32_t point;
    utf8proc_ssize_t length =
        utf8proc_iterate((const utf8proc_uint8_t *)text->bytes, text->length, &point);
    if (length <= 0 || point < ' ' || point > '~')
        glyph.width = length > 1 && screen->is_utf8 ? certain_width(point) : 0;
    if (glyph.width > 0) {
        memcpy(glyph.text, text->bytes, (size_t)length);
    } else {
        glyph.width = snprintf(glyph.text, sizeof glyph.text, "\\x%02x", (uint8_t)*text->bytes);
        length = 1;
    }
    *text = span_between(text->bytes + length, text->bytes + text->length);
    return glyph;
}

int screen_measure(const struct screen *screen, struct span text)
{
    int width = 0;
    while (text.length > 0)
        width += take_glyph(screen, &text).width;
    return width;
}

static void put(struct screen *screen, const char *text, int width)
{
    screen->column += width;
    if (screen->column > screen->width || screen->row >= screen->height)
        return;
    fprintf(screen->out, "%*s%s", screen->blanks, "", text);
    screen->blanks = 0;
}

static void put_text(struct screen *screen, struct span text)
{
    while (text.length > 0) {
        const struct glyph glyph = take_glyph(screen, &text);
        put(screen, glyph.text, glyph.width);
    }
}

void screen_skip_to(struct screen *screen, int column)
{
    for (; screen->column < column; screen->column++)
        screen->blanks += screen->column < screen->width;
}

void screen_left(struct screen *screen, int width, struct span text)
{
    const int end = screen->column + width;
    int left = screen_measure(screen, text);
    if (left > width) {
        const int middle = screen->column + (width - 2) / 2;
        struct glyph glyph;
        while (glyph = take_glyph(screen, &text), left -= glyph.width,
               screen->column + glyph.width <= middle)
            put(screen, glyph.text, glyph.width);
        put(screen, "..", 2);
        while (left > 0 && screen->column + left > end)
            left -= take_glyph(screen, &text).width;
    }
    put_text(screen, text);
    screen_skip_to(screen, end);
}

void screen_right(struct screen *screen, int width, const char *text)
{
    const int blanks = width - screen_measure(screen, span_of_string(text));
    screen_skip_to(screen, screen->column + (blanks > 1 ? blanks : 1));
    put_text(screen, span_of_string(text));
}

void screen_print(struct screen *screen, const char *format, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    put_text(screen, span_of_string(text));
}

void screen_bar(struct screen *screen, int eighths)
{
    static const char *const blocks[] = {"\u2581", "\u2582", "\u2583", "\u2584",
                                         "\u2585", "\u2586", "\u2587", "\u2588"};
    if (eighths <= 0)
        screen_skip_to(screen, screen->column + 1);
    else
        put(screen, screen->is_utf8 ? blocks[eighths - 1] : eighths > 4 ? "#" : ".", 1);
}

void screen_highlight(struct screen *screen)
{
    screen->is_highlighted = screen->is_live && screen->row < screen->height;
    if (screen->is_highlighted)
        fputs("\033[7m", screen->out);
}

void screen_end_line(struct screen *screen)
{
    if (screen->is_highlighted) {
        screen_skip_to(screen, screen->width);
        fprintf(screen->out, "%*s\033[m", screen->blanks, "");
    }
    screen->row++;
    screen->column = screen->blanks = 0;
    screen->is_highlighted = false;
    if (screen->is_live)
        begin_live_line(screen);
    else
        fputc('\n', screen->out);
}

struct step {
    const char *unit; /* NULL ends a table */
    double limit;     /* from here on the next unit is used */
    double factor;    /* the next unit, in this one */
};

static struct units_text format_in(const struct step *step, double figure)
{
    struct units_text result = {"-"};
    if (isnan(figure))
        return result;
    for (; figure >= step->limit - 0.5 && step[1].unit != NULL; step++)
        figure /= step->factor;
    const int digits = strlen(step->unit) > 1 ? 2 : 3;
    snprintf(result.text, sizeof result.text, "%.*g%s", figure < 99.5 ? digits : 4,
             figure < 99.5 ? round(figure * 100) / 100 : round(figure), step->unit);
    return result;
}

struct units_text format_count(double figure)
{
    static const struct step steps[] = {
        {"", 1000, 1000}, {"k", 1000, 1000}, {"M", 1000, 1000}, {"G", 0, 0}, {0}};
    return format_in(steps, figure >= 10 ? round(figure) : figure);
}

struct units_text format_bytes(double figure)
{
    static const struct step steps[] = {{"", 1024, 1024},  {"K", 1024, 1024}, {"M", 1024, 1024},
                                        {"G", 1024, 1024}, {"T", 0, 0},       {0}};
    return format_in(steps, figure);
}

struct units_text format_percent(double figure)
{
    struct units_text result = {"-"};
    if (!isnan(figure))
        snprintf(result.text, sizeof result.text, "%.*f%%", figure < 0.9995, 100 * figure);
    return result;
}

struct units_text format_seconds(double figure)
{
    static const struct step steps[] = {
        {"s", 120, 60}, {"m", 120, 60}, {"h", 48, 24}, {"d", 0, 0}, {0}};
    return figure == 0 ? (struct units_text){"<1s"} : format_in(steps, figure);
}

struct units_text format_microseconds(double figure)
{
    static const struct step steps[] = {{"us", 1000, 1000}, {"ms", 1000, 1000}, {"s", 0, 0}, {0}};
    return format_in(steps, figure);
}
