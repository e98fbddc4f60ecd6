#include "bench/ctl/remote.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/units.h"
#include "base/utf8.h"
#include "bench/allocate.h"
#include "bench/client/span_text.h"

enum {
    DEFAULT_PORT = 11211,
    LINE_BYTES_MAX = 8192,
};

bool remote_init(struct remote *remote, const struct remote_options *options, struct error *error)
{
    *remote = (struct remote){.conn.socket = -1, .timeout_ns = options->timeout_ns};
    if (!address_parse(options->address, DEFAULT_PORT, &remote->address, error))
        return false;
    if (options->credentials != NULL &&
        !login_file_read(options->credentials, remote->logins, &remote->login_count, error))
        return false;
    if (!remote->address.is_tls)
        return true;
    remote->tls_client = tls_client_create(&options->tls, error);
    return remote->tls_client != NULL;
}

void remote_free(struct remote *remote)
{
    client_conn_close(&remote->conn);
    tls_client_destroy(remote->tls_client);
}

static bool prefix_address(const struct remote *remote, struct error *error)
{
    return error_prefix(error, "%s", address_format(&remote->address).text);
}

void remote_write(struct remote *remote, const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    const int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length < 0 || !buffer_append(&remote->conn.out, text, (size_t)length))
        exit_out_of_memory();
    free(text);
}

static bool explain(const struct remote *remote, enum client_io_status status, struct error *error)
{
    if (status == CLIENT_IO_AGAIN)
        error_set(error, "no reply for %s", units_duration(remote->timeout_ns).text);
    return prefix_address(remote, error);
}

bool remote_send(struct remote *remote, struct error *error)
{
    const enum client_io_status status = client_conn_send(&remote->conn, error);
    return status == CLIENT_IO_OK || explain(remote, status, error);
}

bool remote_receive(struct remote *remote, struct error *error)
{
    if (!remote_send(remote, error))
        return false;
    const size_t length = buffer_length(&remote->conn.in);
    const enum client_io_status status = client_conn_receive(&remote->conn, error);
    return buffer_length(&remote->conn.in) > length || explain(remote, status, error);
}

bool remote_read_line(struct remote *remote, struct span *line, struct error *error)
{
    struct buffer *in = &remote->conn.in;
    const char *end;
    while ((end = memchr(buffer_data(in), '\n', buffer_length(in))) == NULL &&
           buffer_length(in) < LINE_BYTES_MAX) {
        if (!remote_receive(remote, error))
            return false;
    }
    *line = end != NULL ? span_between(buffer_data(in), end) : buffer_span(in);
    if (line->length >= LINE_BYTES_MAX)
        return remote_refused(remote, *line, error);
    buffer_consume(in, line->length + 1);
    line->length -= line->length > 0 && line->bytes[line->length - 1] == '\r';
    return true;
}

/* Takes the word off the front of an error line. False if the line is not one. */
static bool skip_error_word(struct span *line)
{
    return span_skip(line, SPAN("SERVER_ERROR ")) || span_skip(line, SPAN("CLIENT_ERROR ")) ||
           span_skip(line, SPAN("ERROR "));
}

bool remote_refused(const struct remote *remote, struct span line, struct error *error)
{
    if (span_equals(line, SPAN("ERROR")))
        error_set(error, "it does not know the command; is it mcdos, and of this release?");
    else if (span_equals(line, SPAN("CLIENT_ERROR unauthenticated")))
        error_set(error, "it asks for a login: give a file of credentials (see --help) or, under "
                         "SASL alone, use an admin listener that is a socket file");
    else if (span_equals(line, SPAN("CLIENT_ERROR this port needs TLS")))
        error_set(error, "it needs TLS; put tls: before the address");
    else if (skip_error_word(&line))
        error_set(error, "%.*s", (int)line.length, line.bytes);
    else
        error_set(error, "unexpected reply '%s'", excerpt_of_bytes(line.bytes, line.length).text);
    return prefix_address(remote, error);
}

static bool ask_version(struct remote *remote, struct span *line, struct error *error)
{
    remote_write(remote, "version\r\n");
    return remote_read_line(remote, line, error);
}

static bool log_in(struct remote *remote, struct span *line, struct error *error)
{
    for (unsigned i = 0; i < remote->login_count; i++) {
        const char *login = remote->logins[i];
        remote_write(remote, "set login 0 0 %zu\r\n%s\r\n", strlen(login), login);
        if (!remote_read_line(remote, line, error))
            return false;
        if (span_equals(*line, SPAN("STORED")))
            return ask_version(remote, line, error);
    }
    return true;
}

bool remote_connect(struct remote *remote, struct error *error)
{
    struct client_conn *conn = &remote->conn;
    struct span line;
    client_conn_close(conn);
    if (!client_conn_open(conn, &remote->address, remote->timeout_ns, error) ||
        (remote->tls_client != NULL &&
         !client_conn_start_tls(conn, remote->tls_client, &remote->address, error)) ||
        !ask_version(remote, &line, error))
        return false;
    /* Only when asked, because any other server would store the password as a value. */
    if (span_equals(line, SPAN("CLIENT_ERROR unauthenticated")) && !log_in(remote, &line, error))
        return false;
    return span_skip(&line, SPAN("VERSION ")) || remote_refused(remote, line, error);
}

static void escape_span(char text[LINE_BYTES_MAX], struct span span)
{
    char raw[LINE_BYTES_MAX];
    *span_put(raw, span) = '\0';
    utf8_escape(text, LINE_BYTES_MAX, raw);
}

static json_t *stat_value(const char *name, const char *text)
{
    uint64_t whole;
    char *end;
    const char *field = strrchr(name, ':') != NULL ? strrchr(name, ':') + 1 : name;
    /* These are text, even if they are all digits. */
    if (strcmp(field, "name") == 0 || strcmp(field, "key") == 0 || strstr(field, "version") != NULL)
        return json_string(text);
    if (span_to_number(span_of_string(text), &whole) && whole <= INT64_MAX)
        return json_integer((json_int_t)whole);
    const double real = strtod(text, &end);
    return end > text && *end == '\0' && isfinite(real) ? json_real(real) : json_string(text);
}

json_t *remote_read_stats(struct remote *remote, struct error *error)
{
    json_t *stats = json_object();
    struct span line;
    while (remote_read_line(remote, &line, error)) {
        if (span_equals(line, SPAN("END")) || span_equals(line, SPAN("ERROR")) ||
            skip_error_word(&line))
            return stats;
        if (!span_skip(&line, SPAN("STAT "))) {
            remote_refused(remote, line, error);
            break;
        }
        char name[LINE_BYTES_MAX];
        char value[LINE_BYTES_MAX];
        escape_span(name, span_take_word(&line));
        escape_span(value, line);
        json_object_set_new(stats, name, stat_value(name, value));
    }
    json_decref(stats);
    return NULL;
}
