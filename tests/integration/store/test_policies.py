"""The eviction policies, on the live server."""

import pytest

from harness import config_for
from harness.load import read_through, zipf_keys

POLICIES = ["lru", "slru", "sieve", "lfu", "fifo", "random", "adaptive"]


def listing(mcdos, policy, budget, threads=1, charge="count"):
    tenants = {"a": {"budget": budget, "policy": policy}}
    return mcdos(config=config_for(
        tenants, charge=charge, keep_orphans="no", threads=threads)).connect()


def hit_ratio(client, keys, value=b"x", batch=20):
    """Over the second half."""
    hits = [read_through(client, keys[i:i + batch], lambda key: value)
            for i in range(0, len(keys), batch)]
    return sum(hits[len(hits) // 2:]) / (len(keys) / 2)


@pytest.mark.parametrize("policy, survivors", [
    ("fifo", "defg"), ("lru", "befg"), ("sieve", "abfg"), ("slru", "abfg"),
])
def test_a_policy_evicts_in_its_own_order(mcdos, policy, survivors):
    client = listing(mcdos, policy, 4)
    client.set_many((key, "x") for key in "abcd")
    client.get_many("ab")
    client.set_many((key, "x") for key in "efg")
    assert "".join(client.get_many("abcdefg")) == survivors


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("policy", POLICIES)
def test_a_write_that_was_acknowledged_is_there_to_read(mcdos, rng, policy, threads):
    client = listing(mcdos, policy, 1000, threads, "value")
    for _ in range(600):
        key, value = rng.randrange(200), b"x" * rng.choice([1, 10, 10, 10, 400, 1000])
        client.set(key, value)
        assert client.get(key) == value
    assert client.stats("tenant")["charged"] <= 1000


@pytest.mark.optimized
@pytest.mark.parametrize("policy", POLICIES)
def test_four_threads_hit_within_a_point_of_one(mcdos, rng, policy):
    keys = zipf_keys(rng, 5000, 0.9, 60_000)
    one, four = (hit_ratio(listing(mcdos, policy, 400, threads), keys) for threads in (1, 4))
    assert four == pytest.approx(one, abs=0.01)


@pytest.mark.parametrize("policy, lowest, highest", [
    ("lru", 0, 0), ("fifo", 0, 0), ("random", 0.38, 0.46), ("lfu", 0.5, 2 / 3),
    ("adaptive", 0.6, 2 / 3),
])
def test_a_loop_half_again_as_long_as_the_list(mcdos, policy, lowest, highest):
    keys = [number % 600 for number in range(12_000)]
    assert lowest <= hit_ratio(listing(mcdos, policy, 400), keys) <= highest


@pytest.mark.parametrize("policy", ["slru", "sieve", "lfu"])
def test_a_scan_leaves_the_popular_items(mcdos, policy):
    client = listing(mcdos, policy, 400)
    popular = [f"popular:{number}" for number in range(200)]
    for turn in range(20):
        hit_ratio(client, popular + [f"once:{turn}:{number}" for number in range(100)])
    hit_ratio(client, list(range(2000)))
    assert len(client.get_many(popular)) == 200


def test_a_scan_of_ten_budgets_leaves_the_default_policy_its_popular_items(mcdos):
    client = listing(mcdos, None, 500)
    popular = [f"popular:{number}" for number in range(200)]
    for turn in range(20):
        hit_ratio(client, popular + [f"once:{turn}:{number}" for number in range(100)])
    hit_ratio(client, list(range(5000)))
    assert len(client.get_many(popular)) >= 190


@pytest.mark.parametrize("policy, lowest, highest", [("lru", 0, 0), ("adaptive", 135, 150)])
def test_popular_items_between_scans_longer_than_the_list(mcdos, policy, lowest, highest):
    client = listing(mcdos, policy, 400)
    popular = [f"popular:{number}" for number in range(150)]
    for turn in range(20):
        hit_ratio(client, popular + [f"once:{turn}:{number}" for number in range(500)])
    assert lowest <= len(client.get_many(popular)) <= highest


def test_the_default_keeps_what_was_written_lately_where_that_is_what_is_read(mcdos, rng):
    client = listing(mcdos, None, 400)
    hits = []
    for newest in range(300, 10_300, 10):
        client.set_many((key, "x") for key in range(newest - 10, newest))
        hits.append(len(client.get_many(rng.sample(range(newest - 300, newest), 10))))
    assert sum(hits[500:]) / 5000 > 0.95
