#include "patches/sharing/state/records.h"

/* Where a holder's small fields lie in one number. Its count of uses comes first. */
enum {
    STATE_SHIFT = 3,
    HAND_SHIFT = 5,
};

void records_put_key(struct state_writer *writer, struct saved_key key)
{
    state_put_number(writer, key.keyspace);
    state_put_bytes(writer, key.bytes);
}

struct saved_key records_get_key(struct state_record *record)
{
    struct saved_key key;
    key.keyspace = (unsigned)state_get_number(record, KEYSPACES_MAX - 1);
    key.bytes = state_get_bytes(record, KEY_MAX_BYTES);
    if (key.bytes.length == 0)
        state_fail_damaged(record->reader);
    return key;
}

uint64_t records_get_ms(struct state_record *record)
{
    return state_get_number(record, UINT32_MAX * UINT64_C(1000));
}

void records_put_item(struct state_writer *writer, const struct saved_item *item)
{
    records_put_key(writer, item->key);
    state_put_number(writer, item->marks);
    state_put_number(writer, item->client_flags);
    state_put_number(writer, item->cas);
    state_put_number(writer, item->ttl_ms);
    state_put_number(writer, item->holder_count);
    if (item->holder_count == 0)
        state_put_number(writer, item->orphan_age);
}

void records_get_item(struct state_record *record, struct saved_item *item)
{
    item->key = records_get_key(record);
    item->marks = (unsigned)state_get_number(record, UINT32_MAX);
    if (item->marks > MARKS_KNOWN)
        state_fail_newer(record->reader);
    item->client_flags = (uint32_t)state_get_number(record, UINT32_MAX);
    item->cas = state_get_number(record, UINT64_MAX);
    item->ttl_ms = records_get_ms(record);
    item->holder_count = (unsigned)state_get_number(record, TENANTS_MAX);
    item->orphan_age = item->holder_count == 0 ? state_get_number(record, UINT64_MAX) : 0;
}

void records_put_holder(struct state_writer *writer, const struct saved_holder *holder)
{
    state_put_number(writer, holder->tenant);
    state_put_number(writer, holder->age);
    state_put_number(writer, holder->charge);
    state_put_number(writer, holder->freq | holder->standing.state << STATE_SHIFT |
                                 holder->is_from_hand << HAND_SHIFT);
    state_put_number(writer, holder->standing.queue);
    state_put_number(writer, holder->standing.worth);
    state_put_number(writer, holder->standing.followed);
}

void records_get_holder(struct state_record *record, struct saved_holder *holder)
{
    holder->tenant = (unsigned)state_get_number(record, TENANTS_MAX - 1);
    holder->age = state_get_number(record, (UINT64_C(1) << ATIME_BITS) - 1);
    holder->charge = state_get_number(record, (uint64_t)UINT32_MAX * SAVED_CHARGE_SCALE);
    const uint64_t bits = state_get_number(record, UINT64_MAX);
    holder->freq = bits & 7;
    holder->standing.state = bits >> STATE_SHIFT & 3;
    holder->is_from_hand = bits >> HAND_SHIFT & 1;
    holder->standing.queue = (uint16_t)state_get_number(record, UINT16_MAX);
    holder->standing.worth = (uint8_t)state_get_number(record, WORTH_MAX);
    holder->standing.followed = (uint32_t)state_get_number(record, 1U << FOLLOWED_BITS);
}
