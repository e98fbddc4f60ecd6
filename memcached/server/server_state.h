/* Shared by the files that implement server.h. */
#pragma once

#include "memcached/protocol/main_job.h"
#include "memcached/server/server.h"
#include "memcached/server/worker_thread.h"

enum {
    SERVER_SIGNALS = 3
};

struct server {
    struct acceptor acceptor; /* first, so that it leads to its server */
    struct server_shared shared;
    struct account account;
    struct auth_ctx auth_ctx;
    struct passwords *sasl_passwords;
    struct event *signals[SERVER_SIGNALS];
    server_action *reload;
    void *reload_context;
    LIST_HEAD(, listener) listeners;
    uint64_t reserved_descriptors; /* for listening, and by server_reserve_descriptors */
    uint64_t max_connections;      /* -c, or as many as there are descriptors for */
    unsigned tenants;              /* that have connections of their own */
    unsigned next_worker;
    unsigned worker_count;
    struct worker_thread *workers[];
};

main_job_runner run_main_job;
/* Runs the task on one worker after the other. */
void workers_foreach(struct server *server, worker_task *task, void *context);

/* Sets max_connections, and divides that and connection memory among the tenants at the doors. No
 * worker may be serving. False if there are no descriptors for any connection. */
bool update_quotas(struct server *server, struct error *error);
/* How many it needs beside those of max_connections. */
uint64_t own_descriptors(const struct server *server);
bool admit_conn(struct acceptor *acceptor, const struct new_conn *new_conn);
