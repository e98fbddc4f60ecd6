/* The commands that scan a keyspace. They take a few thousand items at a time, and go on only when
 * the client has read those, so they delay no other connection and need little memory. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "memcached/protocol/admin/admin.h"
#include "memcached/protocol/meta/base64.h"
#include "memcached/protocol/reply_stream.h"
#include "memcached/stats/key_text.h"
#include "memcached/stats/sinks.h"

#define NO_KEYS "this server keeps no keys to list\r\n"

enum {
    SIZE_STEP = 32,
    /* Larger items are counted in the last step. */
    SIZE_STEPS = 1024 * 1024 / SIZE_STEP + 1,
};

struct dump {
    struct item_visitor visitor; /* first, so that a callback can cast it to the dump */
    struct reply_stream reply_stream;
    void (*show)(struct dump *dump, const struct item_info *item_info);
    bool is_meta;       /* it opens with OK, and ends with EN in place of END */
    uint64_t classes;   /* a bit for each slab class to show */
    uint64_t remaining; /* items still to show */
    uint64_t cursor;
    struct output *output;
    int64_t now;
    size_t size_steps;
    uint64_t sizes[]; /* `stats sizes` only: the items in each of `size_steps` steps */
};

static int64_t expiry_date(const struct dump *dump, const struct result *item, int never)
{
    return item->ttl < 0 ? never : dump->now + item->ttl;
}

static void show_metadata(struct dump *dump, const struct item_info *item_info)
{
    const struct result *item = item_info->item;
    output_format(dump->output,
                  "key=%s exp=%" PRId64 " la=%" PRId64 " cas=%" PRIu64
                  " fetch=%s cls=%u size=%" PRIu32 "\n",
                  key_encode(item_info->key).text, expiry_date(dump, item, -1),
                  dump->now - item->idle_seconds, item->cas,
                  item->flags & RES_FETCHED ? "yes" : "no", item_info->size_class, item->footprint);
}

static void show_item(struct dump *dump, const struct item_info *item_info)
{
    output_format(dump->output, "ITEM %s [%" PRIu32 " b; %" PRId64 " s]\r\n",
                  key_show(item_info->key).text, item_info->item->length,
                  expiry_date(dump, item_info->item, 0));
}

/* A command that would fetch the item, with the key in the form that it was written in. */
static void show_command(struct dump *dump, const struct item_info *item_info)
{
    const struct span key = item_info->key;
    char text[BASE64_BYTES(KEY_MAX_BYTES)];
    if ((item_info->item->flags & RES_OTHER_KEY_FORM) || !key_fits_on_a_line(key))
        output_format(dump->output, "mg %.*s b\r\n", (int)(base64_encode(text, key) - text), text);
    else
        output_format(dump->output, "mg %.*s\r\n", (int)key.length, key.bytes);
}

static void count_size(struct dump *dump, const struct item_info *item_info)
{
    const size_t step = ((size_t)item_info->item->footprint + SIZE_STEP - 1) / SIZE_STEP;
    dump->sizes[step < SIZE_STEPS ? step : SIZE_STEPS - 1]++;
}

static void visit(struct item_visitor *visitor, const struct item_info *item_info)
{
    struct dump *dump = (struct dump *)visitor;
    if (dump->remaining > 0 && (dump->classes >> item_info->size_class & 1)) {
        dump->remaining--;
        dump->show(dump, item_info);
    }
}

static struct dump *dump_of(struct reply_stream *reply_stream)
{
    return (struct dump *)((char *)reply_stream - offsetof(struct dump, reply_stream));
}

static enum stream_status produce(struct reply_stream *reply_stream, struct dispatcher *dispatcher)
{
    struct dump *dump = dump_of(reply_stream);
    struct backend_ctx *ctx = dispatcher->ctx;
    dump->output = &dispatcher->output;
    dump->now = clock_unix_seconds();
    const bool has_more =
        ctx->backend->scan(ctx, dispatcher->session->role.tenant, &dump->cursor, &dump->visitor);
    if (has_more && dump->remaining > 0)
        return STREAM_MORE;
    for (size_t step = 0; step < dump->size_steps; step++) {
        if (dump->sizes[step] > 0)
            output_format(dump->output, "STAT %zu %" PRIu64 "\r\n", step * SIZE_STEP,
                          dump->sizes[step]);
    }
    output_text(dump->output, dump->is_meta ? "EN\r\n" : TEXT_END);
    return STREAM_END;
}

static void close_dump(struct reply_stream *reply_stream)
{
    free(dump_of(reply_stream));
}

