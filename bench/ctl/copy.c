/*
 * `mcdos-ctl copy`. It lists all the source's keys first, so that a slow copy holds no dump open.
 * Then it reads them in batches and adds them to the target, which refuses a key that it has. The
 * least recently used go first, so a target that is too small ends up with the most recent.
 */
#include <inttypes.h>
#include <math.h>

#include "base/clock.h"
#include "bench/allocate.h"
#include "bench/client/codec.h"
#include "bench/client/span_text.h"
#include "bench/ctl/commands.h"
#include "bench/ctl/key_list.h"
#include "bench/ctl/run.h"
#include "bench/ctl/screen.h"
#include "bench/ctl/snapshot.h"
#include "bench/output.h"
#include "bench/progress.h"
#include "memcached/protocol/meta/base64.h"
#include "memcached/stats/key_text.h"

enum {
    /* A batch's reads, and the replies to its writes, fit in a socket's buffer. So neither side
     * can be stuck in a write while the other is. */
    BATCH_KEYS = 256,
    BATCH_KEY_BYTES = 12 * 1024,
    SEND_BYTES = 256 * 1024,
    BATCHES_PER_SECOND = 20, /* under a limit on the rate */
};

struct copy_options {
    struct remote_options from;
    char *to;
    char *to_credentials;
    uint64_t rate;      /* 0: no limit */
    uint64_t bandwidth; /* likewise */
    bool json;
};

static const char usage[] =
    "Usage: mcdos-ctl copy --from ADDRESS --to ADDRESS [FLAGS]\n\n"
    "Copies the items of a running memcached or mcdos to another, with their flags and\n"
    "expiry. A key that the target already has keeps its value there.\n";

#define AT(member) offsetof(struct copy_options, member)

/* clang-format off */
static const struct flag flags[] = {
    {0, "ADDRESS", {"from", FIELD_TEXT, AT(from.address),
        .help = "the source: a server's port, or one tenant's"}},
    {0, "ADDRESS", {"to", FIELD_TEXT, AT(to),
        .help = "the target, likewise"}},
    {0, "N", {"rate", FIELD_NUMBER, AT(rate), .min = 1,
        .help = "copy at most this many items a second"}},
    {0, "SIZE", {"bandwidth", FIELD_SIZE, AT(bandwidth), .min = 1,
        .help = "copy at most this many value bytes a second"}},
    {0, NULL, {"json", FIELD_SWITCH, AT(json),
        .help = "print the counts as JSON"}},
    {0, "FILE", {"from-credentials", FIELD_TEXT, AT(from.credentials),
        .help = "a line USER:PASSWORD, if the source asks for a login"}},
    {0, "FILE", {"to-credentials", FIELD_TEXT, AT(to_credentials),
        .help = "the same for the target"}},
    CONNECTION_FLAGS,
    {0},
};
/* clang-format on */

enum outcome {
    COPIED,
    PRESENT,
    GONE,
    STALE,
    TOO_LARGE,
    UNNAMEABLE,
    REFUSED,
    OUTCOMES
};

static const struct {
    const char *name, *meaning;
} skip_reasons[OUTCOMES] = {
    [PRESENT] = {"present", "the target already has the key"},
    [GONE] = {"gone", "expired, deleted or evicted before its turn"},
    [STALE] = {"stale", "marked as stale, or being recomputed by a client"},
    [TOO_LARGE] = {"too_large", "too large for the target's -I or budget"},
    [UNNAMEABLE] = {"long_binary_key", "a binary key too long for a meta command"},
    [REFUSED] = {"refused", "refused with an error"},
};

struct copy {
    const struct copy_options *options;
    struct remote *from, *to;
    struct key_list list;
    size_t listed, remaining;   /* the list's first `remaining` keys are to be copied */
    int64_t target_clock_ahead; /* in seconds */
    uint64_t counts[OUTCOMES];
    uint64_t bytes;       /* of the values copied */
    uint64_t bytes_moved; /* of all values read */
    struct error refusal; /* the last */
    struct progress progress;
};

/* A key as a meta command takes it. */
struct meta_key {
    char text[BASE64_BYTES(KEY_MAX_BYTES) + 1];
    const char *flag; /* " b" if the text is base64, and otherwise "" */
};

