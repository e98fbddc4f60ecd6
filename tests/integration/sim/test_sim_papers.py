"""`mcdos-sim run` on the experiments of the four papers, against independent simulations."""

import math

import pytest
from pytest import approx

from harness.programs import is_sanitized
from harness.scenarios import (
    CASE_2, CASE_3, TEN_FLOWS, TWO_CACHE_CASES, column, general_layout, lists, replicas, scenario,
    simulate, two_caches,
)

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(is_sanitized(), reason="too many requests for the sanitizers"),
]


def simulated(text, millions, *flags):
    return simulate(text, "--set", f"run.requests={int(millions * 10**6)}", *flags)


def check_ranks(flow, expected):
    """Within four standard errors, and the rounding of the expected figures."""
    for (rank, count), chance in zip(flow["requests_by_rank"].items(), expected, strict=True):
        slack = 4 * math.sqrt(chance * (1 - chance) / count) + .001
        assert flow["hit_ratio_by_rank"][rank] == approx(chance, abs=slack), rank


@pytest.mark.parametrize("budgets, first, second", [
    ([8, 8], [.356, .074, .0136, .0026], [.124, .041, .0130, .0042]),
    ([8, 64], [.379, .080, .0144, .0028], [.669, .300, .105, .035]),
    ([64, 8], [.980, .511, .119, .024], [.134, .044, .0137, .0044]),
    ([64, 64], [.985, .537, .127, .026], [.693, .318, .112, .037]),
])
def test_two_sharing_lists_hit_by_rank(budgets, first, second):
    flows = simulated(lists(budgets), 4, "--ranks", "1,10,100,1000")["flows"]
    check_ranks(flows["t0"], first)
    check_ranks(flows["t1"], second)


@pytest.mark.parametrize("budgets, mode, hit_ratios", [
    ([8, 8, 8], "shared", [.0535, .0158, .1845]),
    ([8, 64, 8], "shared", [.0570, .1157, .1988]),
    ([64, 64, 8], "shared", [.2711, .1219, .2183]),
    ([64, 64, 64], "shared", [.2865, .1291, .5339]),
    ([8, 8], "partitioned", [.0518, .0156]),
    ([64, 64], "partitioned", [.2570, .1133]),
])
def test_list_hit_ratios(budgets, mode, hit_ratios):
    result = simulated(lists(budgets), 3, "--set", f"server.mode={mode}")
    assert [1 - miss for miss in column(result)] == approx(hit_ratios, abs=.0015)


def test_few_sets_of_nine_tenants_evict_more_than_one_item():
    budgets = [1000] * 3 + [2000] * 3 + [7000] * 3
    text = scenario(
        {f"t{i}": {"budget": budget, "keyspace": "k"} for i, budget in enumerate(budgets)},
        {f"t{i}": {"zipf": .5 * (i + 1), "objects": 10**6} for i in range(9)},
        server={"keep_orphans": "no"}, warmup=6 * 10**6,
    )
    histogram = simulated(text, 1)["evictions_per_set"]
    assert 1 - histogram["at_most"]["1"] / histogram["sets"] == approx(.07, abs=.005)
    assert histogram["at_most"]["8"] == approx(histogram["sets"], abs=5)


def test_pooling_wins_case_2():
    pooled, separated = simulated(CASE_2, 4, "--sweep", "mode=pooled,partitioned")["points"]
    assert [pooled["miss_ratio"], separated["miss_ratio"]] == approx([.0154, .0189], abs=.0004)


def test_separation_wins_case_3_by_a_tenth():
    split = "--set", "tenant.t0.budget=332", "--set", "tenant.t1.budget=668"
    pooled, separated = simulated(CASE_3, 5, *split, "--sweep", "mode=pooled,partitioned")["points"]
    assert pooled["miss_ratio"] == approx(.0048, abs=.0001)
    assert separated["miss_ratio"] / pooled["miss_ratio"] == approx(.9, abs=.01)


def test_ten_pooled_flows():
    misses = column(simulated(TEN_FLOWS, 4))
    assert [sum(misses[:5]) / 5, sum(misses[5:]) / 5] == approx([.0068, .0830], abs=.0005)


def test_replicas_of_a_general_layout_miss_the_same_above_their_floor():
    for point in simulated(general_layout(), 2, "--sweep", "replication.seed=1,2")["points"]:
        assert point["miss_ratio"] - point["floor"] == approx(.0154, abs=.0005)


def test_three_equal_replicas_beat_four_two_and_one():
    misses = [simulated(replicas([600 // count] * count, .1, 1.8), 3)["miss_ratio"]
              for count in (1, 2, 3, 4)]
    assert misses == approx([.1056, .0201, .0149, .0175], abs=.0005)


@pytest.mark.parametrize("budgets, miss_ratio", [
    ([100] * 5, .0103), ([238, 130, 71, 39, 22], .0081),
])
def test_unequal_replicas_beat_equal_ones(budgets, miss_ratio):
    assert simulated(replicas(budgets, .3, 2), 3)["miss_ratio"] == approx(miss_ratio, abs=.0003)


@pytest.mark.parametrize("policies, update, miss_ratio", TWO_CACHE_CASES)
def test_two_caches_of_one_object(policies, update, miss_ratio):
    assert simulated(two_caches(policies, update), 1)["miss_ratio"] == approx(miss_ratio, abs=.002)


def test_lfu_beats_the_other_policies_over_lossy_links():
    result = simulated(replicas([10] * 5, .4, 1.8), .3, "--sweep", "policy=lfu,lru,ttl,fifo,random")
    lfu, *others = (point["miss_ratio"] for point in result["points"])
    assert lfu < min(others) - .01
