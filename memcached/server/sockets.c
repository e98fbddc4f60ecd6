#include "memcached/server/sockets.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/log.h"

enum {
    SOCKET_TYPE = SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC
};

static int close_keeping_errno(int descriptor)
{
    const int cause = errno;
    close(descriptor);
    errno = cause;
    return -1;
}

static bool enable_option(int descriptor, int level, int option)
{
    const int on = 1;
    return setsockopt(descriptor, level, option, &on, sizeof on) == 0;
}

static in_port_t *port_of(struct sockaddr *address)
{
    return address->sa_family == AF_INET6 ? &((struct sockaddr_in6 *)address)->sin6_port
                                          : &((struct sockaddr_in *)address)->sin_port;
}

/* Accepted sockets inherit the options. If `*port` is 0, it is set to the one that the kernel
 * chose. */
static int listen_tcp(struct addrinfo *address, uint16_t *port, int backlog)
{
    const int descriptor = socket(address->ai_family, SOCKET_TYPE, 0);
    if (descriptor < 0)
        return -1;
    *port_of(address->ai_addr) = htons(*port);
    if (!enable_option(descriptor, SOL_SOCKET, SO_REUSEADDR) ||
        !enable_option(descriptor, SOL_SOCKET, SO_KEEPALIVE) ||
        !enable_option(descriptor, IPPROTO_TCP, TCP_NODELAY) ||
        (address->ai_family == AF_INET6 && !enable_option(descriptor, IPPROTO_IPV6, IPV6_V6ONLY)) ||
        bind(descriptor, address->ai_addr, address->ai_addrlen) != 0 ||
        listen(descriptor, backlog) != 0 ||
        getsockname(descriptor, address->ai_addr, &address->ai_addrlen) != 0)
        return close_keeping_errno(descriptor);
    *port = ntohs(*port_of(address->ai_addr));
    return descriptor;
}

/* A hosts file may give a name the same address twice. */
static bool is_duplicate(const struct addrinfo *address)
{
    for (const struct addrinfo *later = address->ai_next; later != NULL; later = later->ai_next) {
        if (later->ai_addrlen == address->ai_addrlen &&
            memcmp(later->ai_addr, address->ai_addr, address->ai_addrlen) == 0)
            return true;
    }
    return false;
}

static bool resolve(const char *name, struct addrinfo **addresses, struct error *error)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
    const int failure = getaddrinfo(name, NULL, &hints, addresses);
    return failure == 0 || error_set(error, "%s", gai_strerror(failure));
}

static bool open_tcp(struct sockets *sockets, const struct settings *settings, struct error *error)
{
    struct addrinfo *addresses;
    if (!resolve(sockets->address.name, &addresses, error))
        return false;

    /* A name's IPv6 address is of no use where IPv6 is off, and no reason to fail. */
    bool failed = false;
    for (struct addrinfo *address = addresses; address && !failed && sockets->count < SOCKETS_MAX;
         address = address->ai_next) {
        if (is_duplicate(address))
            continue;
        const int descriptor = listen_tcp(address, &sockets->address.port, (int)settings->backlog);
        if (descriptor >= 0) {
            sockets->descriptors[sockets->count++] = descriptor;
        } else {
            failed = errno != EAFNOSUPPORT && errno != EADDRNOTAVAIL;
            error_set(error, "%s", strerror(errno));
        }
    }
    freeaddrinfo(addresses);
    return !failed && sockets->count > 0;
}

static void remove_stale_socket(const struct sockaddr_un *address)
{
    struct stat status;
    if (lstat(address->sun_path, &status) != 0 || !S_ISSOCK(status.st_mode))
        return;
    const int probe = socket(AF_UNIX, SOCKET_TYPE, 0);
    if (probe < 0)
        return;
    if (connect(probe, (const struct sockaddr *)address, sizeof *address) != 0 &&
        errno == ECONNREFUSED)
        unlink(address->sun_path);
    close(probe);
}

static bool bind_unmasked(int descriptor, const struct sockaddr_un *address)
{
    const mode_t mask = umask(0);
    const bool bound = bind(descriptor, (const struct sockaddr *)address, sizeof *address) == 0;
    umask(mask);
    return bound;
}

static bool open_path(struct sockets *sockets, const struct settings *settings,
                      const struct account *owner, struct error *error)
{
    const char *path = sockets->address.name;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof address.sun_path)
        return error_set(error, "a socket's path may have at most %zu bytes",
                         sizeof address.sun_path - 1);
    memcpy(address.sun_path, path, strlen(path));
    remove_stale_socket(&address);

    const int descriptor = socket(AF_UNIX, SOCKET_TYPE, 0);
    if (descriptor < 0)
        return error_set(error, "%s", strerror(errno));
    /* The file takes its mode from the socket, so it is never more open than asked. */
    if (fchmod(descriptor, (mode_t)settings->socket_mode) != 0 ||
        !bind_unmasked(descriptor, &address)) {
        close_keeping_errno(descriptor);
        return error_set(error, "%s", strerror(errno));
    }
    sockets->descriptors[sockets->count++] = descriptor;
    if ((owner->name != NULL && lchown(path, owner->user, owner->group) != 0) ||
        listen(descriptor, (int)settings->backlog) != 0)
        return error_set(error, "%s", strerror(errno));
    return true;
}

bool sockets_open(struct sockets *sockets, const struct address *address,
                  const struct settings *settings, const struct account *owner, struct error *error)
{
    *sockets = (struct sockets){.address = *address};
    if (address->is_path ? open_path(sockets, settings, owner, error)
                         : open_tcp(sockets, settings, error))
        return true;
    sockets_close(sockets);
    return false;
}

void sockets_close(struct sockets *sockets)
{
    if (sockets->address.is_path && sockets->count > 0)
        unlink(sockets->address.name);
    while (sockets->count > 0)
        close(sockets->descriptors[--sockets->count]);
}

static bool check_path(const char *path, struct error *error)
{
    struct stat status;
    if (lstat(path, &status) == 0 && !S_ISSOCK(status.st_mode))
        return error_set(error, "another kind of file is there");
    if (process_may_create(path))
        return true;
    if (strncmp(path, "/run/", strlen("/run/")) != 0)
        return error_set(error, "%s", strerror(errno));
    /* A service's folder there is its user's, and exists only while it runs. */
    log_line(LOG_ALWAYS, "warning: the folder of %s must be writable at the start: %s", path,
             strerror(errno));
    return true;
}

bool sockets_check(const struct address *address, struct error *error)
{
    if (address->is_path)
        return check_path(address->name, error);
    struct addrinfo *addresses;
    if (!resolve(address->name, &addresses, error))
        return false;
    freeaddrinfo(addresses);
    return true;
}
