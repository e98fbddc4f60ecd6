#include "bench/overhead/memcached_proc.h"

#include <errno.h>
#include <inttypes.h>
#include <netinet/in.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/units.h"
#include "bench/client/conn.h"

#define RETRY_NS (10 * NS_PER_MS)

/* memcached cannot report a port that the kernel chose for it, so bind one here to reserve it. This
 * socket never listens, so memcached can bind the port too. Returns it, or -1 on failure. */
static int reserve_port(struct address *address)
{
    struct sockaddr_in bound = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    int reserved = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (reserved < 0)
        return -1;
    if (bind(reserved, (struct sockaddr *)&bound, sizeof bound) != 0 ||
        getsockname(reserved, (struct sockaddr *)&bound, &(socklen_t){sizeof bound}) != 0 ||
        setsockopt(reserved, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) != 0) {
        close(reserved);
        return -1;
    }
    *address = (struct address){"127.0.0.1", .port = ntohs(bound.sin_port)};
    return reserved;
}

static bool await_listener(struct child *memcached, const struct address *address,
                           uint64_t timeout_ns, struct error *error)
{
    uint64_t deadline_ns = clock_now_ns() + timeout_ns;
    do {
        struct client_conn conn;
        bool listens = client_conn_open(&conn, address, timeout_ns, error);
        client_conn_close(&conn);
        if (listens)
            return true;
    } while (!child_has_ended(memcached, RETRY_NS) && clock_now_ns() < deadline_ns);
    child_stop(memcached, timeout_ns, error);
    return false;
}

bool memcached_proc_start(struct child *memcached, char *program, uint64_t memory,
                          uint64_t timeout_ns, struct address *address, struct error *error)
{
    int reserved = reserve_port(address);
    if (reserved < 0)
        return error_set(error, "cannot find a free port: %s", strerror(errno));
    char port[sizeof "-p65535"], megabytes[32];
    snprintf(port, sizeof port, "-p%u", address->port);
    snprintf(megabytes, sizeof megabytes, "-m%" PRIu64, memory / MIB);
    char *argv[] = {
        program, "-l127.0.0.1", port, "-U0", "-t1", megabytes, geteuid() == 0 ? "-uroot" : NULL,
        NULL};
    bool has_started = child_start(memcached, argv, "", NULL, timeout_ns, error) &&
                       await_listener(memcached, address, timeout_ns, error);
    close(reserved);
    return has_started ||
           error_prefix(error, "%s did not start (--memcached names the program)", program);
}
