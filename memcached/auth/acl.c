#include "memcached/auth/acl.h"

#include <poll.h>
#include <string.h>

#include "base/clock.h"
#include "base/log.h"
#include "memcached/net/tls_identity.h"

static bool is_named(struct span user, const char *name)
{
    return strlen(name) == user.length && memcmp(name, user.bytes, user.length) == 0;
}

static void conn_slot_release(struct auth_ctx *auth_ctx, struct conn_auth *auth)
{
    if (auth->has_slot)
        quota_add(&auth_ctx->conn_slots, auth->slot_tenant, -1);
    auth->has_slot = false;
}

/* On a listener shared by key prefix, a connection has no single tenant. Charge it to the first. */
static const struct acl_entry *quota_owner(const struct conn_auth *auth,
                                           const struct acl_entry *entry)
{
    return entry != NULL ? entry : &auth->table->entries[0];
}

/* Counts one more connection for the tenant and returns NULL, or returns why it may have no
 * more. */
static const char *count_conn(struct quota *conn_slots, const struct acl_entry *entry)
{
    const unsigned tenant = entry->role.tenant;
    const int64_t most = entry->max_connections > 0 ? (int64_t)entry->max_connections : INT64_MAX;
    if (quota_take(conn_slots, tenant, 1, most))
        return NULL;
    return atomic_load(&conn_slots->used[tenant]) >= most
               ? "its tenant has max_connections open"
               : "what is left of -c is kept for other tenants";
}

/* False, with nothing changed, if the tenant has all the connections that it may. The administrator
 * needs no slot. */
static bool conn_slot_acquire(struct session *session, const struct acl_entry *entry)
{
    struct auth_ctx *auth_ctx = acl_of(session)->auth_ctx;
    struct conn_auth *auth = session->login;
    const struct acl_entry *owner = quota_owner(auth, entry);
    if (owner->role.tenant == TENANT_ALL || (auth->has_slot && auth->entry == entry))
        return true;
    const char *refusal = count_conn(&auth_ctx->conn_slots, owner);
    if (refusal != NULL) {
        counters_add(session->counters, COUNTER_REJECTED_CONNECTIONS, 1);
        log_line(LOG_VERBOSE, "refusing a connection: %s", refusal);
        return false;
    }
    conn_slot_release(auth_ctx, auth);
    auth->entry = entry;
    auth->slot_tenant = owner->role.tenant;
    auth->has_slot = true;
    return true;
}

static struct role full_role(const struct conn_auth *auth)
{
    if (auth->entry != NULL)
        return auth->entry->role;
    return (struct role){.tenant = auth->table->entries[0].role.tenant, .by_prefix = true};
}

/* On a listener with several tenants, a connection counts for none until it has authenticated. */
static struct role unauth_role(const struct acl_table *table)
{
    const uint16_t tenant = table->count == 1 ? table->entries[0].role.tenant : TENANT_NONE;
    return (struct role){.tenant = tenant, .anonymous = true};
}

/* False if the user may not use this listener. Unless the listener goes by user, any user will do
 * who does not identify a tenant. */
static bool find_entry_for_user(const struct session *session, struct span user,
                                const struct acl_entry **entry)
{
    const struct conn_auth *auth = session->login;
    if (auth->table->kind == ACL_BY_USER) {
        for (size_t i = 0; i < auth->table->count; i++) {
            *entry = &auth->table->entries[i];
            if (is_named(user, (*entry)->identity))
                return true;
        }
        return false;
    }
    for (const char **name = acl_of(session)->auth_ctx->tenant_users; *name != NULL; name++) {
        if (is_named(user, *name))
            return false;
    }
    *entry = auth->entry;
    return true;
}

/* Called once the user's password has been verified. */
static enum auth_result admit_user(struct session *session, struct span user, struct role *role)
{
    const struct acl_entry *entry = NULL;
    if (!find_entry_for_user(session, user, &entry)) {
        log_line(LOG_VERBOSE, "refusing a login: user %.*s has no tenant on this listener",
                 (int)user.length, user.bytes);
        return AUTH_REFUSED;
    }
    if (!conn_slot_acquire(session, entry))
        return AUTH_REFUSED;
    *role = full_role(session->login);
    return AUTH_ADMITTED;
}

