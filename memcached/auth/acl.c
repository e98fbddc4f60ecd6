#include "memcached/auth/acl.h"

#include <string.h>

#include "base/log.h"
#include "memcached/net/tls.h"

static bool is_named(struct span user, const char *name)
{
    return strlen(name) == user.length && memcmp(name, user.bytes, user.length) == 0;
}

static void leave_seat(struct porter *porter, struct visit *visit)
{
    if (visit->is_seated)
        quota_add(&porter->seats, visit->seat, -1);
    visit->is_seated = false;
}

/* Whose seats a connection uses. At a door by prefix there is no guest, so it is the first one. */
static const struct guest *host_of(const struct visit *visit, const struct guest *guest)
{
    return guest != NULL ? guest : &visit->list->guests[0];
}

/* Returns why the guest may have no more connections, or NULL if it has been counted one more. */
static const char *count_in(struct quota *seats, const struct guest *guest)
{
    const unsigned tenant = guest->role.tenant;
    const int64_t most = guest->max_connections > 0 ? (int64_t)guest->max_connections : INT64_MAX;
    if (quota_take(seats, tenant, 1, most))
        return NULL;
    return atomic_load(&seats->used[tenant]) >= most
               ? "its tenant has max_connections open"
               : "what is left of -c is kept for other tenants";
}

/* False, with nothing changed, if the guest has all the connections that it may. The operator
 * needs no seat. */
static bool take_seat(struct session *session, const struct guest *guest)
{
    struct porter *porter = door_of(session)->porter;
    struct visit *visit = session->login;
    const struct guest *host = host_of(visit, guest);
    if (host->role.tenant == TENANT_ALL || (visit->is_seated && visit->guest == guest))
        return true;
    const char *refusal = count_in(&porter->seats, host);
    if (refusal != NULL) {
        counters_add(session->counters, COUNTER_REJECTED_CONNECTIONS, 1);
        log_line(LOG_VERBOSE, "refusing a connection: %s", refusal);
        return false;
    }
    leave_seat(porter, visit);
    visit->guest = guest;
    visit->seat = host->role.tenant;
    visit->is_seated = true;
    return true;
}

static struct role full_role(const struct visit *visit)
{
    if (visit->guest != NULL)
        return visit->guest->role;
    return (struct role){.tenant = visit->list->guests[0].role.tenant, .by_prefix = true};
}

/* Where several tenants are served, a stranger is counted for none of them. */
static struct role stranger_role(const struct guest_list *list)
{
    const uint16_t tenant = list->count == 1 ? list->guests[0].role.tenant : TENANT_ALL;
    return (struct role){.tenant = tenant, .anonymous = true};
}

static bool has_place(const struct session *session, struct span user, const struct guest **guest)
{
    const struct visit *visit = session->login;
    if (visit->list->kind == DOOR_BY_USER) {
        for (size_t i = 0; i < visit->list->count; i++) {
            *guest = &visit->list->guests[i];
            if (is_named(user, (*guest)->mark))
                return true;
        }
        return false;
    }
    for (const char **name = door_of(session)->porter->tenant_users; *name != NULL; name++) {
        if (is_named(user, *name))
            return false;
    }
    *guest = visit->guest;
    return true;
}

/* The user has proved who it is. */
static enum auth_result admit_user(struct session *session, struct span user, struct role *role)
{
    const struct guest *guest = NULL;
    if (!has_place(session, user, &guest)) {
        log_line(LOG_VERBOSE, "refusing a login: user %.*s has no tenant on this listener",
                 (int)user.length, user.bytes);
        return AUTH_REFUSED;
    }
    if (!take_seat(session, guest))
        return AUTH_REFUSED;
    *role = full_role(session->login);
    return AUTH_ADMITTED;
}

static enum auth_result check_password(struct auth_ops *auth_ops, struct session *session,
                                       struct span user, struct span password, struct role *role)
{
    if (passwords_match(((struct door *)auth_ops)->porter->passwords, user, password))
        return admit_user(session, user, role);
    log_line(LOG_VERBOSE, "refusing a login: wrong user or password");
    return AUTH_REFUSED;
}

static bool list_mechanisms(struct auth_ops *auth_ops, struct session *session, struct span *names)
{
    (void)session;
    *names = sasl_mechanism_names(((struct door *)auth_ops)->porter->sasl);
    return true;
}

static enum auth_result take_sasl_step(struct auth_ops *auth_ops, struct session *session,
                                       const struct sasl_message *message, struct span *challenge,
                                       struct role *role)
{
    struct sasl *sasl = ((struct door *)auth_ops)->porter->sasl;
    struct visit *visit = session->login;
    struct span user;
    const enum auth_result verdict =
        sasl_login_step(sasl, &visit->login, message, challenge, &user);
    return verdict == AUTH_ADMITTED ? admit_user(session, user, role) : verdict;
}

