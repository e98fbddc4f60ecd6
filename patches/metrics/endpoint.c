#include "patches/metrics/endpoint.h"

#include <event2/bufferevent.h>
#include <event2/http.h>
#include <event2/listener.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "base/log.h"
#include "memcached/net/sockets.h"
#include "patches/metrics/exposition.h"

#define PLAIN_TYPE "text/plain; charset=utf-8"

enum {
    HEADERS_MAX_BYTES = 8192,
    UNPARSED_MAX_BYTES = 64 * 1024,
    SILENCE_MAX_SECONDS = 10,
    PAUSE_US = 100000,
};

struct endpoint {
    struct server *server;
    const struct deployment *deployment;
    struct sockets sockets;
    struct evhttp *http;
};

/* NULL as `text` sends what is in the request's output buffer already. */
static void respond(struct evhttp_request *request, int status, const char *type, const char *text)
{
    struct evbuffer *body = evhttp_request_get_output_buffer(request);
    if (text != NULL)
        evbuffer_add_printf(body, "%s\n", text);
    /* libevent 2.1 would send it. */
    if (evhttp_request_get_command(request) == EVHTTP_REQ_HEAD)
        evbuffer_drain(body, evbuffer_get_length(body));
    evhttp_add_header(evhttp_request_get_output_headers(request), "Content-Type", type);
    evhttp_send_reply(request, status, NULL, NULL);
}

static void on_metrics(struct evhttp_request *request, void *argument)
{
    const struct endpoint *endpoint = argument;
    struct evbuffer *page = evhttp_request_get_output_buffer(request);
    if (exposition_write(page, endpoint->server, endpoint->deployment)) {
        respond(request, HTTP_OK, EXPOSITION_TYPE, NULL);
        return;
    }
    evbuffer_drain(page, evbuffer_get_length(page));
    respond(request, HTTP_SERVUNAVAIL, PLAIN_TYPE, "out of memory");
}

static void do_nothing(struct lane *lane, void *context)
{
    (void)lane;
    (void)context;
}

/* The answer comes by way of a worker, so a server that hangs gives none. */
static void on_health(struct evhttp_request *request, void *argument)
{
    const struct endpoint *endpoint = argument;
    server_call(endpoint->server, do_nothing, NULL);
    respond(request, HTTP_OK, PLAIN_TYPE, "ok");
}

static void on_other(struct evhttp_request *request, void *argument)
{
    (void)argument;
    respond(request, HTTP_NOTFOUND, PLAIN_TYPE, "no such page; there are /metrics and /health");
}

static void resume(evutil_socket_t unused, short events, void *listener)
{
    (void)unused;
    (void)events;
    evconnlistener_enable(listener);
}

/* Out of descriptors, a listener stays readable, and would keep the thread spinning. */
static void pause_accepting(struct evconnlistener *listener, void *argument)
{
    (void)argument;
    const struct timeval pause = {.tv_usec = PAUSE_US};
    struct event_base *events = evconnlistener_get_base(listener);
    if (event_base_once(events, -1, EV_TIMEOUT, resume, listener, &pause) == 0)
        evconnlistener_disable(listener);
}

static bool accept_on(struct evhttp *http, struct event_base *events, int socket)
{
    struct evconnlistener *listener =
        evconnlistener_new(events, NULL, NULL, LEV_OPT_CLOSE_ON_EXEC, 0, socket);
    if (listener == NULL)
        return false;
    evconnlistener_set_error_cb(listener, pause_accepting);
    if (evhttp_bind_listener(http, listener) != NULL)
        return true;
    evconnlistener_free(listener);
    return false;
}

/* libevent reads on without limit while a reply waits to leave, or a chunk's size to end. A
 * watermark would also stop its timer, so the socket is shut, and libevent finds it ended. */
static void cut_off_flood(struct evbuffer *input, const struct evbuffer_cb_info *change,
                          void *connection)
{
    if (change->n_added == 0 || evbuffer_get_length(input) <= UNPARSED_MAX_BYTES)
        return;
    const int socket = bufferevent_getfd(connection);
    const struct linger abrupt = {.l_onoff = 1};
    setsockopt(socket, SOL_SOCKET, SO_LINGER, &abrupt, sizeof abrupt);
    shutdown(socket, SHUT_RDWR);
}

static struct bufferevent *make_connection(struct event_base *events, void *argument)
{
    (void)argument;
    struct bufferevent *connection = bufferevent_socket_new(events, -1, 0);
    if (connection != NULL)
        evbuffer_add_cb(bufferevent_get_input(connection), cut_off_flood, connection);
    return connection;
}

static bool serve_http(struct endpoint *endpoint)
{
    struct event_base *events = server_events(endpoint->server);
    struct evhttp *http = endpoint->http = evhttp_new(events);
    if (http == NULL)
        return false;
    evhttp_set_allowed_methods(http, EVHTTP_REQ_GET | EVHTTP_REQ_HEAD);
    evhttp_set_max_headers_size(http, HEADERS_MAX_BYTES);
    evhttp_set_max_body_size(http, 0);
    evhttp_set_timeout(http, SILENCE_MAX_SECONDS);
    evhttp_set_bevcb(http, make_connection, NULL);
    evhttp_set_gencb(http, on_other, NULL);
    bool serving = evhttp_set_cb(http, "/metrics", on_metrics, endpoint) == 0 &&
                   evhttp_set_cb(http, "/health", on_health, endpoint) == 0;
    for (size_t i = 0; serving && i < endpoint->sockets.count; i++)
        serving = accept_on(http, events, endpoint->sockets.descriptors[i]);
    return serving;
}

bool endpoint_open(struct endpoint **opened, struct server *server,
                   const struct deployment *deployment, const struct account *account,
                   struct error *error)
{
    if (deployment->metrics == NULL)
        return true;
    struct endpoint *endpoint = calloc(1, sizeof *endpoint);
    if (endpoint == NULL)
        return error_set(error, "out of memory for the metrics listener");
    endpoint->server = server;
    endpoint->deployment = deployment;
    if (!sockets_open(&endpoint->sockets, deployment->metrics, &deployment->settings, account,
                      error)) {
        free(endpoint);
        return error_prefix(error, "metrics cannot listen on %s",
                            address_format(deployment->metrics).text);
    }
    if (!serve_http(endpoint)) {
        endpoint_close(endpoint);
        return error_set(error, "out of memory for the metrics listener");
    }
    log_line(LOG_ALWAYS, "metrics listens on %s", address_format(&endpoint->sockets.address).text);
    *opened = endpoint;
    return true;
}

void endpoint_close(struct endpoint *endpoint)
{
    if (endpoint == NULL)
        return;
    if (endpoint->http != NULL)
        evhttp_free(endpoint->http);
    sockets_close(&endpoint->sockets);
    free(endpoint);
}
