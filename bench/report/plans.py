"""Results of `mcdos-sim plan`: the layouts that it compared, and the one that it chose."""

from .document import Node
from .facts import facts, grid, origins_of, show, warnings_of
from .figures import (
    MISS_RATIO, SIMULATED, Axis, Figure, Finding, Form, KeyFigure, Listing, Part, Position,
    Remarks, Section, Series, Table, show_count, show_list, show_percent,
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
                  [Series(name, SIMULATED, ratios) for name, ratios in by_name.items()],
                  form=Form.BARS)


def budgets(layout: Node) -> str:
    if layout["tenants"].exists():
        return "; ".join(f"{name} {show(tenant['budget'])}"
                         for name, tenant in layout["tenants"].members().items())
    return show(layout["replicas"])


def finding(root: Node, layouts: list[Node]) -> Finding:
    """The chosen layout, beside the file's own and the best of the others."""
    chosen = root["chosen"].text()
    others = {layout["name"].text(): layout["miss_ratio"].number() for layout in layouts
              if layout["miss_ratio"].exists() and layout["name"].text() != chosen}
    shown = sorted(others, key=lambda name: (name != "as written", others[name]))[:2]
    return Finding(
        f"Of {show_count(len(layouts), 'layout')}, the planner chose: {chosen}.",
        [KeyFigure(show_percent(root["miss_ratio"].number_or_none()), f"misses: {chosen}"),
         *(KeyFigure(show_percent(others[name]), f"misses: {name}") for name in shown)],
        origins_of(root))


def section(root: Node) -> Section:
    layouts = root["layouts"].elements()
    unit = "objects" if root["charge"].value == "count" else "bytes"
    parts: list[Part] = [
        layouts_figure(layouts),
        Table(f"Their budgets, in {unit}", ["layout", "budgets"],
              [[layout["name"].text(), budgets(layout)] for layout in layouts], is_raw=True),
    ]
    if root["tenants"].value:
        parts.append(grid("Each tenant in the chosen layout", "tenant", root["tenants"].members()))
    if root["overbooking"].exists():
        parts.append(facts("Overbooking", root["overbooking"]))
    parts += [Remarks("The reasons", [reason.text() for reason in root["reasons"].elements()]),
              Listing("The configuration", root["config"].text())]
    objections = [f"{layout['name'].text()}: {layout['objection'].text()}" for layout in layouts
                  if layout["objection"].exists()]
    tenants = list(root["tenants"].members()) if root["tenants"].value else []
    return Section(
        f"A plan of memory for {show_list(tenants) or 'replicas'}", [],
        warnings_of(root) + objections, parts, finding=finding(root, layouts))
