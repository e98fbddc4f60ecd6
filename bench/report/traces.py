"""Results of `mcdos-sim trace`: replays at chosen capacities, and LRU's curve through all."""

from .document import Node
from .facts import facts, warnings_of
from .figures import (
    MISS_RATIO, SIMULATED, Axis, Figure, Position, Section, Series, Source, distinct, is_wide,
)

CURVE = Source("one-pass curve", line="solid")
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
    unit = "objects" if root["charge"].text() == "count" else "bytes"
    capacities = [node["capacity"].number() for node in curve + root["runs"].elements()]
    axis = Axis("capacity", unit, is_wide(capacities))

    def of_policies(member: str) -> list[Series]:
        return [Series(policy, SIMULATED, by_capacity(each, member))
                for policy, each in runs.items()]

    found = [Figure("Miss ratio by capacity", axis, MISS_RATIO,
                    [Series("lru", CURVE, by_capacity(curve, "miss_ratio")),
                     *of_policies("miss_ratio")]),
             Figure("Byte miss ratio", axis, BYTE_MISS_RATIO, of_policies("byte_miss_ratio"))]
    for policy, each in runs.items():
        tenants = distinct(name for run in each if run["tenants"].exists()
                           for name in run["tenants"].members())
        if len(tenants) > 1:
            found.append(Figure(f"Miss ratio of each tenant, under {policy}", axis, MISS_RATIO, [
                Series(name, SIMULATED, by_capacity(each, "tenants", name, "miss_ratio"))
                for name in tenants]))
    return [figure for figure in found if figure.series]


def section(root: Node) -> Section:
    return Section(root.file, ["From mcdos-sim trace."], warnings_of(root, root["curve"]),
                   [*figures(root), facts("The trace", root, root["zipf"])])
