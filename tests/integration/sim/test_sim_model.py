"""`mcdos-sim model`: the papers' values, what it prints, and how it fails."""

import math
import re
import subprocess

import pytest
from pytest import approx

from harness import ROOT, program, run
from harness.scenarios import column, lists, one_list, predict, scenario, simulator

RANKS = ("1", "10", "100", "1000")


def sim(text, *flags):
    return simulator("model", text, *flags)


def hits_by_rank(text, *flags):
    prediction = predict(text, "--ranks", ",".join(RANKS), *flags)
    return [[hits[rank] for rank in RANKS] for hits in column(prediction, "hit_ratio_by_rank")]


def test_two_lists_have_the_expected_shares_hit_chances():
    assert hits_by_rank(lists([8, 8])) == [
        approx([.35393, .07474, .01372, .00245], abs=5e-6),
        approx([.12375, .04091, .01312, .00417], abs=5e-6),
    ]


@pytest.mark.parametrize("budgets, first, second", [
    ([8, 8], [.356, .074, .0136, .0026], [.124, .041, .0130, .0042]),
    ([8, 64], [.379, .080, .0144, .0028], [.669, .300, .105, .035]),
    ([64, 8], [.980, .511, .119, .024], [.134, .044, .0137, .0044]),
    ([64, 64], [.985, .537, .127, .026], [.693, .318, .112, .037]),
])
def test_two_lists_are_near_simulation_at_each_rank(budgets, first, second):
    assert hits_by_rank(lists(budgets)) == [
        approx(first, rel=.02, abs=.0025), approx(second, rel=.02, abs=.0025),
    ]


@pytest.mark.parametrize("share, budgets, first, second", [
    ("proportional", [8, 8], [.571, .140, .0264, .00474], [.223, .0767, .0249, .00795]),
    ("proportional", [8, 64], [.805, .253, .0504, .00916], [.773, .374, .138, .0458]),
    ("mean-holders", [8, 8], [.357, .0756, .0139, .00248], [.125, .041, .0133, .00421]),
    ("mean-holders", [64, 8], [.983, .516, .121, .0227], [.136, .0453, .0146, .0046]),
])
def test_the_other_shares_give_the_papers_tables_2_and_3(share, budgets, first, second):
    assert hits_by_rank(lists(budgets), "--share", share) == [
        approx(first, rel=.01), approx(second, rel=.01),
    ]


@pytest.mark.parametrize("budgets, hit_ratios", [
    ([8, 8, 8], [.0535, .0158, .1845]),
    ([8, 64, 8], [.0570, .1157, .1988]),
    ([64, 64, 8], [.2711, .1219, .2183]),
    ([64, 64, 64], [.2865, .1291, .5339]),
])
def test_three_lists_are_near_simulation(budgets, hit_ratios):
    assert [1 - miss for miss in column(predict(lists(budgets)))] == approx(hit_ratios, abs=.003)


def test_the_third_list_has_the_corrected_table_6():
    assert hits_by_rank(lists([8, 8, 8]))[2] == approx(
        [.7188, .1191, .0126, .00127], rel=.004)


@pytest.mark.parametrize("budget, hit_ratios", [(8, [.0518, .0156]), (64, [.2570, .1133])])
def test_the_same_budget_without_sharing_is_near_simulation(budget, hit_ratios):
    unshared = column(predict(lists([budget, budget])), "unshared_miss_ratio")
    assert [1 - miss for miss in unshared] == approx(hit_ratios, abs=.0006)


@pytest.mark.parametrize("keyspaces, catalogs", [
    ((None, None), "cc"), ("kl", "cc"), ("kk", "cd"),
])
def test_sharing_needs_both_a_common_keyspace_and_a_common_catalog(keyspaces, catalogs):
    prediction = predict(scenario(
        {name: {"budget": 100, "keyspace": space} for name, space in zip("ab", keyspaces)},
        {name: {"zipf": 0, "catalog": catalog} for name, catalog in zip("ab", catalogs)},
    ))
    assert column(prediction) == column(prediction, "unshared_miss_ratio") == approx([.9, .9])


def test_tenants_linked_through_a_third_are_solved_together():
    budgets = {"a": 375, "b": 375, "c": 750}
    prediction = predict(scenario(
        {name: {"budget": budget, "keyspace": "k"} for name, budget in budgets.items()},
        {"a": {"zipf": 0, "catalog": "x"}, "b": {"zipf": 0, "catalog": "y"},
         "c": {"zipf": 0, "catalog": "x:50% y:50%"}},
    ))
    assert column(prediction) == approx([.5, .5, .5])


