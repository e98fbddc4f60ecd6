"""Who lists an item and who pays for it.

Nothing is kept up to date here: holders and charges are worked out from the lists whenever they
are needed, in exact fractions. Memory never runs out, so only budgets evict.
"""

from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction

COUNTERS = ("list_hits", "shared_hits", "misses", "evictions", "ripple_evictions")


@dataclass(eq=False)
class Item:
    keyspace: object
    key: bytes
    value: bytes = b""
    flags: int = 0
    version: int = 0


@dataclass(eq=False)
class Tenant:
    name: str
    budget: int
    shared_keyspace: str | None = None
    list: list = field(default_factory=list)  # head first
    counters: Counter = field(default_factory=Counter)

    @property
    def keyspace(self):
        return self.shared_keyspace or self


class Cache:
    """`length(item, holders)` is an item's length in the unit of the budgets."""

    def __init__(self, tenants, length, keep_orphans):
        self.tenants = tenants
        self.length = length
        self.keep_orphans = keep_orphans
        self.items = {}
        self.writes = 0

    def find(self, tenant, key):
        return self.items.get((tenant.keyspace, key))

    def holders(self, item):
        return sum(item in tenant.list for tenant in self.tenants)

    def share(self, item, holders):
        return Fraction(self.length(item, holders), holders)

    def charged(self, tenant):
        return sum(self.share(item, self.holders(item)) for item in tenant.list)

    def listed_length(self):
        listed = {item for tenant in self.tenants for item in tenant.list}
        return sum(self.length(item, self.holders(item)) for item in listed)

    def is_too_large(self, tenant, key, value, flags):
        return self.length(Item(tenant.keyspace, key, value, flags), 1) > tenant.budget

    def read(self, tenant, key):
        item = self.find(tenant, key)
        if item is None:
            tenant.counters["misses"] += 1
        else:
            tenant.counters["list_hits" if item in tenant.list else "shared_hits"] += 1
        return self.touch(tenant, key)

    def touch(self, tenant, key):
        item = self.find(tenant, key)
        if item is None:
            return None
        if item in tenant.list or self.share(item, self.holders(item) + 1) <= tenant.budget:
            self._put_at_head(tenant, item)
        return item

    def write(self, tenant, key, value, flags):
        item = self.items.setdefault((tenant.keyspace, key), Item(tenant.keyspace, key))
        self.writes += 1
        item.value, item.flags, item.version = value, flags, self.writes
        self._put_at_head(tenant, item)

    def remove(self, item):
        del self.items[item.keyspace, item.key]
        for tenant in self.tenants:
            if item in tenant.list:
                tenant.list.remove(item)

    def flush(self, tenant):
        for item in [item for item in self.items.values() if item.keyspace == tenant.keyspace]:
            self.remove(item)

    def stats(self, tenant):
        """`stats tenant`, except that the charge is not rounded."""
        return {
            "name": tenant.name,
            "budget": tenant.budget,
            "charged": self.charged(tenant),
            "items": len(tenant.list),
            **{name: tenant.counters[name] for name in COUNTERS},
        }

    def _put_at_head(self, tenant, item):
        tenant.list = [item] + [other for other in tenant.list if other is not item]
        self._ripple(requester=tenant)

    def _ripple(self, requester):
        # Evicting from the largest overflow first is the paper's order. The server may use any.
        while True:
            tenant = max(self.tenants, key=lambda each: self.charged(each) - each.budget)
            if self.charged(tenant) <= tenant.budget:
                return
            item = tenant.list.pop()
            tenant.counters["evictions"] += 1
            tenant.counters["ripple_evictions"] += tenant is not requester
            if not self.keep_orphans and self.holders(item) == 0:
                self.remove(item)
