"""Modes, bands and overbooking, on the live server."""

import math

import pytest

from harness import KB, MB, config_for, wait_until
from harness.client import storage_request
from harness.load import read_through, zipf_keys


def fetch_in_order(client, keys, value):
    """Pipelined, yet exactly "get, and set on a miss": an add of a present key changes nothing."""
    client.send(b"".join(
        b"get %b\r\nadd %b 0 0 %d noreply\r\n%b\r\n" % (key, key, len(value), value)
        for key in map(str.encode, keys)
    ))
    for _ in keys:
        while client.read_line() != b"END\r\n":
            pass


def counts(clients):
    """Each tenant's list hits, and its reads."""
    stats = [client.stats("tenant") for client in clients]
    return [(s["list_hits"], s["list_hits"] + s["shared_hits"] + s["misses"]) for s in stats]


def miss_ratios(server, rounds, warmup, values):
    """A round has a list of keys for each tenant. Gives each tenant's ratio, and that of all."""
    clients = [server.connect(name) for name in server.listeners]
    for number, keys in enumerate(rounds):
        if number == warmup:
            counts(clients)
            for client in clients:
                assert client.command("stats reset") == b"RESET"
        for each in zip(clients, keys, values):
            fetch_in_order(*each)
    hits, reads = zip(*counts(clients))
    return [1 - hit / read for hit, read in zip(hits, reads)], 1 - sum(hits) / sum(reads)


def cut(streams, sizes):
    """Rounds that take sizes[round][tenant] keys from each tenant's stream."""
    streams = [iter(stream) for stream in streams]
    return [[[next(stream) for _ in range(n)] for stream, n in zip(streams, row)] for row in sizes]


def two_flows(mcdos, mode, budgets):
    tenants = {name: {"budget": budget, "policy": "lru"} for name, budget in zip("ab", budgets)}
    return mcdos(config=config_for(
        tenants, mode=mode, charge="value", keep_orphans="no", threads=1))


@pytest.mark.optimized
def test_pooling_wins_when_rates_change(mcdos, rng):
    """Case 2 of the pooling paper."""
    phases = [(2, 18)] * 2500 + [(18, 2)] * 2500
    rounds = cut([zipf_keys(rng, 10**6, 2, 100_000) for _ in "ab"], phases * 2)
    pooled, separated = (
        miss_ratios(two_flows(mcdos, mode, (50, 50)), rounds, 250, [b"x", b"x"])[1]
        for mode in ("pooled", "partitioned")
    )
    assert pooled == pytest.approx(0.0154, abs=0.001)
    assert separated == pytest.approx(0.0189, abs=0.001)


@pytest.mark.optimized
def test_separation_wins_by_a_tenth_when_sizes_differ(mcdos, rng):
    """Case 3 of the pooling paper."""
    rounds = cut([zipf_keys(rng, 10**6, 2, 500_000) for _ in "ab"], [(200, 200)] * 2500)
    pooled, separated = (
        miss_ratios(two_flows(mcdos, mode, (333, 667)), rounds, 500, [b"x", b"xxxx"])[1]
        for mode in ("pooled", "partitioned")
    )
    assert pooled == pytest.approx(0.0048, abs=0.0003)
    assert separated / pooled == pytest.approx(0.9, abs=0.03)


