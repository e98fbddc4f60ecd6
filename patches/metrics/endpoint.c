#include "patches/metrics/endpoint.h"

#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "memcached/server/sockets.h"
#include "patches/metrics/exposition.h"
#include "patches/metrics/http.h"

struct metrics_endpoint {
    struct server *server;
    const struct config *config;
    struct sockets sockets;
    struct http *http;
};

static void do_nothing(struct backend_ctx *ctx, void *context)
{
    (void)ctx;
    (void)context;
}

static struct http_response handle_path(void *context, const char *path, struct evbuffer *page)
{
    const struct metrics_endpoint *endpoint = context;
    if (strcmp(path, "/health") == 0) {
        /* Wait for a worker, so that a hung server does not report itself healthy. */
        server_call(endpoint->server, do_nothing, NULL);
        return (struct http_response){"200 OK", HTTP_PLAIN_TYPE, "ok"};
    }
    if (strcmp(path, "/metrics") != 0)
        return (struct http_response){"404 Not Found", HTTP_PLAIN_TYPE,
                                      "no such page; there are /metrics and /health"};
    if (!exposition_write(page, endpoint->server, endpoint->config))
        return (struct http_response){"503 Service Unavailable", HTTP_PLAIN_TYPE, "out of memory"};
    return (struct http_response){"200 OK", EXPOSITION_TYPE, NULL};
}

bool metrics_endpoint_open(struct metrics_endpoint **opened, struct server *server,
                           const struct config *config, const struct account *account,
                           struct error *error)
{
    if (config->metrics == NULL)
        return true;
    struct metrics_endpoint *endpoint = calloc(1, sizeof *endpoint);
    if (endpoint == NULL)
        return error_set(error, "out of memory for the metrics listener");
    endpoint->server = server;
    endpoint->config = config;
    if (!sockets_open(&endpoint->sockets, config->metrics, &config->settings, account, error)) {
        free(endpoint);
        return error_prefix(error, "metrics cannot listen on %s",
                            address_format(config->metrics).text);
    }
    endpoint->http = http_open(server_events(server), endpoint->sockets.descriptors,
                               endpoint->sockets.count, handle_path, endpoint);
    if (endpoint->http == NULL) {
        metrics_endpoint_close(endpoint);
        return error_set(error, "out of memory for the metrics listener");
    }
    server_reserve_descriptors(server, endpoint->sockets.count + HTTP_CONNS_MAX);
    log_line(LOG_ALWAYS, "metrics listens on %s", address_format(&endpoint->sockets.address).text);
    *opened = endpoint;
    return true;
}

void metrics_endpoint_close(struct metrics_endpoint *endpoint)
{
    if (endpoint == NULL)
        return;
    http_close(endpoint->http);
    sockets_close(&endpoint->sockets);
    free(endpoint);
}
