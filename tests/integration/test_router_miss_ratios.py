"""Live miss ratios beside an ideal simulation of the papers' system."""

import json

import pytest
from harness import SEED, deployment, run
from harness.traffic import zipf_keys

OBJECTS = 2000
EXPONENT = 1.6
WARMUP = 3000
REQUESTS = 50_000


def simulate(tmp_path, file):
    traffic = (
        f"[flow object]\nzipf = {EXPONENT}\nobjects = {OBJECTS}\n"
        f"[run]\nrequests = 1000000\nwarmup = {WARMUP}\nseed = {SEED}\n"
    )
    (tmp_path / "f.ini").write_text(file + traffic)
    result = run("mcdos-sim", "run", tmp_path / "f.ini", "--json")
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)["flows"]["object"]["miss_ratio"]


def count_misses(client, keys):
    """A fill travels with the next read, which halves the round trips and keeps the order."""
    misses = 0
    fill = b""
    for key in map(str.encode, keys):
        client.send(b"%bmg %b\r\n" % (fill, key))
        if fill:
            client.read_line()
        missed = client.read_line() == b"EN\r\n"
        fill = b"ms %b 1\r\nv\r\n" % key if missed else b""
        misses += missed
    return misses


@pytest.mark.optimized
@pytest.mark.parametrize("budgets, loss, rules", [
    ((40, 40, 40), 0.1, {"copies": "0.2 0.5 0.3"}),
    ((70, 35, 15), 0.5, {"copies": "all"}),
    ((60, 60), 0.3, {"copies": "all", "update": "one"}),
], ids=["equal", "unequal", "independent"])
def test_the_live_miss_ratio_is_the_simulated_one(cluster, tmp_path, rng, budgets, loss, rules):
    links = {}
    for name, budget in zip("abc", budgets):
        tenant = {"listen": None, "budget": budget, "policy": "lru"}
        text = deployment({"lru": tenant}, memory="16M", charge="count", keep_orphans="no")
        (tmp_path / name).write_text(text)
        cluster.add_replica("--config", tmp_path / name, "-t", 1)
        links[name] = {"budget": budget, "loss": loss}
    file = cluster.file(links, seed=SEED, **rules)
    router = cluster.start_router(file, "-t", 1)

    count_misses(router.connect(), zipf_keys(rng, OBJECTS, EXPONENT, WARMUP))
    misses = count_misses(router.connect(), zipf_keys(rng, OBJECTS, EXPONENT, REQUESTS))
    assert misses / REQUESTS == pytest.approx(simulate(tmp_path, file), abs=0.005)
