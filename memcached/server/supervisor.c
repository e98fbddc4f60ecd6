#include "memcached/server/supervisor.h"

#include <errno.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/log.h"

enum {
    MESSAGE_MAX_BYTES = 1024,
    /* A manager that has stopped reading must not stop the server. */
    SEND_TIMEOUT_SECONDS = 1,
};

/* Returns 0, or the number of the error. A leading @ stands for the abstract namespace. */
static int send_to(const char *name, const char *message)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (strlen(name) >= sizeof address.sun_path)
        return ENAMETOOLONG;
    memcpy(address.sun_path, name, strlen(name));
    if (*name == '@')
        address.sun_path[0] = '\0';
    const socklen_t length = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(name));

    const int sender = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (sender < 0)
        return errno;
    const struct timeval timeout = {.tv_sec = SEND_TIMEOUT_SECONDS};
    setsockopt(sender, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
    const ssize_t sent = TEMP_FAILURE_RETRY(sendto(sender, message, strlen(message), MSG_NOSIGNAL,
                                                   (const struct sockaddr *)&address, length));
    const int failure = sent < 0 ? errno : 0;
    close(sender);
    return failure;
}

void supervisor_tell(const char *format, ...)
{
    const char *name = getenv("NOTIFY_SOCKET");
    if (name == NULL || *name == '\0')
        return;
    char message[MESSAGE_MAX_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    const int failure = send_to(name, message);
    if (failure != 0)
        log_line(LOG_ALWAYS, "cannot report to NOTIFY_SOCKET %s: %s", name, strerror(failure));
}
