"""Tenants share objects within a keyspace and nothing across keyspaces."""

import random

import pytest

from harness import MB, SEED, config_for
from harness.load import concurrently, read_through, zipf_keys


def sharing(mcdos, budgets, **settings):
    """Starts tenants in one keyspace. Returns the server and a connection for each."""
    tenants = {
        name: {"budget": budget, "policy": "lru", "keyspace": "catalog"}
        for name, budget in budgets.items()
    }
    server = mcdos(config=config_for(tenants, **{"memory": "64M", "threads": 1, **settings}))
    return server, [server.connect(name) for name in tenants]


def each(clients, statistic):
    return [client.stats("tenant")[statistic] for client in clients]


def test_holders_split_an_items_length(mcdos):
    _, clients = sharing(mcdos, {"a": 100, "b": 100, "c": 100}, charge="value")
    a, b, c = clients
    a.set("key", "x" * 60)
    assert each(clients, "charged") == [60, 0, 0]
    b.get("key")
    assert each(clients, "charged") == [30, 30, 0]
    c.get("key")
    assert each(clients, "charged") == [20, 20, 20]
    b.set("key", "y" * 90)
    assert each(clients, "charged") == [30, 30, 30]
    assert a.get("key") == b"y" * 90
    c.command("delete key")
    assert each(clients, "charged") == [0, 0, 0]


@pytest.mark.parametrize("size", [0, 60, 255, 2047, 2048])
def test_a_value_of_the_same_size_keeps_its_holders(mcdos, size):
    _, clients = sharing(mcdos, {"a": "1M", "b": "1M", "c": "1M"}, charge="value")
    a, b, c = clients
    a.set("key", b"x" * size)
    b.get("key")

    b.set("key", b"y" * size)
    assert each(clients, "items") == [1, 1, 0]
    c.set("key", b"z" * size)

    assert each(clients, "items") == [1, 1, 1]
    assert each(clients, "charged") == pytest.approx([size / 3] * 3, abs=1)
    assert a.get("key") == b"z" * size


def test_an_eviction_ripples_through_other_lists_before_the_reply(mcdos):
    _, clients = sharing(mcdos, {"a": 10, "b": 10, "c": 10}, charge="value", keep_orphans="no")
    a, b, c = clients
    b.set("bc", "x" * 10)
    c.get("bc")
    a.set("ab", "x" * 10)
    b.get("ab")
    c.set("c", "x" * 5)
    assert each(clients, "charged") == [5, 10, 10]

    # a drops "ab", so b pays for all of it and drops "bc", so c pays for all of that and drops it.
    a.set("a", "x" * 10)

    assert each(clients, "charged") == [10, 10, 5]
    assert each(clients, "evictions") == [1, 1, 1]
    assert each(clients, "ripple_evictions") == [0, 1, 1]
    assert c.get("bc") is None


def test_orphans_leave_oldest_first_and_before_any_listed_item(mcdos):
    _, (keeper, writer) = sharing(mcdos, {"keeper": "1M", "writer": "1M"}, memory="8M")
    value = b"x" * 1000
    keeper.set("oldest", value)
    keys = [f"key:{number}" for number in range(20_000)]

    writer.set_many((key, value) for key in keys)

    assert keeper.get("oldest") == value
    kept = list(writer.get_many(keys))
    assert len(kept) * len(value) > 6 * MB
    assert kept == keys[-len(kept):]


@pytest.mark.optimized
def test_an_object_that_eight_tenants_hold_is_stored_once(mcdos):
    server, clients = sharing(mcdos, {f"t{number}": "32M" for number in range(8)}, memory="256M")
    empty = server.resident_bytes()
    keys = [f"key:{number}" for number in range(2000)]

    for client in clients:
        client.set_many((key, b"x" * 10_000) for key in keys)

    assert each(clients, "items") == [2000] * 8
    assert server.resident_bytes() - empty < 1.5 * 2000 * 10_000


