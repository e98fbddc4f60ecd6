/*
 * What encoded items add to the accounts. A key that refers to a shared value is charged like any
 * other item for its own few bytes. The value is charged once to each list that has such keys, and
 * is split among those lists as an item is among its holders. The key's shard is locked.
 */
#include "patches/dedup/holdings.h"
#include "patches/sharing/holders.h"

int64_t value_charges_share(const struct accounts *accounts, struct item_size size, unsigned count)
{
    if (!accounts->splits_lengths)
        count = 1;
    const uint64_t length =
        charge_length(accounts->unit, size.length, size.footprint + holdings_bytes(count));
    return (int64_t)length * CHARGE_SCALE / count;
}

/* What a list pays for each key with a value after its first, beside the key's own cost. A budget
 * that counts items must still bound their number. */
static int64_t further_key_charge(const struct accounts *accounts)
{
    return accounts->unit == CHARGE_COUNT ? CHARGE_SCALE : 0;
}

int64_t value_charges_part(struct cache_ctx *ctx, const struct list *list, const struct item *item)
{
    if (!item_is_reference(item))
        return 0;
    const struct span reference = item_slot_bytes(item);
    const struct item_size size = reference_size(item_encoding(item), reference);
    uint32_t keys;
    const unsigned count = holdings_count(ctx->store_ctx.store, reference, list->number, &keys);
    if (keys == 0)
        return value_charges_share(ctx->accounts, size, count + 1);
    const int64_t further = (keys - 1) * further_key_charge(ctx->accounts);
    return (value_charges_share(ctx->accounts, size, count) + further) / keys;
}

static void add_to(_Atomic int64_t *saved, int64_t bytes)
{
    if (bytes != 0)
        atomic_fetch_add_explicit(saved, bytes, memory_order_relaxed);
}

/* A list's part of a value's bytes, of which `count` have one each. */
static int64_t part_of(uint32_t length, unsigned count)
{
    return count > 0 ? length / count : 0;
}

/* `dedup_saved` is a list's part of what its keys' values would take unshared, less its part of
 * what they do take. */
void value_charges_resplit(struct list *list, const struct item *item, unsigned before,
                           unsigned after)
{
    if (!item_is_reference(item))
        return;
    const uint32_t length = item_size_alone(item).length;
    add_to(&list->dedup_saved, part_of(length, after) - part_of(length, before));
}

static void charge_others(struct cache_ctx *ctx, const struct holdings_change *change,
                          struct item_size size, unsigned band)
{
    const unsigned count = change->before < change->after ? change->before : change->after;
    if (count == 0)
        return;
    const int64_t amount = value_charges_share(ctx->accounts, size, change->after) -
                           value_charges_share(ctx->accounts, size, change->before);
    for (unsigned i = 0; i < count; i++) {
        struct list *other = ctx->accounts->lists[change->others[i]];
        add_to(&other->dedup_saved,
               part_of(size.length, change->before) - part_of(size.length, change->after));
        accounts_charge(ctx, other, band, amount);
    }
    ctx->has_inflated |= amount > 0;
}

/* `sign` is 1 for an item that comes, and -1 for one that leaves. */
static int64_t account(struct cache_ctx *ctx, struct list *list, const struct item *item,
                       unsigned band, unsigned holders, int sign)
{
    const struct encoding encoding = item_encoding(item);
    if (encoding.kind == ENCODING_COMPRESSED) {
        add_to(&list->compress_saved, sign * ((int64_t)encoding.length - item_stored_length(item)));
        return 0;
    }
    const struct span reference = item_slot_bytes(item);
    const struct item_size size = reference_size(encoding, reference);
    struct holdings_change change;
    (sign > 0 ? holdings_add : holdings_remove)(&ctx->store_ctx, reference, list->number, &change);

    int64_t saved = part_of(size.length, holders);
    int64_t amount = sign * further_key_charge(ctx->accounts);
    if (change.before != change.after) {
        const unsigned count = sign > 0 ? change.after : change.before;
        saved -= part_of(size.length, count);
        amount = sign * value_charges_share(ctx->accounts, size, count);
        charge_others(ctx, &change, size, band);
    }
    accounts_charge(ctx, list, band, amount);
    add_to(&list->dedup_saved, sign * saved);
    add_to(&list->compress_saved, sign * ((int64_t)encoding.length - size.length));
    return amount;
}

int64_t value_charges_add(struct cache_ctx *ctx, struct list *list, const struct item *item,
                          unsigned band, unsigned holders)
{
    return account(ctx, list, item, band, holders, 1);
}

void value_charges_remove(struct cache_ctx *ctx, struct list *list, const struct item *item,
                          unsigned band, unsigned holders)
{
    account(ctx, list, item, band, holders, -1);
}