/* `spec` says what to show, and of which classes. */
static enum parse_status start_dump(struct dispatcher *dispatcher, const struct text_line *line,
                                    const struct dump *spec)
{
    if (dispatcher->session->role.by_prefix)
        return text_out_string(dispatcher, line->reply_ctx, TEXT_NO_SINGLE_TENANT);
    if (dispatcher->ctx->backend->scan == NULL)
        return text_out_string(dispatcher, line->reply_ctx, "SERVER_ERROR " NO_KEYS);
    if (spec->classes == 0 && !spec->is_meta)
        return text_out_string(dispatcher, line->reply_ctx, TEXT_END);
    struct dump *dump = calloc(1, sizeof *dump + spec->size_steps * sizeof(uint64_t));
    if (dump == NULL)
        return text_out_string(dispatcher, line->reply_ctx, "SERVER_ERROR out of memory\r\n");
    *dump = *spec;
    dump->visitor.visit = visit;
    dump->reply_stream = (struct reply_stream){.produce = produce, .close = close_dump};
    if (dump->is_meta)
        output_text(&dispatcher->output, TEXT_OK);
    return reply_stream_start(dispatcher, &dump->reply_stream);
}

/* Tools ask for all 64 classes in turn, which must not cost 64 scans. */
static bool class_exists(struct backend_ctx *ctx, uint32_t size_class)
{
    char name[ONCE_NAME_BYTES];
    uint64_t items;
    snprintf(name, sizeof name, "items:%" PRIu32 ":number", size_class);
    return backend_stat_number(ctx, "items", name, &items);
}

enum parse_status admin_cachedump(struct dispatcher *dispatcher, const struct text_line *line)
{
    uint32_t size_class;
    uint32_t limit;
    if (dispatcher->settings->dumping_disabled)
        return text_out_string(dispatcher, line->reply_ctx,
                               "CLIENT_ERROR stats cachedump not allowed\r\n");
    if (line->argument_count < 3)
        return text_out_string(dispatcher, line->reply_ctx, "CLIENT_ERROR bad command line\r\n");
    if (!token_to_u32(line->arguments[1], &size_class) || !token_to_u32(line->arguments[2], &limit))
        return text_out_string(dispatcher, line->reply_ctx, TEXT_BAD_FORMAT);
    if (size_class >= SIZE_CLASS_LIMIT)
        return text_out_string(dispatcher, line->reply_ctx, "CLIENT_ERROR Illegal slab id\r\n");
    /* libmemcached aborts its program on a SERVER_ERROR here. */
    if (dispatcher->ctx->backend->scan == NULL)
        return text_out_string(dispatcher, line->reply_ctx, "CLIENT_ERROR " NO_KEYS);
    const struct dump spec = {
        .show = show_item,
        .classes = (uint64_t)class_exists(dispatcher->ctx, size_class) << size_class,
        .remaining = limit > 0 ? limit : UINT64_MAX,
    };
    return start_dump(dispatcher, line, &spec);
}

bool admin_parse_classes(struct span token, uint64_t *classes)
{
    *classes = token_is(token, "all") ? UINT64_MAX : 0;
    for (uint32_t place = 0; *classes != UINT64_MAX && place < token.length; place++) {
        struct span number = {token.bytes + place, 0};
        for (; place < token.length && token.bytes[place] != ','; place++)
            number.length++;
        if (number.length == 0)
            continue;
        uint32_t size_class;
        if (!token_to_u32(number, &size_class) || size_class == 0 || size_class >= SIZE_CLASS_LIMIT)
            return false;
        *classes |= UINT64_C(1) << size_class;
    }
    return true;
}

/* `refusal` is the reply under -X. */
static enum parse_status start_crawl(struct dispatcher *dispatcher, const struct text_line *line,
                                     struct dump spec, const char *refusal)
{
    const struct span classes = line->arguments[1];
    if (dispatcher->settings->dumping_disabled)
        return text_out_string(dispatcher, line->reply_ctx, refusal);
    spec.classes = spec.remaining = UINT64_MAX;
    if (!token_is(classes, "hash") && !admin_parse_classes(classes, &spec.classes))
        return text_out_string(dispatcher, line->reply_ctx, TEXT_BAD_CLASS);
    return start_dump(dispatcher, line, &spec);
}

enum parse_status admin_metadump(struct dispatcher *dispatcher, const struct text_line *line)
{
    return start_crawl(dispatcher, line, (struct dump){.show = show_metadata},
                       "ERROR metadump not allowed\r\n");
}

enum parse_status admin_mgdump(struct dispatcher *dispatcher, const struct text_line *line)
{
    return start_crawl(dispatcher, line, (struct dump){.show = show_command, .is_meta = true},
                       "ERROR key dump not allowed\r\n");
}

enum parse_status admin_sizes(struct dispatcher *dispatcher, const struct text_line *line)
{
    const struct dump spec = {.show = count_size,
                              .classes = UINT64_MAX,
                              .remaining = UINT64_MAX,
                              .size_steps = SIZE_STEPS};
    return start_dump(dispatcher, line, &spec);
}
