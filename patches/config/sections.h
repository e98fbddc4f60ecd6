/* The [server] and [tenant] sections, each on its own. Private to this folder. */
#pragma once

#include "base/parse/fields.h"
#include "base/parse/ini.h"
#include "patches/config/config.h"

/* The keys of each section, for a struct config and a struct tenant. */
extern const struct field server_fields[], tenant_fields[];

/* Refuses sections of an unknown kind, and those that lack a name or should have none. */
bool sections_check(const struct ini *file, struct error *error);
/* Fills in the settings and all else that is not a tenant's. `section` may be NULL. The caller owes
 * config_free, after a failure too. */
bool sections_read_server(const struct ini_section *section, const struct options *flags,
                          struct config *config, struct error *error);
/* All but the budget. With no section it gives the implied tenant. Its strings and addresses are
 * the caller's to free, after a failure too. */
bool sections_read_tenant(const struct ini_section *section, struct tenant *tenant,
                          struct error *error);
