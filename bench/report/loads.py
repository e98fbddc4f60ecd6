"""Results of a timed load, from `mcdos-bench load` or memtier_benchmark: rates and latencies."""

from dataclasses import dataclass, replace

from . import latency, memtier
from .document import Node
from .facts import by_origin, facts, origin_of
from .figures import (
    MEASURED, Axis, Figure, Finding, Form, KeyFigure, Position, Section, Series, Table, distinct,
    show_count, show_list, show_number, show_percent, show_ratio,
)
from .latency import Latency

TOTALS = "totals"
KINDS = ("gets", "sets", TOTALS)
HIT_RATIO_GAP_MAX = 0.05


@dataclass(frozen=True)
class Load:
    name: str
    server: str  # empty if not known
    setup: str  # the client's connections and pipeline; empty if not known
    rates: Series  # by kind of request
    latencies: dict[str, Latency]  # of the kinds that were sent
    hit_ratio: float | None
    warnings: list[str]
    tables: list[Table]

    def rate(self, kind: str = TOTALS) -> float:
        return self.rates.values.get(kind) or 0


def describe_setup(connections: float | None, pipeline: float | None) -> str:
    if not connections:
        return ""
    depth = f", {pipeline:,.0f} requests deep" if pipeline and pipeline > 1 else ""
    return show_count(connections, "connection") + depth


def hit_ratio(hits: Node, misses: Node) -> float | None:
    reads = (hits.number_or_none() or 0) + (misses.number_or_none() or 0)
    return (hits.number_or_none() or 0) / reads if reads else None


def warnings_of_ours(root: Node, name: str) -> list[str]:
    found = [f"{name}: {root[key].number():,.0f} {meaning}" for key, meaning in
             [("errors", "requests failed"), ("wrong_values", "values that were read were wrong"),
              ("connection_errors", "connections failed")] if root[key].number_or_none()]
    if root["client_is_bottleneck"].value:
        found.append(f"{name}: the client was the bottleneck, so the server may be faster")
    return found


def read_ours(root: Node, name: str) -> Load:
    rates: dict[Position, float | None] = {
        kind: root[kind]["requests_per_second"].number() for kind in KINDS}
    # A --json-out-file also has memtier's layout, with more of each distribution.
    latencies = {
        kind: Latency(each.mean, memtier.distribution(memtier.statistics(root), kind) | each.curve)
        for kind, each in latency.read_all({kind: root[kind]["latency_us"]
                                            for kind in KINDS}).items()}
    return Load(
        name, root["server"].text() if root["server"].exists() else "",
        describe_setup(root["connections"].number_or_none(), root["pipeline"].number_or_none()),
        Series(name, MEASURED, rates, spreads=memtier.spreads(root)), latencies,
        hit_ratio(root["gets"]["hits"], root["gets"]["misses"]), warnings_of_ours(root, name),
        [facts(f"More from {name}", root, root[TOTALS])])


def read_memtier(root: Node) -> Load:
    block, settings = memtier.statistics(root), root["configuration"]
    if not block.exists():
        block.fail("the statistics of a run that finished")
    rows = memtier.rows(block)
    rates: dict[Position, float | None] = {
        kind: row["Ops/sec"].number() for kind, row in rows.items()}
    threads, clients = (settings[name].number_or_none() or 0 for name in ("threads", "clients"))
    reads = rows.get("gets", rows[TOTALS])
    return Load(
        root.file, memtier.server(root),
        describe_setup(threads * clients, settings["pipeline"].number_or_none()),
        Series(root.file, MEASURED, rates, spreads=memtier.spreads(root)),
        {kind: memtier.latency(block, kind, row) for kind, row in rows.items() if rates[kind]},
        hit_ratio(reads["Hits/sec"], reads["Misses/sec"]), memtier.warnings(root),
        memtier.tables(root))


def throughput_figure(series: list[Series], note: str) -> Figure:
    return Figure("Throughput", Axis("requests"), Axis("rate", "requests per second"), series,
                  note, Form.BARS)


def latency_figure(loads: list[Load]) -> Figure:
    """Each of several loads keeps the colour of its bars."""
    kinds = sorted({kind for load in loads for kind in load.latencies} - {TOTALS}) or [TOTALS]
    if len(loads) == 1:
        return latency.figure({kind: each for kind, each in loads[0].latencies.items()
                               if kind in kinds})
    return latency.figure({f"{kind}, {load.name}": replace(load.latencies[kind], group=load.name)
                           for load in loads for kind in kinds if kind in load.latencies})


