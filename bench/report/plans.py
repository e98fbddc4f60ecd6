"""Results of `mcdos-sim plan`: the layouts that it compared, and the one that it chose."""

from .document import Node
from .facts import facts, grid, show, warnings_of
from .figures import (
    MISS_RATIO, SIMULATED, Axis, Figure, Listing, Part, Position, Section, Series, Table,
)
from .scenarios import ALL


def layouts_figure(layouts: list[Node]) -> Figure:
    by_name: dict[str, dict[Position, float | None]] = {ALL: {}}
    for layout in layouts:
        tenants = layout["tenants"].members() if layout["tenants"].exists() else {}
        for name, entry in {ALL: layout, **(tenants if len(tenants) > 1 else {})}.items():
            ratios = by_name.setdefault(name, {})
            ratios[layout["name"].text()] = entry["miss_ratio"].number_or_none()
    return Figure("The layouts that were weighed", Axis("layout"), MISS_RATIO,
                  [Series(name, SIMULATED, ratios) for name, ratios in by_name.items()])


def budgets(layout: Node) -> str:
    if layout["tenants"].exists():
        return "; ".join(f"{name} {show(tenant['budget'])}"
                         for name, tenant in layout["tenants"].members().items())
    return show(layout["replicas"])


def section(root: Node) -> Section:
    layouts = root["layouts"].elements()
    unit = "objects" if root["charge"].value == "count" else "bytes"
    parts: list[Part] = [
        layouts_figure(layouts),
        Table(f"Their budgets, in {unit}", ["layout", "budgets"],
              [[layout["name"].text(), budgets(layout)] for layout in layouts]),
    ]
    if root["tenants"].value:
        parts.append(grid("Each tenant in the chosen layout", "tenant", root["tenants"].members()))
    if root["overbooking"].exists():
        parts.append(facts("Overbooking", root["overbooking"]))
    parts.append(Listing("The configuration", root["config"].text()))
    objections = [f"{layout['name'].text()}: {layout['objection'].text()}" for layout in layouts
                  if layout["objection"].exists()]
    return Section(
        root.file,
        [f"From mcdos-sim plan, which chose: {root['chosen'].text()}.",
         *(reason.text() for reason in root["reasons"].elements())],
        warnings_of(root) + objections, parts)