static struct meta_key meta_key_at(const struct copy *copy, size_t index)
{
    const struct span key = key_list_key(&copy->list, key_list_at(&copy->list, index));
    struct meta_key result;
    const bool is_plain = key_fits_on_a_line(key);
    *(is_plain ? span_put(result.text, key) : base64_encode(result.text, key)) = '\0';
    result.flag = is_plain ? "" : " b";
    return result;
}

static size_t end_of_batch(const struct copy *copy, size_t start, double keys_max, double sizes_max)
{
    size_t end = start;
    size_t key_bytes = 0;
    double sizes = 0;
    do {
        const struct listed_key *key = key_list_at(&copy->list, end++);
        key_bytes += key_list_key(&copy->list, key).length;
        sizes += key->size;
    } while (end < copy->remaining && (double)(end - start) < fmin(keys_max, BATCH_KEYS) &&
             key_bytes < BATCH_KEY_BYTES && sizes < sizes_max);
    return end;
}

static void drop_unnameable(struct copy *copy)
{
    for (size_t i = 0; i < copy->listed; i++) {
        if (strlen(meta_key_at(copy, i).text) <= KEY_MAX_BYTES)
            *key_list_at(&copy->list, copy->remaining++) = *key_list_at(&copy->list, i);
        else
            copy->counts[UNNAMEABLE]++;
    }
}

/* Drops the keys that the target has. Otherwise the copy could evict one of them, and then add the
 * source's older value in its place. `me` counts as no read. */
static bool drop_present(struct copy *copy, struct error *error)
{
    size_t kept = 0;
    for (size_t next = 0; next < copy->remaining;) {
        const size_t end = end_of_batch(copy, next, INFINITY, INFINITY);
        for (size_t i = next; i < end; i++) {
            const struct meta_key key = meta_key_at(copy, i);
            remote_write(copy->to, "me %s%s\r\n", key.text, key.flag);
        }
        for (struct span line; next < end; next++) {
            if (!remote_read_line(copy->to, &line, error))
                return false;
            if (span_skip(&line, SPAN("ME ")))
                copy->counts[PRESENT]++;
            else
                *key_list_at(&copy->list, kept++) = *key_list_at(&copy->list, next);
        }
        progress_show(&copy->progress, "comparing", (double)next / (double)copy->remaining);
    }
    copy->remaining = kept;
    return true;
}

/* Counts a SERVER_ERROR, which concerns one item. Any other reply ends the copy. */
static bool count_refusal(struct copy *copy, const struct remote *remote, struct span line,
                          struct error *error)
{
    struct span rest = line;
    if (!span_skip(&rest, SPAN("SERVER_ERROR ")))
        return remote_refused(remote, line, error);
    const bool is_too_large = span_skip(&rest, SPAN("object too large"));
    copy->counts[is_too_large ? TOO_LARGE : REFUSED]++;
    if (!is_too_large)
        remote_refused(remote, line, &copy->refusal);
    return true;
}

struct found_item {
    uint64_t length;
    uint64_t flags;
    uint64_t ttl; /* UINT64_MAX: never */
    bool is_stale;
};

/* Reads "VA LENGTH FLAG...". */
static bool parse_item(struct span line, struct found_item *item)
{
    *item = (struct found_item){0};
    if (!span_skip(&line, SPAN("VA ")) || !span_to_number(span_take_word(&line), &item->length))
        return false;
    while (line.length > 0) {
        struct span flag = span_take_word(&line);
        if (span_equals(flag, SPAN("t-1")))
            item->ttl = UINT64_MAX;
        else if (span_skip(&flag, SPAN("t")))
            span_to_number(flag, &item->ttl);
        else if (span_skip(&flag, SPAN("f")))
            span_to_number(flag, &item->flags);
        else
            item->is_stale |= span_equals(flag, SPAN("X")) || span_equals(flag, SPAN("Z"));
    }
    return item->length <= CODEC_VALUE_MAX;
}

/* On the wire, a time to live of over 30 days must be a date. */
static int64_t expiry_on_target(const struct copy *copy, uint64_t ttl)
{
    if (ttl == UINT64_MAX || ttl <= TTL_RELATIVE_MAX)
        return ttl == UINT64_MAX ? 0 : (int64_t)ttl;
    const int64_t now = clock_unix_seconds() + copy->target_clock_ahead;
    return (int64_t)fmin((double)now + (double)ttl, INT32_MAX);
}