def warnings_of(loads: list[Load]) -> list[str]:
    found = [warning for load in loads for warning in load.warnings]
    ratios = [load.hit_ratio for load in loads if load.hit_ratio is not None]
    if ratios and max(ratios) - min(ratios) > HIT_RATIO_GAP_MAX:
        found.append(f"The hit ratios run from {show_percent(min(ratios))} to "
                     f"{show_percent(max(ratios))}. A hit is more work than a miss, so the "
                     "speeds are not like for like.")
    return found


def common_latency(loads: list[Load], percent: float | None) -> tuple[str, list[float]]:
    """What a percentile, or else the mean, is of, and its value in each load. It is of all
    requests if every load has that, and otherwise of the most frequent kind that they all have."""
    for kind in sorted(loads[0].latencies, key=lambda kind: (kind != TOTALS, -loads[0].rate(kind))):
        found = [load.latencies[kind] for load in loads if kind in load.latencies]
        times = [time for each in found
                 if (time := each.curve.get(percent) if percent else each.mean)]
        if len(times) == len(loads):
            name = f"{percent:g}th percentile of" if percent else "mean"
            return f"{name} latency" + ("" if kind == TOTALS else f" of {kind}"), times
    return "", []


def figures_of_one(load: Load) -> list[KeyFigure]:
    found = [KeyFigure(show_number(load.rate()), "requests a second")]
    for meaning, times in (common_latency([load], None), common_latency([load], 99)):
        found += [KeyFigure(f"{show_number(time, 3)} µs", meaning) for time in times]
    return found


def figures_of_two(first: Load, second: Load) -> list[KeyFigure]:
    def ratio(meaning: str, one: float, other: float, unit: str) -> KeyFigure:
        return KeyFigure(show_ratio(one / other if other else None),
                         f"{meaning}: {show_number(one, 3)} against {show_number(other, 3)} {unit}")

    latencies = (common_latency([first, second], percent) for percent in (None, 99))
    return [ratio("throughput", first.rate(), second.rate(), "requests a second"),
            *(ratio(meaning, times[0], times[1], "µs") for meaning, times in latencies if times)]


def describe_mix(load: Load) -> str:
    if not load.rate() or not (load.rate("gets") or load.rate("sets")):
        return ""
    kind = max("gets", "sets", key=load.rate)
    return f"{load.rate(kind) / load.rate():.0%} {kind}"


def describe(load: Load, has_setup: bool = True) -> str:
    hits = "" if load.hit_ratio is None else f"{show_percent(load.hit_ratio)} hits"
    setup = load.setup if has_setup else ""
    return ", ".join(filter(None, [load.server, setup, describe_mix(load), hits]))


def finding(loads: list[Load], origins: list[str]) -> Finding:
    if len(loads) == 1:
        return Finding(f"One load: {describe(loads[0]) or loads[0].name}.",
                       figures_of_one(loads[0]), origins)
    fastest, *_, slowest = sorted(loads, key=Load.rate, reverse=True)
    details = [describe(load, fastest.setup != slowest.setup) for load in (fastest, slowest)]
    first, second = (f"{load.name} ({text})" if text else load.name
                     for load, text in zip((fastest, slowest), details))
    among = f", the fastest and the slowest of {len(loads)}" if len(loads) > 2 else ""
    return Finding(f"Each figure is {first} over {second}{among}.",
                   figures_of_two(fastest, slowest), origins)


def section(roots: list[Node]) -> Section:
    """Several loads stand side by side, as when two servers are compared."""
    loads, origins = [], []
    for root in roots:
        is_memtier = memtier.is_memtier(root)
        loads.append(read_memtier(root) if is_memtier else read_ours(root, root.file))
        origins.append((root.file, memtier.origin(root) if is_memtier else origin_of(root)))
    servers, setups = (distinct(load.server for load in loads),
                       distinct(load.setup for load in loads))
    subject = f" of {len(loads)} loads" if len(loads) > 1 else ""
    if all(servers) and len(servers) == len(loads):
        subject = f" of {show_list(servers)}"
    has_spreads = any(load.rates.spreads for load in loads)
    return Section(
        f"Throughput and latency{subject}"
        + (f", on {setups[0]}" if len(setups) == 1 and setups[0] else ""), [],
        warnings_of(loads),
        [throughput_figure([load.rates for load in loads],
                           "A whisker runs from the worst run to the best." if has_spreads else ""),
         latency_figure(loads), *(table for load in loads for table in load.tables)],
        finding=finding(loads, by_origin(origins)))
