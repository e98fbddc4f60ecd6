"""Groups results by the command that made them, and passes each group to its reader."""

from collections import Counter
from collections.abc import Callable

from . import comparisons, loads, memtier, overhead, plans, scenarios, traces
from .document import Node
from .figures import Section, distinct

Reader = Callable[[list[Node]], list[Section]]


def scenario_sections(roots: list[Node]) -> list[Section]:
    return [scenarios.section(results) for results in scenarios.group(roots)]


READERS: dict[str, Reader] = {
    **dict.fromkeys(scenarios.SOURCES, scenario_sections),
    "mcdos-bench load": lambda roots: [loads.section(roots)],
    "mcdos-bench compare": lambda roots: list(map(comparisons.section, roots)),
    "mcdos-bench overhead": lambda roots: list(map(overhead.section, roots)),
    "mcdos-sim trace": lambda roots: list(map(traces.section, roots)),
    "mcdos-sim plan": lambda roots: list(map(plans.section, roots)),
}


def reader_of(root: Node) -> Reader:
    if memtier.is_memtier(root):
        return READERS["mcdos-bench load"]
    command = root["command"]
    if not isinstance(command.value, str) or command.value not in READERS:
        command.fail("one of: " + ", ".join(READERS) + "; or a file of memtier_benchmark")
    return READERS[command.value]


def sections(roots: list[Node]) -> list[Section]:
    found = [section for reader in distinct(map(reader_of, roots))
             for section in reader([root for root in roots if reader_of(root) is reader])]
    seen: Counter[str] = Counter()
    for section in found:
        seen[section.title] += 1
        if seen[section.title] > 1:
            section.title += f" ({seen[section.title]})"
    return found