@pytest.mark.parametrize("count", [2, 9, 256])
def test_equal_lists_of_equally_popular_objects_match_the_closed_form(count):
    budget = 1800 // count
    prediction = predict(lists([budget] * count, [0] * count, objects=2000))
    # The budgets pay for just the objects that are on some list.
    assert column(prediction) == approx([(1 - budget * count / 2000) ** (1 / count)] * count)


def test_a_budget_too_large_to_fill_holds_everything():
    text = lists([100, 950], [0, 0])
    prediction = predict(text)
    assert column(prediction) == approx([.8, 0])
    assert column(prediction, "unshared_miss_ratio") == approx([.9, .05])
    assert column(prediction, "fills") == [True, False]
    assert "The list of t1 never fills" in sim(text).stdout


def test_requests_too_rare_to_happen_are_no_misses():
    assert predict(lists([10**6], [None], weibull=1, objects=10**9))["miss_ratio"] == 0


def test_budgets_that_together_just_cover_the_catalog_never_fill():
    assert column(predict(lists([100] * 10, [.8] * 10)), "fills") == [False] * 10


def test_nine_tenants_of_ten_million_objects_all_gain_from_sharing():
    prediction = predict(lists([10**5] * 9, [.5 * i for i in range(1, 10)], objects=10**7))
    assert column(prediction, "warning") == [None] * 9
    for flow in prediction["flows"].values():
        assert 0 < flow["miss_ratio"] < flow["unshared_miss_ratio"]


