"""The default policy keeps the fresh sessions, locks and small values that memcached keeps."""

import pytest

from harness import KB, MB
from harness.client import batches
from harness.load import read_through, zipf_keys

HOUR = 3600


@pytest.fixture(params=["mcdos", "memcached"])
def start(request):
    """Runs the test on each server. start(FLAG...) returns a client."""
    def connect(*flags):
        client = request.getfixturevalue(request.param)(*flags).connect()
        return client.allow_refused_sets() if request.param == "memcached" else client

    return connect


def numbered(prefix, count):
    return [f"{prefix}:{number}" for number in range(count)]


def store(client, keys, size, expiry=0):
    value = b"x" * size
    client.set_many(((key, value) for key in keys), expiry)


def test_a_session_a_lock_and_a_counter_outlast_writes_worth_a_fifth_of_memory(start, rng):
    client, page = start("-m", 16), b"x" * KB
    users = range(100)
    reads = zipf_keys(rng, 100_000, 0.9, 100_000)
    visits = (reads[first:first + 200] for first in range(0, len(reads), 200))

    def browse(bytes_written):
        while bytes_written > 0:
            batch = next(visits)
            bytes_written -= (len(batch) - read_through(client, batch, lambda key: page)) * KB

    browse(24 * MB)
    assert client.stats()["evictions"] > 0
    for user in users:
        client.set(f"session:{user}", b"s" * 300, expiry=HOUR)
        assert client.store("add", f"lock:{user}", "1", expiry=HOUR) == b"STORED"
        assert client.store("add", f"counter:{user}", "0", expiry=HOUR) == b"STORED"
    browse(16 * MB // 5)

    assert len(client.get_many(numbered("session", len(users)))) == len(users)
    assert {client.store("add", f"lock:{user}", "2") for user in users} == {b"NOT_STORED"}
    assert {client.command(f"incr counter:{user} 1") for user in users} == {b"1"}


def test_new_sessions_stay_in_a_cache_that_is_full_of_fragments(start):
    client, sessions = start("-m", 32), numbered("session", 500)

    def render(prefix, count):
        for batch in batches(numbered(prefix, count)):
            store(client, batch, 4000)
            client.get_many(batch)

    render("fragment", 10_000)
    assert client.stats()["evictions"] > 0
    store(client, sessions, 300, HOUR)
    render("later", 6000)
    assert len(client.get_many(sessions)) == 500


def test_large_values_do_not_wipe_out_small_ones(start):
    client, small = start(), numbered("small", 2000)
    store(client, small, 100)
    store(client, numbered("large", 700), 100_000)
    assert client.stats()["evictions"] > 0
    assert len(client.get_many(small)) == 2000
