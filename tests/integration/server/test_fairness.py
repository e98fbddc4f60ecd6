"""`on_list_miss`, which deters a tenant from relying on others' budgets, and `bandwidth`."""

import select
import time
from itertools import islice

import pytest

from harness import KB, MB, config_for
from harness.load import read_through, zipf_keys


def sharing(mcdos, names="ab", budget=1000, **borrower):
    """The last tenant gets the settings."""
    tenants = {name: {"budget": budget, "keyspace": "common", "policy": "lru"} for name in names}
    tenants[names[-1]].update(borrower)
    server = mcdos(config=config_for(tenants, charge="count", threads=1, keep_orphans="no"))
    return [server.connect(name) for name in names]


def has_reply(client):
    return bool(select.select([client.socket], [], [], 0)[0])


def test_a_delayed_read_waits_and_holds_up_nobody(mcdos):
    owner, borrower = sharing(mcdos, on_list_miss="delay", list_miss_delay="700ms")
    owner.set("key", "value")
    start = time.monotonic()
    borrower.send("get key\r\n")
    for _ in range(20):
        assert owner.get("key") == b"value"
    assert not has_reply(borrower)
    borrower.expect("VALUE key 0 5\r\nvalue\r\nEND\r\n")
    assert time.monotonic() - start >= 0.7
    assert borrower.get("key") == b"value"
    assert borrower.stats("tenant")["list_hits"] == 1


@pytest.mark.parametrize("holders", [1, 3])
def test_block_refuses_one_read_in_one_more_than_the_holders(mcdos, holders):
    *owners, borrower = sharing(mcdos, "abcd"[-holders - 1:], 5000, on_list_miss="block")
    for owner in owners:
        owner.set_many((key, "value") for key in range(4000))
    blocked = 1 - len(borrower.get_many(range(4000))) / 4000
    assert blocked == pytest.approx(1 / (holders + 1), abs=0.03)


def prompt_hit_ratio(mcdos, rng, rule, mocks):
    """Half of the borrower's requests are for objects that all tenants want, and half for its own.
    With `mocks` it sends extra requests that keep only its own on its list, so that the other
    tenants pay for the common ones. Returns the share of its reads that hit with no delay."""
    *others, borrower = sharing(mcdos, "abc", 200, on_list_miss=rule, list_miss_delay=(
        "1us" if rule == "delay" else None))
    own = [f"own:{number}" for number in range(200)]
    common = iter(zipf_keys(rng, 300, 0.8, 150 * 90, "common"))
    prompt = 0
    for turn in range(150):
        for other in others:
            read_through(other, list(islice(common, 40)), lambda key: b"x")
        real = list(dict.fromkeys(islice(common, 10))) + rng.sample(own, 10)
        before = borrower.stats("tenant")["list_hits"]
        hits = read_through(borrower, real, lambda key: b"x")
        if rule == "delay":
            hits = borrower.stats("tenant")["list_hits"] - before
        prompt += hits / len(real) * (turn >= 50)
        if mocks:
            for start in range(0, len(own), 20):
                read_through(borrower, own[start:start + 20], lambda key: b"x")
    return prompt / 100


@pytest.mark.optimized
def test_each_list_miss_rule_cuts_the_gain_from_mock_requests(mcdos, rng):
    gains = {}
    for rule in ("serve", "block", "delay", "miss"):
        honest, gaming = (prompt_hit_ratio(mcdos, rng, rule, mocks) for mocks in (False, True))
        gains[rule] = gaming - honest
        print(f"{rule}: {honest:.3f} honest, {gaming:.3f} with mock requests")
    assert gains["serve"] > 0.08
    assert gains["block"] < gains["serve"] - 0.05
    assert max(gains["delay"], gains["miss"]) < 0


@pytest.mark.parametrize("direction", ["in", "out"])
def test_a_tenant_gets_its_bandwidth_and_no_errors(mcdos, direction):
    tenants = {"held": {"bandwidth": "4M", "burst": "1M"}}
    client = mcdos(config=config_for(tenants, threads=1)).connect()
    value = b"x" * 128 * KB
    start = time.monotonic()
    for number in range(72):
        if direction == "in" or number == 0:
            client.set("key", value)
        else:
            assert client.get("key") == value
    assert 8 * MB / (time.monotonic() - start) == pytest.approx(4 * MB, rel=0.1)
    assert client.stats("tenant")["bandwidth_waits"] > 0


def test_a_tenant_that_waits_for_bandwidth_holds_up_no_neighbour(mcdos):
    tenants = {"held": {"bandwidth": "1K"}, "free": {}}
    server = mcdos(config=config_for(tenants, threads=1))
    held, free = server.connect("held"), server.connect("free")
    held.send(b"set key 0 0 100000\r\n%b\r\n" % (b"x" * 100_000))
    for number in range(200):
        free.set(number, b"x" * 100_000)
    assert not has_reply(held)
    assert free.stats("tenant")["bandwidth_waits"] == 0
