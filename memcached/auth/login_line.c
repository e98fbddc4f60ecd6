#include "memcached/auth/login_line.h"

#include <string.h>

#include "base/parse/ini_line.h"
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

/* A comment starts at a # or ; that follows a space, but never at the password's first
 * character. */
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

bool login_fits_text(struct login login)
{
    return memchr(login.user.bytes, ' ', login.user.length) == NULL &&
           memchr(login.password.bytes, ' ', login.password.length) == NULL;
}

/* Under SASL, "two # words" may well be a password, and to accept "two" would weaken it. */
static struct span tidy_password(struct span written, enum login_kind kind, const char **warning)
{
    const struct span whole = trim(written);
    if (whole.length == 0)
        return written;
    const struct span cut = cut_comment(whole);
    if (cut.length == whole.length || kind == LOGIN_TEXT || unquote(cut).length < cut.length)
        return cut;
    if (unquote(whole).length == whole.length)
        *warning = "what looks like a comment counts as part of the password; put quotes around "
                   "the password to show where it ends";
    return whole;
}

/* Whether the password looks commented out or emptied. Tidying it would give one that anybody could
 * guess. */
static bool password_looks_removed(const struct login_line *line)
{
    const struct span password = line->trimmed.password;
    const struct quotes *quotes = ini_opening_quotes(password.bytes);
    if (quotes == NULL)
        return is_comment_mark(*password.bytes) && password.bytes > line->written.password.bytes;
    const char *inside = skip_spaces(password.bytes + strlen(quotes->open));
    return inside + strlen(quotes->close) == password.bytes + password.length &&
           memcmp(inside, quotes->close, strlen(quotes->close)) == 0;
}

/* Why the line is accepted only exactly as written, or NULL. */
static const char *reason_not_to_tidy(const struct login_line *line)
{
    if (is_comment_mark(*line->trimmed.user.bytes))
        return "this counts as a user whose name starts with # or ;, who can log in; put a space "
               "after the mark to make the line a comment";
    if (line->trimmed.user.length == 0 || password_looks_removed(line))
        return "the user or the password looks empty or commented out, so the line counts only "
               "exactly as it is written";
    return NULL;
}

bool login_line_is_blank(const char *source, enum login_kind kind)
{
    const char *start = skip_spaces(source);
    if (!is_comment_mark(*start))
        return *start == '\0';
    if (skip_spaces(start + 1) > start + 1)
        return true;
    /* A client can log in with #web:secret, so that is no comment. */
    const char *colon = strchr(start, ':');
    return colon == NULL || colon[1] == '\0' || (kind == LOGIN_TEXT && strchr(source, ' ') != NULL);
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
    line->trimmed.password = tidy_password(line->written.password, kind, &line->warning);
    line->meant = (struct login){unquote(line->trimmed.user), unquote(line->trimmed.password)};

    const char *reason = reason_not_to_tidy(line);
    if (reason != NULL) {
        line->meant = line->written;
        line->warning = reason;
    } else if (kind == LOGIN_TEXT && !login_fits_text(line->meant)) {
        line->warning = "the user or the password holds a space, which a text login cannot send";
    }
    return true;
}
