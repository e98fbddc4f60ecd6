"""What `mcdos-sim model --theory` adds: other ways to divide the same memory."""

from collections.abc import Iterator

from .document import Node
from .facts import facts, show
from .figures import CLOSED_FORM, MISS_RATIO, MODEL, Axis, Figure, Series, Source, Table

ARRANGEMENTS = {"pooled": "one pool", "separated": "a list each", "best_split": "the best split"}
FORMULAS = {
    "miss_ratio": MODEL,
    "closed_form_miss_ratio": CLOSED_FORM,
    "asymptotic_miss_ratio": Source("Theorem 3.1", line="dotted"),
}


def arrangements(theory: Node, suffix: str) -> Figure:
    series = []
    for key, name in ARRANGEMENTS.items():
        flows_and_total = {**theory[key]["flows"].members(), "(all)": theory[key]}
        series += [Series(name, source, {flow: entry[member].number_or_none()
                                         for flow, entry in flows_and_total.items()})
                   for member, source in FORMULAS.items()]
    return Figure(f"Pooled or separated{suffix}", Axis("flow"), MISS_RATIO, series)


def best_split(split: Node, suffix: str) -> Table:
    rows = [[tenant, show(part), show(split["closed_form_parts"][tenant])]
            for tenant, part in split["parts"].members().items()]
    return Table(f"The best split, in parts of the total{suffix}",
                 ["tenant", "by search", "closed form"], rows)


def two_caches(kinds: Node, suffix: str) -> Figure:
    series = [Series(name, MODEL, {kind: node[member].number_or_none()
                                   for kind, node in kinds.members().items()})
              for name, member in [("miss ratio", "miss_ratio"), ("threshold", "threshold")]]
    return Figure(f"Two caches of one object{suffix}", Axis("caches"),
                  Axis("chance", "per request"), series,
                  "Pooling is better where a link's chance of success is above the threshold.")


def parts(point: Node, suffix: str) -> Iterator[Figure | Table]:
    theory = point["theory"]
    if theory["pooled"].exists():
        yield arrangements(theory, suffix)
        yield best_split(theory["best_split"], suffix)
    if theory["two_caches"].exists():
        yield two_caches(theory["two_caches"], suffix)
    table = facts(f"Theory{suffix}", theory)
    if theory["warning"].exists():
        table.rows.append(["why some are missing", theory["warning"].text()])
    if table.rows:
        yield table
