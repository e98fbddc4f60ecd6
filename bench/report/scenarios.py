"""Results of a scenario: predicted, simulated or measured. Those of one scenario share plots."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from . import latency, theory
from .document import Node
from .facts import facts, grid, origins_of, warnings_of
from .figures import (
    HIT_CHANCE, LOG_MISS_RATIO, MEASURED, MISS_RATIO, MODEL, SIMULATED, UNSHARED, Axis, Figure,
    Finding, KeyFigure, Position, Section, Series, Source, Table, distinct, is_wide, show_count,
    show_list, show_percent,
)

ALL = "(all)"
SOURCES = {"mcdos-sim model": MODEL, "mcdos-sim run": SIMULATED, "mcdos-bench run": MEASURED}
# How a key figure is known, from the most direct.
EVIDENCE = {MEASURED: "measured", SIMULATED: "simulated", MODEL: "by the model",
            UNSHARED: "by the model, if nothing were shared"}
SIZE = re.compile(r"(\d{1,20}(?:\.\d*)?|\.\d+)(?:([KMGT])i?)?(B?)", re.IGNORECASE)
SWEEP_UNITS = {"size": "bytes", "memory": "bytes", "zipf": "exponent", "rate": "relative",
               "loss": "chance per request", "warmup": "requests", "phase": "requests"}


@dataclass(frozen=True)
class Result:
    """One input file. Without a sweep it has a single point, under the key ''."""

    root: Node
    source: Source
    sweep: str
    points: dict[str, Node]

    def flows(self) -> list[str]:
        return list(next(iter(self.points.values()))["flows"].members())

    def is_same_scenario(self, other: "Result") -> bool:
        """Whether the two can be of one scenario, as far as their JSON tells."""
        is_alike = (self.sweep, self.flows()) == (other.sweep, other.flows())
        if self.source == other.source or not is_alike:
            return False
        budgets = ([result.points[value]["flows"][flow]["budget"].value for result in (self, other)]
                   for value in self.points.keys() & other.points.keys() for flow in self.flows())
        return all(None in pair or pair[0] == pair[1] for pair in budgets)


def read(root: Node) -> Result:
    source = SOURCES[root["command"].text()]
    if not root["sweep"].exists():
        return Result(root, source, "", {"": root})
    points = {point["value"].text(): point for point in root["points"].elements()}
    if not points:
        root["points"].fail("one point or more")
    return Result(root, source, root["sweep"].text(), points)


def group(roots: list[Node]) -> list[list[Result]]:
    groups: list[list[Result]] = []
    for result in map(read, roots):
        matching = next((each for each in groups if all(map(result.is_same_scenario, each))), None)
        if matching:
            matching.append(result)
        else:
            groups.append([result])
    return groups


def flows_and_total(point: Node) -> dict[str, Node]:
    """Each flow's figures and, if there are several flows, their total."""
    flows = point["flows"].members()
    whole = point["totals"] if point["totals"].exists() else point
    return flows if len(flows) == 1 else {**flows, ALL: whole}


def miss_ratios(name: str, source: Source, nodes: dict[Position, Node]) -> Iterator[Series]:
    def column(member: str) -> dict[Position, float | None]:
        return {at: node[member].number_or_none() for at, node in nodes.items()}

    for node in nodes.values():
        if "miss_ratio" not in node.members():
            node["miss_ratio"].fail("a number")
    predicted = column("miss_ratio" if source == MODEL else "model_miss_ratio")
    yield Series(name, MODEL, predicted)
    if column("unshared_miss_ratio") != predicted:
        yield Series(name, UNSHARED, column("unshared_miss_ratio"))
    if source != MODEL:
        yield Series(name, source, column("miss_ratio"), column("miss_ratio_margin"))


def deduplicate(series: list[Series]) -> list[Series]:
    """Keeps one series for each name and source. Several files may have the model's values."""
    kept = {(each.name, each.source): each for each in reversed(series) if each.known()}
    return sorted(reversed(kept.values()), key=lambda each: not each.source.line)


