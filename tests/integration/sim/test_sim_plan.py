"""`mcdos-sim plan`, held to what `run`, `trace` and the server make of its configs."""

import random
import re

import pytest

from harness import KB, SEED, run
from harness import scenarios, traces
from harness.scenarios import answer, column, scenario, simulate, simulator
from harness.traces import replay, saved

SHORT = {"requests": 12000, "warmup": 3000}


def plan(text, *flags):
    return answer("plan", text, *flags)


def assert_accepted(folder, config):
    result = run("mcdos", "--check", "--config", saved(folder, config, "planned.ini"))
    assert result.returncode == 0, result.stderr


def alike(budgets, keyspace="common", requests=SHORT, **flow):
    tenants = {f"t{i}": {"budget": each, "keyspace": keyspace or f"k{i}"}
               for i, each in enumerate(budgets)}
    flows = {name: {"zipf": 0.9, "objects": 1000, **flow} for name in tenants}
    return scenario(tenants, flows, memory="64M", **requests)


def random_scenario(rng):
    policy = rng.choice(["lru", "lru", "lfu", "sieve", "slru", "fifo"])
    size = rng.choice(["100", "1K", "log-uniform 20 4K"])
    tenants = {
        f"t{i}": {"budget": rng.randrange(30, 90) * KB, "keyspace": rng.choice("aab"),
                  "policy": policy}
        for i in range(rng.randint(2, 3))
    }
    flows = {
        name: {"zipf": round(rng.uniform(0.6, 1.4), 2), "rate": rng.randint(1, 5), "size": size,
               "objects": 3000}
        for name in tenants
    }
    return scenario(tenants, flows, "value", "64M", requests=50000, warmup=15000)


@pytest.mark.optimized
@pytest.mark.parametrize("draw", range(5))
def test_the_chosen_layout_is_the_best_on_other_requests_too(tmp_path, draw):
    result = plan(random_scenario(random.Random(f"{SEED} {draw}")))
    afresh = ("--set", "run.seed=77", "--set", "run.requests=150000")
    ratios = {layout["name"]: simulate(layout["config"], *afresh)["miss_ratio"]
              for layout in result["layouts"]}
    assert len(ratios) >= 4
    assert ratios[result["chosen"]] <= min(ratios.values()) + 0.005
    assert_accepted(tmp_path, result["config"])


@pytest.mark.optimized
def test_it_finds_the_pooling_papers_best_split():
    flows = {"t0": {"zipf": 2, "size": 1}, "t1": {"zipf": 2, "size": 4}}
    result = plan(scenario({name: {"budget": 100} for name in flows},
                           {name: {"objects": 10**6, **flow} for name, flow in flows.items()},
                           "value", "64M", requests=150000, warmup=20000))
    pooled = next(each for each in result["layouts"] if each["mode"] == "pooled")
    assert result["tenants"]["t0"]["budget"] / 200 == pytest.approx(1 / 3, abs=0.05)
    assert result["miss_ratio"] / pooled["miss_ratio"] == pytest.approx(0.9, abs=0.04)


def test_worth_is_the_unshared_budget_that_hits_as_often():
    result = plan(alike([100, 60, 80]), "--cost", 30)
    tenants = result["tenants"].values()
    priced = next(each for each in result["layouts"] if each["name"] == result["priced"])
    alone = simulate(alike([each["worth"] for each in tenants]), "--set", "server.mode=partitioned")
    shared = [each["miss_ratio"] for each in priced["tenants"].values()]
    assert column(alone) == pytest.approx(shared, abs=0.005)
    assert sum(each["price"] for each in tenants) == pytest.approx(30)
    assert all(each["price"] < 0.8 * each["full_price"] for each in tenants)


def test_one_more_tenant_fits_in_what_sharing_saves():
    result = plan(alike([200] * 4), "--newcomer", 200)
    promised = simulate(alike([200] * 4), "--set", "server.mode=partitioned")
    kept = simulate(alike([each["needs"] for each in result["tenants"].values()]))
    assert column(kept) == pytest.approx(column(promised), abs=0.008)
    assert result["overbooking"]["fits"]


def test_with_nothing_in_common_sharing_is_worth_nothing_and_nobody_more_fits():
    result = plan(alike([200] * 2, keyspace=None))
    assert all(each["worth"] == each["budget"] for each in result["tenants"].values())
    assert (result["overbooking"]["needed"], result["overbooking"]["fits"]) == (400, False)


