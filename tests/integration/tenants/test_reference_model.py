"""Random commands get the same replies and counters from the server as from tests/reference."""

import functools
from collections import Counter

import pytest
from hypothesis import HealthCheck, seed, settings, stateful
from hypothesis import strategies as st

from harness import SEED, config_for
from reference import Cache, Item, Tenant
from reference.comparison import Pair, compare_stats

# Four tenants share, so that a length is split in thirds too. The last two have the same keys as
# those, in keyspaces of their own.
KEYSPACES = {"a": "catalog", "b": "catalog", "c": "catalog", "d": "catalog", "e": "news", "f": None}
KEYS = [b"k%d" % number for number in range(8)]

# A few items fill a list, and the longest values exceed the smallest budgets.
BUDGETS = {"count": (1, 4), "value": (8, 40), "footprint": (80, 300)}
LONGEST_VALUE = {"count": 8, "value": 20, "footprint": 60}

SERVING = [
    ("shared", "serve", charge, keep_orphans)
    for charge in BUDGETS for keep_orphans in ("yes", "no")
]
OTHERS = [
    ("partitioned", "serve", "value", "yes"),
    ("partitioned", "miss", "footprint", "no"),
    ("pooled", "serve", "footprint", "yes"),
    ("pooled", "miss", "count", "yes"),
    ("shared", "miss", "value", "yes"),
    ("shared", "miss", "footprint", "no"),
]
SETTINGS = "mode, on_list_miss, charge, keep_orphans"


def describe(budgets, on_list_miss=None, **server):
    tenants = {
        name: {"budget": budgets[name], "keyspace": keyspace, "policy": "lru",
               "on_list_miss": on_list_miss}
        for name, keyspace in KEYSPACES.items()
    }
    return config_for(tenants, memory="16M", threads=1, **server)


def tight_budgets(charge):
    typical = {"count": 1, "value": 12, "footprint": 90}[charge]
    return {name: typical * (1 + n % 2) for n, name in enumerate(KEYSPACES)}


def measure_footprint(mcdos):
    """The allocator decides a footprint, so ask a second server what an item costs when alone."""
    server = mcdos(config=describe(dict.fromkeys(KEYSPACES, "1M"), admin="127.0.0.1:0"))
    clients = {name: server.connect(name) for name in KEYSPACES}

    @functools.cache
    def alone(tenant, size, flags):
        clients[tenant].set(KEYS[0], b"x" * size, flags)
        return clients[tenant].stats("tenant")["charged"]

    unshared = alone("a", 0, 0)
    clients["b"].get(KEYS[0])
    node = server.connect_admin().stats()["bytes"] - unshared
    assert 0 < node < unshared
    clients["b"].command(b"delete " + KEYS[0])

    def footprint(item, holders):
        tenant = {"catalog": "a", "news": "e"}.get(item.keyspace, "f")
        return alone(tenant, len(item.value), item.flags) + node * (holders - 1)

    return footprint


@pytest.fixture
def length(mcdos, charge):
    if charge == "footprint":
        return measure_footprint(mcdos)
    return lambda item, holders: len(item.value) if charge == "value" else 1


@pytest.fixture
def start(mcdos, mode, on_list_miss, charge, length, keep_orphans):
    """start(budgets) gives a new server, its model, and each tenant's connections to both."""
    def start(budgets):
        tenants = [Tenant(name, budgets[name], KEYSPACES[name], on_list_miss) for name in KEYSPACES]
        server = mcdos(config=describe(
            budgets, on_list_miss, mode=mode, charge=charge, keep_orphans=keep_orphans))
        cache = Cache(tenants, length, keep_orphans == "yes", mode)
        pairs = {each.name: Pair(server.connect(each.name), cache, each) for each in tenants}
        return server, cache, pairs

    return start


