#include "base/name.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/utf8.h"

bool name_check(const char *name, struct error *error)
{
    const size_t length = strlen(name);
    if (length == 0 || length > NAME_BYTES_MAX)
        return error_set(error, "a name has from 1 to %d bytes, not %zu", NAME_BYTES_MAX, length);
    if (!utf8_is_plain(name, length) || strpbrk(name, " :#") != NULL)
        return error_set(error, "\"%s\" is not a name, which is one word without : or #", name);
    /* Typed by habit, it would make a second keyspace where one was meant. */
    if (strchr(".,", name[length - 1]) != NULL)
        return error_set(error, "\"%s\" ends in punctuation; leave that out", name);
    return true;
}

static bool same_letter(char one, char other)
{
    return tolower((unsigned char)one) == tolower((unsigned char)other);
}

static size_t least(size_t one, size_t other)
{
    return one < other ? one : other;
}

/* The fewest letters to add, drop, change or swap with a neighbour. */
static size_t typing_distance(const char *from, const char *to)
{
    const size_t rows = strnlen(from, NAME_BYTES_MAX);
    const size_t columns = strnlen(to, NAME_BYTES_MAX);
    size_t cost[NAME_BYTES_MAX + 1][NAME_BYTES_MAX + 1];
    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = i + j;
                continue;
            }
            const size_t changed = cost[i - 1][j - 1] + !same_letter(from[i - 1], to[j - 1]);
            cost[i][j] = least(changed, least(cost[i - 1][j], cost[i][j - 1]) + 1);
            if (i > 1 && j > 1 && same_letter(from[i - 1], to[j - 2]) &&
                same_letter(from[i - 2], to[j - 1]))
                cost[i][j] = least(cost[i][j], cost[i - 2][j - 2] + 1);
        }
    }
    return cost[rows][columns];
}

void name_offer(struct name_search *search, const char *right)
{
    const size_t distance = typing_distance(search->wrong, right);
    if (search->nearest == NULL || distance < search->distance) {
        search->nearest = right;
        search->distance = distance;
    }
}

bool name_is_near(const struct name_search *search)
{
    return search->nearest != NULL && search->distance <= (strlen(search->nearest) + 2) / 3;
}

void name_list_add(struct name_list *list, const char *name, bool is_last)
{
    const size_t used = strlen(list->text);
    const char *joint = is_last ? " or " : ", ";
    snprintf(list->text + used, sizeof list->text - used, "%s%s", used > 0 ? joint : "", name);
}

bool name_choose(const char *text, const char *const *choices, unsigned *index, struct error *error)
{
    struct name_list list = {0};
    for (unsigned i = 0; choices[i] != NULL; i++) {
        if (strcasecmp(text, choices[i]) == 0) {
            *index = i;
            return true;
        }
        name_list_add(&list, choices[i], choices[i + 1] == NULL);
    }
    return error_set(error, "\"%s\" is not a choice; use %s", excerpt(text).text, list.text);
}