def test_buckets_follow_the_rate_and_enter_the_config_only_with_it(tmp_path):
    text = alike([50, 50], size="1K")
    result = plan(text, "--rate", 2000, "--output", tmp_path / "out.ini")
    assert result["tenants"]["t0"]["bandwidth"] == pytest.approx(1.25 * 1000 * KB, rel=0.04)
    assert result["tenants"]["t0"]["burst"] == 10 * KB
    assert "burst = 10K" in result["config"] and "burst" not in plan(text)["config"]
    assert (tmp_path / "out.ini").read_text() == result["config"]
    assert_accepted(tmp_path, result["config"])


def test_bands_keep_large_values_from_small_ones(tmp_path):
    flows = {"small": {"size": 100, "zipf": 0.3, "objects": 500},
             "large": {"size": "8K", "zipf": 0}}
    result = plan(scenarios.one_list("64K", flows, "value", **SHORT))
    assert "bands" in result["chosen"] and "slabs = partitioned" in result["config"]
    assert result["miss_ratio"] < result["layouts"][0]["miss_ratio"] - 0.2
    assert_accepted(tmp_path, result["config"])


def test_other_settings_stay_and_a_layout_that_the_server_refuses_is_passed_over(tmp_path):
    tenants = {"a": {"budget": 50, "policy": "fifo", "prefix": '"a;"'},
               "b": {"budget": 50, "listen": "127.0.0.1:11212"}, "idle": {"budget": 33}}
    text = scenario(tenants, {"a": {}, "b": {"rate": 9}}, memory="64M", **SHORT)
    result = plan(text.replace("prefix", "listen = 127.0.0.1:11211\nprefix"))
    assert [each["mode"] for each in result["layouts"] if each["objection"]] == ["pooled"]
    assert 'prefix = "a;"' in result["config"] and result["tenants"]["idle"]["budget"] == 33
    assert sum(each["budget"] for each in result["tenants"].values()) == 133
    assert any("Tenant a pays" in reason for reason in result["reasons"])
    assert_accepted(tmp_path, result["config"])


def test_lossy_links_get_several_unequal_replicas_and_sound_ones_get_one(tmp_path):
    short = "[run]\nrequests = 20000\nwarmup = 4000\n"
    result = plan(scenarios.replicas([100, 100], 0.3, 1.5, 10**5) + short)
    chosen = next(each for each in result["layouts"] if each["name"] == result["chosen"])
    assert "unequal" in chosen["name"] and len(chosen["replicas"]) > 2
    assert sum(chosen["replicas"]) == 200
    assert simulate(result["config"])["miss_ratio"] == result["miss_ratio"]
    assert_accepted(tmp_path, result["config"])
    assert plan(scenarios.replicas([100, 100], 0, 1.5, 10**5) + short)["chosen"] == "1 replica"


def test_a_trace_gets_a_config_that_replays_as_promised(tmp_path, rng):
    rows = (f"{i // 100},k{each},4,100,web,get,0\n{i // 100},scan{i},9,100,7,get,0\n"
            for i, each in enumerate(traces.zipf_objects(rng, 4000)))
    path = saved(tmp_path, "".join(rows))
    result = replay(path, "--capacity", "10K", "--policy", "lru", command="plan")
    assert result["tenants"]["web"]["budget"] > 9 * KB and result["rate"] == 200
    assert_accepted(tmp_path, result["config"])
    assert replay(path, "--config", tmp_path / "planned.ini")["miss_ratio"] == result["miss_ratio"]


def test_the_tables_mark_the_choice_and_end_with_the_config():
    text = alike([30, 10], keyspace=None)
    result, printed = plan(text), simulator("plan", text).stdout
    assert re.search(rf"^\* {result['chosen']} ", printed, re.MULTILINE)
    assert printed.endswith("\n".join([*result["reasons"], "", result["config"]]))


@pytest.mark.parametrize("text, flags, cause", [
    (alike([5, 5]), "--capacity 1M", "for a trace"),
    (alike([5, 5]), "--rate 0", "--rate"),
    (alike([5, 5], zipf="steep"), "", "zipf"),
    (scenarios.replicas([5, "5K"], 0.1, 1), "", "all be in objects"),
    ("key,size\na,1\n", "", "give it a --capacity"),
])
def test_what_cannot_be_planned_is_refused(text, flags, cause):
    result = simulator("plan", text, *flags.split())
    assert (result.returncode, result.stdout) == (2, "") and cause in result.stderr


def test_the_output_never_replaces_the_input(tmp_path):
    path = saved(tmp_path, alike([5, 5]), "scenario.ini")
    assert run("mcdos-sim", "plan", path, "--output", path).returncode == 2
    assert path.read_text() == alike([5, 5])
