"""On scenarios drawn at random, the live server, the simulation and the model agree."""

import random

import pytest
from harness import SEED
from harness.bench_run import miss_ratios, replay
from harness.config import section
from harness.scenarios import predict, simulate

MODES = ["shared", "partitioned", "pooled"]
POLICIES = ["lru", "slru", "sieve", "lfu", "fifo", "random"]
SIZES = {"100": 100, "1K": 1024, "uniform 20 600": 310, "log-uniform 50 2K": 540}  # with the mean
FIXED_BANDS = "200:30% max:70%"
LIST_MISS_RULES = [
    {"on_list_miss": "delay", "list_miss_delay": "1us"},
    {"on_list_miss": "miss"},
    {"on_list_miss": "block"},
    {"access": "read-only"},
]


@pytest.fixture
def folder(tmp_path_factory):
    """With a path short enough for socket files."""
    return tmp_path_factory.mktemp("run")


def draw_scenario(folder, mode, policy, bands=None, rule=None, tenants=2):
    """A scenario with no [run]. It uses Unix sockets, which are faster than TCP ports."""
    rng = random.Random(f"{SEED} {mode} {policy} {bands} {rule}")
    size = rng.choice(list(SIZES)[2:] if bands else list(SIZES))
    charge = rng.choice(["value", "footprint"] + ([] if bands else ["count"]))
    objects = rng.randrange(1000, 3000)
    text = section("server", {
        "threads": 1, "mode": mode, "charge": charge, "keep_orphans": rng.choice(["yes", "no"]),
        "slabs": bands and "partitioned", "bands": bands,
    })
    for number in range(tenants):
        items = rng.randrange(100, 400)
        text += section(f"tenant t{number}", {
            "listen": folder / f"t{number}", "keyspace": "common", "policy": policy,
            "budget": items if charge == "count" else items * SIZES[size],
            **(rule if rule and number == 0 else {}),
        })
        text += section(f"flow t{number}", {
            "rate": round(rng.uniform(1, 1.3), 2), "zipf": round(rng.uniform(0.6, 1.3), 2),
            "objects": objects, "size": size,
        })
    return text


def write(folder, text, requests, warmup):
    path = folder / "scenario.ini"
    path.write_text(text + section("run", {"requests": requests, "warmup": warmup, "seed": SEED}))
    return path


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("policy", POLICIES)
def test_the_live_server_misses_what_the_simulation_does(folder, mode, policy):
    """Both get the same requests and run the same lists, so they agree to the last one."""
    bands = FIXED_BANDS if (MODES.index(mode) + POLICIES.index(policy)) % 2 else None
    text = draw_scenario(folder, mode, policy, bands, tenants=3)
    path = write(folder, text, 3000, 2000)
    assert miss_ratios(replay(path)) == pytest.approx(miss_ratios(simulate(path))), text


@pytest.mark.optimized
@pytest.mark.parametrize("mode, policy", [("shared", "lru"), ("partitioned", "lru")])
def test_the_live_server_matches_the_simulation_with_automatic_bands(folder, mode, policy):
    """Band budgets depend on each process's own hash, which a longer run evens out."""
    text = draw_scenario(folder, mode, policy, "auto")
    path = write(folder, text, 30_000, 2000)
    assert miss_ratios(replay(path)) == pytest.approx(miss_ratios(simulate(path)), abs=0.01), text


@pytest.mark.parametrize("rule", LIST_MISS_RULES, ids=lambda keys: next(iter(keys.values())))
def test_the_live_server_matches_the_simulation_under_each_list_miss_rule(folder, rule):
    text = draw_scenario(folder, "shared", "lru", rule=rule)
    path = write(folder, text, 1500, 0)
    live, simulated = replay(path), simulate(path)
    assert miss_ratios(live) == pytest.approx(miss_ratios(simulated), abs=0.01), text
    assert live["totals"]["shared_hits"] > 0 == live["refused_sets"]


@pytest.mark.optimized
@pytest.mark.parametrize("mode, policy", [
    ("shared", "lru"), ("partitioned", "lru"), ("pooled", "lru"),
    ("partitioned", "fifo"), ("pooled", "random"),
])
def test_the_model_agrees_with_both(folder, mode, policy):
    text = draw_scenario(folder, mode, policy)
    path = write(folder, text, 60_000, 10_000)
    live = replay(path)
    model = miss_ratios(live, "model_miss_ratio")
    assert model == pytest.approx(miss_ratios(predict(path)))
    assert miss_ratios(live) == pytest.approx(model, abs=0.01), text
    assert miss_ratios(live) == pytest.approx(miss_ratios(simulate(path)), abs=0.01), text
