"""What a second worker on a second core adds. workers.c drives them, without sockets."""

import json
import subprocess

from .markdown import RATIO_HEADINGS, ranges, ratio_cells, table
from .processes import Launcher, on_cores
from .result import Figures, Result, Sampler, run_rounds
from .rows import WorkersRow
from .run_size import RunSize
from .server import BenchmarkError


def megabytes(run_size: RunSize) -> int:
    """Room for every key's small value, and for few of the mixed sizes."""
    return 4 * run_size.tight_megabytes


def measure_workers(launcher: Launcher, row: WorkersRow, run_size: RunSize) -> Result:
    cores = list(dict.fromkeys([*launcher.server_cores, launcher.client_core]))
    if len(cores) < 2:
        raise BenchmarkError("two workers need two cores")

    def sampler(threads: int) -> Sampler:
        def sample(_round_no: int) -> Figures:
            figures: Figures = json.loads(subprocess.check_output(on_cores(
                cores[:threads], launcher.client.with_name("mcdos-workers"), row.load,
                run_size.keys, run_size.seconds, "-t", threads, "-m", megabytes(run_size),
            )))
            if failed := figures.pop("failed"):
                raise BenchmarkError(f"{failed} gets missed or sets were refused")
            return figures

        return sample

    sides = {"two": sampler(2), "one": sampler(1)}
    return run_rounds(row.title, row.target, run_size.rounds, "keys_per_second", sides)


def workers_tables(results: list[Result], run_size: RunSize) -> list[str]:
    return [
        f"Thousands of keys a second with no sockets, at `-m {megabytes(run_size)}`. Each worker "
        "has a core.",
        table(["load", "two workers", "one", *RATIO_HEADINGS], [
            [result.title, *ranges(result, "keys_per_second", ",.0f", 1000), *ratio_cells(result)]
            for result in results
        ]),
    ]
