"""Quan et al.: LRU caches that hold copies of each other's objects, behind links that fail."""

from collections.abc import Sequence

from report.figures import (
    LOG_MISS_RATIO, MISS_RATIO, MODEL, SIMULATED, Axis, Figure, Section, Series, Source, Table,
    show_number,
)

from .runner import Runner, Variant, Variants, combined, series

TITLE = ("Quan et al.: Counterintuitive Characteristics of Optimal Distributed LRU Caching Over "
         "Unreliable Channels")

CAPACITY = Axis("total capacity", "objects")
SUCCESS = Axis("link success p", "chance per request")
RHO = Axis("rho", "unequal over equal, above the floor")
THEOREM = Source("Theorem 1", line="dashed")
CAPACITIES = [100, 200, 300, 500, 700, 1000]


def with_success(variant: Variant, success: float) -> Variant:
    return variant.set(f"replica.loss={1 - success:.6f}")


def equal_caches(count: int, capacity: int) -> Variant:
    return Variant(f"channels/equal-{count}").set(f"replica.budget={capacity // count}")


def caches(count: int) -> str:
    return "1 cache" if count == 1 else f"{count} caches"


def with_theorem(runner: Runner, name: str, variants: Variants) -> list[Series]:
    """Theorem 1, the characteristic-time model and simulation, whichever model is the default."""
    theory = runner.theory(variants)
    return [series(name, THEOREM, theory, lambda node: node["theorem_miss_ratio"]),
            series(name, MODEL, theory, lambda node: node["characteristic_time_miss_ratio"]),
            runner.compare(name, variants)[1]]


def split_unequally(runner: Runner, variants: Variants) -> Variants:
    """The same total memory, split among the caches by the paper's equation (5)."""
    return {
        at: variants[at].with_budgets(size.number() for size in node["unequal_split"].elements())
        for at, node in runner.theory(variants).items()}


def experiment_1(runner: Runner) -> Section:
    found = []
    for success in runner.all_or_ends([0.8, 0.85, 0.9]):
        variant = with_success(Variant("channels/experiment-1"), success)
        found += with_theorem(runner, f"p = {success}", {
            size: variant.with_budgets(size * part for part in (0.3, 0.2, 0.2, 0.15, 0.15))
            for size in runner.all_or_ends(CAPACITIES)})
    return Section(
        "Experiment 1: any split, and any number of copies",
        ["Figure 3 claims that Theorem 1 matches simulation, even for small caches. The floor, the "
         "chance that all of a key's links are down, depends on where the few hottest keys hash. "
         "So the theorem is taken for the hash in use, not as the average (2), and these curves "
         "lie higher or lower than those of another hash."], [],
        [Figure("Miss ratio", CAPACITY, MISS_RATIO, found)])


def experiment_2(runner: Runner) -> Section:
    sizes = runner.all_or_ends([120, 240, 360, 600, 840, 1200, 1800])
    found = [each for count in (1, 2, 3, 4) for each in with_theorem(
        runner, caches(count), {size: equal_caches(count, size) for size in sizes})]
    return Section(
        "Experiment 2: one cache or several",
        ["Every key is on every cache, and p is 0.9. Figure 4 claims that two or more caches miss "
         "far less than one, and that three beat four at capacities from 100 to 900."], [],
        [Figure("Miss ratio", CAPACITY, LOG_MISS_RATIO, found)])


def rho_of_five(runner: Runner, successes: Sequence[float]) -> Figure:
    variant = Variant("channels/experiment-3").set("replica.budget=100")
    equal: Variants = {success: with_success(variant, success) for success in successes}

    def above_floor(variants: Variants) -> Series:
        results = runner.simulate(variants)
        return Series("", SIMULATED, {at: result["miss_ratio"].number() - result["floor"].number()
                                      for at, result in results.items()})

    simulated = combined("", above_floor(split_unequally(runner, equal)), above_floor(equal),
                         lambda unequal, even: min(unequal / even, 1))
    return Figure("What the unequal split leaves of the misses, at a capacity of 500", SUCCESS, RHO,
                  [series("", Source("Theorem 5", line="dashed"), runner.theory(equal),
                          lambda theory: theory["rho"]), simulated],
                  "Where the equal split is better it is kept, so rho is at most 1.")


def experiment_3(runner: Runner) -> Section:
    variant = Variant("channels/experiment-3")
    equal: Variants = {size: variant.set(f"replica.budget={size // 5}")
                       for size in runner.all_or_ends(CAPACITIES)}
    threshold = runner.theory({"": variant})[""]["threshold"].number()
    return Section(
        "Experiment 3: equal or unequal caches",
        ["Five caches, and the exponent 2. Figure 5 claims that the unequal split (5) misses "
         "clearly less once links are good enough, and the more so the better they are."], [],
        [rho_of_five(runner, runner.all_or_ends([0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9])),
         Table("Beside the paper", ["", "paper", "model"],
               [["p above which unequal is better", "about 0.4", show_number(threshold)]]),
         Figure("Miss ratio at p = 0.7", CAPACITY, LOG_MISS_RATIO,
                with_theorem(runner, "equal", equal)
                + with_theorem(runner, "unequal", split_unequally(runner, equal)))])


def figure_2(runner: Runner) -> Section:
    successes = runner.all_or_ends([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95])
    found = []
    for count in (2, 3, 4, 5):
        variant = equal_caches(count, 600).set("flow.zipf=1.4")
        theory = runner.theory({success: with_success(variant, success) for success in successes})
        found.append(series(caches(count), Source("Theorem 5", line="dashed"), theory,
                            lambda node: node["rho"]))
    return Section(
        "Figure 2: what an unequal split gains",
        ["A plot of Theorem 5 at the exponent 1.4, with no simulation in the paper either. It "
         "claims that rho is well below 1 for p from 0.6 to 0.9."], [],
        [Figure("What the unequal split leaves of the misses", SUCCESS, RHO, found)])


def three_layouts(runner: Runner, cases: dict[float, tuple[int, float]]) -> list[Series]:
    """Each case is a capacity and a link success."""
    def variants(name: str, count: int) -> Variants:
        return {at: with_success(Variant(name), success).set(f"replica.budget={size // count}")
                for at, (size, success) in cases.items()}

    equal = variants("channels/experiment-4", 2)
    return (runner.compare("pooled", variants("channels/experiment-4-pooled", 1))
            + runner.compare("equal", equal)
            + runner.compare("unequal", split_unequally(runner, equal)))


def experiment_4(runner: Runner) -> Section:
    successes = runner.all_or_ends([0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95])
    sizes = runner.all_or_ends([2000, 5000, 10000, 20000, 40000])
    return Section(
        "Experiment 4: a content delivery network's traffic",
        ["Figure 7 claims that two unequal caches miss less than two equal ones or one pool, at "
         "every p and capacity; that the equal split is poor on good links; and that the pool is "
         "poor on bad ones. Here the unequal split is always that of (5), even where it loses."],
        ["The paper's trace is not available, so this uses the paper's Zipf fit to it: exponent "
         "0.897, over 3,417,123 objects. Below an exponent of 1 the theorems do not hold, and the "
         "model is the characteristic time."],
        [Figure("Miss ratio at a capacity of 20,000", SUCCESS, MISS_RATIO,
                three_layouts(runner, {success: (20000, success) for success in successes})),
         Figure("Miss ratio at p = 0.8", CAPACITY, MISS_RATIO,
                three_layouts(runner, {size: (size, 0.8) for size in sizes}))])


EXPERIMENTS = [figure_2, experiment_1, experiment_2, experiment_3, experiment_4]