def test_grouping_the_tail_agrees_with_a_sum_over_every_object():
    objects, budget = 50000, 3000000
    sizes = [100 + 1000 * rank // objects for rank in range(objects)]
    weights = [rank ** -.8 for rank in range(1, objects + 1)]
    low, high = 0, 10**6
    for _ in range(40):
        time = (low + high) / 2
        charge = sum(-size * math.expm1(-weight * time) for size, weight in zip(sizes, weights))
        low, high = (time, high) if charge < budget else (low, time)
    expected = sum(weight * math.exp(-weight * time) for weight in weights) / sum(weights)

    prediction = predict(lists([budget], [.8], charge="value", objects=objects,
                               size="uniform 100 1099", size_order="rising"))
    assert prediction["miss_ratio"] == approx(expected, abs=1e-5)


def test_value_charges_the_values_bytes_and_footprint_charges_more():
    def miss_ratio(charge, budget):
        return predict(lists([budget], [0], charge=charge, objects=10**5, size=100))["miss_ratio"]

    assert [miss_ratio("value", 2000000), miss_ratio("count", 20000)] == approx([.8, .8])
    length = 2000000 / (10**5 * (1 - miss_ratio("footprint", 2000000)))
    assert 100 + len("common:99999") < length < 200


@pytest.mark.parametrize("text, miss_ratio", [
    (one_list(1000, {"a": {"zipf": 1.5, "rate": .1}, "b": {"zipf": 4, "rate": .9}}), .003513),
    (one_list(100, {"a": {"zipf": 2, "rate": ".1 .9"}, "b": {"zipf": 2, "rate": ".9 .1"}},
              phase=10**6), .01513),
    (one_list(1000, {"a": {"zipf": 2, "size": 1}, "b": {"zipf": 2, "size": 4}}, "value"), .004762),
], ids=["case 1", "case 2", "case 3"])
def test_flows_on_one_list_give_the_pooling_papers_cases(text, miss_ratio):
    assert predict(text)["miss_ratio"] == approx(miss_ratio, rel=5e-4)


def test_partly_common_catalogs_give_the_pooling_papers_experiment_3():
    prediction = predict(one_list(1000, {
        "a": {"zipf": 1.7, "rate": .55, "catalog": "a:80% d:20%"},
        "b": {"zipf": 1.7, "rate": .45, "catalog": "b:80% d:20%"},
    }))
    assert column(prediction) == approx([.01714, .01824], abs=1e-5)


def test_phases_count_for_as_many_requests_as_are_measured_in_them():
    flows = {"a": {"zipf": 0, "objects": 200, "rate": "1 0"},
             "b": {"zipf": 0, "objects": 1000, "rate": "0 1"}}
    prediction = predict(one_list(100, flows, phase=1000, warmup=750, requests=1000))
    assert column(prediction) == approx([.5, .9])
    assert prediction["miss_ratio"] == approx(.25 * .5 + .75 * .9)
    assert column(predict(one_list(100, flows, phase=1000, warmup=1000, requests=10))) == [
        None, approx(.9),
    ]


@pytest.mark.parametrize("flow, run_settings, reason", [
    ({"pattern": "scan"}, {}, "a loop or a scan"),
    ({"pattern": "loop"}, {}, "a loop or a scan"),
    ({"shift": 10}, {"phase": 1000}, "shift apart"),
])
def test_it_declines_just_the_flows_that_it_cannot_model(flow, run_settings, reason):
    shared = {"budget": 100, "keyspace": "k"}
    text = scenario({"a": shared, "b": shared, "c": {"budget": 100}},
                    {"a": flow, "b": {}, "c": {"zipf": 0}}, **run_settings)
    prediction = predict(text)
    assert column(prediction) == [None, None, approx(.9)]
    assert column(prediction, "model") == [None, None, "working set, expected share"]
    assert prediction["miss_ratio"] is None
    assert re.search(f"No model for b: .*{reason}", sim(text).stdout)


@pytest.mark.parametrize("text, warning", [
    (lists([3]), "quarter of the budget"),
    (lists([10], size="2M"), "default -I"),
    (one_list(100, {"a": {"shift": 10}}, phase=1000), "change of phase"),
    (scenario({"a": {"budget": 900}}, {"a": {"size": "100K"}}, memory="64M"), "outgrow"),
], ids=["coarse", "too large", "shift", "memory"])
def test_it_warns_outside_its_assumptions(text, warning):
    flow, = predict(text)["flows"].values()
    assert warning in flow["warning"] and 0 < flow["miss_ratio"] < 1
    assert flow["warning"] in sim(text).stdout


def test_objects_longer_than_the_budget_always_miss():
    prediction = predict(lists([1000], charge="value", size=1001), "--ranks", "1,1001")
    assert prediction["miss_ratio"] == approx(1)
    assert column(prediction, "hit_ratio_by_rank") == [{"1": 0, "1001": None}]


def test_the_manuals_example_prints_what_the_manual_shows():
    manual = (ROOT / "docs/models.md").read_text()
    text = re.search(r"```ini\n(.*?)```", manual, re.S)[1]
    flags, output = re.search(r"\$ mcdos-sim model \S+ (.*?)\n(.*?)```", manual, re.S).groups()
    assert sim(text, *flags.split()).stdout == output


def test_every_example_in_the_scenario_manual_is_accepted():
    examples = re.findall(r"```ini\n(.*?)```", (ROOT / "docs/scenarios.md").read_text(), re.S)
    assert examples and all(predict(example)["flows"] for example in examples)


@pytest.mark.parametrize("arguments, expected", [
    (["--help"], r"Usage: mcdos-sim.*\n  model "),
    (["model", "--help"], r"Usage: mcdos-sim model.*--ranks"),
    (["--version"], r"mcdos-sim \d+\.\d+"),
])
def test_help_and_version_go_to_standard_output(arguments, expected):
    result = run("mcdos-sim", *arguments)
    assert result.returncode == 0 and re.match(expected, result.stdout, re.S)


@pytest.mark.parametrize("arguments, cause", [
    ([], "Usage"),
    (["modle"], "unknown command modle"),
    (["model"], "name a scenario file"),
    (["model", "a.ini", "b.ini"], "not both a.ini and b.ini"),
    (["model", "missing.ini"], "missing.ini"),
    (["model", "a.ini", "--jsno"], "unknown flag --jsno"),
    (["model", "a.ini", "--ranks"], "--ranks needs a value"),
    (["model", "a.ini", "--ranks", "0"], "ranks start at 1"),
    (["model", "a.ini", "--share", "half"], "proportional"),
])
def test_wrong_usage_exits_2_with_the_cause(tmp_path, arguments, cause):
    result = run("mcdos-sim", *arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr


def test_a_mistake_in_the_file_exits_2_with_its_line():
    result = sim("[flow a]\nobjcts = 5\n", "--json")
    assert (result.returncode, result.stdout) == (2, "")
    assert re.search(r"scenario\.ini:2: .*objects", result.stderr)


def test_a_result_that_cannot_be_written_exits_1(tmp_path):
    path = tmp_path / "scenario.ini"
    path.write_text(lists([8]))
    with open("/dev/full", "w") as full:
        result = subprocess.run([program("mcdos-sim"), "model", path], stdout=full,
                                stderr=subprocess.PIPE, text=True, timeout=60)
    assert result.returncode == 1 and "cannot write" in result.stderr
