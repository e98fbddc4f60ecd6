#include "patches/metrics/http.h"

#include <ctype.h>
#include <errno.h>
#include <event2/event_struct.h>
#include <event2/util.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
    REQUEST_MAX_BYTES = 8192,
    HEAD_MAX_BYTES = 256,
    DATE_MAX_BYTES = 32,
    SILENCE_MAX_SECONDS = 10,
    PAUSE_US = 100000,
};

struct visit {
    struct http *http;
    struct event event;
    TAILQ_ENTRY(visit) among_open;
    struct evbuffer *reply; /* NULL until the request is whole */
    size_t received;
    char request[REQUEST_MAX_BYTES + 1];
};

struct acceptor {
    struct http *http;
    int socket;
    struct event event; /* the socket's, or during a pause a timer */
};

struct http {
    struct event_base *events;
    http_handler *handler;
    void *context;
    TAILQ_HEAD(, visit) visits;
    unsigned visit_count;
    size_t acceptor_count;
    struct acceptor acceptors[];
};

static void end_visit(struct visit *visit)
{
    TAILQ_REMOVE(&visit->http->visits, visit, among_open);
    visit->http->visit_count--;
    event_del(&visit->event);
    close(event_get_fd(&visit->event));
    if (visit->reply != NULL)
        evbuffer_free(visit->reply);
    free(visit);
}

static void on_ready(evutil_socket_t socket, short events, void *argument);

static bool await(struct visit *visit, int socket, short events)
{
    event_assign(&visit->event, visit->http->events, socket, events, on_ready, visit);
    return event_add(&visit->event, &(struct timeval){.tv_sec = SILENCE_MAX_SECONDS}) == 0;
}

/* Turns each %XX into its byte. */
static const char *unescape(char *path)
{
    char *to = path;
    for (const char *from = path; *from != '\0'; from++) {
        char letter = *from;
        if (letter == '%' && isxdigit((unsigned char)from[1]) && isxdigit((unsigned char)from[2])) {
            letter = (char)strtoul((char[]){from[1], from[2], '\0'}, NULL, 16);
            from += 2;
        }
        *to++ = letter;
    }
    *to = '\0';
    return path;
}

/* A proxy sends the scheme and the host too. */
static const char *path_of(char *target)
{
    target[strcspn(target, "?#")] = '\0';
    const char *scheme_end = target[0] != '/' ? strstr(target, "://") : NULL;
    return unescape(scheme_end != NULL ? strchrnul(scheme_end + strlen("://"), '/') : target);
}

static struct http_answer consider(struct visit *visit, bool is_whole)
{
    char *rest = visit->request;
    const char *method = strsep(&rest, " \n");
    char *target = strsep(&rest, " \n");
    if (!is_whole || rest == NULL || strncmp(rest, "HTTP/1.", strlen("HTTP/1.")) != 0)
        return (struct http_answer){"400 Bad Request", HTTP_PLAIN_TYPE, "this port speaks HTTP"};
    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
        return (struct http_answer){"501 Not Implemented", HTTP_PLAIN_TYPE, "only GET and HEAD"};
    return visit->http->handler(visit->http->context, path_of(target), visit->reply);
}

/* False if out of memory. */
static bool compose_reply(struct visit *visit, bool is_whole)
{
    struct evbuffer *reply = visit->reply = evbuffer_new();
    if (reply == NULL)
        return false;
    const bool wants_body = strncmp(visit->request, "HEAD ", strlen("HEAD ")) != 0;
    const struct http_answer answer = consider(visit, is_whole);
    if (answer.line != NULL) {
        evbuffer_drain(reply, evbuffer_get_length(reply));
        if (evbuffer_add_printf(reply, "%s\n", answer.line) < 0)
            return false;
    }
    char date[DATE_MAX_BYTES];
    evutil_date_rfc1123(date, sizeof date, NULL);
    char head[HEAD_MAX_BYTES];
    snprintf(head, sizeof head,
             "HTTP/1.1 %s\r\nContent-Type: %s\r\nDate: %s\r\nContent-Length: %zu\r\n"
             "Connection: close\r\n\r\n",
             answer.status, answer.type, date, evbuffer_get_length(reply));
    if (!wants_body)
        evbuffer_drain(reply, evbuffer_get_length(reply));
    return evbuffer_prepend(reply, head, strlen(head)) == 0;
}

