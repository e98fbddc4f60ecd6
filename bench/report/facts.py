"""The parts of a result that are shown as they are: scalar values and warnings."""

from collections.abc import Iterator

from .document import Node
from .figures import Table, distinct, show_number

# These are in a section's title and warnings.
SHOWN_ELSEWHERE = {"command", "warning"}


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
    return Table(title, ["name", "value"], [row for node in nodes for row in scalar_rows(node)])


def grid(title: str, corner: str, rows: dict[str, Node]) -> Table:
    """A row for each object, and a column for each member that any of them has."""
    columns = distinct(name for row in rows.values() for name in row.members())
    return Table(title, [corner, *columns],
                 [[name, *(show(row[column]) for column in columns)] for name, row in rows.items()])


def warnings_of(*nodes: Node) -> list[str]:
    found = (node["warning"] for node in nodes)
    return distinct(f"{node.file}: {node.text()}" for node in found if node.exists())
