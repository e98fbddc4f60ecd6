#include "bench/ctl/key_list.h"

#include "base/clock.h"
#include "bench/allocate.h"
#include "bench/client/span_text.h"
#include "bench/ctl/run.h"
#include "bench/progress.h"
#include "memcached/core/request.h"
#include "memcached/stats/key_text.h"

#define BUSY_PAUSE_NS (100 * NS_PER_MS)

/* `line` is what follows "key=". False if it names no possible key. */
static bool add(struct key_list *list, struct span line)
{
    const struct span encoded = span_take_word(&line);
    char *place = buffer_must_reserve(&list->bytes, 1 + encoded.length);
    const size_t length = percent_decode(place + 1, encoded);
    if (length == 0 || length > KEY_MAX_BYTES)
        return false;
    *place = (char)length;
    uint64_t last_use = 0;
    uint64_t size = 0;
    while (line.length > 0) {
        struct span field = span_take_word(&line);
        if (span_skip(&field, SPAN("la=")))
            span_to_number(field, &last_use);
        else if (span_skip(&field, SPAN("size=")))
            span_to_number(field, &size);
    }
    const struct listed_key key = {list->bytes.end, (uint32_t)last_use, (uint32_t)size};
    buffer_commit(&list->bytes, place + 1 + length);
    if (!buffer_append(&list->keys, &key, sizeof key))
        exit_out_of_memory();
    return true;
}

/* Gives the reply's first line. memcached has one crawler, which may be busy with another walk. */
static bool start_dump(struct remote *remote, const char *classes, struct span *line,
                       struct error *error)
{
    const uint64_t end_ns = clock_now_ns() + remote->timeout_ns;
    for (;;) {
        remote_write(remote, "lru_crawler metadump %s\r\n", classes);
        if (!remote_read_line(remote, line, error))
            return false;
        struct span rest = *line;
        if (!span_skip(&rest, SPAN("BUSY")) || clock_now_ns() >= end_ns)
            return true;
        ctl_sleep_until(clock_now_ns() + BUSY_PAUSE_NS);
    }
}

static bool read_dump(struct key_list *list, struct remote *remote, double expected,
                      struct progress *progress, struct error *error)
{
    /* In memcached, `all` misses the items that move meanwhile, but older ones have no `hash`. */
    struct span line;
    if (!start_dump(remote, "hash", &line, error) ||
        (span_equals(line, SPAN("BADCLASS invalid class id")) &&
         !start_dump(remote, "all", &line, error)))
        return false;
    if (span_equals(line, SPAN("ERROR metadump not allowed")))
        return error_set(error, "%s forbids that, as -X does",
                         address_format(&remote->address).text);
    /* memcached 1.6.45 begins with this. */
    if (span_equals(line, SPAN("OK")) && !remote_read_line(remote, &line, error))
        return false;
    while (!span_equals(line, SPAN("END"))) {
        struct span rest = line;
        if (!span_skip(&rest, SPAN("key=")) || !add(list, rest))
            return remote_refused(remote, line, error);
        progress_show(progress, "listing", (double)key_list_count(list) / expected);
        if (!remote_read_line(remote, &line, error))
            return false;
    }
    return true;
}

static int compare_uses(const void *one_place, const void *other_place)
{
    const struct listed_key *one = one_place;
    const struct listed_key *other = other_place;
    return (one->last_use > other->last_use) - (one->last_use < other->last_use);
}

bool key_list_read(struct key_list *list, struct remote *remote, double expected,
                   struct error *error)
{
    struct progress progress = {0};
    const bool is_whole = read_dump(list, remote, expected, &progress, error);
    progress_erase(&progress);
    if (!is_whole)
        return error_prefix(error, "cannot list the keys");
    if (key_list_count(list) > 0)
        qsort(key_list_at(list, 0), key_list_count(list), sizeof(struct listed_key), compare_uses);
    return true;
}

void key_list_free(struct key_list *list)
{
    buffer_reset(&list->keys, 0);
    buffer_reset(&list->bytes, 0);
}
