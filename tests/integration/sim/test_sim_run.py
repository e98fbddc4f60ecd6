"""`mcdos-sim run`: against the models and the live server, what it prints, and how it fails."""

import json
import random
import re
import statistics

import pytest
from pytest import approx

from harness import ROOT, SEED, run
from harness.scenarios import (
    column, lists, one_list, predict, replicas, scenario, simulate, simulator,
)

SHORT = "--set", "run.requests=200000", "--set", "run.warmup=50000"
TINY = "--set", "run.requests=20000", "--set", "run.warmup=5000"


def changed(changes):
    return [word for change in changes for word in ("--set", change)]


def mixed_sizes(memory="64M"):
    flows = {name: {"zipf": zipf, "objects": 3000, "size": "log-uniform 20 8K"}
             for name, zipf in [("a", .9), ("b", .7)]}
    return scenario({"a": {"budget": "600K", "keyspace": "k"},
                     "b": {"budget": "300K", "keyspace": "k"}}, flows, "footprint", memory)


SETTINGS = [
    ["server.mode=shared"],
    ["server.mode=partitioned"],
    ["server.mode=pooled"],
    ["policy=fifo"],
    ["policy=random"],
    ["tenant.a.policy=fifo"],
    ["server.mode=pooled", "policy=fifo"],
    ["tenant.on_list_miss=miss"],
    ["tenant.on_list_miss=block"],
    ["server.slabs=partitioned", "server.bands=500:10% max:90%"],
    ["server.slabs=partitioned", "server.bands=50:50% 2K:30% max:20%"],
    ["server.slabs=partitioned", "server.bands=500:20% max:80%", "server.mode=pooled"],
]


@pytest.mark.parametrize("changes", SETTINGS, ids=" ".join)
def test_simulation_agrees_with_the_model(changes):
    flags = *changed(changes), *SHORT
    assert column(simulate(mixed_sizes(), *flags)) == approx(
        column(predict(mixed_sizes(), *flags)), abs=.007)


def random_scenario(draw):
    mode = draw.choice(["shared", "partitioned", "pooled"])
    policy = draw.choice(["lru", "fifo", "random"])
    names = "abcd"[:draw.randint(1, 4)]
    tenants = {name: {"budget": f"{draw.randint(100, 400)}K", "policy": policy,
                      "keyspace": draw.choice(["k", "k", None])} for name in names}
    size = draw.choice([300, "uniform 10 1500", "log-uniform 20 2K"])
    flows = {name: {"zipf": round(draw.uniform(0, 1.3), 2), "objects": draw.randint(3000, 9000),
                    "rate": draw.randint(1, 3), "size": size,
                    "catalog": draw.choice(["x", name, f"{name}:70% x:30%"])} for name in names}
    bands = draw.choice([{}, {"slabs": "partitioned", "bands": "400:30% max:70%"}])
    return scenario(tenants, flows, draw.choice(["footprint", "value"]), "64M",
                    {"mode": mode, **bands}, requests=200000, warmup=100000)


@pytest.mark.parametrize("index", range(8))
def test_simulation_agrees_with_the_model_on_scenarios_drawn_at_random(index):
    text = random_scenario(random.Random(SEED + index))
    assert simulate(text)["miss_ratio"] == approx(predict(text)["miss_ratio"], abs=.01), text


def test_overbooked_lists_shrink_as_the_model_says():
    text = scenario({"a": {"budget": "60M", "keyspace": "k"},
                     "b": {"budget": "30M", "keyspace": "k"}},
                    {name: {"zipf": .7, "objects": 20000, "size": "10K"} for name in "ab"},
                    "footprint", "48M", {"mode": "partitioned", "overbook": "yes"})
    prediction = predict(text, *SHORT)
    assert column(simulate(text, *SHORT)) == approx(column(prediction), abs=.01)
    assert prediction["miss_ratio"] > prediction["unshared_miss_ratio"] + .05


