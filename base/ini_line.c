#include "base/ini_line.h"

#include <ctype.h>
#include <string.h>

struct quotes {
    const char *open;
    const char *close;
};

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

/* Text pasted from a web page or joined from files brings spaces that cannot be seen. */
static void make_spaces_plain(char *text)
{
    static const char *const spaces[] = {
        "\t", "\f", "\v", "\x1a", "\u00a0", "\u200b", "\u202f", "\ufeff", NULL,
    };
    char *to = text;
    for (const char *from = text; *from != '\0'; to++) {
        const char *const *space = spaces;
        while (*space != NULL && !starts_with(from, *space))
            space++;
        if (*space != NULL) {
            *to = ' ';
            from += strlen(*space);
        } else {
            *to = *from++;
        }
    }
    *to = '\0';
}

static char *skip_spaces(char *text)
{
    return text + strspn(text, " ");
}

static char *trim(char *text)
{
    text = skip_spaces(text);
    size_t length = strlen(text);
    while (length > 0 && text[length - 1] == ' ')
        length--;
    text[length] = '\0';
    return text;
}

static char *lower_case(char *text)
{
    for (char *at = text; *at != '\0'; at++)
        *at = (char)tolower((unsigned char)*at);
    return text;
}

static bool is_blank(char *text)
{
    const char first = *skip_spaces(text);
    return first == '\0' || first == ';' || first == '#';
}

static char *cut_comment(char *text)
{
    char *at = text;
    while (*at != '\0' && *at != ';' && (*at != '#' || (at > text && at[-1] != ' ')))
        at++;
    *at = '\0';
    return trim(text);
}

static const struct quotes *opening_quotes(const char *text)
{
    static const struct quotes kinds[] = {
        {"\"", "\""}, {"'", "'"}, {"\u201c", "\u201d"}, {"\u2018", "\u2019"}, {0},
    };
    for (const struct quotes *quotes = kinds; quotes->open != NULL; quotes++)
        if (starts_with(text, quotes->open))
            return quotes;
    return NULL;
}

static bool parse_value(char *source, const char **value, struct error *error)
{
    source = skip_spaces(source);
    const struct quotes *quotes = opening_quotes(source);
    if (quotes == NULL) {
        *value = cut_comment(source);
        return true;
    }
    char *inside = source + strlen(quotes->open);
    char *end = strstr(inside, quotes->close);
    if (end == NULL)
        return error_set(error, "the quote in %.80s is never closed", source);
    if (!is_blank(end + strlen(quotes->close)))
        return error_set(error, "%.80s goes on after its quotes; quote all of it or none", source);
    *end = '\0';
    *value = inside;
    return true;
}

static bool parse_header(char *source, struct ini_line *line, struct error *error)
{
    char *end = strchr(source, ']');
    if (end == NULL)
        return error_set(error, "\"%.80s\" lacks its closing ]", cut_comment(source));
    if (!is_blank(end + 1))
        return error_set(error, "\"%.80s\" follows a section's header; give it a line of its own",
                         cut_comment(end + 1));
    *end = '\0';
    char *name = trim(source + 1);
    char *kind = strsep(&name, " ");
    if (*kind == '\0')
        return error_set(error, "a section needs a kind, as in [server] or [tenant web]");
    *line = (struct ini_line){.type = INI_HEADER, .word = lower_case(kind)};
    return name == NULL || parse_value(name, &line->text, error);
}

static bool parse_entry(char *source, struct ini_line *line, struct error *error)
{
    char *key_end = source + strcspn(source, " =:;");
    char *sign = skip_spaces(key_end);
    if (key_end == source || (*sign != '=' && *sign != ':'))
        return error_set(error, "\"%.80s\" is not key = value, a [section] or a ; comment",
                         cut_comment(source));
    *key_end = '\0';
    *line = (struct ini_line){.type = INI_ENTRY, .word = lower_case(source)};
    return parse_value(sign + 1, &line->text, error);
}

bool ini_line_parse(char *source, struct ini_line *line, struct error *error)
{
    make_spaces_plain(source);
    source = skip_spaces(source);
    *line = (struct ini_line){.type = INI_BLANK};
    if (is_blank(source))
        return true;
    return *source == '[' ? parse_header(source, line, error) : parse_entry(source, line, error);
}
