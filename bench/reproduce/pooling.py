"""Tan et al.: one LRU list for all flows, or one for each."""

import operator
from collections.abc import Sequence

from report.figures import (
    CLOSED_FORM, LOG_MISS_RATIO, MISS_RATIO, MODEL, SIMULATED, Axis, Figure, Part, Section,
    Series, Source, Table,
)

from .runner import Runner, Pick, Variant, Variants, combined, flow, series, whole

TITLE = "Tan et al.: On Resource Pooling and Separation for LRU Caching"

CAPACITY = Axis("capacity", "objects", is_log=True)
CAPACITY_IN_UNITS = Axis("capacity", "units of size", is_log=True)
FIRST_RATE = Axis("rate of flow 1", "part of all requests")
THEOREM = Source("Theorem 3.1", line="dashed")


def at_capacities(runner: Runner, name: str, flows: int, capacities: Sequence[int]) -> Variants:
    """Splits each capacity into equal budgets. The first flow gets the remainder."""
    return {size: Variant(f"pooling/{name}").with_budgets(
        [size // flows + size % flows] + [size // flows] * (flows - 1))
        for size in runner.all_or_ends(capacities)}


def separated(variants: Variants) -> Variants:
    return {at: variant.set("server.mode=partitioned") for at, variant in variants.items()}


def at_best_split(runner: Runner, variants: Variants, capacity: int | None = None) -> Variants:
    """Two flows, separated as the model finds best. By default the positions are the capacities."""
    split = {}
    for at, theory in runner.theory(variants).items():
        total = capacity or int(at)
        first = min(round(total * theory["best_split"]["parts"]["flow1"].number()), total - 1)
        split[at] = variants[at].with_budgets([first, total - first])
    return separated(split)


def closed_form(runner: Runner, name: str, variants: Variants, layout: str,
                pick: Pick = whole) -> Series:
    return series(name, CLOSED_FORM, runner.theory(variants),
                  lambda theory: pick(theory[layout])["closed_form_miss_ratio"])


def ratios(name: str, above: list[Series], below: list[Series]) -> list[Series]:
    return [combined(name, *pair, operator.truediv) for pair in zip(above, below, strict=True)]


def pool_and_split(axis: Axis, pooled: list[Series], split: list[Series]) -> list[Part]:
    return [Figure("Miss ratio of all requests", axis, LOG_MISS_RATIO, pooled + split),
            Figure("Separated over pooled: below 1, separation is better", axis,
                   Axis("ratio", "separated misses per pooled miss"), ratios("", split, pooled))]


def case_1(runner: Runner) -> Section:
    variants = at_capacities(runner, "case-1", 2, [10, 20, 50, 100, 200, 500, 1000])
    return Section(
        "Case 1: a pool is as good as the best split",
        ["Exponents 1.5 and 4, at rates 0.1 and 0.9. The paper's Figure 2 claims that the best "
         "split wins in a small cache, and that in a large one the two cannot be told apart."], [],
        pool_and_split(CAPACITY, runner.compare("pooled", variants),
                       runner.compare("best split", at_best_split(runner, variants))))


def case_2(runner: Runner) -> Section:
    variants = at_capacities(runner, "case-2", 2, [10, 20, 50, 100, 200, 500])
    return Section(
        "Case 2: a pool is better",
        ["Two flows with exponent 2 swap their rates of 0.1 and 0.9 after each million requests. "
         "Figure 3 claims that a pool misses less than the best fixed split, which is half each."],
        [], pool_and_split(CAPACITY, runner.compare("pooled", variants),
                           runner.compare("half each", separated(variants))))


def case_3(runner: Runner) -> Section:
    variants = at_capacities(runner, "case-3", 2, [50, 100, 200, 500, 1000, 2000])
    return Section(
        "Case 3: separation is better",
        ["Two flows are alike but for their objects' sizes, 1 and 4. Figure 4 claims that the best "
         "split misses less than a pool."], [],
        pool_and_split(
            CAPACITY_IN_UNITS,
            [*runner.compare("pooled", variants),
             closed_form(runner, "pooled", variants, "pooled")],
            [*runner.compare("best split", at_best_split(runner, variants)),
             closed_form(runner, "best split", variants, "best_split")]))


def experiment_1(runner: Runner) -> Section:
    capacities = runner.all_or_first([100, 200, 500, 1000, 2000])
    variants = at_capacities(runner, "experiment-1", 3, capacities)
    found = []
    for name in ("flow1", "flow2", "flow3"):
        found += runner.compare(name, variants, flow(name))
        found.append(series(name, THEOREM, runner.theory(variants), lambda theory:
                            theory["pooled"]["flows"][name]["asymptotic_miss_ratio"]))
    return Section(
        "Experiment 1: other popularity, and sizes tied to rank",
        ["Three pooled flows whose popularity falls as log(rank) over a power of the rank, with "
         "generalized Pareto sizes. Figure 6 claims that Theorem 3.1 matches simulation."], [],
        [Figure("Miss ratio of each flow", CAPACITY_IN_UNITS, LOG_MISS_RATIO, found)])


def by_flow(runner: Runner, names: list[str], pooled: Variants, layout: str,
            split: Variants) -> list[Series]:
    """Each flow in a pool and on its own: by the model, by simulation and by the closed form."""
    found = []
    for name in names:
        for key, variants in [("pooled", pooled), (layout, split)]:
            title = f"{name}, {key.replace('_', ' ')}"
            found += runner.compare(title, variants, flow(name))
            found.append(closed_form(runner, title, pooled, key, flow(name)))
    return found


def named(found: list[Series], name: str) -> list[Series]:
    return [each for each in found if each.name == name]


def experiment_2(runner: Runner) -> Section:
    capacities = runner.all_or_first([200, 400, 600, 1000, 1400, 2000])
    variants = at_capacities(runner, "experiment-2", 10, capacities)
    found = by_flow(runner, ["flow1", "flow6"], variants, "separated", separated(variants))
    return Section(
        "Experiment 2: ten flows",
        ["Flows 1 to 5 have the exponent 2.5 and flows 6 to 10 have 1.5. Separated, each has a "
         "tenth. Figure 7 claims that the closed form matches simulation, and that the pool hurts "
         "flow 1 badly and affects flow 6 little: flow 1's misses fall as the capacity to the "
         "power 0.9 in the pool, and 1.5 on its own."], [],
        [Figure("Miss ratio of flows 1 and 6", CAPACITY, LOG_MISS_RATIO, found)])


def at_rates(name: str, rates: list[float]) -> Variants:
    return {rate: Variant(f"pooling/{name}").set(f"flow.flow1.rate={rate}",
                                                 f"flow.flow2.rate={1 - rate:.2f}")
            for rate in rates}


def experiment_3a(runner: Runner) -> Section:
    rates = runner.all_or_ends([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9])
    variants = at_rates("experiment-3a", rates)
    split = at_best_split(runner, variants, 1000)
    found = by_flow(runner, ["flow1", "flow2"], variants, "best_split", split)
    between = ratios("", named(found, "flow1, best split"), named(found, "flow2, best split"))
    return Section(
        "Experiment 3: two flows with nothing in common",
        ["Both have the exponent 1.7, in a capacity of 1,000. Figure 8(a) claims that each flow "
         "misses as much in a pool as at the best split, and the slower flow the more."], [],
        [Figure("Miss ratio of each flow", FIRST_RATE, MISS_RATIO, found),
         Figure("Flow 1's miss ratio over flow 2's, at the best split", FIRST_RATE,
                Axis("ratio", "flow 1 per flow 2", is_log=True), between)])


def good_region(found: list[Series], source: Source) -> str:
    values = {each.name: each.known() for each in found if each.source == source}
    good = [at for at in values["flow1, pooled"]
            if all(values[f"{name}, pooled"][at] < values[f"{name}, separated"][at]
                   for name in ("flow1", "flow2"))]
    return f"{good[0]} to {good[-1]}" if good else "none"


def experiment_3b(runner: Runner) -> Section:
    rates = [0.2, 0.3, 0.35, 0.4, 0.45, 0.55, 0.65, 0.7, 0.75, 0.8, 0.9]
    variants = at_rates("experiment-3b", [0.2, 0.55, 0.9] if runner.is_quick else rates)
    found = by_flow(runner, ["flow1", "flow2"], variants, "separated", separated(variants))
    sources = [CLOSED_FORM, MODEL, SIMULATED]
    return Section(
        "Experiment 3: two flows with a fifth in common",
        ["Separated, they have 550 and 450 objects. Figure 8(b) claims that both gain from a pool "
         "when their rates are near enough, and that otherwise the slower one loses."], [],
        [Figure("Miss ratio of each flow", FIRST_RATE, MISS_RATIO, found),
         Table("Where both gain from a pool, among the rates above",
               ["", "paper", *(source.label for source in sources)],
               [["rate of flow 1", "0.4 to 0.75", *(good_region(found, s) for s in sources)]])])


EXPERIMENTS = [case_1, case_2, case_3, experiment_1, experiment_2, experiment_3a, experiment_3b]
