#include "bench/client/sync_client.h"

#include <stdio.h>

#include "base/units.h"
#include "bench/allocate.h"
#include "bench/client/codec.h"
#include "bench/client/lines.h"
#include "bench/client/payload.h"
#include "bench/client/span_text.h"

bool sync_client_open(struct sync_client *client, const struct address *address,
                      uint64_t timeout_ns, struct error *error)
{
    client->timeout_ns = timeout_ns;
    return client_conn_open(&client->conn, address, timeout_ns, error);
}

void sync_client_close(struct sync_client *client)
{
    client_conn_close(&client->conn);
}

static bool check_io(const struct sync_client *client, enum client_io_status status,
                     struct error *error)
{
    if (status == CLIENT_IO_AGAIN)
        error_set(error, "no reply for %s", units_duration(client->timeout_ns).text);
    return status == CLIENT_IO_OK;
}

/* Sends the output, and waits for the reply's next part. Any failure gives PART_INVALID. */
static enum part_kind
await_part(struct sync_client *client,
           enum part_kind (*parse)(struct span, enum request_type, struct reply_part *),
           enum request_type type, struct reply_part *part, struct error *error)
{
    struct client_conn *conn = &client->conn;
    if (!check_io(client, client_conn_send(conn, error), error))
        return PART_INVALID;
    for (;;) {
        struct span unread = buffer_span(&conn->in);
        enum part_kind kind = parse(unread, type, part);
        if (kind == PART_INVALID) {
            codec_unexpected_reply(unread, error);
            return kind;
        }
        if (kind != PART_INCOMPLETE) {
            buffer_consume(&conn->in, part->length);
            return kind;
        }
        if (!check_io(client, client_conn_receive(conn, error), error))
            return PART_INVALID;
    }
}

bool sync_client_get(struct sync_client *client, struct span key, bool *is_hit, struct error *error)
{
    codec_text.put_get(&client->conn.out, key, 0, 1);
    *is_hit = false;
    struct reply_part part;
    enum part_kind kind;
    while ((kind = await_part(client, codec_text.parse, REQUEST_GET, &part, error)) == PART_VALUE) {
        if (!span_equals(part.key, key) || !payload_matches(key, part.body))
            return error_set(error, "the value read for '%.*s' is not what this client stores",
                             (int)key.length, key.bytes);
        *is_hit = true;
    }
    return kind == PART_ERROR ? codec_unexpected_reply(part.body, error) : kind == PART_DONE;
}

static bool await_stored(struct sync_client *client, bool *is_stored, struct error *error)
{
    struct reply_part part;
    enum part_kind kind = await_part(client, codec_text.parse, REQUEST_SET, &part, error);
    *is_stored = kind == PART_DONE;
    if (kind == PART_ERROR)
        error_set(error, "%.*s", (int)part.body.length, part.body.bytes);
    return kind != PART_INVALID;
}

static void put_line(struct sync_client *client, struct span command, struct span word,
                     struct span end)
{
    struct buffer *out = &client->conn.out;
    char *at = buffer_must_reserve(out, command.length + word.length + end.length);
    buffer_commit(out, span_put(span_put(span_put(at, command), word), end));
}

bool sync_client_set(struct sync_client *client, struct span key, size_t value_length,
                     bool *is_stored, struct error *error)
{
    codec_text.put_set(&client->conn.out, key, (struct span){NULL, (uint32_t)value_length}, 0);
    return await_stored(client, is_stored, error);
}

bool sync_client_add(struct sync_client *client, struct span key, size_t value_length,
                     bool *is_stored, struct error *error)
{
    struct buffer *out = &client->conn.out;
    put_line(client, SPAN("add "), key, SPAN(" 0 0 "));
    char *at = buffer_must_reserve(out, CODEC_FRAMING_MAX + value_length);
    at = span_put_number(at, value_length, 0);
    buffer_commit(out, lines_put_block(at, key, (struct span){NULL, (uint32_t)value_length}));
    return await_stored(client, is_stored, error);
}

static enum part_kind parse_status_line(struct span in, enum request_type type,
                                        struct reply_part *part)
{
    (void)type;
    struct span line;
    enum part_kind found = lines_parse_line(in, &line, part);
    if (found != PART_DONE || span_equals(line, SPAN("NOT_FOUND")) ||
        span_equals(line, SPAN("TOUCHED")) || span_equals(line, SPAN("DELETED")))
        return found;
    return lines_parse_error(line, part);
}

bool sync_client_touch(struct sync_client *client, struct span key, struct error *error)
{
    put_line(client, SPAN("touch "), key, SPAN(" 0\r\n"));
    return await_part(client, parse_status_line, REQUEST_SET, &(struct reply_part){0}, error) !=
           PART_INVALID;
}

bool sync_client_delete(struct sync_client *client, struct span key, struct error *error)
{
    put_line(client, SPAN("delete "), key, SPAN("\r\n"));
    return await_part(client, parse_status_line, REQUEST_SET, &(struct reply_part){0}, error) !=
           PART_INVALID;
}

/* A statistic is a PART_VALUE, and PART_ERROR means that the server has no such group. */
static enum part_kind parse_stat(struct span in, enum request_type type, struct reply_part *part)
{
    (void)type;
    enum part_kind found = lines_parse_line(in, &part->body, part);
    if (found != PART_DONE || span_equals(part->body, SPAN("END")))
        return found;
    if (span_equals(part->body, SPAN("ERROR")))
        return PART_ERROR;
    if (!span_skip(&part->body, SPAN("STAT ")))
        return PART_INVALID;
    part->key = span_take_word(&part->body);
    return PART_VALUE;
}

static void on_tenant_stat(void *context, struct span name, struct span value)
{
    struct tenant_stats *stats = context;
    const struct {
        struct span name;
        uint64_t *number;
    } wanted[] = {
        {SPAN("budget"), &stats->budget},
        {SPAN("list_hits"), &stats->list_hits},
        {SPAN("shared_hits"), &stats->shared_hits},
        {SPAN("misses"), &stats->misses},
        {SPAN("evictions"), &stats->evictions},
        {SPAN("ripple_evictions"), &stats->ripple_evictions},
        {SPAN("pid"), &stats->pid},
    };
    if (span_equals(name, SPAN("name")))
        snprintf(stats->name, sizeof stats->name, "%.*s", (int)value.length, value.bytes);
    for (size_t i = 0; i < sizeof wanted / sizeof *wanted; i++) {
        if (span_equals(name, wanted[i].name))
            span_to_number(value, wanted[i].number);
    }
}

bool sync_client_stats(struct sync_client *client, const char *group, stat_callback *callback,
                       void *context, struct error *error)
{
    put_line(client, *group ? SPAN("stats ") : SPAN("stats"), span_of_string(group), SPAN("\r\n"));
    struct reply_part part;
    enum part_kind kind;
    while ((kind = await_part(client, parse_stat, REQUEST_GET, &part, error)) == PART_VALUE)
        callback(context, part.key, part.body);
    return kind != PART_INVALID;
}

bool sync_client_tenant_stats(struct sync_client *client, struct tenant_stats *stats,
                              struct error *error)
{
    *stats = (struct tenant_stats){0};
    return sync_client_stats(client, "tenant", on_tenant_stat, stats, error) &&
           (stats->name[0] || sync_client_stats(client, "", on_tenant_stat, stats, error));
}
