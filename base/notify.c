#include "base/notify.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

struct notify {
    int descriptor;
    atomic_bool is_pending;
    struct event *event;
    void (*callback)(void *context);
    void *context;
};

static void on_readable(evutil_socket_t descriptor, short events, void *argument)
{
    (void)events;
    struct notify *notify = argument;
    eventfd_t count;
    eventfd_read(descriptor, &count);
    atomic_exchange(&notify->is_pending, false);
    notify->callback(notify->context);
}

struct notify *notify_create(struct event_base *events, void (*callback)(void *context),
                             void *context)
{
    struct notify *notify = malloc(sizeof *notify);
    if (notify == NULL)
        return NULL;
    *notify = (struct notify){.descriptor = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC),
                              .callback = callback,
                              .context = context};
    if (notify->descriptor >= 0)
        notify->event =
            event_new(events, notify->descriptor, EV_READ | EV_PERSIST, on_readable, notify);
    if (notify->event != NULL && event_add(notify->event, NULL) == 0)
        return notify;
    notify_destroy(notify);
    return NULL;
}

void notify_destroy(struct notify *notify)
{
    if (notify == NULL)
        return;
    if (notify->event != NULL)
        event_free(notify->event);
    if (notify->descriptor >= 0)
        close(notify->descriptor);
    free(notify);
}

void notify_signal(struct notify *notify)
{
    if (!atomic_exchange(&notify->is_pending, true))
        eventfd_write(notify->descriptor, 1);
}
