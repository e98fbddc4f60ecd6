"""Kesidis et al.: lists that share objects and split their cost."""

from dataclasses import replace

from report import overhead
from report.figures import (
    HIT_CHANCE, SIMULATED, Axis, Figure, Part, Position, Section, Series, Source, Table,
    show_number,
)
from report.scenarios import rank_series, ripple_series, ripples_figure

from . import sharing_tables
from .runner import MEMCACHED, Runner, Variant
from .sharing_tables import RANKS, HitTable

TITLE = "Kesidis et al.: Working-Set Approximation for a Caching System with Object Sharing"

BY_RANK = ("--ranks", ",".join(map(str, RANKS)))
TWO_LISTS = Variant("sharing/two-lists", flags=BY_RANK)
THREE_LISTS = Variant("sharing/three-lists", flags=BY_RANK)
SHARES = {"expected": Source("model (8)", line="solid"),
          "mean-holders": Source("model (12)", line="dashed"),
          "proportional": Source("model (13)", line="dashed")}


def label(budgets: tuple[int, ...]) -> Position:
    return ", ".join(map(str, budgets))


def hit_figures(runner: Runner, variant: Variant, tables: dict[int, HitTable],
                shares: list[str]) -> list[Part]:
    """A figure for each list: the paper's tables, the model under some shares, and simulation."""
    cases = list(next(iter(tables.values())))
    variants = {label(budgets): variant.with_budgets(budgets)
                for budgets in runner.all_or_ends(cases)}
    ours = {SHARES[share]: runner.predict(variants, "--share", share) for share in shares}
    ours[SIMULATED] = runner.simulate(variants)

    def at_rank(index: int, rank: int) -> list[Series]:
        def of_ours(source: Source) -> Series:
            cells = {at: rank_series(name, source, result["flows"][f"list{index}"])
                     for at, result in ours[source].items()}
            return Series(name, source, {at: each.values[rank] for at, each in cells.items()},
                          {at: each.margins.get(rank) for at, each in cells.items()})

        name = f"rank {rank}"
        theirs = [Series(name, Source(f"Table {number}", marker=marker),
                         {label(budgets): table[budgets][index][RANKS.index(rank)]
                          for budgets in runner.all_or_ends(cases)})
                  for (number, table), marker in zip(tables.items(), "Dx")]
        return theirs + [of_ours(source) for source in ours]

    return [Figure(f"List {index}", Axis("budgets", "objects"), HIT_CHANCE,
                   [each for rank in RANKS for each in at_rank(index, rank)])
            for index in runner.all_or_first(range(len(cases[0])))]


def table_1(runner: Runner) -> Section:
    return Section(
        "Table 1: two lists that share",
        ["The paper's simulation of Zipf exponents 0.75 and 0.5 over 1,000 objects."],
        ["Table 1 is wrong: its algorithm does not give these figures, by which two lists would "
         "gain more than the three of Table 5."],
        hit_figures(runner, TWO_LISTS, {1: sharing_tables.TABLE_1}, ["expected"]))


def table_2(runner: Runner) -> Section:
    return Section(
        "Table 2: the proportional share",
        ["The same lists by the share (13), which the paper finds to predict too many hits."], [],
        hit_figures(runner, TWO_LISTS, {2: sharing_tables.TABLE_2}, ["proportional"]))


def table_3(runner: Runner) -> Section:
    return Section(
        "Table 3: the expected share",
        ["The paper finds (8) some 30% too low for two lists, but that is against its Table 1."],
        ["Table 3's caption is wrong: it names (8), and the figures are those of (12)."],
        hit_figures(runner, TWO_LISTS, {3: sharing_tables.TABLE_3}, ["mean-holders", "expected"]))


def table_4(runner: Runner) -> Section:
    variant = TWO_LISTS.set("server.mode=partitioned")
    return Section(
        "Table 4: two lists that do not share", ["Each list pays in full for what it holds."], [],
        hit_figures(runner, variant, {4: sharing_tables.TABLE_4}, ["expected"]))


def tables_5_and_6(runner: Runner) -> Section:
    return Section(
        "Tables 5 and 6: three lists that share",
        ["A third list has the exponent 1. Table 5 is the paper's simulation, Table 6 its (8)."],
        ["Table 6 is wrong for list 2, which it has up to 7% too low."],
        hit_figures(runner, THREE_LISTS,
                    {5: sharing_tables.TABLE_5, 6: sharing_tables.TABLE_6}, ["expected"]))


def table_7(runner: Runner) -> Section:
    variant = THREE_LISTS.set("server.mode=partitioned")
    return Section(
        "Table 7: three lists that do not share",
        ["To be compared with the budgets 64, 64, 8 of Table 5."], [],
        hit_figures(runner, variant, {7: sharing_tables.TABLE_7}, ["expected"]))


def figure_2(runner: Runner) -> Section:
    histogram = runner.simulate({"": Variant("sharing/nine-lists")})[""]["evictions_per_set"]
    ripples = ripple_series("", SIMULATED, histogram)
    several = 1 - histogram["at_most"]["1"].number() / histogram["sets"].number()
    return Section(
        "Figure 2: evictions for each set",
        ["Nine lists with exponents from 0.5 to 4.5. The paper does not state their rates. Here "
         "they are equal, and the lists with steep exponents never fill. There is no model."], [],
        [ripples_figure([ripples]),
         Table("Beside the paper", ["", "paper", "simulated"], [
             ["sets that evict more than one item", "16%", f"{show_number(100 * several, 2)}%"],
             ["most items that a set evicts", "9", str(list(ripples.values)[-1])]])])


def table_9(runner: Runner) -> Section:
    smaller = ("--scale", "0.002") if runner.is_quick else ()
    result = runner.execute("mcdos-bench", "overhead", "--memcached", str(MEMCACHED), *smaller)
    times = [[f"{name}: {label}", theirs, show_number(node.number_or_none())]
             for name, figures in sharing_tables.TABLE_9.items()
             for label, theirs, node in zip(
                 ["mean", "standard deviation"], map(str, figures),
                 [result["servers"][name]["set_latency_us"]["mean"],
                  result["servers"][name]["set_latency_deviation_us"]])]
    return Section(
        "Table 9 and Figure 3: the time that a set takes",
        ["The nine lists on a live mcdos, and the same requests on memcached, scaled down, by "
         "mcdos-bench overhead. Times depend on the machine and on what else it is doing: only "
         "their ratio compares with the paper."], [],
        [Table("Table 9, in microseconds", ["", "paper", "measured"], times),
         *overhead.parts(result)], finding=replace(overhead.finding(result), origins=[]))


EXPERIMENTS = [table_1, table_2, table_3, table_4, tables_5_and_6, table_7, figure_2, table_9]
