"""`mcdos-sim model` under each mode, policy and band, and the pooling paper's values."""

import pytest
from pytest import approx

from harness.scenarios import (
    CASE_1, CASE_2, CASE_3, TEN_FLOWS, column, lists, partly_common, pooling, predict, scenario,
    simulator,
)

UNIFORM_PAIR = lists([100, 300], [0, 0])


def theory(text, *flags):
    return predict(text, "--theory", *flags)["theory"]


def two_sizes(bands, large_objects=1000):
    flows = {"small": {"tenant": "a", "zipf": 0, "size": 100},
             "large": {"tenant": "a", "zipf": 0, "size": 1000, "objects": large_objects}}
    return scenario({"a": {"budget": 100000}}, flows, "value",
                    server={"slabs": "partitioned", "bands": bands})


def test_partitioned_lists_pay_in_full():
    prediction = predict(UNIFORM_PAIR, "--set", "server.mode=partitioned")
    assert column(prediction) == column(prediction, "unshared_miss_ratio") == approx([.9, .7])
    assert column(prediction, "model") == ["characteristic time"] * 2


def test_a_pool_has_the_sum_of_the_budgets():
    prediction = predict(UNIFORM_PAIR, "--set", "server.mode=pooled")
    assert column(prediction) == approx([.6, .6])
    assert column(prediction, "unshared_miss_ratio") == approx([.9, .7])


def test_a_pool_keeps_keyspaces_apart_and_counts_an_idle_tenants_budget():
    text = scenario({name: {"budget": 200} for name in "abc"},
                    {name: {"zipf": 0, "catalog": "same"} for name in "ab"},
                    server={"mode": "pooled"})
    assert column(predict(text)) == approx([.7, .7])


@pytest.mark.parametrize("mode, expected", [
    ("partitioned", [None, approx(.7)]), ("shared", [None, None]),
])
def test_a_neighbour_with_no_model_matters_only_under_sharing(mode, expected):
    flags = "--set", f"server.mode={mode}", "--set", "tenant.t0.policy=sieve"
    assert column(predict(UNIFORM_PAIR, *flags)) == expected


@pytest.mark.parametrize("text, change, reason", [
    (UNIFORM_PAIR, "tenant.policy=slru", "slru and sieve"),
    (UNIFORM_PAIR, "tenant.t1.access=read-only", "read-only"),
    (two_sizes("max:100%"), "bands=auto", "bands = auto"),
    (UNIFORM_PAIR, "tenant.t0.policy=lfu", "unshared objects of one size"),
    (two_sizes("max:100%"), "policy=lfu", "unshared objects of one size"),
], ids=["policy", "access", "bands", "shared lfu", "lfu of two sizes"])
def test_it_declines_a_setting_that_has_no_model(text, change, reason):
    prediction = predict(text, "--set", change)
    assert column(prediction) == [None, None]
    assert all(reason in warning for warning in column(prediction, "warning"))


def test_each_band_has_its_share_of_the_budget():
    assert column(predict(two_sizes("100:30% max:70%"))) == approx([.7, .93])


def test_a_band_that_does_not_fill_lends_its_room():
    assert column(predict(two_sizes("100:30% max:70%", large_objects=20))) == approx([.2, 0])


def test_overbooked_lists_hit_as_they_would_alone_until_memory_runs_out():
    def overbooked(memory):
        return predict(scenario(
            {name: {"budget": "50M", "keyspace": "k"} for name in "ab"},
            {name: {"zipf": 0, "size": "100K", "objects": 1024} for name in "ab"},
            "value", memory, {"mode": "partitioned", "overbook": "yes"},
        ))

    roomy, tight = overbooked("80M"), overbooked("64M")
    assert column(roomy) == approx([.5, .5]) and column(roomy, "warning") == [None, None]
    assert roomy["footprint"] == approx(75 * 2**20, rel=.02)
    # Two lists that each lack 0.6 of the objects hold 0.64 of them between them.
    assert column(tight) == approx([.6, .6], abs=.01)
    assert "every list shrinks" in tight["flows"]["a"]["warning"]