static bool has_hung_up(int socket)
{
    return poll(&(struct pollfd){.fd = socket, .events = POLLRDHUP}, 1, 0) > 0;
}

/* AUTH_CONTINUE if the login may be checked now. A client that leaves while it waits is dropped, or
 * a guesser could fill -c with connections that it has closed. */
static enum auth_result await_check(struct session *session, struct span user)
{
    struct login_limit *limit = acl_of(session)->auth_ctx->login_limit;
    if (limit == NULL)
        return AUTH_CONTINUE;
    struct login_attempt *attempt = &((struct conn_auth *)session->login)->attempt;
    attempt->client = login_client_id(limit, session->socket, user);
    const uint64_t wait_ns = login_wait_ns(limit, attempt, clock_now_ns());
    if (wait_ns == 0)
        return AUTH_CONTINUE;
    if (has_hung_up(session->socket))
        return AUTH_ABANDONED;
    if (wait_ns > session->throttle_ns)
        session->throttle_ns = wait_ns;
    return AUTH_DELAYED;
}

static enum auth_result record_outcome(struct session *session, enum auth_result result)
{
    struct login_limit *limit = acl_of(session)->auth_ctx->login_limit;
    struct conn_auth *auth = session->login;
    if (limit != NULL && result != AUTH_CONTINUE)
        login_end(limit, &auth->attempt, result == AUTH_ADMITTED, clock_now_ns());
    return result;
}

static enum auth_result check_password(struct auth_ops *auth_ops, struct session *session,
                                       struct span user, struct span password, struct role *role)
{
    const enum auth_result waiting = await_check(session, user);
    if (waiting != AUTH_CONTINUE)
        return waiting;
    if (passwords_match(((struct listener_acl *)auth_ops)->auth_ctx->passwords, user, password))
        return record_outcome(session, admit_user(session, user, role));
    log_line(LOG_VERBOSE, "refusing a login: wrong user or password");
    return record_outcome(session, AUTH_REFUSED);
}

static bool list_mechanisms(struct auth_ops *auth_ops, struct session *session, struct span *names)
{
    (void)session;
    *names = sasl_mechanism_names(((struct listener_acl *)auth_ops)->auth_ctx->sasl);
    return true;
}

static enum auth_result take_sasl_step(struct auth_ops *auth_ops, struct session *session,
                                       const struct sasl_message *message, struct span *challenge,
                                       struct role *role)
{
    const enum auth_result waiting = await_check(session, sasl_claimed_user(message));
    if (waiting != AUTH_CONTINUE)
        return waiting;
    struct sasl *sasl = ((struct listener_acl *)auth_ops)->auth_ctx->sasl;
    struct conn_auth *auth = session->login;
    struct span user;
    const enum auth_result result = sasl_login_step(sasl, &auth->login, message, challenge, &user);
    return record_outcome(session,
                          result == AUTH_ADMITTED ? admit_user(session, user, role) : result);
}

static bool role_of_key(struct auth_ops *auth_ops, struct span key, struct role *role)
{
    const struct acl_table *table = ((struct listener_acl *)auth_ops)->table;
    uint32_t entry;
    if (!prefix_index_find(table->prefixes, key, &entry))
        return false;
    *role = table->entries[entry].role;
    return true;
}

static void leave(struct auth_ops *auth_ops, struct session *session)
{
    struct auth_ctx *auth_ctx = ((struct listener_acl *)auth_ops)->auth_ctx;
    struct conn_auth *auth = session->login;
    conn_slot_release(auth_ctx, auth);
    sasl_login_end(auth_ctx->sasl, &auth->login);
}

