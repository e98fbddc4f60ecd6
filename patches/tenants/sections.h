/* The [server] and [tenant] sections as written, before they are weighed against each other and
 * the flags. Private to this folder. */
#pragma once

#include "base/ini.h"
#include "patches/tenants/deployment.h"

/* A number is 0 if it was left out. */
struct server_section {
    uint64_t memory;
    uint64_t threads;
    uint64_t connection_memory;
    enum sharing_mode mode;
    enum slab_layout slabs;
    enum charge_unit charge;
    bool keep_orphans;
    bool overbook;
    struct address admin; /* its name is empty if it was left out */
};

/* Refuses sections of an unknown kind, and those that lack a name or should have none. */
bool sections_check(const struct ini *file, struct error *error);
/* `section` may be NULL. */
bool sections_read_server(const struct ini_section *section, struct server_section *server,
                          struct error *error);
/* All but the budget. With no section it gives the implied tenant. Its strings and addresses are
 * the caller's to free, after a failure too. */
bool sections_read_tenant(const struct ini_section *section, struct tenant *tenant,
                          struct error *error);
