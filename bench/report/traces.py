"""Results of `mcdos-sim trace`: replays at chosen capacities, and LRU's curve through all."""

from .document import Node
from .facts import facts, origins_of, warnings_of
from .figures import (
    MISS_RATIO, SIMULATED, Axis, Figure, Finding, Form, KeyFigure, Position, Section, Series,
    Source, distinct, is_wide, show_count, show_list, show_percent,
)

CURVE = Source("one-pass curve", line="solid")
MOST_HITS = 0.9
BYTE_MISS_RATIO = Axis("byte miss ratio", "bytes missed per byte read")


def by_capacity(nodes: list[Node], *path: str) -> dict[Position, float | None]:
    values: dict[Position, float | None] = {}
    for node in nodes:
        capacity = node["capacity"].number()
        for name in path:
            node = node[name]
        values[capacity] = node.number_or_none()
    return values


def figures(root: Node) -> list[Figure]:
    runs: dict[str, list[Node]] = {}
    for run in root["runs"].elements():
        runs.setdefault(run["policy"].text(), []).append(run)
    curve = root["curve"]["points"].elements() if root["curve"]["points"].exists() else []
    # The whole curve would squeeze the replays into a corner of their plot.
    replayed = [run["capacity"].number() for run in root["runs"].elements()]
    near = [point for point in curve if not replayed
            or min(replayed) / 2 <= point["capacity"].number() <= max(replayed) * 2]

    def axis_of(nodes: list[Node]) -> Axis:
        return Axis("capacity", "objects" if root["charge"].text() == "count" else "bytes",
                    is_wide(node["capacity"].number() for node in nodes))

    axis = axis_of(near + root["runs"].elements())

    def of_policies(member: str) -> list[Series]:
        return [Series(policy, SIMULATED, by_capacity(each, member))
                for policy, each in runs.items()]

    def of_curve(points: list[Node]) -> Series:
        return Series("lru", CURVE, by_capacity(points, "miss_ratio"))

    found = [Figure("Miss ratio by capacity", axis, MISS_RATIO,
                    [of_curve(near), *of_policies("miss_ratio")], form=Form.CURVES),
             Figure("Byte miss ratio", axis, BYTE_MISS_RATIO, of_policies("byte_miss_ratio"),
                    form=Form.CURVES)]
    if len(near) < len(curve):
        found.append(Figure("LRU at every capacity", axis_of(curve), MISS_RATIO, [of_curve(curve)],
                            form=Form.CURVES))
    for policy, each in runs.items():
        tenants = distinct(name for run in each if run["tenants"].exists()
                           for name in run["tenants"].members())
        if len(tenants) > 1:
            found.append(Figure(f"Miss ratio of each tenant, under {policy}", axis, MISS_RATIO, [
                Series(name, SIMULATED, by_capacity(each, "tenants", name, "miss_ratio"))
                for name in tenants], form=Form.CURVES))
    return [figure for figure in found if figure.series]


def show_capacity(axis: Axis, capacity: Position) -> str:
    return axis.show(capacity) + ("" if axis.unit == "bytes" else f" {axis.unit}")


def key_figures(figure: Figure) -> list[KeyFigure]:
    """The best policies at the middle capacity, with LRU among them. For one policy, its smallest,
    middle and largest capacity. For the curve alone, what the hits cost in memory."""
    def misses(series: Series, at: Position, remark: str = "") -> KeyFigure:
        return KeyFigure(show_percent(series.values[at]),
                         f"misses under {series.name}, at {show_capacity(figure.x, at)}{remark}")

    replays = [series for series in figure.series if series.source == SIMULATED]
    if not replays:
        curve = figure.series[0].known()
        least = min(curve, key=curve.__getitem__)
        enough = min((at for at in curve if 1 - curve[at] >= MOST_HITS * (1 - curve[least])),
                     default=least)
        remarks = {enough: f", which gets {MOST_HITS:.0%} of the possible hits",
                   least: ", beyond which memory gains nothing"}
        return [misses(figure.series[0], at, remark) for at, remark in remarks.items()]
    capacities = sorted(replays[0].known())
    middle = capacities[(len(capacities) - 1) // 2]
    if len(replays) == 1:
        return [misses(replays[0], at) for at in distinct([capacities[0], middle, capacities[-1]])]
    ranked = sorted((each for each in replays if middle in each.known()),
                    key=lambda each: each.known()[middle])
    last = [each for each in ranked[2:] if each.name == "lru"] or ranked[2:3]
    return [misses(each, middle) for each in ranked[:2] + last]


def section(root: Node) -> Section:
    found = figures(root)
    policies = show_list(found[0].names()) if found else "no policy"
    requests, sample = show_count(root["requests"].number(), "request"), root["sample"]
    summary = f"A replay of {requests}"
    if root["objects"].exists():
        summary += f" for {show_count(root['objects'].number(), 'object')}"
    summary += f", under {policies}."
    if sample.exists() and sample.number() < 1:
        summary += f" It is estimated from {show_percent(sample.number())} of the keys."
    if root["unused_columns"].exists():
        summary += f" Columns that were not used: {root['unused_columns'].text()}."
    warnings = warnings_of(root)
    if (reason := root["curve"]["warning"]).exists():
        warnings.append(f"{root.file}: LRU's one-pass curve is not exact, since {reason.text()}")
    return Section(
        f"Miss ratios of {policies} on a trace of {requests}", [], warnings,
        [*found, facts("The trace", root, root["zipf"])],
        finding=Finding(summary, key_figures(found[0]) if found else [], origins_of(root)))
