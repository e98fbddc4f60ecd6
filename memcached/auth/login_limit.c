#include "memcached/auth/login_limit.h"

#include <netinet/in.h>
#include <sys/socket.h>

#include "base/clock.h"
#include "base/random.h"

#define WAIT_NS NS_PER_SECOND
#define FIRST_PAUSE_NS (4 * NS_PER_MS)
/* Ten failures may come at once, and one more every six seconds. */
#define FAILURE_NS (6 * NS_PER_SECOND)
#define ALLOWANCE_NS (10 * FAILURE_NS)

static uint64_t hash_bytes(uint64_t hash, const void *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++)
        hash = random_mix(hash + ((const unsigned char *)bytes)[i]);
    return random_mix(hash + length);
}

/* All clients of socket files count as one address. */
uint64_t login_client_id(const struct login_limit *limit, int socket, struct span user)
{
    union {
        struct sockaddr_storage room;
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
    } peer = {0};
    socklen_t length = sizeof peer;
    getpeername(socket, &peer.any, &length);
    uint64_t hash = limit->seed;
    if (peer.any.sa_family == AF_INET)
        hash = hash_bytes(hash, &peer.v4.sin_addr, sizeof peer.v4.sin_addr);
    else if (peer.any.sa_family == AF_INET6)
        hash = hash_bytes(hash, &peer.v6.sin6_addr, sizeof peer.v6.sin6_addr);
    return hash_bytes(hash, user.bytes, user.length);
}

static _Atomic uint64_t *allowance_of(struct login_limit *limit, uint64_t client)
{
    struct known_client *known = &limit->known[client % LOGIN_KNOWN_CLIENTS];
    return atomic_load(&known->id) == client ? &known->allowance : &limit->shared_allowance;
}

uint64_t login_wait_ns(struct login_limit *limit, struct login_attempt *attempt, uint64_t now_ns)
{
    if (attempt->since_ns == 0) {
        if (atomic_load(allowance_of(limit, attempt->client)) + FAILURE_NS <= now_ns + ALLOWANCE_NS)
            return 0;
        attempt->since_ns = now_ns;
    }
    const uint64_t waited = now_ns - attempt->since_ns;
    if (waited >= WAIT_NS)
        return 0;
    /* The pauses double, so that the caller soon notices a client that has left. */
    const uint64_t pause = waited + FIRST_PAUSE_NS;
    return pause < WAIT_NS - waited ? pause : WAIT_NS - waited;
}

static void count_failure(_Atomic uint64_t *allowance, uint64_t now_ns)
{
    uint64_t whole_at = atomic_load(allowance);
    uint64_t later;
    do {
        later = (whole_at > now_ns ? whole_at : now_ns) + FAILURE_NS;
        if (later > now_ns + ALLOWANCE_NS)
            later = now_ns + ALLOWANCE_NS;
    } while (!atomic_compare_exchange_weak(allowance, &whole_at, later));
}

/* A success restores no allowance, or a busy client would buy guesses for others at its address. */
void login_end(struct login_limit *limit, struct login_attempt *attempt, bool admitted,
               uint64_t now_ns)
{
    if (admitted)
        atomic_store(&limit->known[attempt->client % LOGIN_KNOWN_CLIENTS].id, attempt->client);
    else
        count_failure(allowance_of(limit, attempt->client), now_ns);
    *attempt = (struct login_attempt){0};
}
