/*
 * A write that has timed out may still land, and overwrite a newer one that took another
 * connection. The link's health prevents that among workers, by taking all their links to that
 * address out of service. But tenants that share a keyspace may each have their own address, and
 * one that a replica throttles must not stop the others. So those avoid the replica only for the
 * keys in question.
 *
 * The records are in the key's stripe, and each lasts until its link has caught up.
 */
#pragma once

#include "patches/router/topology.h"

/* Call it before the key's lock is released. With no memory it records nothing, which risks only
 * the loss of one copy. */
void late_write_add(struct dir_key dir_key, const struct topology *topology, unsigned replica,
                    struct health *health);
/* The replicas on which a write of the key may still land. The stripe must be locked. */
replica_set late_writes_find(struct dir_key dir_key, const struct topology *topology);
void late_writes_free(struct directory *directory);
