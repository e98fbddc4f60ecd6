"""Budgets hold against neighbours, and memory goes where the traffic needs it."""

import itertools
import math

import pytest

from harness import KB, MB, config_for, wait_until
from harness.load import concurrently, fill, read_through, zipf_keys

at_one_and_four_threads = pytest.mark.parametrize("threads", [1, 4])


def resident_limit(memory):
    return 1.05 * memory + 16 * MB


def values_of_all_sizes(rng, smallest, largest):
    """As many values between 10 and 100 bytes as between 100 and 1,000, and so on."""
    noise = rng.randbytes(largest)
    while True:
        yield noise[-round(math.exp(rng.uniform(math.log(smallest), math.log(largest)))):]


def write_bytes(client, prefix, values, total):
    for number in itertools.count():
        batch = [(f"{prefix}:{number}:{index}", next(values)) for index in range(100)]
        client.set_many(batch)
        total -= sum(len(value) for _, value in batch)
        if total <= 0:
            return


def assert_lost_nothing(client, keys, before):
    changed = {name for name, value in client.stats("tenant").items() if value != before[name]}
    assert changed <= {"read_rate", "serve_time_p50_us", "serve_time_p99_us"}, "only these fade"
    # Newest first, so that reading an orphan cannot evict an item that is yet to be read.
    client.get_many(reversed(keys))
    assert client.stats("tenant")["list_hits"] == before["items"]


@pytest.mark.optimized
@at_one_and_four_threads
def test_a_flood_of_ten_times_the_memory_costs_a_neighbour_nothing(mcdos, rng, threads):
    tenants = {"quiet": {"budget": "32M"}, "flood": {"budget": "32M"}}
    server = mcdos(config=config_for(tenants, memory="64M", threads=threads))
    quiet, flood = server.connect("quiet"), server.connect("flood")
    keys = fill(quiet, values_of_all_sizes(rng, 20, 4 * KB))
    before = quiet.stats("tenant")
    assert before["charged"] > 0.99 * 32 * MB

    # Each change of sizes makes pages change class.
    write_bytes(flood, "mixed", values_of_all_sizes(rng, 20, 700_000), 300 * MB)
    fill(flood, itertools.repeat(b"x" * 20))
    write_bytes(flood, "small", values_of_all_sizes(rng, 20, 200), 30 * MB)
    write_bytes(flood, "medium", values_of_all_sizes(rng, 1000, 30_000), 60 * MB)
    write_bytes(flood, "large", itertools.repeat(b"x" * 700_000), 50 * MB)
    write_bytes(flood, "again", values_of_all_sizes(rng, 20, 700_000), 200 * MB)

    assert server.peak_resident_bytes() < resident_limit(64 * MB)
    assert_lost_nothing(quiet, keys, before)


@at_one_and_four_threads
def test_bulk_writes_leave_a_neighbours_values_intact(mcdos, rng, threads):
    tenants = {"sessions": {"budget": "4M"}, "bulk": {"budget": "4M"}}
    server = mcdos(config=config_for(tenants, memory="8M", threads=threads))
    sessions, bulk = server.connect("sessions"), server.connect("bulk")
    values = {f"session:{number}": rng.randbytes(rng.randint(1, 1000)) for number in range(5000)}
    # Written in turns, the two tenants' items lie in the same pages, so they will be moved.
    for key, value in values.items():
        sessions.set(key, value)
        bulk.set(key, value[::-1])

    write_bytes(bulk, "import", values_of_all_sizes(rng, 20, 100_000), 40 * MB)

    assert bulk.stats("tenant")["evictions"] > 5000
    assert sessions.get_many(values) == values


