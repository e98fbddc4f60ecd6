"""Who lists an item and who pays for it.

Nothing is kept up to date here: holders and charges are worked out from the lists whenever they
are needed, in exact fractions. Memory never runs out, so only budgets evict.

With dedup, an item that a member of a group wrote refers to a value of that group. The value's
holders are the lists that have any such item, and it is charged to them as an item is to its own.
"""

from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction

READ_COUNTERS = ("list_hits", "shared_hits", "misses")
LIST_COUNTERS = ("evictions", "ripple_evictions")
DEDUP_MIN_BYTES = 128


@dataclass(eq=False)
class Item:
    keyspace: object
    key: bytes
    value: bytes = b""
    flags: int = 0
    version: int = 0
    group: str | None = None  # whose value it refers to

    @property
    def shared_value(self):
        return self.group and (self.group, self.value)


@dataclass(eq=False)
class Tenant:
    name: str
    budget: int
    shared_keyspace: str | None = None
    on_list_miss: str = "serve"  # or "miss"
    dedup: str | None = None
    list: list = field(default_factory=list)  # head first
    counters: Counter = field(default_factory=Counter)

    @property
    def keyspace(self):
        return self.shared_keyspace or self

    def group_for(self, value):
        return self.dedup if len(value) >= DEDUP_MIN_BYTES else None


class Cache:
    """`length(item, holders)` is an item's length in the unit of the budgets. It leaves out a
    shared value, whose length is `value_length(value, holders)`. A list pays `further_key` for each
    of its items with that value after the first."""

    def __init__(self, tenants, length, keep_orphans, mode="shared", value_length=None,
                 further_key=0):
        self.tenants = tenants
        self.mode = mode
        # Whoever has a list and a budget: each tenant, or one pool for them all.
        pool = Tenant("pool", sum(tenant.budget for tenant in tenants))
        self.owners = [pool] if mode == "pooled" else tenants
        self.length = length
        self.value_length = value_length
        self.further_key = further_key
        self.keep_orphans = keep_orphans
        self.items = {}
        self.writes = 0

    def owner(self, tenant):
        return self.owners[0] if self.mode == "pooled" else tenant

    def find(self, tenant, key):
        return self.items.get((tenant.keyspace, key))

    def lists(self, tenant, item):
        return item in self.owner(tenant).list

    def sees(self, tenant, key):
        """The item, if a read would get it."""
        item = self.find(tenant, key)
        return item if tenant.on_list_miss == "serve" or self.lists(tenant, item) else None

    def holders(self, item):
        return sum(item in owner.list for owner in self.owners)

    def values_of(self, owner):
        return {item.shared_value for item in owner.list if item.group}

    def value_holders(self, shared_value):
        return sum(shared_value in self.values_of(owner) for owner in self.owners)

    def share(self, length, thing, holders):
        if self.mode == "shared":
            return Fraction(length(thing, holders), holders)
        return length(thing, 1)

    def share_with_value(self, item, holders):
        """As if no other item had its value."""
        value = self.share(self.value_length, item.value, holders) if item.group else 0
        return self.share(self.length, item, holders) + value

    def charged(self, owner):
        items = sum(self.share(self.length, item, self.holders(item)) for item in owner.list)
        values = sum(self.share(self.value_length, shared[1], self.value_holders(shared))
                     for shared in self.values_of(owner))
        return items + values + self.further_keys(owner.list, self.values_of(owner))

    def further_keys(self, items, values):
        return self.further_key * (sum(bool(item.group) for item in items) - len(values))

    def dedup_saved(self, owner):
        unshared = sum(len(item.value) // self.holders(item) for item in owner.list if item.group)
        return unshared - sum(len(shared[1]) // self.value_holders(shared)
                              for shared in self.values_of(owner))

    def listed_length(self):
        """What the charges must add up to."""
        items = [item for owner in self.owners for item in owner.list]
        values = [shared for owner in self.owners for shared in self.values_of(owner)]
        if self.mode != "shared":
            return (sum(self.length(item, 1) for item in items)
                    + sum(self.value_length(value, 1) for _, value in values)
                    + self.further_keys(items, values))
        return (sum(self.length(item, holders) for item, holders in Counter(items).items())
                + sum(self.value_length(value, holders)
                      for (_, value), holders in Counter(values).items())
                + self.further_keys(items, values))

    def is_too_large(self, tenant, key, value, flags, may_share=True):
        group = tenant.group_for(value) if may_share else None
        item = Item(tenant.keyspace, key, value, flags, group=group)
        return self.share_with_value(item, 1) > self.owner(tenant).budget

    def read(self, tenant, key):
        item = self.sees(tenant, key)
        if item is None:
            tenant.counters["misses"] += 1
        else:
            tenant.counters["list_hits" if self.lists(tenant, item) else "shared_hits"] += 1
        return self.touch(tenant, key)

    def touch(self, tenant, key):
        item = self.sees(tenant, key)
        if item is not None and (self.lists(tenant, item) or self._can_afford(tenant, item)):
            self._put_at_head(tenant, item)
        return item

    def write(self, tenant, key, value, flags, brings_whole_value=True, may_share=True):
        item = self.items.setdefault((tenant.keyspace, key), Item(tenant.keyspace, key))
        self.writes += 1
        item.value, item.flags, item.version = value, flags, self.writes
        item.group = tenant.group_for(value) if may_share else None
        if brings_whole_value or self.sees(tenant, key):
            self._put_at_head(tenant, item)
        else:
            self._ripple(requester=self.owner(tenant))

    def refuse_add(self, tenant, item, value):
        if not self.sees(tenant, item.key) and value == item.value:
            if self._can_afford(tenant, item):
                self._put_at_head(tenant, item)

    def remove(self, *items):
        """The other holders of their values pay more, and may have to evict."""
        for item in items:
            self._forget(item)
        self._ripple(requester=None)

    def flush(self, tenant):
        self.remove(*(item for item in self.items.values() if item.keyspace == tenant.keyspace))

    def stats(self, tenant):
        """`stats tenant`, except that the charge is not rounded."""
        owner = self.owner(tenant)
        return {
            "name": tenant.name,
            "budget": owner.budget,
            "charged": self.charged(owner),
            "items": len(owner.list),
            "dedup_saved_bytes": self.dedup_saved(owner),
            **{name: tenant.counters[name] for name in READ_COUNTERS},
            **{name: owner.counters[name] for name in LIST_COUNTERS},
        }

    def _forget(self, item):
        del self.items[item.keyspace, item.key]
        for owner in self.owners:
            if item in owner.list:
                owner.list.remove(item)

    def _can_afford(self, tenant, item):
        return self.share_with_value(item, self.holders(item) + 1) <= self.owner(tenant).budget

    def _put_at_head(self, tenant, item):
        owner = self.owner(tenant)
        owner.list = [item] + [other for other in owner.list if other is not item]
        self._ripple(requester=owner)

    def _ripple(self, requester):
        # Evicting from the largest overflow first is the paper's order. The server may use any.
        while True:
            owner = max(self.owners, key=lambda each: self.charged(each) - each.budget)
            if self.charged(owner) <= owner.budget:
                return
            item = owner.list.pop()
            owner.counters["evictions"] += 1
            owner.counters["ripple_evictions"] += owner is not requester
            if not self.keep_orphans and self.holders(item) == 0:
                self._forget(item)
