#include "bench/run/dialog.h"

#include <stdio.h>

#include "base/units.h"
#include "bench/client/dialect.h"
#include "bench/client/lines.h"
#include "bench/client/payload.h"

bool dialog_open(struct dialog *dialog, const struct address *address, uint64_t timeout_ns,
                 struct error *error)
{
    dialog->timeout_ns = timeout_ns;
    return channel_open(&dialog->channel, address, timeout_ns, error);
}

void dialog_close(struct dialog *dialog)
{
    channel_close(&dialog->channel);
}

static bool has_moved(const struct dialog *dialog, enum channel_status status, struct error *error)
{
    if (status == CHANNEL_WAITING)
        error_set(error, "no reply for %s", units_duration(dialog->timeout_ns).text);
    return status == CHANNEL_MOVED;
}

/* Sends what is written, and takes the reply's next part. PART_GARBLED stands for any failure. */
static enum part_kind await(struct dialog *dialog,
                            enum part_kind (*parse)(struct span, enum query, struct part *),
                            enum query query, struct part *part, struct error *error)
{
    struct channel *channel = &dialog->channel;
    if (!has_moved(dialog, channel_send(channel, error), error))
        return PART_GARBLED;
    for (;;) {
        struct span unread = {bytes_front(&channel->in), bytes_length(&channel->in)};
        enum part_kind kind = parse(unread, query, part);
        if (kind == PART_GARBLED) {
            dialect_refuse(unread, error);
            return kind;
        }
        if (kind != PART_INCOMPLETE) {
            bytes_take(&channel->in, part->length);
            return kind;
        }
        if (!has_moved(dialog, channel_receive(channel, error), error))
            return PART_GARBLED;
    }
}

bool dialog_get(struct dialog *dialog, struct span key, bool *is_hit, struct error *error)
{
    dialect_text.put_get(&dialog->channel.out, key, 0, 1);
    *is_hit = false;
    struct part part;
    enum part_kind kind;
    while ((kind = await(dialog, dialect_text.parse, QUERY_GET, &part, error)) == PART_VALUE) {
        if (!span_equals(part.key, key) || !payload_matches(key, part.body))
            return error_set(error, "the value read for '%.*s' is not what this client stores",
                             (int)key.length, key.start);
        *is_hit = true;
    }
    return kind == PART_ERROR ? dialect_refuse(part.body, error) : kind == PART_DONE;
}

bool dialog_set(struct dialog *dialog, struct span key, size_t value_length, bool *is_stored,
                struct error *error)
{
    dialect_text.put_set(&dialog->channel.out, key, value_length);
    struct part part;
    enum part_kind kind = await(dialog, dialect_text.parse, QUERY_SET, &part, error);
    *is_stored = kind == PART_DONE;
    if (kind == PART_ERROR)
        error_set(error, "%.*s", (int)part.body.length, part.body.start);
    return kind != PART_GARBLED;
}

static void put_line(struct dialog *dialog, struct span verb, struct span word, struct span end)
{
    struct bytes *out = &dialog->channel.out;
    char *at = bytes_reserve(out, verb.length + word.length + end.length);
    bytes_commit(out, span_put(span_put(span_put(at, verb), word), end));
}

static enum part_kind parse_outcome(struct span in, enum query query, struct part *part)
{
    (void)query;
    struct span line;
    enum part_kind found = lines_first(in, &line, part);
    if (found != PART_DONE || span_equals(line, SPAN("NOT_FOUND")) ||
        span_equals(line, SPAN("TOUCHED")) || span_equals(line, SPAN("DELETED")))
        return found;
    return lines_error(line, part);
}

bool dialog_touch(struct dialog *dialog, struct span key, struct error *error)
{
    put_line(dialog, SPAN("touch "), key, SPAN(" 0\r\n"));
    return await(dialog, parse_outcome, QUERY_SET, &(struct part){0}, error) != PART_GARBLED;
}

bool dialog_delete(struct dialog *dialog, struct span key, struct error *error)
{
    put_line(dialog, SPAN("delete "), key, SPAN("\r\n"));
    return await(dialog, parse_outcome, QUERY_SET, &(struct part){0}, error) != PART_GARBLED;
}

/* A statistic is a PART_VALUE, and PART_ERROR means that the server has no such group. */
static enum part_kind parse_statistic(struct span in, enum query query, struct part *part)
{
    (void)query;
    enum part_kind found = lines_first(in, &part->body, part);
    if (found != PART_DONE || span_equals(part->body, SPAN("END")))
        return found;
    if (span_equals(part->body, SPAN("ERROR")))
        return PART_ERROR;
    if (!span_skip(&part->body, SPAN("STAT ")))
        return PART_GARBLED;
    part->key = span_take_word(&part->body);
    return PART_VALUE;
}

static void note_statistic(void *context, struct span name, struct span value)
{
    struct counters *counters = context;
    const struct {
        struct span name;
        uint64_t *number;
    } wanted[] = {
        {SPAN("list_hits"), &counters->list_hits},
        {SPAN("shared_hits"), &counters->shared_hits},
        {SPAN("misses"), &counters->misses},
        {SPAN("evictions"), &counters->evictions},
        {SPAN("ripple_evictions"), &counters->ripple_evictions},
        {SPAN("pid"), &counters->pid},
    };
    if (span_equals(name, SPAN("name")))
        snprintf(counters->name, sizeof counters->name, "%.*s", (int)value.length, value.start);
    for (size_t i = 0; i < sizeof wanted / sizeof *wanted; i++) {
        if (span_equals(name, wanted[i].name))
            span_to_number(value, wanted[i].number);
    }
}

bool dialog_statistics(struct dialog *dialog, const char *group, statistic_reader *read,
                       void *context, struct error *error)
{
    put_line(dialog, *group ? SPAN("stats ") : SPAN("stats"), (struct span){group, strlen(group)},
             SPAN("\r\n"));
    struct part part;
    enum part_kind kind;
    while ((kind = await(dialog, parse_statistic, QUERY_GET, &part, error)) == PART_VALUE)
        read(context, part.key, part.body);
    return kind != PART_GARBLED;
}

bool dialog_counters(struct dialog *dialog, struct counters *counters, struct error *error)
{
    *counters = (struct counters){0};
    return dialog_statistics(dialog, "tenant", note_statistic, counters, error) &&
           (counters->name[0] || dialog_statistics(dialog, "", note_statistic, counters, error));
}
