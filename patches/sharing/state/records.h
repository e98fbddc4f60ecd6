/* The fields of the records of items and positions. Tenants and keyspaces have the numbers that
 * they had in the process that saved them. */
#pragma once

#include "patches/policy/policy.h"
#include "patches/state/reader.h"
#include "patches/state/writer.h"

/* What a holder's charge is saved in, as a fraction of the unit. */
enum {
    SAVED_CHARGE_SCALE = 64
};

enum item_mark {
    MARK_FETCHED = 1 << 0,
    MARK_STALE = 1 << 1,
    MARK_TOKEN_TAKEN = 1 << 2,
    MARK_KEY_IN_BASE64 = 1 << 3,
    MARK_OWN_CAS = 1 << 4,
    MARKS_KNOWN = (1 << 5) - 1,
};

struct saved_key {
    unsigned keyspace;
    struct span bytes;
};

/* An item's record is this, then its holders, and then its value (value.h). */
struct saved_item {
    struct saved_key key;
    unsigned marks;
    uint32_t client_flags;
    uint64_t cas;
    uint64_t ttl_ms; /* from the moment of saving; 0: it never expires */
    unsigned holder_count;
    uint64_t orphan_age; /* only with no holder */
};

/* A position's record is a key and then one of these. */
struct saved_holder {
    unsigned tenant;
    uint64_t age; /* since its last use, in the unit of access times */
    uint64_t charge;
    unsigned freq;
    bool is_from_hand;
    struct standing standing;
};

void records_put_key(struct state_writer *writer, struct saved_key key);
void records_put_item(struct state_writer *writer, const struct saved_item *item);
void records_put_holder(struct state_writer *writer, const struct saved_holder *holder);

struct saved_key records_get_key(struct state_record *record);
void records_get_item(struct state_record *record, struct saved_item *item);
void records_get_holder(struct state_record *record, struct saved_holder *holder);
/* A time to live or a delay, in milliseconds. */
uint64_t records_get_ms(struct state_record *record);
