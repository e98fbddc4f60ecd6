"""What `-o dedup` costs where it saves nothing, since no two values are equal."""

import random
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from .compression import FIGURES
from .density import fill_and_count
from .load import SET_EVERY_KEY, key_flags, keys_to_overfill, timed_sampler
from .markdown import RATIO_HEADINGS, ranges, ratio_cells, table
from .processes import Launcher
from .result import Figures, Result, run_rounds
from .rows import CPU, DENSITY, DedupRow
from .run_size import RunSize
from .server import BenchmarkError, Server

SIDES: dict[str, list[str]] = {"dedup": ["-o", "dedup"], "off": []}
KEYS = 60_000  # for a figure of CPU


@contextmanager
def distinct_values(count: int, size: int) -> Iterator[list[object]]:
    """The load's own values repeat after some thousands of keys, so it is given a file."""
    rng = random.Random(1)
    with tempfile.NamedTemporaryFile() as file:
        for _ in range(count):
            file.write(rng.randbytes(size).replace(b"\n", b"\0") + b"\n")
        file.flush()
        yield ["--values", file.name]


@contextmanager
def serve(launcher: Launcher, side: str, megabytes: int) -> Iterator[Server]:
    with launcher.serve("mcdos", megabytes, *SIDES[side]) as server:
        yield server
        if server.statistic("dedup_saved_bytes"):
            raise BenchmarkError("some values were equal")


def measure_memory(launcher: Launcher, row: DedupRow, megabytes: int) -> Result:
    def full_cache(side: str, _round_no: int) -> Figures:
        with serve(launcher, side, megabytes) as server:
            return fill_and_count(launcher, server, megabytes, row.value_size, flags)

    with distinct_values(keys_to_overfill(megabytes, row.value_size), row.value_size) as flags:
        return run_rounds(
            row.title, row.target, 1, DENSITY, {side: partial(full_cache, side) for side in SIDES}
        )


def measure_dedup(launcher: Launcher, row: DedupRow, run_size: RunSize) -> Result:
    if row.load is None:
        return measure_memory(launcher, row, run_size.density_megabytes)
    with ExitStack() as stack:
        flags = [*key_flags(KEYS), *stack.enter_context(distinct_values(KEYS, row.value_size))]
        sides = {}
        for side in SIDES:
            server = stack.enter_context(serve(launcher, side, run_size.roomy_megabytes))
            launcher.load(server, *flags, *SET_EVERY_KEY)
            sides[side] = timed_sampler(launcher, server, [*flags, *row.load.split()], run_size)
        result = run_rounds(row.title, row.target, run_size.rounds, CPU, sides)
    return result


def dedup_tables(results: list[Result], run_size: RunSize) -> list[str]:
    rows = []
    for result in results:
        figure = CPU if CPU in result.servers["dedup"] else DENSITY
        unit, spec = FIGURES[figure]
        rows.append(
            [f"{result.title}: {unit}", *ranges(result, figure, spec), *ratio_cells(result)]
        )
    return [
        f"`-o dedup` with no equal values. Full at `-m {run_size.density_megabytes}`. The mix is a "
        "set to ten gets.",
        table(["values", *SIDES, *RATIO_HEADINGS], rows),
    ]
