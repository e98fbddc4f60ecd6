"""The adaptive policy in `mcdos-sim`: its model, its grace, and its misses on real traces."""

import json
import re
import statistics
import subprocess

import pytest
from pytest import approx

from harness import ROOT, program, run, traces
from harness.scenarios import (
    answer, column, lists, predict, replicas, scenario, simulate, simulator,
)
from harness.traces import replay, saved, sized, zipf_objects

RUN = {"warmup": 100000, "requests": 50000}
MIXED = "log-uniform 100 100K"


def unnamed(text):
    return text.replace("policy = lru\n", "")


def alone(budget, charge="count", grace=None, **flow):
    tenant = {"budget": budget, **({"grace": grace} if grace else {})}
    return unnamed(scenario({"a": tenant}, {"a": {"objects": 10000, **flow}}, charge, **RUN))


def test_a_scenario_that_names_no_policy_has_a_model_that_says_what_it_is():
    text = unnamed(lists([100, 50]))
    prediction, of_lru = predict(text, "--ranks", "1"), predict(lists([100, 50]), "--ranks", "1")
    name = "working set, expected share, adaptive with its grace (fitted)"
    assert column(prediction, "model") == [name] * 2
    assert f"Model: {name}." in simulator("model", text).stdout
    assert prediction.keys() == of_lru.keys() and None not in prediction.values()
    for flow in prediction["flows"].values():
        assert [key for key in of_lru["flows"]["t0"] if flow[key] is None] == ["warning"]
        assert flow["miss_ratio"] < flow["unshared_miss_ratio"]


@pytest.mark.parametrize("zipf, budget", [(.5, 2000), (.7, 100), (.9, 500), (1.2, 500)])
def test_the_model_follows_the_simulation_as_the_grace_grows(zipf, budget):
    def by_grace(command):
        result = answer(command, alone(budget, zipf=zipf), "--sweep", "tenant.grace=0%,50%,90%")
        return [point["miss_ratio"] for point in result["points"]]

    predicted = by_grace("model")
    assert predicted == approx(by_grace("run"), abs=.02)
    assert predicted[0] < predicted[1] < predicted[2]


@pytest.mark.parametrize("text", [
    alone("8M", "footprint", zipf=.7, size=MIXED),
    alone("8M", "value", "10%", zipf=.9, size=MIXED),
    alone("100K", "footprint", zipf=.9),
    unnamed(scenario({"a": {"budget": 500, "keyspace": "k"}, "b": {"budget": 200, "keyspace": "k"}},
                     {"a": {"zipf": .9, "objects": 10000}, "b": {"zipf": .7, "objects": 10000}},
                     **RUN)),
    replicas([300] * 3, .2, .9, 10000, ["adaptive"] * 3) + "[run]\nrequests = 50000\n",
], ids=["sizes", "sizes by value", "too small to learn", "shared", "replicas"])
def test_the_model_is_near_the_simulation(text):
    prediction = predict(text)
    assert column(prediction) == approx(column(simulate(text)), abs=.03)
    assert all("adaptive" in model for model in column(prediction, "model"))


@pytest.mark.parametrize("grace", ["0%", "90%"])
@pytest.mark.parametrize("budget, miss_ratio", [(1, .9999), (9990, .001), (10000, 0)])
def test_equally_popular_objects_miss_by_the_part_that_does_not_fit(grace, budget, miss_ratio):
    prediction = predict(alone(budget, grace=grace, zipf=0))
    assert prediction["miss_ratio"] == approx(miss_ratio, abs=1e-6)
    assert column(prediction, "fills") == [miss_ratio > 0]


def test_the_theory_compares_a_pool_only_if_the_graces_agree():
    text = unnamed(lists([100, 50]))
    assert predict(text, "--theory")["theory"]["best_split"]["miss_ratio"] > 0
    differing = predict(text, "--theory", "--set", "tenant.t0.grace=10%")
    assert "differ in grace" in differing["theory"]["warning"]


