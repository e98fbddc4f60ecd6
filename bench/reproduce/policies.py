"""The paper on policies over unreliable channels: what caches other than LRU do there."""

import math
from collections.abc import Sequence

from report.figures import (
    LOG_MISS_RATIO, MISS_RATIO, MODEL, SIMULATED, Axis, Figure, Section, Series,
)

from .channels import CAPACITY, SUCCESS, caches, equal_caches, with_success
from .runner import Runner, Variant, Variants, series

TITLE = "Policies over unreliable channels: LRU, LFU, FIFO, random and TTL"

FOUR_POLICIES = ["lfu", "lru", "fifo", "random"]
FIVE_POLICIES = [*FOUR_POLICIES, "ttl"]
# The model takes such caches to be independent, and is far off when they see the same requests.
UNMODELLED = ("fifo", "random")
SUCCESSES = [0.2, 0.4, 0.6, 0.8, 1]
# These figures have many points, and miss ratios large enough for shorter runs.
SHORTER = ("run.requests=500000", "run.warmup=200000")
TWO_OBJECTS = Variant("policies/two-objects")
PAIRS = {
    "lfu_lfu": ("LFU, LFU", TWO_OBJECTS.set("replica.policy=lfu")),
    "lru_lfu": ("LRU, LFU", TWO_OBJECTS.set("replica.cache2.policy=lfu")),
    "lru_lru_independent": ("LRU, LRU, independent", TWO_OBJECTS.set("replication.update=one")),
    "lru_lru": ("LRU, LRU", TWO_OBJECTS),
}


def with_popularity(variant: Variant, popularity: float) -> Variant:
    return variant.set(f"flow.zipf={math.log2(popularity / (1 - popularity)):.9f}")


def two_objects_figure(runner: Runner, popularity: float) -> Figure:
    successes = runner.all_or_ends([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99])
    layouts = [("pooled", Variant("policies/two-objects-pooled")), *PAIRS.values()]
    found = [each for name, variant in layouts for each in runner.compare(
        name, {success: with_success(with_popularity(variant, popularity), success)
               for success in successes})]
    return Figure(f"Miss ratio at q = {popularity}", SUCCESS, MISS_RATIO, found)


def figure_3(runner: Runner) -> Section:
    return Section(
        "Figure 3: two caches of one object",
        ["There are two objects, and the first gets a part q of the requests. The model is the "
         "paper's exact formulas. It claims that two LRU caches miss more than if they were "
         "independent, that two LFU caches can be the worst when q is near a half, and that the "
         "better of a pool and two LFU caches is never beaten."], [],
        [two_objects_figure(runner, popularity) for popularity in runner.all_or_first([0.7, 0.55])])


def figure_4(runner: Runner) -> Section:
    popularities = runner.all_or_ends([0.55, 0.6, 0.7, 0.8, 0.9, 0.95])
    theory = runner.theory({q: with_popularity(TWO_OBJECTS, q) for q in popularities})
    found = []
    for kind, (name, variant) in PAIRS.items():
        model = series(name, MODEL, theory, lambda node: node["two_caches"][kind]["threshold"])
        results = runner.simulate({q: with_success(with_popularity(variant, float(q)), threshold)
                                   for q, threshold in model.known().items()})
        hits = {q: 1 - result["miss_ratio"].number() for q, result in results.items()}
        found += [model, Series(name, SIMULATED, hits)]
    return Section(
        "Figure 4: when a pool is better",
        ["A pool wins on links better than a threshold. The paper claims that this is highest for "
         "LFU, and that independent LRU caches go from near plain LRU to near LFU as q grows."], [],
        [Figure("The threshold", Axis("popularity q", "part of all requests"), SUCCESS, found,
                "A pool's hit ratio is p. A point is the simulated hit ratio of the two caches at "
                "the threshold, so it lies on the line if the threshold is right. The two "
                "layouts with LFU have the same threshold.")])


def by_policy(runner: Runner, policies: Sequence[str], variants: Variants,
              suffix: str = "") -> list[Series]:
    found = []
    for policy in policies:
        model, simulated = runner.compare(policy + suffix, {
            at: variant.set(f"replica.policy={policy}", *SHORTER)
            for at, variant in variants.items()})
        found += [simulated] if policy in UNMODELLED else [model, simulated]
    return found


