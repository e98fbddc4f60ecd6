#include "bench/load/connect.h"

#include "base/clock.h"
#include "bench/allocate.h"
#include "bench/client/sync_client.h"

uint64_t load_connect_timeout_ns(const struct load_options *options)
{
    uint64_t seconds = options->connect_seconds;
    if (seconds == 0 || (options->setup_seconds > 0 && options->setup_seconds < seconds))
        seconds = options->setup_seconds;
    return seconds > 0 ? seconds * NS_PER_SECOND : options->timeout_ns;
}

static void put_login(struct buffer *out, const char *credentials, bool is_binary)
{
    const char *colon = strchr(credentials, ':');
    if (is_binary) {
        codec_binary_put_login(out, span_between(credentials, colon ? colon : credentials),
                               span_of_string(colon ? colon + 1 : credentials));
        return;
    }
    /* A set of any key, whose value is "USER PASSWORD". */
    const struct span value = span_of_string(credentials);
    codec_text.put_set(out, SPAN("login"), value, 0);
    if (colon)
        out->bytes[out->end - strlen("\r\n") - strlen(colon)] = ' ';
}

static bool log_in(const struct load_options *options, struct client_conn *conn,
                   struct error *error)
{
    const bool is_binary = options->protocol.codec == &codec_binary;
    put_login(&conn->out, options->credentials, is_binary);
    enum client_io_status status = client_conn_send(conn, error);
    struct reply_part part;
    enum part_kind kind = PART_INCOMPLETE;
    while (status == CLIENT_IO_OK && kind == PART_INCOMPLETE) {
        status = client_conn_receive(conn, error);
        const struct span in = buffer_span(&conn->in);
        kind = is_binary ? codec_binary.parse(in, REQUEST_LOGIN, &part)
                         : codec_text.parse(in, REQUEST_SET, &part);
    }
    if (kind == PART_DONE) {
        buffer_consume(&conn->in, part.length);
        return true;
    }
    if (kind != PART_INCOMPLETE)
        codec_unexpected_reply(kind == PART_ERROR ? part.body : buffer_span(&conn->in), error);
    else if (status == CLIENT_IO_AGAIN)
        error_set(error, "no reply in time");
    return error_prefix(error, "cannot log in to %s", address_format(&options->address).text);
}

static bool open_blocking(const struct load_options *options, uint64_t connection, bool logs_in,
                          struct client_conn *conn, struct error *error)
{
    struct address address = options->address;
    address.port += (uint16_t)(connection % options->port_count);
    const int family = options->ipv4 ? AF_INET : options->ipv6 ? AF_INET6 : AF_UNSPEC;
    return client_conn_open_family(conn, &address, family, load_connect_timeout_ns(options),
                                   error) &&
           (!options->tls_client ||
            client_conn_start_tls(conn, options->tls_client, &options->address, error)) &&
           (!logs_in || !options->credentials || log_in(options, conn, error));
}

enum client_io_status load_connect(const struct load_options *options, uint64_t connection,
                                   struct load_peer *peer, struct client_conn *conn,
                                   struct error *error)
{
    struct sockaddr *known = (struct sockaddr *)&peer->address;
    if (peer->length > 0)
        return client_conn_begin_open(conn, known, peer->length, error);

    if (!open_blocking(options, connection, true, conn, error))
        return CLIENT_IO_ERROR;
    client_conn_set_nonblocking(conn);
    socklen_t length = sizeof peer->address;
    if (!options->address.is_path && !options->tls_client && !options->credentials &&
        getpeername(conn->socket, known, &length) == 0)
        peer->length = length;
    return CLIENT_IO_OK;
}

/* mcdos also gives the `version` of the memcached that it stands in for. */
static void on_stat(void *context, struct span name, struct span value)
{
    struct load_software *software = context;
    const bool is_ours = span_equals(name, SPAN("mcdos_version"));
    if (is_ours || (span_equals(name, SPAN("version")) && software->name[0] == '\0'))
        snprintf(software->name, sizeof software->name, "%s %s", is_ours ? "mcdos" : "memcached",
                 excerpt_of_bytes(value.bytes, value.length).text);
}

struct load_software load_ask_software(const struct load_options *options)
{
    struct load_software software = {0};
    struct sync_client client = {.timeout_ns = load_connect_timeout_ns(options)};
    struct error ignored;
    /* The question is in text, which cannot follow a binary login. */
    if (open_blocking(options, 0, options->protocol.codec != &codec_binary, &client.conn, &ignored))
        sync_client_stats(&client, "", on_stat, &software, &ignored);
    sync_client_close(&client);
    return software;
}
