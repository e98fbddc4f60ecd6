#include "base/notify.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct bell {
    int descriptor;
    atomic_bool is_ringing;
    struct event *event;
    void (*answer)(void *context);
    void *context;
};

static void on_ring(evutil_socket_t descriptor, short events, void *argument)
{
    (void)events;
    struct bell *bell = argument;
    eventfd_t rings;
    eventfd_read(descriptor, &rings);
    atomic_exchange(&bell->is_ringing, false);
    bell->answer(bell->context);
}

struct bell *bell_create(struct event_base *events, void (*answer)(void *context), void *context)
{
    struct bell *bell = malloc(sizeof *bell);
    if (bell == NULL)
        return NULL;
    *bell = (struct bell){
        .descriptor = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC), .answer = answer, .context = context};
    if (bell->descriptor >= 0)
        bell->event = event_new(events, bell->descriptor, EV_READ | EV_PERSIST, on_ring, bell);
    if (bell->event != NULL && event_add(bell->event, NULL) == 0)
        return bell;
    bell_destroy(bell);
    return NULL;
}

void bell_destroy(struct bell *bell)
{
    if (bell == NULL)
        return;
    if (bell->event != NULL)
        event_free(bell->event);
    if (bell->descriptor >= 0)
        close(bell->descriptor);
    free(bell);
}

void bell_ring(struct bell *bell)
{
    if (!atomic_exchange(&bell->is_ringing, true))
        eventfd_write(bell->descriptor, 1);
}