/* A plain key goes by `add`, because a refused `ms` makes memcached drop the value that it has. */
static bool write_item(struct copy *copy, const struct meta_key *key, const struct found_item *item,
                       struct span block, struct error *error)
{
    const int64_t expiry = expiry_on_target(copy, item->ttl);
    if (*key->flag == '\0')
        remote_write(copy->to, "add %s %" PRIu64 " %" PRId64 " %" PRIu64 "\r\n", key->text,
                     item->flags, expiry, item->length);
    else
        remote_write(copy->to, "ms %s %" PRIu64 " b ME F%" PRIu64 " T%" PRId64 "\r\n", key->text,
                     item->length, item->flags, expiry);
    if (!buffer_append(&copy->to->conn.out, block.bytes, block.length))
        exit_out_of_memory();
    return buffer_length(&copy->to->conn.out) < SEND_BYTES || remote_send(copy->to, error);
}

/* The lengths of the values that have been written to the target, and not yet answered. */
struct unanswered {
    uint64_t lengths[BATCH_KEYS];
    size_t count;
};

/* Takes the source's reply for one key. */
static bool pass_on(struct copy *copy, const struct meta_key *key, struct unanswered *unanswered,
                    struct error *error)
{
    struct span line;
    struct found_item item;
    if (!remote_read_line(copy->from, &line, error))
        return false;
    if (span_equals(line, SPAN("EN"))) {
        copy->counts[GONE]++;
        return true;
    }
    if (!parse_item(line, &item))
        return count_refusal(copy, copy->from, line, error);
    struct buffer *in = &copy->from->conn.in;
    const uint32_t block_length = (uint32_t)(item.length + strlen("\r\n"));
    while (buffer_length(in) < block_length) {
        if (!remote_receive(copy->from, error))
            return false;
    }
    const struct span block = {buffer_data(in), block_length};
    buffer_consume(in, block_length);
    copy->bytes_moved += item.length;
    if (item.is_stale || item.ttl == 0) {
        copy->counts[item.is_stale ? STALE : GONE]++;
        return true;
    }
    unanswered->lengths[unanswered->count++] = item.length;
    return write_item(copy, key, &item, block, error);
}

static bool copy_batch(struct copy *copy, size_t start, size_t end, struct error *error)
{
    for (size_t i = start; i < end; i++) {
        const struct meta_key key = meta_key_at(copy, i);
        remote_write(copy->from, "mg %s%s v f t u\r\n", key.text, key.flag);
    }
    struct unanswered unanswered = {.count = 0};
    for (size_t i = start; i < end; i++) {
        const struct meta_key key = meta_key_at(copy, i);
        if (!pass_on(copy, &key, &unanswered, error))
            return false;
    }
    for (size_t i = 0; i < unanswered.count; i++) {
        struct span line;
        if (!remote_read_line(copy->to, &line, error))
            return false;
        if (span_equals(line, SPAN("STORED")) || span_skip(&line, SPAN("HD"))) {
            copy->counts[COPIED]++;
            copy->bytes += unanswered.lengths[i];
        } else if (span_equals(line, SPAN("NOT_STORED")) || span_skip(&line, SPAN("NS"))) {
            copy->counts[PRESENT]++;
        } else if (!count_refusal(copy, copy->to, line, error)) {
            return false;
        }
    }
    return true;
}

static bool copy_remaining(struct copy *copy, struct error *error)
{
    const double rate = copy->options->rate > 0 ? (double)copy->options->rate : INFINITY;
    const double bandwidth =
        copy->options->bandwidth > 0 ? (double)copy->options->bandwidth : INFINITY;
    for (size_t start = 0, end; start < copy->remaining; start = end) {
        const uint64_t start_ns = clock_now_ns();
        end = end_of_batch(copy, start, rate / BATCHES_PER_SECOND, bandwidth / BATCHES_PER_SECOND);
        copy->bytes_moved = 0;
        if (!copy_batch(copy, start, end, error))
            return false;
        progress_show(&copy->progress, "copying", (double)end / (double)copy->remaining);
        const double seconds =
            fmax((double)(end - start) / rate, (double)copy->bytes_moved / bandwidth);
        if (seconds > 0)
            ctl_sleep_until(start_ns + (uint64_t)(seconds * NS_PER_SECOND));
    }
    return true;
}

/* A statistic that the server lacks is NAN. */
struct figures {
    double items, evictions, time;
};

