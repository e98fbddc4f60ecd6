#include "patches/metrics/endpoint.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "memcached/conn/worker.h"
#include "memcached/server/sockets.h"
#include "patches/metrics/exposition.h"
#include "patches/metrics/http.h"

enum {
    HEALTH_TIMEOUT_SECONDS = 1,
    SCRAPE_TIMEOUT_SECONDS = 5,
};

/* Each page has one task. A request that comes while it is running shares its result. */
struct metrics_endpoint {
    struct server *server;
    const struct config *config;
    struct sockets sockets;
    struct http *http;
    struct task health;
    struct task scrape;
    struct evbuffer *page; /* the scrape's */
    bool page_is_whole;
    char not_ready[32]; /* the reply that says why, while it is lent; else "" */
};

static void do_nothing(struct worker *worker, void *context)
{
    (void)worker;
    (void)context;
}

static void on_healthy(void *context)
{
    struct metrics_endpoint *endpoint = context;
    http_answer(endpoint->http, &endpoint->health, http_plain("200 OK", "ok\n"));
}

static void scrape_backend(struct worker *worker, void *context)
{
    struct metrics_endpoint *endpoint = context;
    endpoint->page_is_whole &= exposition_write_backend(endpoint->page, worker->dispatcher.ctx);
}

static void begin_page(struct metrics_endpoint *endpoint, bool is_ready)
{
    evbuffer_drain(endpoint->page, evbuffer_get_length(endpoint->page));
    endpoint->page_is_whole =
        exposition_write_server(endpoint->page, endpoint->server, endpoint->config, is_ready);
}

static struct http_response end_page(struct metrics_endpoint *endpoint)
{
    struct evbuffer *page = endpoint->page;
    const char *text = endpoint->page_is_whole && evbuffer_add(page, "", 1) == 0
                           ? (const char *)evbuffer_pullup(page, -1)
                           : NULL;
    return text != NULL
               ? (struct http_response){.status = "200 OK", .type = EXPOSITION_TYPE, .body = text}
               : http_plain("503 Service Unavailable", "out of memory\n");
}

static void on_scraped(void *context)
{
    struct metrics_endpoint *endpoint = context;
    http_answer(endpoint->http, &endpoint->scrape, end_page(endpoint));
    evbuffer_drain(endpoint->page, evbuffer_get_length(endpoint->page));
}

static struct http_response await_task(const struct task *task, unsigned seconds)
{
    struct http_response response =
        http_plain("503 Service Unavailable", "a worker thread does not answer\n");
    response.awaited = task;
    response.wait_seconds = seconds;
    return response;
}

static struct http_response handle_path(void *context, const char *path)
{
    struct metrics_endpoint *endpoint = context;
    const bool is_ready = endpoint->not_ready[0] == '\0';
    if (strcmp(path, "/ready") == 0)
        return is_ready ? http_plain("200 OK", "ready\n")
                        : http_plain("503 Service Unavailable", endpoint->not_ready);
    if (strcmp(path, "/health") == 0) {
        if (!is_ready)
            return http_plain("200 OK", "ok\n");
        if (!endpoint->health.is_running)
            server_start_task(endpoint->server, &endpoint->health, TASK_EVERY_WORKER);
        return await_task(&endpoint->health, HEALTH_TIMEOUT_SECONDS);
    }
    if (strcmp(path, "/metrics") != 0)
        return http_plain("404 Not Found",
                          "no such page; there are /metrics, /health and /ready\n");
    if (!is_ready) {
        begin_page(endpoint, false);
        return end_page(endpoint);
    }
    if (!endpoint->scrape.is_running) {
        begin_page(endpoint, true);
        server_start_task(endpoint->server, &endpoint->scrape, TASK_ONE_WORKER);
    }
    return await_task(&endpoint->scrape, SCRAPE_TIMEOUT_SECONDS);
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
    endpoint->health = (struct task){.run = do_nothing, .done = on_healthy, .context = endpoint};
    endpoint->scrape =
        (struct task){.run = scrape_backend, .done = on_scraped, .context = endpoint};
    if (!sockets_open(&endpoint->sockets, config->metrics, &config->settings, account, error)) {
        free(endpoint);
        return error_prefix(error, "metrics cannot listen on %s",
                            address_format(config->metrics).text);
    }
    endpoint->http = http_open(server_events(server), endpoint->sockets.descriptors,
                               endpoint->sockets.count, handle_path, endpoint);
    endpoint->page = evbuffer_new();
    if (endpoint->http == NULL || endpoint->page == NULL) {
        metrics_endpoint_close(endpoint);
        return error_set(error, "out of memory for the metrics listener");
    }
    server_reserve_descriptors(server, endpoint->sockets.count + HTTP_CONNS_MAX);
    log_line(LOG_ALWAYS, "metrics listens on %s", address_format(&endpoint->sockets.address).text);
    *opened = endpoint;
    return true;
}

void metrics_endpoint_lend(struct metrics_endpoint *endpoint, struct event_base *events,
                           const char *activity)
{
    if (endpoint == NULL)
        return;
    snprintf(endpoint->not_ready, sizeof endpoint->not_ready, "%s\n", activity);
    http_move(endpoint->http, events);
}

void metrics_endpoint_take_back(struct metrics_endpoint *endpoint)
{
    if (endpoint == NULL)
        return;
    endpoint->not_ready[0] = '\0';
    http_move(endpoint->http, server_events(endpoint->server));
}

void metrics_endpoint_close(struct metrics_endpoint *endpoint)
{
    if (endpoint == NULL)
        return;
    http_close(endpoint->http);
    if (endpoint->page != NULL)
        evbuffer_free(endpoint->page);
    sockets_close(&endpoint->sockets);
    free(endpoint);
}
