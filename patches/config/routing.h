/* What a router's sections make of a config. */
#pragma once

#include "patches/config/config.h"

/* Whether this key of [server] is about keeping values, and so for a router's replicas. */
bool routing_is_storage_key(const char *key);

/* Sets config->replication if the file is a router's. The caller owes config_free, after a
 * failure too. */
bool routing_read(struct config *config, const struct ini *file, struct error *error);
/* In a router a tenant's `budget` is an equal part of the directory. The one in the file is for the
 * tools. It cannot fail. */
bool routing_set_budgets(struct config *config);
/* Gives the listeners of [replication], if that names any, to the tenants that have none. */
bool routing_set_listeners(struct config *config, const struct ini *file, struct error *error);