def random_commands(start, charge):
    tenants = st.sampled_from(list(KEYSPACES))
    keys = st.sampled_from(KEYS)
    flags = st.sampled_from([0, 2**32 - 1])
    values = st.builds(
        lambda byte, size: byte * size,
        st.sampled_from([b"x", b"y", b"1", b"9"]), st.integers(0, LONGEST_VALUE[charge]),
    )
    budgets = st.fixed_dictionaries({name: st.integers(*BUDGETS[charge]) for name in KEYSPACES})

    class RandomCommands(stateful.RuleBasedStateMachine):
        server = None

        @stateful.initialize(budgets=budgets, value=values)
        def start_with_full_lists(self, budgets, value):
            self.server, self.cache, self.pairs = start(budgets)
            for key in KEYS:
                for pair in self.pairs.values():
                    pair.store("set", key, value, 0)

        def teardown(self):
            if self.server:
                self.server.stop()

        @stateful.invariant()
        def counters_and_charges_agree(self):
            compare_stats(self.cache, self.pairs.values())

        @stateful.rule(tenant=tenants, keys=st.lists(keys, min_size=1, max_size=4))
        def get(self, tenant, keys):
            self.pairs[tenant].get(keys)

        @stateful.rule(tenant=tenants, keys=st.lists(keys, min_size=1, max_size=4))
        def gat(self, tenant, keys):
            self.pairs[tenant].gat(keys)

        @stateful.rule(tenant=tenants, key=keys, value=values, flags=flags)
        def set(self, tenant, key, value, flags):
            self.pairs[tenant].store("set", key, value, flags)

        @stateful.rule(tenant=tenants, key=keys, value=values, flags=flags,
                       command=st.sampled_from(["add", "replace", "append", "prepend"]))
        def store(self, tenant, command, key, value, flags):
            self.pairs[tenant].store(command, key, value, flags)

        @stateful.rule(tenant=tenants, key=keys, value=values, flags=flags, afresh=st.booleans())
        def cas(self, tenant, key, value, flags, afresh):
            if afresh:
                self.pairs[tenant].gets(key)
            self.pairs[tenant].cas(key, value, flags)

        @stateful.rule(tenant=tenants, key=keys, delta=st.integers(-1000, 1000))
        def add_to_number(self, tenant, key, delta):
            self.pairs[tenant].add_to_number(key, delta)

        @stateful.rule(tenant=tenants, key=keys)
        def touch(self, tenant, key):
            self.pairs[tenant].touch(key)

        @stateful.rule(tenant=tenants, key=keys)
        def delete(self, tenant, key):
            self.pairs[tenant].delete(key)

        @stateful.rule()
        def flush_the_private_keyspace(self):
            self.pairs["f"].flush_all()

    return RandomCommands


@pytest.mark.slow
@pytest.mark.parametrize(SETTINGS, SERVING + OTHERS)
def test_any_commands_agree_with_the_model(start, charge):
    stateful.run_state_machine_as_test(
        seed(SEED)(random_commands(start, charge)),
        settings=settings(
            max_examples=25, stateful_step_count=50, deadline=None, database=None,
            suppress_health_check=list(HealthCheck),
        ),
    )


@pytest.mark.parametrize(SETTINGS, SERVING)
def test_a_long_run_of_ripples_agrees_with_the_model(start, charge, rng):
    """Mostly reads, which keep many items on several lists at once."""
    _, cache, pairs = start(tight_budgets(charge))
    for _ in range(1000):
        pair, key = rng.choice(list(pairs.values())), rng.choice(KEYS)
        if rng.random() < 0.25:
            pair.store("set", key, rng.randbytes(rng.randint(0, LONGEST_VALUE[charge])), 0)
        else:
            pair.get([key])
        compare_stats(cache, pairs.values())

    totals = sum((tenant.counters for tenant in cache.tenants), Counter())
    assert min(totals["shared_hits"], totals["ripple_evictions"]) > 10, totals


@pytest.mark.parametrize(SETTINGS, OTHERS)
def test_a_long_run_with_few_values_agrees_with_the_model(start, charge, rng):
    """Values recur, so that an add often has the same value as the stored item."""
    _, cache, pairs = start(tight_budgets(charge))
    for _ in range(1000):
        pair, key = rng.choice(list(pairs.values())), rng.choice(KEYS)
        command = rng.choice(["get", "get", "set", "add", "add", "append"])
        if command == "get":
            pair.get([key])
        else:
            pair.store(command, key, rng.choice([b"12", b"1234567"]), 0)
        compare_stats(cache, pairs.values())
    assert sum(owner.counters["evictions"] for owner in cache.owners) > 10


# ---- With dedup ----

# A value can have five holders. In the catalog, a member's items are also listed by a tenant of
# another group and by one of none.
GROUPS = {"a": "sites", "b": "sites", "c": "other", "d": None, "e": "sites", "f": "sites"}
# Lengths on both sides of the least that is shared, with and without an end that stays with the
# key. The halves add up to others, and the last is a number.
VALUES = [b"x" * 64, b"x" * 127, b"x" * 128, b"x" * 500, b"x" * 1000, b"x" * 999 + b"y",
          b"z" * 1000, b"7".ljust(130)]
