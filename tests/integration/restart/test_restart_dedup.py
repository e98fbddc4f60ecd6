"""Equal values come back shared, with the same charges."""

import pytest

from harness import KB, MB, config_for
from state.caches import assert_same_contents, contents
from state.format import backdate

FIGURES = "items", "charged", "dedup_saved_bytes", "compress_saved_bytes"
# The catalog's tenants are in different groups, so an item's holders need not be its writer's.
TENANTS = {
    "shop": {"dedup": "sites"}, "blog": {"dedup": "sites"}, "wiki": {"dedup": "sites"},
    "web": {"dedup": "sites", "keyspace": "catalog"}, "api": {"keyspace": "catalog"},
    "own": {"dedup": "yes"},
}


def sites(budget="1M", memory="16M", charge="value", **groups):
    return config_for({name: {"budget": budget, "dedup": group, "policy": "lru"}
                       for name, group in groups.items()}, memory=memory, charge=charge)


def figures(server, names):
    stats = {name: server.connect(name).stats("tenant") for name in names}
    return {name: [stats[name][figure] for figure in FIGURES] for name in names}


def charges(server):
    return [server.connect(name).stats("tenant")["charged"] for name in server.listeners]


@pytest.mark.parametrize("mode, compress", [("shared", "no"), ("shared", "zstd"),
                                            ("partitioned", "no"), ("pooled", "no")])
def test_every_charge_and_saving_is_as_it_was(restart, rng, mode, compress):
    config = config_for({name: {**tenant, "budget": "200K", "policy": "lru", "compress": compress}
                         for name, tenant in TENANTS.items()}, memory="16M", mode=mode)
    values = [rng.randbytes(size // 2).ljust(size)
              for size in [100, 128, 500, 1000, 1024, 3000, 16 * KB, 70 * KB] for _ in range(12)]
    server = restart("-t", 4, config=config)
    clients = [server.connect(name) for name in TENANTS]
    for _ in range(150):
        rng.choice(clients).set_many((rng.randrange(60), rng.choice(values)) for _ in range(5))
        rng.choice(clients).get_many({rng.randrange(60) for _ in range(5)})
    before = figures(server, TENANTS)
    assert before["shop"][FIGURES.index("dedup_saved_bytes")] > 0
    items = [contents(client) for client in clients]

    server = restart("-t", 1, config=config)
    assert figures(server, TENANTS) == before
    for name, expected in zip(TENANTS, items):
        assert_same_contents(expected, contents(server.connect(name)))


def test_the_file_has_a_value_once_and_later_writes_join_it(restart, state, rng):
    config, value = sites(shop="sites", blog="sites"), rng.randbytes(100_000)
    server = restart(config=config)
    server.connect("shop").set_many((number, value) for number in range(200))
    server.stop()
    assert state.stat().st_size < 2 * len(value)
    server = restart(config=config)
    server.connect("blog").set("key", value)
    assert charges(server) == [50_000, 50_000]
    assert server.connect("shop").get(199) == value


def test_a_value_outlives_the_keys_that_do_not_come_back(restart, state, rng):
    value = rng.randbytes(1000)
    server = restart(config=sites(shop="sites", blog="sites", wiki="sites"))
    server.connect("shop").set("key", value)
    server.connect("blog").set("key", value, expiry=100)
    server.connect("blog").set_many([("only", rng.randbytes(1000))] * 2, expiry=100)
    server.connect("wiki").set("key", value)
    server.stop()
    backdate(state, 1000)
    server = restart(config=sites(blog="sites", wiki="sites"))
    assert charges(server) == [0, 1000] and server.connect("wiki").get("key") == value


@pytest.mark.parametrize("groups, expected", [
    (("sites", "sites", "sites"), [400, 400, 400]), (("sites", None, "other"), [1200, 2400, 1200]),
    (("other", "sites", "other"), [600, 1200, 600]), ((None, None, None), [2400, 2400, 2400]),
])
def test_a_tenant_whose_group_has_changed_gets_its_values_in_the_new_one(restart, rng, groups,
                                                                         expected):
    items = dict.fromkeys("ab", rng.randbytes(1200))
    server = restart(config=sites(wiki="other", shop="sites", blog="sites"))
    for name in server.listeners:
        server.connect(name).set_many(items.items())
    server = restart(config=sites(**dict(zip(("shop", "blog", "wiki"), groups))))
    assert charges(server) == expected
    assert all(server.connect(name).get_many(items) == items for name in server.listeners)


def test_with_less_memory_the_newest_stay_and_are_shared(restart, rng):
    def config(megabytes):
        return sites(megabytes * MB // 2, megabytes * MB, "footprint", shop="sites", blog="sites")

    items = {number: rng.randbytes(20_000) for number in range(380)}
    server = restart(config=config(8))
    clients = [server.connect(name) for name in server.listeners]
    for item in items.items():
        for client in clients:
            client.set(*item)
    server = restart(config=config(2))
    newest = {number: items[number] for number in range(290, 380)}
    assert all(server.connect(name).get_many(newest) == newest for name in server.listeners)
    assert max(charges(server)) <= MB
