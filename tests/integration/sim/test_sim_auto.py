"""budget = auto in the simulator, and how the tools show it."""

import json

import pytest

from harness import MB, ROOT, run
from harness.scenarios import predict, scenario, simulate

EXAMPLE = ROOT / "examples/auto.ini"


def case_3(first, second):
    """The pooling paper's, with 1,000 bytes left for its two flows."""
    tenants = {"one": {"budget": first}, "two": {"budget": second}, "rest": {"budget": MB}}
    flows = {name: {"zipf": 2, "size": size, "objects": 10**6}
             for name, size in (("one", 1), ("two", 4))}
    return scenario(tenants, flows, "value", MB + 1000, requests=3_000_000, warmup=500_000)


@pytest.mark.optimized
def test_auto_misses_within_five_percent_of_the_papers_best_split():
    best, equal = (predict(case_3(*budgets))["miss_ratio"] for budgets in ((332, 668), (500, 500)))
    auto = simulate(case_3("auto", "auto"))["miss_ratio"]
    assert auto < 1.05 * best < equal


def test_the_examples_budgets_follow_its_phases_in_the_same_way_each_time():
    short = "--set", "run.requests=50000"
    assert simulate(EXAMPLE, *short) == simulate(EXAMPLE, *short)
    budgets = simulate(EXAMPLE)["budgets"]
    web, search, batch = (list(budgets[name].values()) for name in ("web", "search", "batch"))
    assert (web[0], search[0], batch[0]) == (2 * MB, 2 * MB, 2 * MB)
    assert web[10] > 4 * MB > web[20] and search[10] < MB and search[20] > 4 * MB
    assert batch[10] == batch[20] == MB // 2


def test_the_model_declines_budgets_that_move():
    flow = predict(case_3("auto", "auto"))["flows"]["one"]
    assert flow["miss_ratio"] is None and "budget = auto has no model" in flow["warning"]


def test_a_live_run_shows_its_budgets_and_a_report_plots_them(tmp_path):
    path = tmp_path / "auto.ini"
    path.write_text(EXAMPLE.read_text().replace("requests = 500000", "requests = 2000"))
    result = run("mcdos-bench", "run", path, "--json")
    budgets = json.loads(result.stdout)["budgets"]
    assert list(budgets["web"]) == [str(100 * step) for step in range(21)]
    assert all(4 * MB < sum(each[at] for each in budgets.values()) <= 6 * MB
               for at in budgets["web"])
    (tmp_path / "auto.json").write_text(result.stdout)
    assert "Budgets as they moved" in run("mcdos-report", tmp_path / "auto.json").stdout
