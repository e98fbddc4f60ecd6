/* The commands that walk over a keyspace. They take a few thousand items a turn, and go on only
 * when the client has read those, so they hold up nobody and need little memory. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "memcached/protocol/admin/admin.h"
#include "memcached/protocol/reply_stream.h"
#include "memcached/stats/key_text.h"
#include "memcached/stats/sinks.h"

enum {
    SIZE_STEP = 32,
    /* Larger items are counted in the last step. */
    SIZE_STEPS = 1024 * 1024 / SIZE_STEP + 1,
};

struct listing {
    struct viewer viewer; /* first, so that it leads to its listing */
    struct feed feed;
    void (*show)(struct listing *listing, const struct sighting *sighting);
    uint64_t classes;
    uint64_t wanted; /* items still to show */
    uint64_t cursor;
    struct output *output;
    int64_t now;
    size_t size_steps;
    uint64_t sizes[];
};

static int64_t expiry_date(const struct listing *listing, const struct result *item, int never)
{
    return item->ttl < 0 ? never : listing->now + item->ttl;
}

static void show_metadata(struct listing *listing, const struct sighting *sighting)
{
    const struct result *item = sighting->item;
    output_format(listing->output,
                  "key=%s exp=%" PRId64 " la=%" PRId64 " cas=%" PRIu64
                  " fetch=%s cls=%u size=%" PRIu32 "\n",
                  key_encode(sighting->key).text, expiry_date(listing, item, -1),
                  listing->now - item->idle_seconds, item->cas,
                  item->marks & MARK_FETCHED ? "yes" : "no", sighting->size_class, item->footprint);
}

static void show_item(struct listing *listing, const struct sighting *sighting)
{
    output_format(listing->output, "ITEM %s [%" PRIu32 " b; %" PRId64 " s]\r\n",
                  key_show(sighting->key).text, sighting->item->length,
                  expiry_date(listing, sighting->item, 0));
}

static void count_size(struct listing *listing, const struct sighting *sighting)
{
    const size_t step = ((size_t)sighting->item->footprint + SIZE_STEP - 1) / SIZE_STEP;
    listing->sizes[step < SIZE_STEPS ? step : SIZE_STEPS - 1]++;
}

static void see(struct viewer *viewer, const struct sighting *sighting)
{
    struct listing *listing = (struct listing *)viewer;
    if (listing->wanted > 0 && (listing->classes >> sighting->size_class & 1)) {
        listing->wanted--;
        listing->show(listing, sighting);
    }
}

static struct listing *listing_of(struct feed *feed)
{
    return (struct listing *)((char *)feed - offsetof(struct listing, feed));
}

static enum feed_state produce(struct feed *feed, struct exchange *exchange)
{
    struct listing *listing = listing_of(feed);
    struct lane *lane = exchange->lane;
    listing->output = &exchange->output;
    listing->now = clock_unix_seconds();
    const bool has_more = lane->backend->list(lane, exchange->session->role.tenant,
                                              &listing->cursor, &listing->viewer);
    if (has_more && listing->wanted > 0)
        return FEED_MORE;
    for (size_t step = 0; step < listing->size_steps; step++) {
        if (listing->sizes[step] > 0)
            output_format(listing->output, "STAT %zu %" PRIu64 "\r\n", step * SIZE_STEP,
                          listing->sizes[step]);
    }
    output_text(listing->output, TEXT_END);
    return FEED_ENDED;
}

static void close_listing(struct feed *feed)
{
    free(listing_of(feed));
}

/* `plan` says what to show, and of which classes. */
static enum step start(struct exchange *exchange, const struct text_line *line,
                       const struct listing *plan)
{
    if (exchange->session->role.by_prefix)
        return text_say(exchange, line->note, TEXT_NO_SINGLE_TENANT);
    if (exchange->lane->backend->list == NULL)
        return text_say(exchange, line->note, "SERVER_ERROR this server keeps no keys to list\r\n");
    if (plan->classes == 0)
        return text_say(exchange, line->note, TEXT_END);
    struct listing *listing = calloc(1, sizeof *listing + plan->size_steps * sizeof(uint64_t));
    if (listing == NULL)
        return text_say(exchange, line->note, "SERVER_ERROR out of memory\r\n");
    *listing = *plan;
    listing->viewer.see = see;
    listing->feed = (struct feed){.produce = produce, .close = close_listing};
    return feed_start(exchange, &listing->feed);
}

/* Tools ask for all 64 classes in turn, which must not cost 64 walks. */
static bool class_exists(struct lane *lane, uint32_t size_class)
{
    char name[ONCE_NAME_BYTES];
    uint64_t items;
    snprintf(name, sizeof name, "items:%" PRIu32 ":number", size_class);
    return sink_pick_number(lane, "items", name, &items);
}

enum step operator_cachedump(struct exchange *exchange, const struct text_line *line)
{
    uint32_t size_class;
    uint32_t limit;
    if (exchange->settings->dumping_disabled)
        return text_say(exchange, line->note, "CLIENT_ERROR stats cachedump not allowed\r\n");
    if (line->argument_count < 3)
        return text_say(exchange, line->note, "CLIENT_ERROR bad command line\r\n");
    if (!word_to_u32(line->arguments[1], &size_class) || !word_to_u32(line->arguments[2], &limit))
        return text_say(exchange, line->note, TEXT_BAD_FORMAT);
    if (size_class >= SIZE_CLASS_LIMIT)
        return text_say(exchange, line->note, "CLIENT_ERROR Illegal slab id\r\n");
    const struct listing plan = {
        .show = show_item,
        .classes = (uint64_t)class_exists(exchange->lane, size_class) << size_class,
        .wanted = limit > 0 ? limit : UINT64_MAX,
    };
    return start(exchange, line, &plan);
}

bool operator_parse_classes(struct span word, uint64_t *classes)
{
    *classes = word_is(word, "all") ? UINT64_MAX : 0;
    for (uint32_t place = 0; *classes != UINT64_MAX && place < word.length; place++) {
        struct span number = {word.bytes + place, 0};
        for (; place < word.length && word.bytes[place] != ','; place++)
            number.length++;
        if (number.length == 0)
            continue;
        uint32_t size_class;
        if (!word_to_u32(number, &size_class) || size_class == 0 || size_class >= SIZE_CLASS_LIMIT)
            return false;
        *classes |= UINT64_C(1) << size_class;
    }
    return true;
}

enum step operator_metadump(struct exchange *exchange, const struct text_line *line)
{
    struct listing plan = {.show = show_metadata, .classes = UINT64_MAX, .wanted = UINT64_MAX};
    const struct span classes = line->arguments[1];
    if (exchange->settings->dumping_disabled)
        return text_say(exchange, line->note, "ERROR metadump not allowed\r\n");
    if (!word_is(classes, "hash") && !operator_parse_classes(classes, &plan.classes))
        return text_say(exchange, line->note, TEXT_BAD_CLASS);
    return start(exchange, line, &plan);
}

enum step operator_sizes(struct exchange *exchange, const struct text_line *line)
{
    const struct listing plan = {
        .show = count_size, .classes = UINT64_MAX, .wanted = UINT64_MAX, .size_steps = SIZE_STEPS};
    return start(exchange, line, &plan);
}
