#include "memcached/stats/event_text.h"

#include <inttypes.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdio.h>
#include <sys/socket.h>

#include "memcached/core/ttl.h"

static struct key_text key_of(const struct request *request)
{
    return key_encode((struct span){request->key, request->key_length});
}

struct event_text event_of_lookup(int socket, const struct request *request,
                                  const struct result *result)
{
    const bool found = result->status != STATUS_NOT_FOUND && !(result->flags & RES_CREATED);
    const bool is_sized = result->status == STATUS_OK && request->op <= OP_DEBUG;
    struct event_text event;
    snprintf(event.text, sizeof event.text,
             "type=item_get key=%s status=%s clsid=%d cfd=%d size=%" PRIu32, key_of(request).text,
             found ? "found" : "not_found", found, socket, is_sized ? result->length : 0);
    return event;
}

struct event_text event_of_write(int socket, const struct request *request,
                                 const struct result *result)
{
    static const char *const commands[] = {
        [OP_SET] = "set",       [OP_ADD] = "add",         [OP_REPLACE] = "replace",
        [OP_APPEND] = "append", [OP_PREPEND] = "prepend",
    };
    static const char *const statuses[] = {
        [STATUS_OK] = "stored",
        [STATUS_NOT_FOUND] = "not_found",
        [STATUS_NOT_STORED] = "not_stored",
        [STATUS_EXISTS] = "exists",
        [STATUS_TOO_LARGE] = "too_large",
        [STATUS_NO_MEMORY] = "no_memory",
    };
    const bool is_named =
        result->status < sizeof statuses / sizeof *statuses && statuses[result->status] != NULL;
    const bool is_cas = request->op == OP_SET && (request->flags & REQ_CAS);
    struct event_text event;
    snprintf(event.text, sizeof event.text,
             "type=item_store key=%s status=%s cmd=%s ttl=%" PRId64 " clsid=1 cfd=%d size=%zu",
             key_of(request).text, is_named ? statuses[result->status] : "not_stored",
             is_cas ? "cas" : commands[request->op],
             ttl_relative(request->flags & REQ_VIVIFY ? request->vivify_ttl : request->ttl), socket,
             chain_bytes(request->chain) + request->value_tail.length);
    return event;
}

struct event_text event_of_deletion(const struct request *request, const struct result *result)
{
    struct event_text event;
    snprintf(event.text, sizeof event.text, "type=deleted key=%s cmd=%s clsid=%d size=%" PRIu32,
             key_of(request).text, request->flags & REQ_DETAILS ? "md" : "delete",
             LISTED_SIZE_CLASS, result->length);
    return event;
}

struct event_text event_of_eviction(const struct item_info *item_info)
{
    const struct result *item = item_info->item;
    struct event_text event;
    snprintf(event.text, sizeof event.text,
             "type=eviction key=%s fetch=%s ttl=%" PRId64 " la=%" PRIu32 " clsid=%u size=%" PRIu32,
             key_encode(item_info->key).text, item->flags & RES_FETCHED ? "yes" : "no", item->ttl,
             item->idle_seconds, item_info->size_class, item->length);
    return event;
}

struct event_text event_of_connection(int socket, bool is_new)
{
    union {
        struct sockaddr_storage storage;
        struct sockaddr any;
    } peer = {0};
    socklen_t length = sizeof peer;
    char host[INET6_ADDRSTRLEN] = "unknown";
    char port[sizeof "65535"] = "0";
    if (getpeername(socket, &peer.any, &length) == 0 && peer.any.sa_family != AF_UNIX)
        getnameinfo(&peer.any, length, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV);

    struct event_text event;
    snprintf(event.text, sizeof event.text, "type=%s rip=%s rport=%s transport=%s%s cfd=%d",
             is_new ? "conn_new" : "conn_close", host, port,
             peer.any.sa_family == AF_UNIX ? "local" : "tcp", is_new ? "" : " reason=normal",
             socket);
    return event;
}
