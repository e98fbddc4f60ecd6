"""Random commands get the same replies and counters from the server as from tests/reference."""

import functools
from collections import Counter

import pytest
from hypothesis import HealthCheck, seed, settings, stateful
from hypothesis import strategies as st

from harness import SEED, config_for
from reference import Cache, Tenant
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
