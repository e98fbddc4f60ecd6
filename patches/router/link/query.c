#include "patches/router/link/query.h"

#include <ctype.h>
#include <stdlib.h>

#include "base/clock.h"

#define SILENCE_NS (5 * NS_PER_SECOND)

enum {
    POLL_BYTES = 128 * 1024
};

static bool queue(struct query *query, struct span bytes)
{
    return buffer_append(&query->out, bytes.bytes, bytes.length);
}

static bool queue_login(struct query *query, struct span login)
{
    char line[REPLICA_CMD_BYTES_MAX];
    const struct replica_cmd cmd = {.kind = REPLICA_LOGIN, .value.tail = login};
    return queue(query, span_between(line, replica_cmd_encode(line, &cmd, false))) &&
           queue(query, login) && queue(query, SPAN("\r\n"));
}

bool query_open(struct query *query, const struct link *link, const char *command)
{
    *query = (struct query){.deadline_ns = clock_now_ns() + SILENCE_NS};
    if (!link->handshake_done)
        return false;
    const struct span login = link_login(link);
    query->command = login.length > 0 ? command : NULL;
    query->is_open =
        (login.length > 0 ? queue_login(query, login) : queue(query, span_of_string(command))) &&
        transport_client_open(&query->transport, link->upstream, &link->endpoint);
    return query->is_open;
}

void query_close(struct query *query)
{
    if (query->is_open)
        transport_client_close(&query->transport);
    buffer_reset(&query->out, 0);
    buffer_reset(&query->in, 0);
    query->is_open = false;
}

static const char *line_end(const struct query *query)
{
    const size_t length = buffer_length(&query->in);
    return length > 0 ? memchr(buffer_data(&query->in), '\n', length) : NULL;
}

bool query_next_line(struct query *query, struct span *line)
{
    const char *end = line_end(query);
    if (end == NULL)
        return false;
    *line = span_between(buffer_data(&query->in), end);
    buffer_consume(&query->in, line->length + 1);
    line->length -= line->length > 0 && end[-1] == '\r';
    return true;
}

static bool write_some(struct query *query)
{
    struct buffer *out = &query->out;
    if (buffer_length(out) == 0)
        return true;
    const ssize_t sent =
        transport_client_write(&query->transport, buffer_data(out), buffer_length(out));
    if (sent != TRANSPORT_CLIENT_CLOSED)
        buffer_consume(out, (size_t)sent);
    return sent != TRANSPORT_CLIENT_CLOSED;
}

/* A replica may close the connection after its last line, so that fails only the next poll. */
static bool read_some(struct query *query)
{
    const uint64_t now = clock_now_ns();
    ssize_t received = 1;
    while (received > 0 && buffer_length(&query->in) < POLL_BYTES) {
        char *to = buffer_reserve(&query->in, POLL_BYTES);
        if (to == NULL)
            return false;
        received = transport_client_read(&query->transport, to, POLL_BYTES);
        if (received > 0) {
            query->in.end += (size_t)received;
            query->deadline_ns = now + SILENCE_NS;
        }
    }
    return line_end(query) != NULL ||
           (received == TRANSPORT_CLIENT_BLOCKED && now < query->deadline_ns);
}

bool query_poll(struct query *query)
{
    if (line_end(query) != NULL)
        return true;
    if (!write_some(query) || !read_some(query))
        return false;
    /* memcached lists no keys for a command that is pipelined after another. */
    struct span line;
    if (query->command == NULL || !query_next_line(query, &line))
        return true;
    const char *command = query->command;
    query->command = NULL;
    return span_equals(line, SPAN("STORED")) && queue(query, span_of_string(command)) &&
           write_some(query);
}

static struct span decode_key(struct span text, char bytes[KEY_MAX_BYTES])
{
    uint32_t length = 0;
    for (uint32_t i = 0; i < text.length && text.bytes[i] != ' '; i++) {
        char byte = text.bytes[i];
        if (byte == '%' && i + 2 < text.length && isxdigit((unsigned char)text.bytes[i + 1]) &&
            isxdigit((unsigned char)text.bytes[i + 2])) {
            byte = (char)strtoul((char[]){text.bytes[i + 1], text.bytes[i + 2], '\0'}, NULL, 16);
            i += 2;
        }
        if (length == KEY_MAX_BYTES || (unsigned char)byte <= ' ')
            return (struct span){bytes, 0};
        bytes[length++] = byte;
    }
    return (struct span){bytes, length};
}

enum dump_line dump_line_parse(struct span line, char bytes[KEY_MAX_BYTES], struct span *key)
{
    if (span_skip(&line, SPAN("key="))) {
        *key = decode_key(line, bytes);
        return DUMP_KEY;
    }
    /* memcached 1.6.45 begins with this. */
    if (span_equals(line, SPAN("OK"))) {
        *key = (struct span){bytes, 0};
        return DUMP_KEY;
    }
    if (span_equals(line, SPAN("END")) || span_skip(&line, SPAN("NOTSTARTED")))
        return DUMP_END;
    return span_skip(&line, SPAN("BUSY")) || span_skip(&line, SPAN("ERROR locked")) ||
                   span_skip(&line, SPAN("SERVER_ERROR out of memory"))
               ? DUMP_BUSY
               : DUMP_FORBIDDEN;
}