def test_a_simulation_gives_the_same_result_each_time():
    text = alone("2M", "footprint", size="uniform 100 4K")
    assert simulate(text) == simulate(text)


def test_a_plan_keeps_each_tenants_grace(tmp_path):
    text = unnamed(scenario(
        {"a": {"budget": 100, "grace": "10%"}, "b": {"budget": 100, "grace": "80%"}},
        {"a": {"zipf": 1.2}, "b": {"zipf": .5}}, warmup=2000, requests=5000))
    plan = answer("plan", text)
    assert re.findall(r"grace = (\S+)", plan["config"]) == ["10%", "80%"]
    assert run("mcdos", "--check", "--config", saved(tmp_path, plan["config"])).returncode == 0
    pool, = (layout for layout in plan["layouts"] if layout["name"] == "pooled")
    assert "same grace" in pool["objection"]


@pytest.fixture
def trace(tmp_path, rng):
    return saved(tmp_path, traces.oracle_general(sized(zipf_objects(rng, 20000, 3000))))


def test_a_replay_has_the_grace_that_it_is_given(trace, tmp_path):
    def runs(*flags):
        return replay(trace, "--capacity", "40K", "--policy", "lru,adaptive", *flags)["runs"]

    results = [runs("--grace", "0%"), runs(), runs("--grace", "87.5%")]
    assert [[each["grace"] for each in pair] for pair in results] == [
        [None, 0], [None, .5], [None, .875]]
    assert results[0][0] == results[1][0] == results[2][0]
    assert results[0][1]["misses"] < results[1][1]["misses"] < results[2][1]["misses"]
    config = saved(tmp_path, "[server]\ncharge = value\n[tenant a]\nbudget = 40K\ngrace = 20%\n",
                   "config.ini")
    assert replay(trace, "--config", config)["grace"] == .2
    assert "a grace of 20%" in run("mcdos-sim", "trace", trace, "--config", config).stdout


def test_one_replay_takes_every_policy(trace):
    names = ["adaptive", "lru", "lfu", "slru", "sieve", "fifo", "random"]
    result = replay(trace, "--capacity", "40K", "--policy", ",".join(names))
    assert [each["policy"] for each in result["runs"]] == names


@pytest.mark.parametrize("flags, cause", [
    ("--capacity 1K --policy adaptive --grace 91%", "from 0% to 90%"),
    ("--capacity 1K --policy adaptive --grace=-1%", "from 0% to 90%"),
    ("--capacity 1K --policy adaptive --grace half", "from 0% to 90%"),
    ("--capacity 1K --policy lru,lfu --grace 10%", "only adaptive has one"),
    ("--capacity 1K --grace 10%", "only adaptive has one"),
    ("--config x.ini --grace 10%", "takes the place of"),
])
def test_a_wrong_grace_exits_2_with_the_cause(trace, flags, cause):
    result = run("mcdos-sim", "trace", trace, *flags.split())
    assert (result.returncode, result.stdout) == (2, "")
    assert "--grace" in result.stderr and cause in result.stderr


@pytest.mark.optimized
@pytest.mark.skipif(not (traces.REAL_TRACES / "caffeine").is_dir(),
                    reason="Caffeine's traces are absent")
def test_on_real_traces_it_misses_less_than_lru_and_never_much_more():
    """One test for both graces, so that each trace is replayed under lru once."""
    rows = json.loads(subprocess.check_output(
        [ROOT / "scripts/compare-policies", traces.REAL_TRACES, "--sim", program("mcdos-sim"),
         "--policy", "adaptive,adaptive:0%", "--json"], timeout=600))
    assert len(rows) == 16
    for policy, least in [("adaptive", .04), ("adaptive:0%", .06)]:
        savings = {(row["trace"], row["capacity"]):
                   1 - row["miss_ratios"][policy] / row["miss_ratios"]["lru"] for row in rows}
        assert statistics.mean(savings.values()) >= least, (policy, savings)
        assert min(savings.values()) >= -.025, (policy, savings)
