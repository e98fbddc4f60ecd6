"""What a second worker on a second core adds. workers.c drives them, without sockets."""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor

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

    def rate_on(own_cores: list[int]) -> float:
        figures = json.loads(subprocess.check_output(on_cores(
            own_cores, launcher.client.with_name("mcdos-workers"), row.load, run_size.keys,
            run_size.seconds, "-t", len(own_cores), "-m", megabytes(run_size),
        )))
        if figures["failed"]:
            raise BenchmarkError(f"{figures['failed']} gets missed or sets were refused")
        return float(figures["keys_per_second"])

    def sample(*processes: list[int]) -> Figures:
        with ThreadPoolExecutor() as threads:
            return {"keys_per_second": sum(threads.map(rate_on, processes))}

    two = [cores[:1], cores[1:2]] if row.are_apart else [cores[:2]]
    sides: dict[str, Sampler] = {
        "two": lambda _round_no: sample(*two), "one": lambda _round_no: sample(cores[:1]),
    }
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