@pytest.mark.optimized
def test_large_values_get_memory_at_once_in_a_cache_full_of_small_ones(mcdos, rng):
    keys = zipf_keys(rng, objects=20_000, exponent=0.9, count=40_000)
    value = b"x" * 10_000

    def hit_ratio_after_30000_requests(client):
        hits = [read_through(client, keys[start:start + 20], lambda key: value)
                for start in range(0, len(keys), 20)]
        return sum(hits[30_000 // 20:]) / 10_000

    fresh, used = mcdos("-m", 64).connect(), mcdos("-m", 64).connect()
    fill(used, itertools.repeat(b"x" * 100))

    fresh_ratio = hit_ratio_after_30000_requests(fresh)
    assert fresh_ratio > 0.7
    assert hit_ratio_after_30000_requests(used) == pytest.approx(fresh_ratio, abs=0.02)


# `adaptive` gives memory to what is read. Between two kinds of unread item, its sample decides.
@pytest.mark.parametrize("policy, reads", [("lru", False), ("adaptive", True)])
def test_twenty_writers_of_large_values_all_succeed_in_a_full_cache(mcdos, rng, policy, reads):
    server = mcdos("-m", 64, "-t", 4, "-o", f"policy={policy}")
    fill(server.connect(), values_of_all_sizes(rng, 200, 3000))
    value = rng.randbytes(500_000)

    def write(writer):
        with server.connect() as client:
            for number in range(15):
                client.set(f"large:{writer}:{number}", value)
                if reads:
                    client.get(f"large:{writer}:{number // 2}")

    concurrently(write, range(20))

    keys = [f"large:{writer}:{number}" for writer in range(20) for number in range(15)]
    kept = server.connect().get_many(keys)
    assert len(kept) * len(value) > 0.95 * 64 * MB
    assert all(each == value for each in kept.values())


def test_a_whole_budget_of_items_is_usable_at_four_threads(mcdos):
    config = config_for({"web": {"budget": 1000}}, memory="16M", threads=4, charge="count")
    client = mcdos(config=config).connect()
    client.set_many((f"key:{number}", "x") for number in range(1000))
    stats = client.stats("tenant")
    assert (stats["items"], stats["evictions"]) == (1000, 0)

    client.set("one-more", "x")
    stats = client.stats("tenant")
    assert (stats["items"], stats["evictions"]) == (1000, 1)


def test_a_budget_as_large_as_memory_fills_at_four_threads(mcdos):
    client = mcdos("-m", 16, "-t", 4).connect()
    fill(client, itertools.repeat(b"x" * 300))
    assert 0.99 * 16 * MB < client.stats("tenant")["charged"] <= 16 * MB


@pytest.mark.parametrize("charge, size", [("value", 8 * MB), ("footprint", 8 * MB - 128 * KB)])
def test_one_item_can_take_the_whole_budget_at_four_threads(mcdos, rng, charge, size):
    config = config_for({"web": {"budget": "8M"}}, memory="64M", threads=4, charge=charge)
    client = mcdos("-I", "16m", config=config).connect()
    fill(client, itertools.repeat(b"x" * 1000))
    value = rng.randbytes(size)

    client.set("whole", value)

    assert client.get("whole") == value
    stats = client.stats("tenant")
    assert stats["list_hits"] == 1
    assert size <= stats["charged"] <= 8 * MB
    refusal = client.store("set", "more", b"x" * (8 * MB + 1))
    assert refusal == b"SERVER_ERROR object too large for cache"


@pytest.mark.optimized
def test_a_terabyte_of_memory_serves_and_is_resident_only_where_used(mcdos, rng):
    server = mcdos("-m", 1 << 20, "-t", 4)
    client = server.connect()
    keys = [f"key:{number}" for number in range(200)]
    values = dict(zip(keys, values_of_all_sizes(rng, 1, 500_000)))

    client.set_many(values.items())

    assert client.get_many(keys) == values
    assert client.stats("tenant")["budget"] == 1 << 40
    assert server.resident_bytes() < sum(map(len, values.values())) + 32 * MB


@at_one_and_four_threads
def test_expired_items_leave_every_list_without_being_asked_for(mcdos, threads):
    tenant = {"budget": "8M", "keyspace": "catalog"}
    server = mcdos(config=config_for({"writer": tenant, "reader": tenant}, threads=threads))
    writer, reader = server.connect("writer"), server.connect("reader")
    writer.set("lasting", "x")
    lasting_charge = writer.stats("tenant")["charged"]
    keys = [f"brief:{number}" for number in range(2000)]
    writer.set_many(((key, "x" * 100) for key in keys), expiry=3)
    assert reader.get_many(keys)

    wait_until(lambda: writer.stats("tenant")["items"] == 1, "the expired items to leave")

    stats = writer.stats("tenant")
    assert (stats["charged"], stats["evictions"]) == (lasting_charge, 0)
    wait_until(lambda: reader.stats("tenant")["items"] == 0, "the reader's list to empty")
    assert reader.stats("tenant")["charged"] == 0
    assert writer.get("lasting") == b"x"