/* No prefix on a list begins with another. */
static bool role_of_key(struct auth_ops *auth_ops, struct span key, struct role *role)
{
    const struct guest_list *list = ((struct door *)auth_ops)->list;
    for (size_t i = 0; i < list->count; i++) {
        const struct guest *guest = &list->guests[i];
        const size_t length = strlen(guest->mark);
        if (length <= key.length && memcmp(guest->mark, key.bytes, length) == 0) {
            *role = guest->role;
            return true;
        }
    }
    return false;
}

static void leave(struct auth_ops *auth_ops, struct session *session)
{
    struct porter *porter = ((struct door *)auth_ops)->porter;
    struct visit *visit = session->login;
    leave_seat(porter, visit);
    sasl_login_end(porter->sasl, &visit->login);
}

void door_set_list(struct door *door, struct porter *porter, const struct guest_list *list)
{
    *door = (struct door){.auth_ops = {.leave = leave}, .porter = porter, .list = list};
    if (list == NULL)
        return;
    if (list->kind == DOOR_BY_PREFIX)
        door->auth_ops.role_of_key = role_of_key;
    if (list->needs_login && porter->passwords != NULL)
        door->auth_ops.check_password = check_password;
    if (list->needs_login && porter->sasl != NULL) {
        door->auth_ops.sasl_mechanisms = list_mechanisms;
        door->auth_ops.sasl_step = take_sasl_step;
    }
}

struct role door_first_role(const struct door *door)
{
    return stranger_role(door->list);
}

void door_receive(struct door *door, struct session *session, struct visit *visit)
{
    *visit = (struct visit){.list = door->list};
    session->auth_ops = &door->auth_ops;
    session->login = visit;
}

const char *door_enter(struct session *session, struct stats *stats,
                       const struct transport *transport)
{
    struct visit *visit = session->login;
    const struct guest_list *list = visit->list;
    if (list->kind == DOOR_SINGLE)
        visit->guest = &list->guests[0];
    if (list->kind == DOOR_BY_CERTIFICATE) {
        for (size_t i = 0; i < list->count && visit->guest == NULL; i++) {
            if (tls_client_is(transport, list->guests[i].mark))
                visit->guest = &list->guests[i];
        }
        if (visit->guest == NULL) {
            log_line(LOG_VERBOSE, "refusing a connection: no tenant has its certificate");
            return "CLIENT_ERROR no tenant has this certificate\r\n";
        }
    }
    if (list->needs_login)
        return NULL;
    if (!take_seat(session, visit->guest))
        return DOOR_FULL_REPLY;
    session_set_role(session, stats, full_role(visit));
    return NULL;
}

static bool tenant_stays(const struct guest_list *list, unsigned tenant)
{
    for (size_t i = 0; i < list->count; i++) {
        if (list->guests[i].role.tenant == tenant)
            return list->guests[i].successor != NULL;
    }
    return false;
}

/* A connection that many tenants use goes on without one, unless it is in the midst of its work. */
static bool is_stranded(const struct session *session, const struct guest_list *list)
{
    return (session_in_value_recv(session) &&
            !tenant_stays(list, session->value_recv.request.tenant)) ||
           (session->reply_stream != NULL && !tenant_stays(list, session->role.tenant));
}

/* A new list may have another host, and the old one's number may go to a new tenant. */
static void follow_host(struct quota *seats, struct visit *visit)
{
    const uint16_t host = host_of(visit, visit->guest)->role.tenant;
    if (!visit->is_seated || visit->seat == host)
        return;
    quota_add(seats, visit->seat, -1);
    quota_add(seats, host, 1);
    visit->seat = host;
}

bool door_review(struct session *session, struct stats *stats)
{
    struct visit *visit = session->login;
    if (visit->list == door_of(session)->list)
        return true;
    if (!visit->list->is_continued || (visit->guest != NULL && visit->guest->successor == NULL) ||
        (session->role.by_prefix && is_stranded(session, visit->list)))
        return false;
    visit->list = door_of(session)->list;
    if (visit->guest != NULL)
        visit->guest = visit->guest->successor;
    follow_host(&door_of(session)->porter->seats, visit);
    session_set_role(session, stats,
                     session->role.anonymous ? stranger_role(visit->list) : full_role(visit));
    return true;
}

bool guest_list_has(const struct guest_list *list, unsigned tenant)
{
    for (size_t i = 0; i < list->count; i++) {
        if (list->guests[i].role.tenant == tenant)
            return true;
    }
    return false;
}