void acl_set_table(struct listener_acl *acl, struct auth_ctx *auth_ctx,
                   const struct acl_table *table)
{
    *acl =
        (struct listener_acl){.auth_ops = {.leave = leave}, .auth_ctx = auth_ctx, .table = table};
    if (table == NULL)
        return;
    if (table->kind == ACL_BY_PREFIX)
        acl->auth_ops.role_of_key = role_of_key;
    if (table->needs_login && auth_ctx->passwords != NULL)
        acl->auth_ops.check_password = check_password;
    if (table->needs_login && auth_ctx->sasl != NULL) {
        acl->auth_ops.sasl_mechanisms = list_mechanisms;
        acl->auth_ops.sasl_step = take_sasl_step;
    }
}

struct role acl_initial_role(const struct listener_acl *acl)
{
    return unauth_role(acl->table);
}

void acl_attach(struct listener_acl *acl, struct session *session, struct conn_auth *auth)
{
    *auth = (struct conn_auth){.table = acl->table};
    session->auth_ops = &acl->auth_ops;
    session->login = auth;
    session->protocol_choice = acl->table->protocol;
}

const char *acl_admit(struct session *session, struct stats *stats,
                      const struct transport *transport)
{
    struct conn_auth *auth = session->login;
    const struct acl_table *table = auth->table;
    if (table->kind == ACL_SINGLE)
        auth->entry = &table->entries[0];
    if (table->kind == ACL_BY_CERTIFICATE) {
        for (size_t i = 0; transport->tls != NULL && i < table->count && auth->entry == NULL; i++) {
            if (tls_identity_matches(transport->tls, table->entries[i].identity))
                auth->entry = &table->entries[i];
        }
        if (auth->entry == NULL) {
            log_line(LOG_VERBOSE, "refusing a connection: no tenant has its certificate");
            return "CLIENT_ERROR no tenant has this certificate\r\n";
        }
    }
    if (table->needs_login)
        return NULL;
    if (!conn_slot_acquire(session, auth->entry))
        return TOO_MANY_CONNS_REPLY;
    session_set_role(session, stats, full_role(auth));
    return NULL;
}

static bool tenant_stays(const struct acl_table *table, unsigned tenant)
{
    for (size_t i = 0; i < table->count; i++) {
        if (table->entries[i].role.tenant == tenant)
            return table->entries[i].successor != NULL;
    }
    return false;
}

/* A connection shared by key prefix survives the removal of a tenant, unless it is receiving a
 * value or streaming a reply for that tenant. */
static bool works_for_removed_tenant(const struct session *session, const struct acl_table *table)
{
    return (session_in_value_recv(session) &&
            !tenant_stays(table, session->value_recv.request.tenant)) ||
           (session->reply_stream != NULL && !tenant_stays(table, session->role.tenant));
}

/* After a reload the slot may belong to another tenant, and the old tenant's number may be
 * reused. */
static void move_slot(struct quota *conn_slots, struct conn_auth *auth)
{
    const uint16_t owner = quota_owner(auth, auth->entry)->role.tenant;
    if (!auth->has_slot || auth->slot_tenant == owner)
        return;
    quota_add(conn_slots, auth->slot_tenant, -1);
    quota_add(conn_slots, owner, 1);
    auth->slot_tenant = owner;
}

bool acl_recheck(struct session *session, struct stats *stats)
{
    struct conn_auth *auth = session->login;
    if (auth->table == acl_of(session)->table)
        return true;
    if (!auth->table->is_compatible || (auth->entry != NULL && auth->entry->successor == NULL) ||
        (session->role.by_prefix && works_for_removed_tenant(session, auth->table)))
        return false;
    auth->table = acl_of(session)->table;
    if (auth->entry != NULL)
        auth->entry = auth->entry->successor;
    move_slot(&acl_of(session)->auth_ctx->conn_slots, auth);
    session_set_role(session, stats,
                     session->role.anonymous ? unauth_role(auth->table) : full_role(auth));
    return true;
}

bool acl_table_has(const struct acl_table *table, unsigned tenant)
{
    for (size_t i = 0; i < table->count; i++) {
        if (table->entries[i].role.tenant == tenant)
            return true;
    }
    return false;
}