@pytest.mark.parametrize("threads", [1, 4])
def test_256_tenants_share_one_item_and_keep_their_own_lists(mcdos, threads):
    budgets = {f"t{number}": 256_000 for number in range(256)}
    _, clients = sharing(mcdos, budgets, memory="128M", charge="value", threads=threads)
    value = b"x" * 256_000
    clients[0].set("common", value)
    for client in clients:
        assert client.get("common") == value
    for number, client in enumerate(clients):
        client.set(f"own:{number}", b"x" * number)

    assert each(clients, "name") == list(budgets)
    assert each(clients, "charged") == [1000 + number for number in range(256)]
    clients[-1].command("delete common")
    assert each(clients, "charged") == list(range(256))


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("ours, theirs", [(None, None), ("news", "shop"), ("outsider", None)])
def test_no_command_reaches_a_key_in_another_keyspace(mcdos, threads, ours, theirs):
    # A keyspace that is named after a tenant is still not that tenant's private one.
    tenants = {"owner": {"keyspace": ours}, "outsider": {"keyspace": theirs}}
    server = mcdos(config=config_for(tenants, memory="16M", threads=threads))
    owner, outsider = server.connect("owner"), server.connect("outsider")
    owner.set("key", "42")
    before = owner.stats("tenant")

    for request, reply in [
        ("get key", "END"),
        ("gets key", "END"),
        ("gat -1 key", "END"),
        ("touch key -1", "NOT_FOUND"),
        ("incr key 1", "NOT_FOUND"),
        ("decr key 1", "NOT_FOUND"),
        ("replace key 0 0 1\r\n7", "NOT_STORED"),
        ("append key 0 0 1\r\n7", "NOT_STORED"),
        ("prepend key 0 0 1\r\n7", "NOT_STORED"),
        ("cas key 0 0 1 1\r\n7", "NOT_FOUND"),
        ("delete key", "NOT_FOUND"),
        ("add key 0 0 1\r\n7", "STORED"),
        ("set key 0 0 1\r\n8", "STORED"),
        ("delete key", "DELETED"),
    ]:
        outsider.exchange(f"{request}\r\n", f"{reply}\r\n")
    outsider.command("flush_all")

    assert owner.stats("tenant") == before
    assert owner.get("key") == b"42"


def value_of(key):
    """From 10 bytes to 3 kB, and different for each key."""
    rank = int(key.partition(":")[2])
    return (b"%09d," % rank) * (1 + rank * 7919 % 300)


def list_hit_ratios(mcdos, threads, charge, budget):
    """Four clients at once, each sending Zipf traffic for three tenants in turn."""
    exponents = {"a": 0.75, "b": 0.5, "c": 1.0}
    server, tenants = sharing(
        mcdos, dict.fromkeys(exponents, budget), threads=threads, charge=charge
    )

    def send_traffic(number):
        rng = random.Random(SEED + number)
        clients = {name: server.connect(name) for name in exponents}
        keys = {name: zipf_keys(rng, 5000, exponents[name], 8000) for name in exponents}
        for start in range(0, 8000, 8):
            for name, client in clients.items():
                read_through(client, keys[name][start:start + 8], value_of)

    concurrently(send_traffic, range(4))

    stats = [tenant.stats("tenant") for tenant in tenants]
    for tenant in stats:
        assert tenant["list_hits"] + tenant["shared_hits"] + tenant["misses"] == 32_000
        assert tenant["charged"] <= tenant["budget"] and tenant["ripple_evictions"] > 0
    return [tenant["list_hits"] / 32_000 for tenant in stats]


@pytest.mark.parametrize("charge, budget", [("count", 64), ("footprint", "1M")])
def test_hit_ratios_at_four_threads_are_within_a_point_of_exact(mcdos, charge, budget):
    exact = list_hit_ratios(mcdos, 1, charge, budget)
    assert list_hit_ratios(mcdos, 4, charge, budget) == pytest.approx(exact, abs=0.01)


def test_concurrent_writers_and_readers_leave_no_charge_behind(mcdos):
    budgets = {f"t{number}": "200K" for number in range(4)}
    server, tenants = sharing(mcdos, budgets, memory="4M", threads=4)
    keys = [f"object:{rank}" for rank in range(4000)]

    def churn(number):
        rng = random.Random(SEED + number)
        client = server.connect(f"t{number % 4}")
        for _ in range(200):
            read_through(client, rng.sample(keys[:400], 10) + rng.sample(keys, 10), value_of)
            client.set_many((key, value_of(key)) for key in rng.sample(keys[:400], 5))
            client.command(f"delete {rng.choice(keys[:400])}")

    concurrently(churn, range(8))

    assert all(0 < charged <= 200 * 1024 for charged in each(tenants, "charged"))
    for key in keys:
        tenants[0].command(f"delete {key}")
    assert each(tenants, "items") == each(tenants, "charged") == [0] * 4