def flows_figure(results: list[Result]) -> Figure:
    series = [each for result in results for each in miss_ratios(
        "", result.source, {name: node for name, node in flows_and_total(result.root).items()})]
    return Figure("Miss ratio of each flow", Axis("flow"), MISS_RATIO, deduplicate(series))


def sweep_axis(results: list[Result]) -> tuple[Axis, dict[str, Position]]:
    """Values that are all numbers or sizes lie on a scale. Others are categories."""
    key = results[0].sweep
    values = distinct(value for result in results for value in result.points)
    sizes = {value: match for value in values if (match := SIZE.fullmatch(value))}
    if len(sizes) < len(values):
        return Axis(key), {value: value for value in values}
    places: dict[str, Position] = {
        value: float(match[1]) * 1024 ** " KMGT".index((match[2] or " ").upper())
        for value, match in sizes.items()}
    unit = SWEEP_UNITS.get(key.rpartition(".")[2], "")
    if key.endswith("budget"):
        point = next(iter(results[0].points.values()))
        has_suffix = any(match[2] or match[3] for match in sizes.values())
        has_replicas = "floor" in point.members()
        is_count = not has_suffix if has_replicas else point["charge"].value == "count"
        unit = "objects" if is_count else "bytes"
    return Axis(key, unit, is_wide(places.values())), places


def sweep_figure(results: list[Result]) -> Figure:
    axis, places = sweep_axis(results)
    series: list[Series] = []
    for result in results:
        by_name: dict[str, dict[Position, Node]] = {}
        for value, point in result.points.items():
            for name, entry in flows_and_total(point).items():
                by_name.setdefault(name, {})[places[value]] = entry
        for name, nodes in by_name.items():
            series += miss_ratios(name, result.source, nodes)
    is_log = is_wide(value for each in series for value in each.values.values())
    return Figure(f"Miss ratio by {axis.quantity}", axis, LOG_MISS_RATIO if is_log else MISS_RATIO,
                  deduplicate(series))


def rank_series(name: str, source: Source, flow: Node) -> Series:
    """Hit ratio by rank, with 95% intervals that assume independent requests."""
    chances: dict[Position, float | None] = {}
    margins: dict[Position, float | None] = {}
    for rank, node in flow["hit_ratio_by_rank"].by_number().items():
        chance = chances[rank] = node.number_or_none()
        requests = flow["requests_by_rank"][str(rank)].number_or_none()
        if chance and requests:
            margins[rank] = 1.96 * math.sqrt(max(chance * (1 - chance) / requests, 0))
    return Series(name, source, chances, margins)


def ranks_figure(results: list[Result], value: str, suffix: str) -> Figure:
    series = [rank_series(name, result.source, flow)
              for result in results if value in result.points
              for name, flow in result.points[value]["flows"].members().items()
              if flow["hit_ratio_by_rank"].exists()]
    return Figure(f"Hits by popularity{suffix}", Axis("object", "rank", is_log=True), HIT_CHANCE,
                  series)


def ripple_series(name: str, source: Source, histogram: Node) -> Series:
    """Turns the cumulative histogram of evictions per set into each bucket's fraction."""
    sets = histogram["sets"].number()
    parts: dict[Position, float | None] = {}
    below, least = 0.0, 0.0
    for most, node in sorted(histogram["at_most"].by_number().items()):
        if below < sets and sets > 0:
            label = f"{most}" if most == least else f"{least:.0f} to {most}"
            parts[label] = (node.number() - below) / sets
        below, least = node.number(), most + 1
    if 0 < below < sets:
        parts[f"{least:.0f} or more"] = 1 - below / sets
    return Series(name, source, parts)


def ripples_figure(series: list[Series], sweep: str = "") -> Figure:
    return Figure("Evictions for each set", Axis("evictions", "items"),
                  Axis("sets", "part of all", is_log=True), series,
                  sweep and f"Each colour is a value of {sweep}.")


def budgets_figure(result: Result) -> Figure:
    source = Source(result.source.label, line="solid")
    return Figure("Budgets as they moved", Axis("requests"), Axis("budget", "bytes"), [
        Series(name, source, {at: node.number() for at, node in budgets.by_number().items()})
        for name, budgets in result.root["budgets"].members().items()])


