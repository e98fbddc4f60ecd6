#include "patches/router/link/host.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/un.h>

#include "base/clock.h"
#include "base/thread.h"

#define LOOKUP_PAUSE_NS NS_PER_SECOND

enum {
    ENDPOINTS_MAX = 16
};

struct host {
    struct address address;
    bool is_name; /* not a path or a number */

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t answered;
    bool is_looking_up;
    bool is_closed;       /* so the thread that looks it up is to free it */
    uint64_t answered_ns; /* 0 until the first look-up has ended */
    int failure;          /* of the last look-up, as getaddrinfo gave it */
    unsigned count;
    struct endpoint endpoints[ENDPOINTS_MAX];
};

/* It may block. Returns whether the host was closed meanwhile. */
static bool look_up(struct host *host)
{
    char port[sizeof "65535"];
    snprintf(port, sizeof port, "%u", host->address.port);
    const struct addrinfo hints = {
        .ai_socktype = SOCK_STREAM,
        .ai_flags = AI_NUMERICSERV | (host->is_name ? 0 : AI_NUMERICHOST),
    };
    struct addrinfo *found;
    const int failure = getaddrinfo(host->address.name, port, &hints, &found);

    pthread_mutex_lock(&host->lock);
    host->failure = failure;
    if (failure == 0) {
        host->count = 0;
        for (const struct addrinfo *at = found; at != NULL && host->count < ENDPOINTS_MAX;
             at = at->ai_next) {
            struct endpoint *endpoint = &host->endpoints[host->count++];
            memcpy(&endpoint->address, at->ai_addr, at->ai_addrlen);
            endpoint->length = at->ai_addrlen;
        }
        freeaddrinfo(found);
    }
    host->answered_ns = clock_now_ns();
    host->is_looking_up = false;
    const bool is_closed = host->is_closed;
    pthread_cond_broadcast(&host->answered);
    pthread_mutex_unlock(&host->lock);
    return is_closed;
}

static void *run_lookup(void *host)
{
    if (look_up(host))
        free(host);
    return NULL;
}

static bool start_lookup(struct host *host)
{
    pthread_t thread;
    return thread_start(&thread, "mcdos-lookup", run_lookup, host) == 0 &&
           pthread_detach(thread) == 0;
}

void host_refresh(struct host *host)
{
    pthread_mutex_lock(&host->lock);
    if (host->is_name && !host->is_looking_up &&
        (host->answered_ns == 0 || clock_now_ns() - host->answered_ns >= LOOKUP_PAUSE_NS))
        host->is_looking_up = start_lookup(host);
    pthread_mutex_unlock(&host->lock);
}

static bool set_path(struct host *host, struct error *error)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const size_t length = strlen(host->address.name);
    if (length >= sizeof address.sun_path)
        return error_set(error, "a socket's path may have %zu bytes", sizeof address.sun_path - 1);
    memcpy(address.sun_path, host->address.name, length);
    memcpy(&host->endpoints[0].address, &address, sizeof address);
    host->endpoints[host->count++].length = sizeof address;
    return true;
}

static bool set_number(struct host *host, struct error *error)
{
    look_up(host);
    return host_pick(host, 0, &(struct endpoint){0}, error) > 0;
}

static bool is_number(const char *text)
{
    return strchr(text, ':') != NULL || inet_pton(AF_INET, text, &(struct in_addr){0}) == 1;
}

struct host *host_open(const struct address *address, struct error *error)
{
    struct host *host = malloc(sizeof *host);
    if (host == NULL) {
        error_set(error, "out of memory");
        return NULL;
    }
    *host = (struct host){
        .address = *address,
        .is_name = !address->is_path && !is_number(address->name),
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .answered = PTHREAD_COND_INITIALIZER,
        .failure = EAI_AGAIN,
    };
    host_refresh(host);
    if (host->is_name || (address->is_path ? set_path : set_number)(host, error))
        return host;
    free(host);
    return NULL;
}

void host_close(struct host *host)
{
    if (host == NULL)
        return;
    pthread_mutex_lock(&host->lock);
    host->is_closed = true;
    const bool is_in_use = host->is_looking_up;
    pthread_mutex_unlock(&host->lock);
    if (!is_in_use)
        free(host);
}

static bool is_pending(const struct host *host)
{
    return host->is_looking_up && host->answered_ns == 0;
}

bool host_is_pending(struct host *host)
{
    pthread_mutex_lock(&host->lock);
    const bool result = is_pending(host);
    pthread_mutex_unlock(&host->lock);
    return result;
}

void host_await(struct host *host, uint64_t until_ns)
{
    const struct timespec until = {(time_t)(until_ns / NS_PER_SECOND),
                                   (long)(until_ns % NS_PER_SECOND)};
    pthread_mutex_lock(&host->lock);
    while (is_pending(host) &&
           pthread_cond_clockwait(&host->answered, &host->lock, CLOCK_MONOTONIC, &until) == 0)
        continue;
    pthread_mutex_unlock(&host->lock);
}

unsigned host_pick(struct host *host, unsigned attempt, struct endpoint *endpoint,
                   struct error *error)
{
    pthread_mutex_lock(&host->lock);
    const unsigned count = host->count;
    if (count > 0)
        *endpoint = host->endpoints[attempt % count];
    else
        error_set(error, "cannot look up %s: %s", host->address.name,
                  is_pending(host) ? "no answer yet" : gai_strerror(host->failure));
    pthread_mutex_unlock(&host->lock);
    return count;
}

bool host_has_left(struct host *host, const struct endpoint *endpoint)
{
    pthread_mutex_lock(&host->lock);
    bool has_left = host->count > 0;
    for (unsigned i = 0; i < host->count; i++)
        has_left &= memcmp(&host->endpoints[i].address, &endpoint->address, endpoint->length) != 0;
    pthread_mutex_unlock(&host->lock);
    return has_left;
}
