"""Expired and flushed items leave before any live one."""

import pytest

from harness import config_for
from harness.client import storage_request
from harness.clock import FakeClock
from harness.load import set_numbered

POLICIES = ["lru", "slru", "sieve", "lfu", "fifo", "random", "adaptive"]
HOUR = 3600

every_policy = pytest.mark.parametrize("policy", POLICIES)
one_and_four_threads = pytest.mark.parametrize("threads", [1, 4])


@pytest.fixture
def clock(tmp_path):
    return FakeClock(tmp_path)


def numbered(prefix, count):
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def store(client, keys, size, expiry=0):
    value = b"x" * size
    client.set_many(((key, value) for key in keys), expiry)


def set_as_time_passes(server, client, clock, seconds, size):
    """The server meets the write and the new time together, with no time to clean up between."""
    with server.frozen():
        client.send(storage_request("set", "new", b"x" * size))
        clock.step_to(seconds)
    client.expect("STORED\r\n")


@pytest.mark.optimized
@one_and_four_threads
@every_policy
def test_expired_items_in_the_middle_of_a_list_go_first(mcdos, clock, policy, threads):
    tenants = {"a": {"budget": 12_000, "policy": policy}}
    server = mcdos(wrapper=clock.wrapper, config=config_for(
        tenants, memory="64M", charge="value", keep_orphans="no", threads=threads))
    client, older, newer = server.connect(), numbered("older", 1000), numbered("newer", 1000)
    store(client, older, 1)
    # Long keys spread them over more pages than one round of background work empties.
    store(client, numbered("dead" * 60, 10_000), 1, HOUR)
    store(client, newer, 1)
    set_as_time_passes(server, client, clock, 2 * HOUR, 10_000)
    assert len(client.get_many([*older, *newer, "new"])) == 2001


@pytest.mark.optimized
@one_and_four_threads
@every_policy
def test_flushed_items_in_the_middle_of_a_pool_go_first(mcdos, policy, threads):
    # A flush itself sweeps a small store, so most of this one is live.
    older, dead, newer = 100_000, 20_000, 1000
    tenants = {"a": {"budget": older + newer, "policy": policy}, "b": {"budget": dead}}
    server = mcdos(config=config_for(
        tenants, memory="64M", mode="pooled", charge="value", keep_orphans="no", threads=threads))
    set_numbered(server.address("a"), "older", older, 1)
    set_numbered(server.address("b"), "dead", dead, 1)
    set_numbered(server.address("a"), "newer", newer, 1)
    b = server.connect("b")
    b.exchange(b"flush_all\r\n" + storage_request("set", "new", b"x" * dead), "OK\r\nSTORED\r\n")
    assert b.stats()["evictions"] == 0


@pytest.mark.optimized
@one_and_four_threads
@every_policy
def test_a_flushed_list_keeps_all_that_is_written_next(mcdos, policy, threads):
    tenants = {"a": {"budget": 4000, "policy": policy}, "idle": {"budget": "1M"}}
    server = mcdos(config=config_for(
        tenants, memory="64M", charge="value", keep_orphans="no", threads=threads))
    set_numbered(server.address("idle"), "idle", 100_000, 1)
    client, dead, live = server.connect("a"), numbered("dead", 4000), numbered("live", 40)
    store(client, dead, 1)
    client.get_many(dead)
    client.exchange(b"flush_all\r\n" + b"".join(
        storage_request("set", key, b"x" * 100) for key in live), "OK\r\n" + "STORED\r\n" * 40)
    assert len(client.get_many(live)) == 40


@pytest.mark.parametrize("request_, reply", [
    ("touch {} -1", "TOUCHED"), ("mg {} T-1", "HD"), ("set {} 0 -1 1\r\nx", "STORED"),
    ("md {} I T-1", "HD"), ("touch {} 1000000000", "TOUCHED"),
])
def test_an_item_that_is_given_a_past_time_goes_first(mcdos, request_, reply):
    client = mcdos(config=config_for(
        {"a": {"budget": 3, "policy": "fifo"}}, charge="count", keep_orphans="no", threads=1,
    )).connect()
    store(client, "abcd", 1)
    client.exchange(f"{request_.format('c')}\r\nset e 0 0 1\r\nx\r\n", f"{reply}\r\nSTORED\r\n")
    assert "".join(client.get_many("bde")) == "bde"


@pytest.mark.optimized
def test_short_lived_values_displace_nothing_beside_a_large_neighbour(mcdos, clock):
    tenants = {"a": {"budget": "32M"}, "idle": {"budget": "32M"}}
    server = mcdos("-t", 1, config=config_for(tenants), wrapper=clock.wrapper)
    set_numbered(server.address("idle"), "idle", 600_000, 1)
    set_numbered(server.address("a"), "lasting", 40_000, 250)
    client = server.connect("a")
    for second in range(1, 9):
        store(client, numbered(f"brief{second}:", 10_000), 500, expiry=2)
        clock.step_to(second)
    assert len(client.get_many(numbered("lasting", 40_000))) == 40_000


@pytest.mark.optimized
def test_large_short_lived_values_displace_none_of_many_small_ones(mcdos, clock):
    server = mcdos("-t", 1, "-m", 64, wrapper=clock.wrapper)
    set_numbered(server.address(), "small", 500_000, 10)
    client = server.connect()
    for second in range(1, 13):
        store(client, numbered(f"large{second}:", 150), 50_000, expiry=2)
        clock.step_to(second)
    assert client.stats()["evictions"] == 0


@pytest.mark.optimized
def test_a_long_list_finds_its_expired_items_among_a_neighbours(mcdos, clock):
    live, dead = 140_000, 1000
    tenants = {"a": {"budget": live + dead, "policy": "lru"}, "other": {"budget": "64M"}}
    server = mcdos("-t", 1, wrapper=clock.wrapper, config=config_for(
        tenants, memory="128M", charge="value", keep_orphans="no"))
    client = server.connect("a")
    store(server.connect("other"), numbered("other", 20_000), 1500, HOUR // 2)
    set_numbered(server.address("a"), "live", live, 1)
    store(client, numbered("dead", dead), 1, HOUR)
    set_as_time_passes(server, client, clock, 2 * HOUR, dead)
    assert client.stats()["evictions"] == 0
