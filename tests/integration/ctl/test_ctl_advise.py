"""`mcdos-ctl advise`."""

import json
import re

import pytest

from harness import KB, MB, config_for, wait_until
from harness.ctl import ctl
from harness.load import repeat_for_a_curve

KEYS = 3000  # about 3M of them, so that a budget of 1M hits a third of the time


def config(tenants, **server):
    tenants = {name: {"policy": "lru", **tenant} for name, tenant in tenants.items()}
    return config_for(tenants, admin="127.0.0.1:0", **server)


def read(client, rng, reads):
    """Reads keys with equal chances, and fills the misses."""
    for _ in range(reads // 50):
        keys = rng.sample(range(KEYS), 50)
        missing = set(keys) - set(client.get_many(keys))
        client.set_many((key, "x" * 1000) for key in missing)


def make_curve(client, rng):
    repeat_for_a_curve(lambda: read(client, rng, 500), 80)
    wait_until(lambda: read(client, rng, 500) or client.stats("curve"), "a curve")


def advise(server):
    result = ctl("advise", server, "--json")
    assert (result.returncode, result.stderr) == (0, "")
    return json.loads(result.stdout)


def test_following_the_table_gives_the_miss_ratio_that_it_promised(mcdos, rng, tmp_path):
    def tenants(**budgets):
        return {name: {"budget": budget, "listen": tmp_path / name}
                for name, budget in budgets.items()}

    server = mcdos("-t", 1, config=config(tenants(busy="1M", idle="1536K", new="1M")))
    busy = server.connect("busy")
    server.connect("idle").set_many((key, "x" * 1000) for key in range(KEYS))
    make_curve(busy, rng)
    server.connect("new").get_many(range(300))
    text = ctl("advise", server).stdout
    assert "Raise busy from 1M to 2368K" in text and "Lower idle from 1.5M to 192K" in text
    assert "That saves" in text and "in place of 3.5M" in text and "no curve yet for new" in text
    rows = {name: rest for name, *rest in map(str.split, text.split("TENANT")[1].splitlines()[1:])}
    assert rows["new"][1:] == ["1M", "-", "1M", "-"]

    server.config_path.write_text(config(tenants(**{name: row[3] for name, row in rows.items()}),
                                         memory="3584K"))
    assert ctl("reload", server).returncode == 0
    read(busy, rng, 10_000)
    hits = busy.stats("tenant")["list_hits"]
    read(busy, rng, 10_000)
    missed = 1 - (busy.stats("tenant")["list_hits"] - hits) / 10_000
    assert missed == pytest.approx(float(rows["busy"][4][:-1]) / 100, abs=0.08)
    assert "were shared hits" in ctl("advise", server).stdout


def test_costs_and_bounds_decide_between_equal_tenants(mcdos, rng):
    server = mcdos("-t", 1, config=config({
        "cheap": {"budget": "1M", "min_budget": "600K"},
        "dear": {"budget": "1M", "miss_cost": 100, "max_budget": "1280K"},
        "dearest": {"budget": "1M", "miss_cost": 10_000, "max_budget": "1152K"},
    }))
    for name in "cheap", "dear", "dearest":
        make_curve(server.connect(name), rng)
    advice = advise(server)
    assert [(row["advised_budget"], row["limit"]) for row in advice["tenants"].values()] == [
        (640 * KB, None), (1280 * KB, "max_budget"), (1152 * KB, "max_budget")]
    assert advice["advised_misses_per_second"] < advice["misses_per_second"]
    assert any("miss_cost" in sentence for sentence in advice["sentences"])


def test_free_memory_is_given_as_far_as_the_curve_goes(mcdos, rng):
    server = mcdos("-t", 1, config=config({"web": {"budget": "512K"}}, memory="64M"))
    make_curve(server.connect(), rng)
    advice = advise(server)
    assert advice["tenants"]["web"]["advised_budget"] == 2 * MB
    assert any("ends at that budget" in sentence for sentence in advice["sentences"])


def test_a_pool_is_one_budget(mcdos, rng):
    tenants = {name: {"budget": "768K"} for name in "ab"}
    server = mcdos("-t", 1, config=config(tenants, mode="pooled"))
    make_curve(server.connect("b"), rng)
    advice = advise(server)
    (pool,) = advice["tenants"].values()
    assert pool["budget"] == pool["advised_budget"] == advice["memory"] == 1536 * KB
    misses = [choice["misses_per_second"] for choice in advice["more_memory"]]
    assert advice["misses_per_second"] > misses[0] > misses[1] > misses[2]


def test_with_no_traffic_it_advises_nothing(mcdos):
    server = mcdos(config=config({"a": {"budget": "1M"}, "b": {"budget": "2M"}}))
    text = ctl("advise", server).stdout
    assert text.startswith("There is no advice yet")
    assert re.search(r"(?m)^b +0 +2M +- +2M +-$", text)


def test_it_says_why_it_cannot_advise(mcdos, memcached, cluster):
    cluster.start(1, copies=1)
    greedy = mcdos(config=config({"web": {"budget": "1M", "min_budget": "2M"}}))
    for server, cause in [(memcached(), "is it mcdos"), (cluster.router, "each of its replicas"),
                          (greedy, "need 2M, and there is only 1M")]:
        result = ctl("advise", server)
        assert result.returncode == 1 and cause in result.stderr
