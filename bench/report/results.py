"""Groups results by the command that made them, and passes each group to its reader."""

from collections.abc import Callable

from . import latency, overhead, plans, scenarios, traces
from .document import Node
from .figures import Section, distinct

Reader = Callable[[list[Node]], list[Section]]


def scenario_sections(roots: list[Node]) -> list[Section]:
    return [scenarios.section(results) for results in scenarios.group(roots)]


READERS: dict[str, Reader] = {
    **dict.fromkeys(scenarios.SOURCES, scenario_sections),
    "mcdos-bench load": lambda roots: [latency.load_section(roots)],
    "mcdos-bench overhead": lambda roots: list(map(overhead.section, roots)),
    "mcdos-sim trace": lambda roots: list(map(traces.section, roots)),
    "mcdos-sim plan": lambda roots: list(map(plans.section, roots)),
}


def reader_of(root: Node) -> Reader:
    command = root["command"]
    if not isinstance(command.value, str) or command.value not in READERS:
        command.fail("one of: " + ", ".join(READERS))
    return READERS[command.value]


def sections(roots: list[Node]) -> list[Section]:
    return [section for reader in distinct(map(reader_of, roots))
            for section in reader([root for root in roots if reader_of(root) is reader])]
