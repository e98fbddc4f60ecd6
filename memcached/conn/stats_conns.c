#include "memcached/conn/stats_conns.h"

#include <inttypes.h>
#include <netdb.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "memcached/protocol/reply_stream.h"

enum {
    TEXT_BYTES = 160,
    HOST_BYTES = 64,
};

static void put(struct stat_sink *sink, int socket, const char *field, const char *value)
{
    char name[TEXT_BYTES];
    snprintf(name, sizeof name, "%d:%s", socket, field);
    sink->put(sink, name, value);
}

/* The client of a Unix socket has no address, so it is shown with the socket's path. */
static void put_address(struct stat_sink *sink, int socket, const char *field, bool of_peer)
{
    union {
        struct sockaddr_storage room;
        struct sockaddr any;
        struct sockaddr_un file;
    } address = {0};
    socklen_t length = sizeof address;
    if (getsockname(socket, &address.any, &length) != 0)
        return;
    char text[TEXT_BYTES];
    char host[HOST_BYTES];
    char port[NI_MAXSERV];
    if (address.any.sa_family == AF_UNIX) {
        snprintf(text, sizeof text, "unix:%s", address.file.sun_path);
    } else if ((of_peer && getpeername(socket, &address.any, &length) != 0) ||
               getnameinfo(&address.any, length, host, sizeof host, port, sizeof port,
                           NI_NUMERICHOST | NI_NUMERICSERV) != 0) {
        return;
    } else {
        snprintf(text, sizeof text,
                 address.any.sa_family == AF_INET6 ? "tcp6:[%s]:%s" : "tcp:%s:%s", host, port);
    }
    put(sink, socket, field, text);
}

static void put_activity(struct stat_sink *sink, int socket, const char *state, uint64_t seconds)
{
    char text[TEXT_BYTES];
    snprintf(text, sizeof text, "%" PRIu64, seconds);
    put(sink, socket, "state", state);
    put(sink, socket, "secs_since_last_cmd", text);
}

void stats_conns_put_listener(struct stat_sink *sink, int socket, uint64_t idle_seconds)
{
    put_address(sink, socket, "addr", false);
    put_activity(sink, socket, "conn_listening", idle_seconds);
}

/* The nearest of the states that memcached shows. */
static const char *state_name(const struct conn *conn)
{
    const struct session *session = &conn->session;
    if (session->reply_stream != NULL)
        return session->reply_stream->is_endless ? "conn_watch" : "conn_parse_cmd";
    if (conn->pending_out != NULL)
        return "conn_mwrite";
    if (session_in_value_recv(session))
        return "conn_nread";
    if (session->swallow > 0)
        return "conn_swallow";
    return conn->parse_status == PARSE_NEEDS_INPUT ? "conn_waiting" : "conn_new_cmd";
}

void stats_conns_put_conn(struct stat_sink *sink, const struct conn *conn, uint64_t idle_seconds)
{
    const int socket = conn->transport.socket;
    put_address(sink, socket, "addr", true);
    put_address(sink, socket, "listen_addr", false);
    put_activity(sink, socket, state_name(conn), idle_seconds);
}
