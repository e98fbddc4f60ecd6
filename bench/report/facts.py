"""The parts of a result that are shown as they are: scalar values, warnings and origins."""

import re
from collections.abc import Iterable, Iterator

from .document import Node
from .figures import Table, distinct, show_list, show_number

# These are in a section's title and warnings.
SHOWN_ELSEWHERE = {"command", "warning"}
UTC_TIME = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d):\d\dZ$")


def show(node: Node) -> str:
    if isinstance(node.value, list):
        return "; ".join(show(element) for element in node.elements())
    if isinstance(node.value, bool):
        return "yes" if node.value else "no"
    return node.value if isinstance(node.value, str) else show_number(node.number_or_none())


def is_scalar(node: Node) -> bool:
    values = node.value if isinstance(node.value, list) else [node.value]
    return node.exists() and not any(isinstance(value, dict | list) for value in values)


def scalar_rows(node: Node) -> Iterator[list[str]]:
    for name, member in node.members().items() if node.exists() else ():
        if is_scalar(member) and name not in SHOWN_ELSEWHERE:
            yield [member.path, show(member)]


def facts(title: str, *nodes: Node) -> Table:
    """A table of these objects' scalar members, each under its path in the JSON."""
    return Table(title, ["name", "value"], [row for node in nodes for row in scalar_rows(node)],
                 is_raw=True)


def grid(title: str, corner: str, rows: dict[str, Node]) -> Table:
    """A row for each object, and a column for each member that any of them has."""
    columns = distinct(name for row in rows.values() for name in row.members())
    return Table(title, [corner, *columns],
                 [[name, *(show(row[column]) for column in columns)] for name, row in rows.items()],
                 is_raw=True)


def warnings_of(*nodes: Node) -> list[str]:
    found = (node["warning"] for node in nodes)
    return distinct(f"{node.file}: {node.text()}" for node in found if node.exists())


def describe_origin(program: str, known: dict[str, str | None]) -> str:
    """`known` has whichever of "version", "machine" and "date" apply, with None if not known."""
    text = program + "".join(f"{joint}{known[name]}" for name, joint in
                             [("version", ", version "), ("machine", ", on "), ("date", ", at ")]
                             if known.get(name))
    text = UTC_TIME.sub(r"\1 \2 UTC", text)
    missing = [name for name, value in known.items() if not value]
    if not missing:
        return f"{text}."
    return f"{text}. Its {show_list(missing)} {'is' if len(missing) == 1 else 'are'} not known."


def origin_of(root: Node) -> str:
    """The simulator's results depend on no machine or date, and have neither."""
    command, origin = root["command"].text(), root["origin"]
    is_simulated = origin.exists() and command.startswith("mcdos-sim")
    names = ["version"] if is_simulated else ["version", "machine", "date"]
    return describe_origin(command, {
        name: origin[name].text() if origin[name].exists() else None for name in names})


def by_origin(files: Iterable[tuple[str, str]]) -> list[str]:
    """A line for each origin, which names its files."""
    groups: dict[str, list[str]] = {}
    for file, origin in files:
        groups.setdefault(origin, []).append(file)
    return [f"{', '.join(names)}: {origin}" for origin, names in groups.items()]


def origins_of(*roots: Node) -> list[str]:
    return by_origin((root.file, origin_of(root)) for root in roots)