def test_case_1_pools_as_well_as_the_best_split():
    result = theory(CASE_1)
    assert result["pooled"]["miss_ratio"] == approx(.003513, abs=1e-6)
    assert result["best_split"]["miss_ratio"] == approx(.003509, abs=1e-6)
    assert result["best_split"]["parts"]["t0"] == approx(.971, abs=.0011)
    assert result["best_split"]["closed_form_parts"]["t0"] is None


def test_case_2_pools_better_than_any_split():
    result = theory(CASE_2)
    assert result["pooled"]["miss_ratio"] == approx(.01513, abs=1e-5)
    assert result["separated"]["miss_ratio"] == approx(.01891, abs=1e-5)
    assert result["best_split"]["parts"]["t0"] == approx(.5, abs=.01)


def test_case_3_gains_a_tenth_from_the_best_split():
    result = theory(CASE_3)
    pooled, best = result["pooled"], result["best_split"]
    assert [pooled["miss_ratio"], best["miss_ratio"]] == approx([.004762, .004286], abs=1e-6)
    assert best["parts"]["t0"] == approx(1 / 3, abs=.01)
    assert best["closed_form_parts"] == approx({"t0": 1 / 3, "t1": 2 / 3})
    assert best["closed_form_miss_ratio"] / pooled["closed_form_miss_ratio"] == approx(.9, abs=1e-3)
    assert pooled["closed_form_miss_ratio"] == approx(.004762, rel=.005)


def test_theorem_3_1_is_near_the_characteristic_time_beyond_zipf():
    flows = [{"log_zipf": exponent, "rate": rate, "objects": 10**5, "size": "pareto 1 50 0.1",
              "size_order": "rising"} for exponent, rate in [(2, .2), (2.2, .3), (2.4, .5)]]
    result = theory(pooling([500] * 3, flows, "value"))
    assert column(result["pooled"], "asymptotic_miss_ratio") == approx(
        column(result["pooled"]), rel=.05)
    assert "Zipf" in result["warning"]


def test_ten_flows_give_experiment_2_by_both_models():
    result = theory(TEN_FLOWS)
    for layout, expected in ("pooled", [.00682, .08317]), ("separated", [.00080, .11068]):
        assert column(result[layout])[::5] == approx(expected, abs=1e-5)
        assert column(result[layout], "closed_form_miss_ratio")[::5] == approx(expected, rel=.03)


def test_pooled_flows_miss_in_the_ratio_of_corollary_4_2():
    result = theory(pooling([500, 500], [{"zipf": 1.7, "rate": .2}, {"zipf": 1.7, "rate": .8}]))
    slow, fast = column(result["pooled"], "closed_form_miss_ratio")
    assert slow / fast == approx(.25 ** (1 / 1.7 - 1))
    assert column(result["best_split"], "closed_form_miss_ratio") == approx([slow, fast], rel=.02)


def test_partly_common_catalogs_give_experiment_3():
    result = theory(partly_common(.55))
    assert column(result["pooled"]) == approx([.01714, .01824], abs=1e-5)
    assert column(result["separated"]) == approx([.01890, .02176], abs=1e-5)


@pytest.mark.parametrize("rate, gain", [(.37, False), (.42, True), (.73, True), (.78, False)])
def test_both_flows_gain_from_pooling_only_in_corollary_4_3s_region(rate, gain):
    result = theory(partly_common(rate))
    assert result["all_gain_from_pooling"] is result["closed_form_all_gain_from_pooling"] is gain


def test_the_closed_forms_are_withheld_below_an_exponent_of_1():
    result = theory(lists([8, 8]))
    assert result["pooled"]["closed_form_miss_ratio"] is None and "above 1" in result["warning"]
    assert "No closed forms" in simulator("model", lists([8, 8]), "--theory").stdout


def test_tenants_of_different_policies_are_not_pooled():
    assert theory(UNIFORM_PAIR, "--set", "tenant.t0.policy=fifo") == {
        "warning": "the tenants differ in policy, and a pool has just one",
    }