def over_links(runner: Runner, variant: Variant) -> Variants:
    return {success: with_success(variant, success) for success in runner.all_or_ends(SUCCESSES)}


def split_in_two(capacity: int, part: float) -> Variant:
    first = round(capacity * part)
    if first == 0:
        return equal_caches(1, capacity)
    return Variant("channels/equal-2").with_budgets([first, capacity - first])


def figure_5(runner: Runner) -> Section:
    found = [each for part, name in [(0, ", pooled"), (0.5, ", halves")] for each in
             by_policy(runner, ["lfu", "lru"], over_links(runner, split_in_two(50, part)), name)]
    return Section(
        "Figure 5: a pool or two halves",
        ["From here on there are 10 million objects, with the exponent 1.8. The paper claims that "
         "for both policies a pool wins only above some p, and that LFU misses less than LRU."], [],
        [Figure("Miss ratio at a capacity of 50", SUCCESS, LOG_MISS_RATIO, found)])


def figure_6(runner: Runner) -> Section:
    return Section(
        "Figure 6: unequal splits",
        ["The paper claims that LFU beats LRU at every split, and that all four policies stay "
         "close. Its text names no splits or capacity, so these are our choice.",
         "From here on FIFO and random caches have no line: their model takes the caches to be "
         "independent, and is far off when they all see the same requests."], [],
        [Figure(f"Miss ratio with caches of {50 * part:.0f} and {50 * (1 - part):.0f}", SUCCESS,
                LOG_MISS_RATIO,
                by_policy(runner, FOUR_POLICIES, over_links(runner, split_in_two(50, part))))
         for part in runner.all_or_first([0.1, 0.3])])


def figures_7_and_8(runner: Runner) -> Section:
    axis = Axis("first cache", "part of the capacity")
    parts = runner.all_or_ends([0, 0.1, 0.2, 0.3, 0.4, 0.5])
    return Section(
        "Figures 7 and 8: how much the split matters",
        ["The paper claims that at p = 0.6 and at p = 0.97, LFU beats LRU at every split of two "
         "caches, and depends less on the split. A part of 0 is one pool."], [],
        [Figure(f"Miss ratio at p = {success} and a capacity of {size}", axis, LOG_MISS_RATIO,
                by_policy(runner, FOUR_POLICIES, {
                    part: with_success(split_in_two(size, part), success) for part in parts}))
         for success in runner.all_or_first([0.6, 0.97])
         for size in runner.all_or_first([50, 100, 300, 500])])


def figures_9_and_10(runner: Runner) -> Section:
    sizes = runner.all_or_ends([10, 25, 50, 100, 250, 500, 1000, 2500])
    return Section(
        "Figures 9 and 10: five caches",
        ["The paper claims that LFU misses least at every p and capacity, and that better links "
         "can make LRU miss more."], [],
        [Figure("Miss ratio at a capacity of 50", SUCCESS, MISS_RATIO,
                by_policy(runner, FIVE_POLICIES, over_links(runner, equal_caches(5, 50)))),
         Figure("Miss ratio at p = 0.6", Axis(CAPACITY.quantity, CAPACITY.unit, is_log=True),
                LOG_MISS_RATIO, by_policy(runner, FIVE_POLICIES, {
                    size: with_success(equal_caches(5, size), 0.6) for size in sizes}))])


def figure_11(runner: Runner) -> Section:
    return Section(
        "Figure 11: one to four caches",
        ["The paper claims that at a capacity of 12 LFU wins clearly with any number of caches, "
         "that with three or four the misses do not fall steadily as links improve, and that at "
         "120 the policies hardly differ."], [],
        [Figure(f"Miss ratio with a capacity of {size} in {caches(count)}", SUCCESS, MISS_RATIO,
                by_policy(runner, FIVE_POLICIES, over_links(runner, equal_caches(count, size))))
         for size in runner.all_or_first([12, 120]) for count in runner.all_or_first([4, 3, 2, 1])])


EXPERIMENTS = [figure_3, figure_4, figure_5, figure_6, figures_7_and_8, figures_9_and_10, figure_11]