@pytest.mark.parametrize("server, policy", [
    ("", "lru"), ("mode = pooled", "sieve"), ("mode = partitioned", "slru"),
    ("slabs = partitioned\nbands = 500:10% max:90%", "fifo"),
])
def test_simulation_equals_the_live_server_with_one_thread(tmp_path, server, policy):
    text = mixed_sizes().replace("[server]", f"[server]\nthreads = 1\n{server}")
    text = text.replace("lru", policy).replace("[run]", "[run]\nrequests = 6000\nwarmup = 2000")
    path = tmp_path / "scenario.ini"
    path.write_text(text)
    live = run("mcdos-bench", "run", path, "--json")
    assert live.returncode == 0, live.stderr
    assert column(simulate(text)) == approx(column(json.loads(live.stdout)), abs=1e-5)


def test_automatic_bands_miss_less_than_one_list_where_sizes_differ():
    text = one_list("8M", {"small": {"size": 150, "objects": 20000},
                           "large": {"size": "12K", "objects": 20000}}, "value", requests=200000)
    one, banded = simulate(text, "--sweep", "server.slabs=pooled,partitioned")["points"]
    assert one["miss_ratio"] == approx(.43, abs=.01) and banded["miss_ratio"] < .30


def test_a_read_only_tenant_hits_only_what_others_have_written():
    flags = "--set", "tenant.t1.access=read-only", "--sweep", "flow.t1.catalog=common,own"
    common, own = simulate(lists([500, 500]), *flags, *TINY)["points"]
    assert common["flows"]["t1"]["hits"] > 0
    assert own["flows"]["t1"]["hits"] == own["flows"]["t1"]["shared_hits"] == 0


def test_a_loop_longer_than_an_lru_list_always_misses():
    text = one_list(100, {"a": {"pattern": "loop", "objects": 101}})
    points = simulate(text, "--sweep", "objects=100,101", *TINY)["points"]
    assert [point["miss_ratio"] for point in points] == [0, 1]


@pytest.mark.parametrize("text", [
    replicas([300, 200, 100], [.1, .3, .5], .8, 5000, copies=2),
    replicas([300, 200, 100], .3, .8, 5000, copies=".3 .3 .4"),
    replicas([300, 200, 100], [.1, .3, .5], .8, 5000, update="one"),
    replicas([300, 200], .3, .8, 5000, ["fifo", "random"], update="one"),
    replicas([300, 200], .3, .8, 5000, ["ttl", "ttl"]),
    replicas([30, 20], .3, 1.2, 5000, ["lfu", "lru"]),
    replicas(["64K", "32K"], .2, 1, 5000),
], ids=["two copies", "mixed copies", "update one", "fifo", "ttl", "lfu", "bytes"])
def test_simulated_replicas_agree_with_the_model(text):
    simulation, prediction = simulate(text, *SHORT), predict(text, *SHORT)
    assert simulation["miss_ratio"] == approx(prediction["miss_ratio"], abs=.005)
    assert simulation["floor"] == approx(prediction["floor"], abs=.003)


def test_replicas_may_have_the_servers_lfu_which_misses_more_than_the_ideal():
    text = replicas([100], .1, 1, 5000, ["lfu"])
    real = simulate(text, "--server-lfu", *SHORT)["miss_ratio"]
    assert real > simulate(text, *SHORT)["miss_ratio"] + .01
    assert real == approx(predict(text, "--server-lfu")["miss_ratio"], abs=.01)


@pytest.mark.parametrize("budget, exponent, objects", [
    (100, .6, 2000), (3000, 1, 50000), (400, 1.3, 10**5), (600, .8, 8000),
])
def test_the_fitted_law_follows_the_servers_lfu(budget, exponent, objects):
    text = lists([budget], [exponent], objects=objects)
    flags = changed(["policy=lfu", "run.requests=200000", "run.warmup=400000"])
    assert column(simulate(text, *flags)) == approx(column(predict(text, *flags)), abs=.01)


