"""`mcdos-sim model` on a router's file: the values of the two papers on unreliable channels."""

import math

import pytest
from pytest import approx

from harness.scenarios import (
    TWO_CACHE_CASES, general_layout, predict, replicas, simulate, simulator, two_caches,
)


def flow_of(text, *flags):
    return predict(text, *flags)["flows"]["f"]


def theory(text):
    return predict(text, "--theory")["theory"]


def test_theorem_1_adds_the_same_misses_to_each_hashs_own_floor():
    predictions = [predict(general_layout(seed), "--theory") for seed in range(1, 9)]
    for prediction in predictions:
        assert prediction["miss_ratio"] - prediction["floor"] == approx(.01547, abs=1e-5)
        assert prediction["theory"]["average_miss_ratio"] == approx(.04357, abs=1e-5)
    floors = [prediction["floor"] for prediction in predictions]
    assert max(floors) > 2 * min(floors)


@pytest.mark.parametrize("count, miss_ratio", [(1, .10551), (2, .02019), (3, .01508), (4, .01781)])
def test_equal_replicas_give_experiment_2(count, miss_ratio):
    flow = flow_of(replicas([600 // count] * count, .1, 1.8))
    assert flow["miss_ratio"] == approx(miss_ratio, abs=1e-5) and "Theorem 1" in flow["model"]


def test_three_caches_are_best_in_experiment_2():
    result = theory(replicas([600], .1, 1.8))
    assert (result["best_count"], result["best_count_miss_ratio"]) == (3, approx(.01508, abs=1e-5))
    assert result["best_count_limit"] == approx(.8 * math.log10(600))


def test_the_unequal_split_gives_experiment_3():
    result = theory(replicas([100] * 5, .3, 2))
    assert result["unequal_split"] == [238, 130, 71, 39, 22]
    assert result["equal_miss_ratio"] == approx(.010542, abs=1e-6)
    assert result["unequal_miss_ratio"] == approx(.008143, abs=3e-6)
    assert flow_of(replicas([22, 238, 71, 130, 39], .3, 2))["miss_ratio"] == approx(
        .008143, abs=1e-6)
    assert result["threshold"] == approx(.39, abs=.01)


@pytest.mark.parametrize("loss, rho", [(.3, .7043), (.1, .4014), (.7, 1)])
def test_rho_is_below_1_only_above_the_threshold(loss, rho):
    assert theory(replicas([100] * 5, loss, 2))["rho"] == approx(rho, abs=1e-4)


def test_below_an_exponent_of_1_it_uses_the_characteristic_time_and_says_so():
    text = replicas([10000, 10000], .2, .897, 3417123)
    prediction = predict(text, "--theory")
    assert "characteristic time" in prediction["flows"]["f"]["model"]
    assert "above 1" in prediction["theory"]["warning"]
    split = prediction["theory"]["unequal_split"]
    assert predict(replicas(split, .2, .897, 3417123))["miss_ratio"] < prediction["miss_ratio"]
    assert "Model: characteristic time" in simulator("model", text).stdout


def test_theorem_1_gives_way_where_the_catalog_is_far_from_endless():
    flow = flow_of(replicas([500, 500], .1, 1.1, 500))
    assert flow["miss_ratio"] == approx(.01) and not flow["fills"]


@pytest.mark.parametrize("loss, miss_ratio", [(0, .9), (1, 1), ([0, 1], .9)])
def test_links_may_be_always_up_or_always_down(loss, miss_ratio):
    assert flow_of(replicas([100, 100], loss, 0, 1000), "--theory")["miss_ratio"] == approx(
        miss_ratio)


def test_an_ideal_lfu_holds_the_most_popular_objects():
    weights = [rank ** -.75 for rank in range(1, 1001)]
    flow = flow_of(replicas([64], 0, .75, 1000, ["lfu"]))
    assert flow["miss_ratio"] == approx(sum(weights[64:]) / sum(weights), abs=1e-4)
    assert "ideal" in flow["warning"]


def test_equal_losses_give_what_the_sum_over_all_subsets_of_links_gives():
    budgets = list(range(50, 150, 10))
    nearly_equal = [.5 + i * 1e-9 for i in range(10)]
    assert flow_of(replicas(budgets, .5, .9, 5000))["miss_ratio"] == approx(
        flow_of(replicas(budgets, nearly_equal, .9, 5000))["miss_ratio"])


@pytest.mark.parametrize("policies, update, miss_ratio", TWO_CACHE_CASES)
def test_two_caches_of_one_object_have_exact_formulas(policies, update, miss_ratio):
    flow = flow_of(two_caches(policies, update))
    assert flow["miss_ratio"] == approx(miss_ratio, abs=1e-4) and "exact" in flow["model"]


def test_at_its_threshold_each_pair_of_caches_misses_as_one_pooled_cache_does():
    def rows(success):
        return theory(two_caches(["lru", "lru"], success=success, popularity=.8))["two_caches"]

    assert rows(.5)["lru_lru"]["threshold"] == approx(.60995, abs=1e-5)
    for kind in "lfu_lfu", "lru_lfu", "lru_lru_independent", "lru_lru":
        threshold = rows(.5)[kind]["threshold"]
        at_threshold = rows(threshold)
        assert at_threshold[kind]["miss_ratio"] == approx(1 - threshold)
        assert at_threshold["pooled"]["miss_ratio"] == approx(1 - threshold)


@pytest.mark.parametrize("text, reason", [
    (replicas([None, 10], .1, 1), "no budget"),
    (replicas([10, 10], .1, 1, policies=["lru", "sieve"]), "sieve"),
], ids=["budget", "policy"])
def test_it_declines_replicas_that_it_cannot_model(text, reason):
    flow = flow_of(text, "--theory")
    assert flow["miss_ratio"] is None and reason in flow["warning"]


def test_a_mistake_in_a_replica_is_refused_with_its_line():
    result = simulator("model", "[replication]\n[replica a]\nloss = 2\n[flow f]\n")
    assert result.returncode == 2 and "scenario.ini:3" in result.stderr


def test_each_replica_has_the_files_tenants(tmp_path):
    def ratios(replica="", server="", router=True):
        text = f"[server]\ncharge = count\n{server}\n[run]\nrequests = 60000\nwarmup = 6000\n"
        for name, budget in (("web", 100), ("api", 50)):
            text += f"[tenant {name}]\nkeyspace = catalog\nbudget = {budget}\npolicy = lru\n"
            text += f"[flow {name}]\nzipf = 1\nobjects = 1000\n"
        path = tmp_path / "f.ini"
        path.write_text(text + (f"[replication]\n[replica a]\n{replica}\n" if router else ""))
        flows = simulate(path)["flows"].values()
        assert not router or predict(path)["flows"]["web"]["miss_ratio"] is None
        return [flow["requests"] - flow["hits"] - flow["shared_hits"] for flow in flows]

    shared = ratios()
    assert shared == ratios(server="keep_orphans = no", router=False) == ratios("budget = 999")
    for worse in (ratios(server="mode = partitioned"), ratios("budget = 75"), ratios("loss = 0.2")):
        assert all(misses > 1.05 * before for misses, before in zip(worse, shared))