def details(results: list[Result]) -> Iterator[Figure | Table]:
    """The plots and tables that only some results have. The caller drops empty plots."""
    sweep = results[0].sweep
    for value in distinct(value for result in results for value in result.points):
        yield ranks_figure(results, value, f", with {sweep} = {value}" if sweep else "")
    for result in results:
        if result.source == MODEL:
            for value, point in result.points.items():
                yield from theory.parts(point, f", with {sweep} = {value}" if sweep else "")
        if result.source == SIMULATED:
            yield ripples_figure([ripple_series(value, SIMULATED, point["evictions_per_set"])
                                  for value, point in result.points.items()
                                  if point["evictions_per_set"].exists()], sweep)
        if result.root["budgets"].exists():
            yield budgets_figure(result)
        if result.source == MEASURED:
            yield latency.figure(latency.read_all({kind: result.root[f"{kind}_latency_us"]
                                                   for kind in ("get", "set")}))
        if result.root["replicas"].exists():
            yield grid("Each link", "replica", result.root["replicas"].members())
    for result in results if not sweep else ():
        yield facts(f"More from {result.root.file}", result.root)


def key_figures(figure: Figure, total: str) -> list[KeyFigure]:
    """The overall miss ratio by the most direct evidence, by the model, and without sharing."""
    ratios = {series.source: series.known()[total] for series in figure.series
              if total in series.known()}
    sources = [source for source in EVIDENCE if source in ratios]
    if len(sources) > 3:
        sources.remove(SIMULATED)
    return [KeyFigure(show_percent(ratios[source]), f"misses, {EVIDENCE[source]}")
            for source in sources]


def sweep_key_figures(figure: Figure, total: str) -> list[KeyFigure]:
    """The highest and lowest overall miss ratio, and how far the model is from what was seen."""
    ratios = {series.source: series.known() for series in figure.series if series.name == total}
    source = next((source for source in EVIDENCE if source in ratios), None)
    if source is None:
        return []
    best = ratios[source]
    ends = distinct([max(best, key=best.__getitem__), min(best, key=best.__getitem__)])
    found = [KeyFigure(show_percent(best[at]), f"misses with {figure.x.quantity} = "
                       f"{figure.x.show(at)}, {EVIDENCE[source]}") for at in ends]
    gaps = [abs(best[at] - value) for at, value in ratios.get(MODEL, {}).items() if at in best]
    if gaps and source != MODEL:
        found.append(KeyFigure(f"{100 * max(gaps):.2f} points",
                               f"at most between the model and what was {EVIDENCE[source]}"))
    return found


def finding(results: list[Result], figure: Figure) -> Finding:
    first, flows = results[0], results[0].flows()
    total = flows[0] if len(flows) == 1 else ALL
    ways = [{MODEL: "predicted"}.get(each.source, each.source.label) for each in results]
    summary = f"The miss ratio of {show_count(len(flows), 'flow')} of requests, {show_list(ways)}"
    if first.sweep:
        summary += f" at {show_count(len(figure.positions()), 'value')} of {first.sweep}"
    figures = (sweep_key_figures if first.sweep else key_figures)(figure, total)
    return Finding(f"{summary}.", figures, origins_of(*(result.root for result in results)))


def section(results: list[Result]) -> Section:
    points = [point for result in results for point in result.points.values()]
    flows = [flow for point in points for flow in point["flows"].members().values()]
    models = distinct(flow["model"].text() for flow in flows if flow["model"].exists())
    sweep = results[0].sweep
    figure = sweep_figure(results) if sweep else flows_figure(results)
    return Section(
        f"Miss ratios of {show_list(results[0].flows())}" + (f", by {sweep}" if sweep else ""),
        [f"Model: {model}." for model in models],
        warnings_of(*points, *flows),
        [figure, *(part for part in details(results) if isinstance(part, Table) or part.series)],
        finding=finding(results, figure))