def test_the_interval_is_as_wide_as_runs_with_other_seeds_are_spread():
    seeds = ",".join(map(str, range(60)))
    points = simulate(lists([64]), "--sweep", f"run.seed={seeds}", *TINY)["points"]
    spread = statistics.stdev(point["miss_ratio"] for point in points)
    margin = statistics.mean(point["miss_ratio_margin"] for point in points)
    assert margin == approx(2 * spread, rel=.25)


def test_one_request_has_no_interval():
    result = simulate(lists([8]), "--set", "run.requests=1")
    assert (result["requests"], result["miss_ratio_margin"]) == (1, None)


@pytest.mark.parametrize("text", [lists([8, 64]), replicas([9, 9], .3, 1, 99, ["random", "ttl"])],
                         ids=["lists", "replicas"])
def test_the_same_seed_gives_the_same_result(text):
    assert simulate(text, *TINY) == simulate(text, *TINY)
    assert simulate(text, *TINY) != simulate(text, *TINY, "--set", "run.seed=2")


def test_it_warns_of_a_warm_up_that_is_too_short():
    text = one_list(20000, {"a": {"zipf": .8, "objects": 30000}}, requests=100000)
    cold, warm = simulate(text, "--sweep", "run.warmup=0,200000")["points"]
    assert "warm-up" in cold["warning"] and warm["warning"] is None


def test_ranks_follow_popularity_as_it_shifts():
    text = one_list(50, {"a": {"objects": 1000, "shift": 300}}, phase=5000)
    flow = simulate(text, "--ranks", "1,2000", *TINY)["flows"]["a"]
    assert flow["requests_by_rank"] == {"1": approx(20000 / 7.485, rel=.06), "2000": 0}
    assert flow["hit_ratio_by_rank"] == {"1": approx(1, abs=.01), "2000": None}


@pytest.mark.parametrize("key, budgets", [
    ("budget", [5, 5]), ("tenant.budget", [5, 5]), ("Tenant.T1.Budget", [8, 5]),
])
def test_a_sweep_changes_the_sections_that_its_key_names(key, budgets):
    result = predict(lists([8, 8]), "--sweep", f"{key}=5,6")
    assert result["sweep"] == key and [point["value"] for point in result["points"]] == ["5", "6"]
    assert column(result["points"][0], "budget") == budgets


@pytest.mark.parametrize("text, flags, cause", [
    (lists([8]), ["--sweep", "budget"], "KEY=A,B,C"),
    (lists([8]), ["--sweep", "budget="], "missing"),
    (lists([8]), ["--sweep", "budget=8,lots"], "with budget=lots: "),
    (lists([8]), ["--sweep", "budget=8", "--sweep", "zipf=1"], "give it once"),
    (lists([8]), ["--sweep", "loss=0,1"], "no section has loss"),
    (lists([8]), ["--set", "tenant.web.budget=1"], "no [tenant web]"),
    (lists([8]), ["--set", "server.mod=pooled"], "mode"),
    (lists([8]), ["--theory"], "unknown flag --theory"),
    (replicas([None], 0, 1), [], "replica r0 needs a budget"),
    (replicas([9], 0, None, 9, ["ttl"]), ["--set", "flow.pattern=loop"], "a loop or a scan"),
], ids=lambda value: " ".join(value) if isinstance(value, list) else "")
def test_bad_input_exits_2_with_the_cause_and_no_result(text, flags, cause):
    result = simulator("run", text, *flags)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr


@pytest.mark.optimized
def test_the_manuals_examples_print_what_the_manual_shows():
    text = re.search(r"```ini\n(.*?)```", (ROOT / "docs/models.md").read_text(), re.S)[1]
    manual = (ROOT / "docs/sim.md").read_text()
    examples = re.findall(r"\$ mcdos-sim run \S+ (.*?)\n(.*?)```", manual, re.S)
    assert examples
    for flags, output in examples:
        assert simulator("run", text, *flags.split()).stdout.endswith(output.removeprefix("...\n"))


def test_copies_on_several_fifo_replicas_have_no_model():
    assert column(predict(replicas([300, 200], .3, .8, 5000, ["fifo", "random"]))) == [None]