DEDUP_BUDGETS = {
    "count": (1, 2, 1, 1, 2, 1),
    "value": (1000, 1200, 900, 1100, 1000, 1050),
    "footprint": (1200, 1400, 1100, 1300, 1200, 1250),
}
HOLDING_BYTES, INLINE_HOLDINGS = 6, 3


def measure_footprints_with_dedup(mcdos):
    """A second key with the same value shows what is the key's, and the rest is the value's."""
    plain = measure_footprint(mcdos)
    node = plain(Item("catalog", KEYS[0]), 2) - plain(Item("catalog", KEYS[0]), 1)
    server = mcdos("-o", "dedup", config=describe(dict.fromkeys(KEYSPACES, "1M")))
    clients = {name: server.connect(name) for name in "af"}

    @functools.cache
    def parts(tenant, size, flags):
        client, charges = clients[tenant], []
        for key in KEYS[:2]:
            client.command(b"delete " + key)
        for key in KEYS[:2]:
            client.set(key, b"x" * size, flags)
            charges.append(client.stats("tenant")["charged"])
        return charges[1] - charges[0], 2 * charges[0] - charges[1]

    def length(item, holders):
        if not item.group:
            return plain(item, holders)
        tenant = "a" if isinstance(item.keyspace, str) else "f"
        return parts(tenant, len(item.value), item.flags)[0] + node * (holders - 1)

    def value_length(value, holders):
        return parts("f", len(value), 0)[1] + HOLDING_BYTES * holders * (holders > INLINE_HOLDINGS)

    return length, value_length


def lengths_with_dedup(mcdos, charge):
    if charge == "footprint":
        return measure_footprints_with_dedup(mcdos)

    def whole(value, holders=1):
        return len(value) if charge == "value" else 1

    return lambda item, holders: 0 if item.group else whole(item.value), whole


def send_a_random_command(pair, rng):
    key, value, flags = rng.choice(KEYS[:4]), rng.choice(VALUES), rng.choice([0, 0, 7])
    rng.choice([
        *[lambda: pair.store("set", key, value, flags)] * 6,
        *[lambda: pair.get([key])] * 4,
        lambda: pair.store(rng.choice(["add", "replace"]), key, value, flags),
        lambda: pair.store(rng.choice(["append", "prepend"]), key, rng.choice(VALUES[:4]), 0),
        lambda: (pair.gets(key), pair.cas(key, value, flags)),
        lambda: pair.add_to_number(key, rng.randint(-5, 5)),
        lambda: pair.touch(key),
        lambda: pair.delete(key),
    ])()


@pytest.mark.parametrize(SETTINGS, [
    ("shared", "serve", "value", "yes"), ("shared", "serve", "footprint", "no"),
    ("shared", "serve", "count", "no"), ("shared", "miss", "footprint", "yes"),
    ("partitioned", "serve", "footprint", "yes"), ("pooled", "miss", "value", "no"),
])
def test_equal_values_agree_with_the_model(mcdos, rng, mode, on_list_miss, charge, keep_orphans):
    """Now and then a reload moves a tenant to another group, which holds for its later writes."""
    def file():
        return config_for(
            {each.name: {"budget": each.budget, "keyspace": each.shared_keyspace, "policy": "lru",
                         "on_list_miss": on_list_miss, "dedup": each.dedup} for each in tenants},
            memory="16M", threads=1, admin="127.0.0.1:0", mode=mode, charge=charge,
            keep_orphans=keep_orphans)

    tenants = [Tenant(name, budget // (2 if mode == "pooled" else 1), KEYSPACES[name], on_list_miss,
                      GROUPS[name]) for name, budget in zip(KEYSPACES, DEDUP_BUDGETS[charge])]
    server = mcdos(config=file())
    length, value_length = lengths_with_dedup(mcdos, charge)
    cache = Cache(tenants, length, keep_orphans == "yes", mode, value_length,
                  further_key=int(charge == "count"))
    pairs = {each.name: Pair(server.connect(each.name), cache, each) for each in tenants}
    for pair in pairs.values():
        pair.store("set", b"k" + pair.tenant.name.encode(), VALUES[3], 0)
    assert mode == "pooled" or cache.value_holders(("sites", VALUES[3])) > INLINE_HOLDINGS
    for step in range(1, 500):
        send_a_random_command(rng.choice(list(pairs.values())), rng)
        if step % 90 == 0:
            pairs["f"].flush_all()
        if step % 200 == 0:
            rng.choice(tenants).dedup = rng.choice(["sites", "other", None])
            server.config_path.write_text(file())
            assert server.connect_admin().command("reload") == b"OK"
        compare_stats(cache, pairs.values())
    assert sum(owner.counters["evictions"] for owner in cache.owners) > 10