static bool read_figures(struct remote *remote, struct figures *figures, struct error *error)
{
    remote_write(remote, "stats\r\n");
    json_t *stats = remote_read_stats(remote, error);
    *figures = (struct figures){number_in(stats, "curr_items"), number_in(stats, "evictions"),
                                number_in(stats, "time")};
    json_decref(stats);
    return stats != NULL;
}

static bool report(const struct copy *copy, double evictions, uint64_t ns, struct error *error)
{
    const double seconds = (double)ns / NS_PER_SECOND;
    if (copy->options->json) {
        json_t *skipped = json_object();
        for (enum outcome reason = COPIED + 1; reason < OUTCOMES; reason++)
            json_object_set_new(skipped, skip_reasons[reason].name,
                                json_integer((json_int_t)copy->counts[reason]));
        return output_json(json_pack("{sIsIsIsosIsf}", "listed", (json_int_t)copy->listed, "copied",
                                     (json_int_t)copy->counts[COPIED], "bytes",
                                     (json_int_t)copy->bytes, "skipped", skipped,
                                     "target_evictions", (json_int_t)evictions, "seconds", seconds),
                           stdout, "standard output", error);
    }
    printf("copied %" PRIu64 " of %zu items (%s) in %s\n", copy->counts[COPIED], copy->listed,
           format_bytes((double)copy->bytes).text, format_seconds(seconds).text);
    for (enum outcome reason = COPIED + 1; reason < OUTCOMES; reason++) {
        if (copy->counts[reason] > 0)
            printf("skipped %" PRIu64 ": %s\n", copy->counts[reason], skip_reasons[reason].meaning);
    }
    if (evictions > 0)
        printf("the target evicted %.0f items meanwhile, for lack of room\n", evictions);
    return output_flush(stdout, "standard output", error);
}

static bool copy_all(struct copy *copy, struct error *error)
{
    const uint64_t start_ns = clock_now_ns();
    struct figures source;
    struct figures before;
    struct figures after;
    /* The target is tried first, and connected again in case it drops idle connections. */
    if (!remote_connect(copy->to, error) || !remote_connect(copy->from, error) ||
        !read_figures(copy->from, &source, error) ||
        !key_list_read(&copy->list, copy->from, source.items, error) ||
        !remote_connect(copy->to, error) || !read_figures(copy->to, &before, error))
        return false;
    if (before.time > 0 && before.time < UINT32_MAX)
        copy->target_clock_ahead = (int64_t)before.time - clock_unix_seconds();
    copy->listed = key_list_count(&copy->list);
    drop_unnameable(copy);
    const bool is_whole = (before.items == 0 || drop_present(copy, error)) &&
                          remote_connect(copy->from, error) && copy_remaining(copy, error) &&
                          read_figures(copy->to, &after, error);
    progress_erase(&copy->progress);
    if (!is_whole)
        return error_prefix(error, "stopped with %" PRIu64 " of %zu items copied",
                            copy->counts[COPIED], copy->listed);
    if (!report(copy, fmax(after.evictions - before.evictions, 0), clock_now_ns() - start_ns,
                error))
        return false;
    return copy->counts[REFUSED] == 0 ||
           error_set(error, "%" PRIu64 " items were refused, the last by %s", copy->counts[REFUSED],
                     copy->refusal.message);
}

static enum exit_status run(void *context, struct remote *from, struct error *error)
{
    const struct copy_options *options = context;
    struct remote_options to_options = options->from;
    to_options.address = options->to;
    to_options.credentials = options->to_credentials;
    struct remote to;
    struct copy copy = {.options = options, .from = from, .to = &to};
    enum exit_status status = EXIT_BAD_INPUT;
    if (remote_init(&to, &to_options, error))
        status = copy_all(&copy, error) ? EXIT_DONE : EXIT_FAILED;
    key_list_free(&copy.list);
    remote_free(&to);
    return status;
}

static bool check(const void *context, struct error *error)
{
    const struct copy_options *options = context;
    return (options->from.address != NULL && options->to != NULL) ||
           error_set(error, "give both servers, as in: --from 10.0.0.5:11211 --to 127.0.0.1:11211");
}

enum exit_status ctl_copy(int argc, char **argv, struct error *error)
{
    static const struct ctl_command command = {usage, flags, check, run};
    return ctl_run(&command, &(struct copy_options){0}, argc, argv, error);
}
