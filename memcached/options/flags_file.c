#include "memcached/options/flags_file.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/parse/ini.h"
#include "base/parse/text_file.h"
#include "memcached/options/table.h"

/* Skips blank lines and comments. */
static bool starts_with_flags(const char *text)
{
    for (text += strspn(text, " \t\n"); *text == '#'; text += strspn(text, " \t\n"))
        text = strchrnul(text, '\n');
    return *text == '-' || strncmp(text, "logfile", strlen("logfile")) == 0;
}

static void cut_comment(char *line)
{
    char *mark = strchr(line, '#');
    while (mark != NULL && mark > line && mark[-1] == '\\')
        mark = strchr(mark + 1, '#');
    if (mark != NULL)
        *mark = '\0';
}

/* The start of a last part such as `>> FILE` or `2>&1`, or NULL. The line starts with a dash. */
static char *find_redirection(char *line)
{
    char quote = '\0';
    for (char *at = line; *at != '\0'; at++) {
        if (*at == '>' && quote == '\0')
            return strchr("12&", at[-1]) != NULL && isblank((unsigned char)at[-2]) ? at - 1 : at;
        if (*at == quote)
            quote = '\0';
        else if (quote == '\0' && (*at == '"' || *at == '\''))
            quote = *at;
    }
    return NULL;
}

/* The script gives its lines to a shell, so they may have quotes and variables. */
static bool expand(const char *line, wordexp_t *words, struct error *error)
{
    const int failure = wordexp(line, words, WRDE_NOCMD);
    if (failure == WRDE_NOSPACE)
        return error_set(error, "out of memory");
    return failure == 0 ||
           error_set(error, "\"%s\" %s", excerpt(line).text,
                     failure == WRDE_CMDSUB
                         ? "would run a command; put its output there, or a variable"
                         : "has an open quote, or one of | & ; < > ( ) { } outside quotes");
}

static bool read_line(char *line, struct buffer *joined, struct options *notices,
                      struct error *error)
{
    line += strspn(line, " \t");
    cut_comment(line);
    if (*line == '\0' || strncmp(line, "-d", 2) == 0 || strncmp(line, "-h", 2) == 0)
        return true;
    char *ignored = *line == '-' ? find_redirection(line) : line;
    if (ignored != NULL) {
        const bool is_log = ignored > line || strncmp(line, "logfile", strlen("logfile")) == 0;
        options_note(notices, "\"%s\" has no effect: %s", excerpt(ignored).text,
                     is_log ? "the log goes to standard error" : "it is not a flag");
        *ignored = '\0';
    }
    /* It is tried alone, so that a mistake has a line number. glibc's WRDE_APPEND would keep the
     * words too, but leaves a stale pointer when it fails. */
    wordexp_t words = {0};
    const bool is_good = expand(line, &words, error);
    wordfree(&words);
    return is_good &&
           ((buffer_append(joined, " ", 1) && buffer_append(joined, line, strlen(line))) ||
            error_set(error, "out of memory"));
}

bool flags_file_read(const char *path, wordexp_t *words, struct options *notices,
                     struct error *error)
{
    *words = (wordexp_t){0};
    /* An INI file is read again, which a pipe would not allow. */
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return true;
    char *text = text_file_read(path, INI_BYTES_MAX, error);
    if (text == NULL || !starts_with_flags(text)) {
        free(text);
        return true;
    }
    struct buffer joined = {0};
    bool is_read =
        buffer_append(&joined, "mcdos", strlen("mcdos")) || error_set(error, "out of memory");
    unsigned number = 0;
    for (char *rest = text; is_read && rest != NULL; number++)
        is_read = read_line(strsep(&rest, "\n"), &joined, notices, error);
    is_read = is_read && (buffer_append(&joined, "", 1) || error_set(error, "out of memory")) &&
              expand(joined.bytes, words, error);
    free(joined.bytes);
    free(text);
    return is_read || error_prefix(error, "%s:%u", path, number);
}
