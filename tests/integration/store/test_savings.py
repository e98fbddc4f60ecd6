"""`stats savings` foretells what dedup and compression then save, and tells no tenant."""

import json
import re

import pytest

from harness import KB, config_for, wait_until
from harness.ctl import ctl
from harness.records import records, teach

ADMIN = {"admin": "127.0.0.1:0", "memory": "512M"}


def charges(mcdos, contents, **settings):
    """Returns the server too."""
    server = mcdos("-t", 2, config=config_for(
        {name: {"policy": "lru", **settings} for name in contents}, **ADMIN))
    clients = {name: server.connect(name) for name in contents}
    if "compress" in settings:
        learn_records(clients["records"])
    for name, values in contents.items():
        clients[name].set_many(values.items())
    return server, {name: client.stats("tenant")["charged"] for name, client in clients.items()}


def learn_records(client):
    """Leaves the tenant with a dictionary that it has been charged for, and one small item."""
    taught = teach(client, "users")
    for key in list(taught)[:-1]:
        assert client.command(f"delete {key}") == b"DELETED"

    def has_settled():
        stats = client.stats("tenant")
        return 0 < stats["charged"] - stats["dictionary_bytes"] < KB < stats["charged"] < 192 * KB

    wait_until(has_settled, "the dictionary's charge")


def test_the_estimates_are_what_each_feature_then_saves(mcdos, rng):
    pages = [rng.randbytes(rng.randrange(200, 40_000)) for _ in range(60)]
    contents = {
        "repeats": {number: pages[number % 20] for number in range(80)},
        "copies": dict(enumerate(pages)),
        "records": records("users", 3000),
        "skewed": {**dict(enumerate(rng.randbytes(100) for _ in range(2000))),
                   **{f"large{n}": b"%d" % n * 100_000 for n in range(10)}},
    }
    server, before = charges(mcdos, contents)
    estimates = server.connect_admin().stats("savings")
    after = {
        "dedup": {name: charges(mcdos, {name: values}, dedup="g")[1][name]
                  for name, values in contents.items()},
        "dedup_grouped": charges(mcdos, contents, dedup="g")[1],
    }

    def was_foretold(name, feature, charged):
        saved = max(1 - charged / before[name], 0)
        return estimates[f"{name}:{feature}"] == pytest.approx(saved, abs=0.1)

    for feature, charged in after.items():
        for name in contents:
            assert was_foretold(name, feature, charged[name]), (name, feature)
    compressed = charges(mcdos, contents, compress="zstd")[0]
    for name in contents:
        # A tenant also pays for a sample, for the moment that a dictionary is being tried.
        client = compressed.connect(name)
        wait_until(lambda: was_foretold(name, "compress", client.stats("tenant")["charged"]),
                   f"the saving that was foretold for {name}")
    assert estimates["copies:dedup"] == 0 < estimates["copies:dedup_grouped"]
    assert min(estimates[name] for name in ("repeats:dedup", "records:compress")) > 0.5


@pytest.mark.optimized
def test_more_values_than_it_can_keep_are_sampled(mcdos, rng):
    values = [rng.randbytes(300) for _ in range(60_000)]
    contents = {"unique": dict(enumerate(values[:40_000])),
                "twice": dict(enumerate(2 * values[40_000:]))}
    estimates = charges(mcdos, contents)[0].connect_admin().stats("savings")
    shared = charges(mcdos, {"twice": contents["twice"]}, dedup="g")[1]["twice"]
    plain = charges(mcdos, {"twice": contents["twice"]})[1]["twice"]
    assert estimates["twice:dedup"] == pytest.approx(1 - shared / plain, abs=0.03)
    assert estimates["unique:dedup"] == estimates["unique:dedup_grouped"] == 0


def test_only_what_is_off_is_estimated_and_only_for_the_operator(mcdos):
    zstd = {"compress": "zstd"}
    tenants = {"plain": {}, "zstd": zstd, "both": {**zstd, "dedup": "g"}, "empty": {}}
    server = mcdos(config=config_for(tenants, **ADMIN))
    for name in "plain", "zstd", "both":
        server.connect(name).set("key", bytes(100_000))
    estimates = server.connect_admin().stats("savings")
    assert set(estimates) - {"items_visited"} == {
        "plain:dedup", "plain:dedup_grouped", "plain:compress", "zstd:dedup", "zstd:dedup_grouped"}
    assert estimates["plain:dedup_grouped"] == pytest.approx(2 / 3, abs=0.01)
    assert b"use the admin listener" in server.connect("plain").command("stats savings")


def test_a_client_that_leaves_does_not_keep_the_next_from_its_estimate(mcdos):
    server = mcdos()
    client = server.connect()
    client.set_many(records("users", 500).items())
    with server.connect() as leaver:
        leaver.send("stats savings\r\n")
    first = wait_until(
        lambda: (line := client.command("stats savings")).startswith(b"STAT ") and line)
    assert first.startswith((b"STAT default:dedup ", b"STAT items_visited "))


def test_advise_tells_the_savings_that_are_worth_having(mcdos, rng):
    page = rng.randbytes(5000)
    contents = {"web": records("users", 2000), "shop": dict.fromkeys(range(10), page),
                "blog": {"page": page}}
    server = charges(mcdos, contents)[0]
    advice = json.loads(ctl("advise", server, "--json").stdout)
    shares = advice["savings"]
    assert shares["shop"]["dedup"] == server.connect_admin().stats("savings")["shop:dedup"]
    told = [sentence for sentence in advice["sentences"] if "would free" in sentence]
    assert [re.sub(r" would free about .* of (\w+)'s.*", r" \1", text) for text in told] == [
        "compress = zstd web", "dedup = yes shop", "One dedup group for all tenants blog"]
    assert f"about {shares['web']['compress']:.1%} of" in told[0]

    plain = mcdos()
    plain.connect().set("page", page)
    assert "would free under 5%" in ctl("advise", plain).stdout