def two_catalogs(rng, requests):
    small, large = (zipf_keys(rng, 20_000, 1, requests // 2, name) for name in ("small", "large"))
    return [small[i:i + 10] + large[i:i + 10] for i in range(0, len(small), 10)]


def banded(mcdos, threads=1, policy="lru", **server):
    tenants = {"a": {"budget": "8M", "policy": policy}}
    return mcdos(config=config_for(
        tenants, charge="value", keep_orphans="no", threads=threads, **server)).connect()


def late_miss_ratio(client, batches, small, large):
    """Over the last 40,000 requests."""
    values = {"s": b"s" * small, "l": b"l" * large}
    hits = [read_through(client, keys, lambda key: values[key[0]]) for keys in batches]
    return 1 - sum(hits[-2000:]) / 40_000


@pytest.mark.optimized
@pytest.mark.parametrize("server, lowest, highest", [
    ({}, 0.42, 0.44),
    ({"slabs": "partitioned", "bands": "1K:30% max:70%"}, 0.23, 0.28),
    ({"slabs": "partitioned", "bands": "auto"}, 0.23, 0.30),
    ({"slabs": "partitioned", "bands": "auto", "threads": 4, "mode": "pooled"}, 0.23, 0.30),
])
def test_bands_keep_large_values_from_churning_small_ones(mcdos, rng, server, lowest, highest):
    ratio = late_miss_ratio(banded(mcdos, **server), two_catalogs(rng, 140_000), 150, 12_000)
    assert lowest <= ratio <= highest


@pytest.mark.optimized
@pytest.mark.parametrize("sizes", [(2000, 2000), (2000, 2100)])
def test_automatic_bands_cost_under_a_point_where_sizes_are_alike(mcdos, rng, sizes):
    batches = two_catalogs(rng, 80_000)
    plain = late_miss_ratio(banded(mcdos), batches, *sizes)
    assert late_miss_ratio(banded(mcdos, slabs="partitioned"), batches, *sizes) < plain + 0.01


def test_automatic_bands_follow_a_change_in_the_traffic(mcdos, rng):
    client = banded(mcdos, slabs="partitioned")
    values = {"s": b"s" * 3000, "l": b"l" * 12_000}
    for wanted, band in (("large", "16384"), ("small", "4096"), ("large", "16384")):
        keys = zipf_keys(rng, 4000, 0.6, 60_000, wanted)
        while client.stats("bands")[f"{band}:charged"] < 7 * MB:
            assert keys, f"the {wanted} values never got the memory"
            read_through(client, keys[-100:], lambda key: values[key[0]])
            del keys[-100:]


def test_a_value_that_changes_band_keeps_its_holders(mcdos):
    tenants = {name: {"budget": "1M", "keyspace": "common"} for name in "ab"}
    server = mcdos(config=config_for(
        tenants, charge="value", slabs="partitioned", bands="1K:50% max:50%"))
    a, b = server.connect("a"), server.connect("b")
    a.set("key", b"x" * 100)
    b.get("key")
    a.set("key", b"y" * 5000)
    assert b.stats("bands") == {
        "1024:share": 512 * KB, "1024:charged": 0, "max:share": 512 * KB, "max:charged": 2500}


def hit_chances(objects, exponent, capacity):
    """The working-set approximation for one LRU list of `capacity` objects."""
    rates = [rank ** -exponent for rank in range(1, objects + 1)]
    low, high = 0, 1e9
    for _ in range(50):
        time = (low + high) / 2
        fits = sum(-math.expm1(-rate * time) for rate in rates) < capacity
        low, high = (time, high) if fits else (low, time)
    return [-math.expm1(-rate * low) for rate in rates]


def test_tenants_overbooked_as_far_as_the_paper_allows_hit_as_they_would_alone(mcdos, rng):
    """Section 5.3: a third tenant fits if its budget does, beside what the first two hold."""
    exponents, value, budget = (1.0, 0.9, 0.8), b"x" * 1000, MB

    def start(keyspace, memory):
        tenants = dict.fromkeys("abc", {"budget": budget, "keyspace": keyspace, "policy": "lru"})
        return mcdos(config=config_for(
            tenants, mode="partitioned", overbook="yes", memory=memory, threads=1))

    probe = start("common", 3 * budget).connect("a")
    probe.set("object:1000", value)
    length = probe.stats("tenant")["charged"]
    first, second = (hit_chances(3000, exponent, budget // length) for exponent in exponents[:2])
    memory = budget + int(length * sum(1 - (1 - a) * (1 - b) for a, b in zip(first, second)))
    assert memory < 0.87 * 3 * budget

    rounds = cut([zipf_keys(rng, 3000, each, 15_000) for each in exponents], [(20, 20, 20)] * 750)
    together = miss_ratios(start("common", memory), rounds, 250, [value] * 3)[0]
    alone = miss_ratios(start(None, 3 * budget), rounds, 250, [value] * 3)[0]
    assert together == pytest.approx(alone, abs=0.002)


@pytest.mark.parametrize("threads", [1, 4])
def test_when_overbooked_memory_runs_out_tenants_shrink_in_proportion(mcdos, threads):
    budgets = {"a": 6 * MB, "b": 4 * MB, "c": 2 * MB}
    server = mcdos(config=config_for(
        {name: {"budget": budget} for name, budget in budgets.items()},
        mode="partitioned", overbook="yes", memory="6M", threads=threads, admin="127.0.0.1:0"))
    admin = server.connect_admin()
    assert admin.stats()["headroom"] == 6 * MB
    for name in budgets:
        server.connect(name).set_many((f"key{n}", b"x" * 1000) for n in range(8000))

    tenants = admin.stats("tenants")
    for name, budget in budgets.items():
        assert tenants[f"{name}:charged"] == pytest.approx(budget / 2, rel=0.01)
        assert tenants[f"{name}:shortfall"] == budget - tenants[f"{name}:charged"]
    assert admin.stats()["headroom"] < 2 * KB


def test_lowering_the_memory_evicts_down_to_it(mcdos):
    client = mcdos("-m", 32).connect()
    client.set_many((f"key{n}", b"x" * 1000) for n in range(28_000))
    assert client.command("cache_memlimit 8") == b"OK"
    wait_until(lambda: client.stats()["bytes"] <= 8 * MB, "the cache to shrink")
    assert client.stats()["bytes"] > 7 * MB


def test_with_evictions_disabled_a_full_cache_refuses_and_loses_nothing(mcdos):
    client = mcdos("-m", 2, "-M").connect()
    client.send(b"".join(storage_request("set", n, b"x" * 10_000) for n in range(250)))
    replies = [client.read_line() for _ in range(250)]
    stored = replies.count(b"STORED\r\n")
    assert set(replies[stored:]) == {b"SERVER_ERROR out of memory storing object\r\n"}
    assert len(client.get_many(range(250))) == stored > 190
