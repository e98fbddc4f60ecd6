/* What a router's sections make of a config. Private to this folder. */
#pragma once

#include "patches/config/config.h"

/* Sets config->replication if the file is a router's. The caller owes config_free, after a
 * failure too. */
bool routing_read(struct config *config, const struct ini *file, struct error *error);
/* Gives the implied tenant the listeners of [replication], if that names any. */
bool routing_set_listeners(struct config *config, const struct ini *file, struct error *error);