/* Both return whether the visit goes on. After the reply it reads until the client hangs up, since
 * closing on unread bytes could make the client lose the reply. */
static bool send_reply(struct visit *visit, int socket)
{
    if (evbuffer_write(visit->reply, socket) < 0 && errno != EAGAIN)
        return false;
    if (evbuffer_get_length(visit->reply) > 0)
        return await(visit, socket, EV_WRITE);
    shutdown(socket, SHUT_WR);
    return await(visit, socket, EV_READ);
}

static bool receive(struct visit *visit, int socket)
{
    const size_t room = REQUEST_MAX_BYTES - visit->received;
    const ssize_t bytes = room > 0 ? recv(socket, visit->request + visit->received, room, 0) : 0;
    if (bytes <= 0)
        return bytes < 0 && errno == EAGAIN && await(visit, socket, EV_READ);
    visit->received += (size_t)bytes;
    const bool is_whole =
        strstr(visit->request, "\n\r\n") != NULL || strstr(visit->request, "\n\n") != NULL;
    if (visit->reply != NULL || (!is_whole && visit->received < REQUEST_MAX_BYTES))
        return await(visit, socket, EV_READ);
    return compose_reply(visit, is_whole) && send_reply(visit, socket);
}

static void on_ready(evutil_socket_t socket, short events, void *argument)
{
    struct visit *visit = argument;
    const bool goes_on = (events & EV_READ)    ? receive(visit, socket)
                         : (events & EV_WRITE) ? send_reply(visit, socket)
                                               : false;
    if (!goes_on)
        end_visit(visit);
}

static void begin_visit(struct http *http, int socket)
{
    if (http->visit_count == HTTP_VISITS_MAX)
        end_visit(TAILQ_FIRST(&http->visits));
    struct visit *visit = calloc(1, sizeof *visit);
    if (visit == NULL) {
        close(socket);
        return;
    }
    visit->http = http;
    TAILQ_INSERT_TAIL(&http->visits, visit, among_open);
    http->visit_count++;
    if (!await(visit, socket, EV_READ))
        end_visit(visit);
}

static void on_arrival(evutil_socket_t unused, short events, void *argument);

static bool await_arrival(struct acceptor *acceptor, bool after_pause)
{
    event_assign(&acceptor->event, acceptor->http->events, after_pause ? -1 : acceptor->socket,
                 after_pause ? 0 : EV_READ, on_arrival, acceptor);
    const struct timeval pause = {.tv_usec = PAUSE_US};
    return event_add(&acceptor->event, after_pause ? &pause : NULL) == 0;
}

/* Out of descriptors, a listener stays readable, and would keep the thread spinning. */
static void on_arrival(evutil_socket_t unused, short events, void *argument)
{
    (void)unused, (void)events;
    struct acceptor *acceptor = argument;
    const int socket = accept4(acceptor->socket, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    /* Waiting again for a socket takes no memory, whereas a timer might. */
    if (socket >= 0 || errno == EAGAIN || !await_arrival(acceptor, true))
        await_arrival(acceptor, false);
    if (socket >= 0)
        begin_visit(acceptor->http, socket);
}

struct http *http_open(struct event_base *events, const int *sockets, size_t count,
                       http_handler *handler, void *context)
{
    struct http *http = malloc(sizeof *http + count * sizeof *http->acceptors);
    if (http == NULL)
        return NULL;
    *http = (struct http){.events = events, .handler = handler, .context = context};
    TAILQ_INIT(&http->visits);
    for (size_t i = 0; i < count; i++) {
        http->acceptors[http->acceptor_count++] =
            (struct acceptor){.http = http, .socket = sockets[i]};
        if (!await_arrival(&http->acceptors[i], false)) {
            http_close(http);
            return NULL;
        }
    }
    return http;
}

void http_close(struct http *http)
{
    if (http == NULL)
        return;
    for (struct visit *next = TAILQ_FIRST(&http->visits); next != NULL;) {
        struct visit *visit = next;
        next = TAILQ_NEXT(visit, among_open);
        end_visit(visit);
    }
    for (size_t i = 0; i < http->acceptor_count; i++)
        event_del(&http->acceptors[i].event);
    free(http);
}
