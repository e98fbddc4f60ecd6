/*
 * The store's compressor: a coder for each worker, a learner for each tenant that has asked for
 * compression, and the thread that trains their dictionaries.
 *
 * A value is compressed with the dictionary of the tenant that writes it, which was trained on that
 * tenant's writes alone. Only those who may read the value ever use the dictionary.
 */
#pragma once

#include "memcached/store/encoding.h"
#include "patches/compress/learner.h"

struct compression;

/* Becomes the store's compressor. NULL if out of memory. */
struct compression *compression_create(struct store *store);
/* After the store's last request. Accepts NULL. */
void compression_destroy(struct compression *compression);

/* Both are due before a tenant's values are offered, and do nothing that has been done. The workers
 * must be paused. The first is NULL if out of memory. */
struct learner *compression_add_learner(struct compression *compression, unsigned tenant);
bool compression_start_training(struct compression *compression, struct error *error);

/* These two are for one thread at a time, with no lock held. The first frees the tenant's unused
 * dictionaries, and counts the rest as the store's memory. It returns those bytes, which are whole
 * pages. Learning goes on only while they stay within `allowance`. */
uint64_t compression_maintain_tenant(struct compression *compression, struct store_ctx *ctx,
                                     unsigned tenant, uint64_t allowance);
/* Ends the thread if no tenant compresses, and gives freed memory back to the kernel. */
void compression_maintain(struct compression *compression, const struct store *store);
/* What compression_maintain_tenant last returned. Any thread may ask, and NULL has none. */
uint64_t compression_memory(const struct compression *compression, unsigned tenant);

/* NULL if the tenant has none. */
struct learner *compression_learner(const struct compression *compression, unsigned tenant);

/* By its number. The caller must keep it from being freed. */
const struct dictionary *compression_dictionary(const struct compression *compression,
                                                unsigned number);

/* An encoding's `dictionary`, which is 0 for none. */
static inline uint16_t dictionary_number(unsigned tenant, unsigned slot)
{
    return (uint16_t)(slot != 0 ? tenant * LEARNER_SLOTS + slot : 0);
}
