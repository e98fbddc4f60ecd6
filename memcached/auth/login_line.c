#include "memcached/auth/login_line.h"

#include <string.h>

#include "base/ini_line.h"
#include "base/utf8.h"

static struct span between(const char *start, const char *end)
{
    return (struct span){start, (uint32_t)(end - start)};
}

static const char *skip_spaces(const char *text)
{
    for (size_t space; (space = utf8_space_length(text)) > 0;)
        text += space;
    return text;
}

static bool is_comment_mark(char letter)
{
    return letter == '#' || letter == ';';
}

static struct span trim(struct span text)
{
    const char *start = skip_spaces(text.bytes);
    const char *end = start;
    for (const char *at = start; at < text.bytes + text.length; at = skip_spaces(end))
        end = at + 1;
    return between(start, end);
}

/* A comment starts with a mark after a space, but not before the password's first letter. */
static struct span cut_comment(struct span password)
{
    const char *end = password.bytes + password.length;
    for (const char *at = password.bytes + 1; at < end;) {
        const char *next = skip_spaces(at);
        if (next > at && is_comment_mark(*next))
            return between(password.bytes, at);
        at = next + 1;
    }
    return password;
}

static struct span unquote(struct span text)
{
    const struct quotes *quotes = ini_opening_quotes(text.bytes);
    if (quotes == NULL || text.length <= strlen(quotes->open) + strlen(quotes->close))
        return text;
    const char *end = text.bytes + text.length - strlen(quotes->close);
    return memcmp(end, quotes->close, strlen(quotes->close)) == 0
               ? between(text.bytes + strlen(quotes->open), end)
               : text;
}

static bool has_space(struct span text)
{
    return memchr(text.bytes, ' ', text.length) != NULL;
}

/* Under SASL, "two # words" may well be a password, and to accept "two" would weaken it. */
static struct span tidy_password(struct span written, enum login_kind kind, const char **doubt)
{
    const struct span whole = trim(written);
    if (whole.length == 0)
        return written;
    const struct span cut = cut_comment(whole);
    if (cut.length == whole.length || kind == LOGIN_TEXT || unquote(cut).length < cut.length)
        return cut;
    if (unquote(whole).length == whole.length)
        *doubt = "what looks like a comment counts as part of the password; put quotes around "
                 "the password to show where it ends";
    return whole;
}

bool login_line_is_blank(const char *source)
{
    source = skip_spaces(source);
    if (!is_comment_mark(*source))
        return *source == '\0';
    /* #web:secret has the form of a login, so it is one. */
    const size_t word = strcspn(source, ": \t");
    return source[word] != ':' || source[word + 1] == '\0' || source[word + 1] == ' ';
}

bool login_line_parse(const char *source, enum login_kind kind, struct login_line *line,
                      struct error *error)
{
    const char *colon = strchr(source, ':');
    if (colon == NULL || colon == source || colon[1] == '\0')
        return error_set(error, "a line must be USER:PASSWORD, with neither empty, or a comment "
                                "that starts with \"# \"");
    *line = (struct login_line){
        .written = {between(source, colon), between(colon + 1, strchr(colon, '\0'))},
    };
    line->trimmed.user = trim(line->written.user);
    line->trimmed.password = tidy_password(line->written.password, kind, &line->doubt);
    line->meant = (struct login){unquote(line->trimmed.user), unquote(line->trimmed.password)};

    if (is_comment_mark(*line->trimmed.user.bytes))
        line->doubt = "this counts as a user whose name starts with # or ;, who can log in; put a "
                      "space after the mark to make the line a comment";
    if (kind == LOGIN_TEXT && (has_space(line->meant.user) || has_space(line->meant.password)))
        line->doubt = "the user or the password holds a space, which a text login cannot send";
    return true;
}
