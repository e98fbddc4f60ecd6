#include "base/parse/ini_line.h"

#include <ctype.h>
#include <string.h>

#include "base/utf8.h"

static const struct quotes quote_kinds[] = {
    {"\"", "\""}, {"'", "'"}, {"\u201c", "\u201d"}, {"\u2018", "\u2019"}, {0},
};

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

static void make_spaces_plain(char *text)
{
    char *to = text;
    for (const char *from = text; *from != '\0'; to++) {
        const size_t space = utf8_space_length(from);
        *to = *from;
        if (space > 0)
            *to = ' ';
        from += space > 0 ? space : 1;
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

const struct quotes *ini_opening_quotes(const char *text)
{
    for (const struct quotes *quotes = quote_kinds; quotes->open != NULL; quotes++)
        if (starts_with(text, quotes->open))
            return quotes;
    return NULL;
}

static bool parse_value(char *source, const char **value, struct error *error)
{
    source = skip_spaces(source);
    const struct quotes *quotes = ini_opening_quotes(source);
    if (quotes == NULL) {
        *value = cut_comment(source);
        return true;
    }
    char *inside = source + strlen(quotes->open);
    char *end = strstr(inside, quotes->close);
    if (end == NULL)
        return error_set(error, "the quote in %s is never closed", excerpt(source).text);
    if (!is_blank(end + strlen(quotes->close)))
        return error_set(error, "%s goes on after its quotes; quote all of it or none",
                         excerpt(source).text);
    *end = '\0';
    *value = inside;
    return true;
}

static bool parse_header(char *source, struct ini_line *line, struct error *error)
{
    char *end = strchr(source, ']');
    if (end == NULL)
        return error_set(error, "\"%s\" lacks its closing ]", excerpt(cut_comment(source)).text);
    if (!is_blank(end + 1))
        return error_set(error, "\"%s\" follows a section's header; give it a line of its own",
                         excerpt(cut_comment(end + 1)).text);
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
        return error_set(error, "\"%s\" is not key = value, a [section] or a ; comment",
                         excerpt(cut_comment(source)).text);
    *key_end = '\0';
    *line = (struct ini_line){.type = INI_ENTRY, .word = lower_case(source)};
    return parse_value(sign + 1, &line->text, error);
}

/* Writes the text so that parse_value gives it back. */
static void write_value(FILE *out, const char *text)
{
    const size_t length = strlen(text);
    const bool is_bare = length > 0 && strpbrk(text, ";#") == NULL && text[0] != ' ' &&
                         text[length - 1] != ' ' && ini_opening_quotes(text) == NULL;
    const struct quotes *quotes = quote_kinds;
    while (quotes->open != NULL && strstr(text, quotes->close) != NULL)
        quotes++;
    /* A text with every kind of quote can only have been read bare. */
    if (is_bare || quotes->open == NULL)
        fputs(text, out);
    else
        fprintf(out, "%s%s%s", quotes->open, text, quotes->close);
}

void ini_write_header(FILE *out, const char *kind, const char *name)
{
    fprintf(out, "[%s%s", kind, name != NULL ? " " : "");
    if (name != NULL)
        write_value(out, name);
    fputs("]\n", out);
}

void ini_write_entry(FILE *out, const char *key, const char *value)
{
    fprintf(out, "%s = ", key);
    write_value(out, value);
    fputc('\n', out);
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
