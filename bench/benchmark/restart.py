"""Warm restarts: the time and memory of saving and loading, and the hit ratio across one."""

import os
import random
import resource
import signal
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .compression import fill_misses, zipf_reads
from .load import CONNECTIONS, DEPTH, MEGABYTE, SET_EVERY_KEY, key_flags
from .markdown import table, verdict_cells
from .processes import Launcher
from .result import Figures, Result, Target, run_rounds
from .rows import RestartRow
from .run_size import RunSize
from .server import BenchmarkError, Server

SMALL_VALUE_SIZE = 32
BYTES_PER_SMALL_ITEM = 100  # a little more than one takes
MIXED_SIZES = (200, 500, 1000, 2300)
CATALOG_PER_MEMORY = 4
WARM_UP_READS_PER_KEY = 4

# Each figure's title and format, the figure that it is judged against, and the target.
FIGURES = {
    "save_seconds": ("saving, in s; beside filling", ".2f", "fill_seconds", Target(most=1)),
    "save_cpu_seconds": ("the same, in s of CPU", ".2f", "fill_cpu_seconds", Target(most=1)),
    "load_seconds": ("loading, in s; beside filling", ".2f", "fill_seconds", Target(most=1)),
    "load_cpu_seconds": ("the same, in s of CPU", ".2f", "fill_cpu_seconds", Target(most=1)),
    "save_megabytes": ("peak MB, saving; beside serving", ".0f", "megabytes", Target(most=1.1)),
    "load_megabytes": ("peak MB, loading; beside serving", ".0f", "megabytes", Target(most=1.1)),
}
HIT_POINTS_TARGET = Target(least=-1, most=1)


@contextmanager
def state_path() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder) / "state"


def stop(server: Server, how: signal.Signals = signal.SIGTERM) -> resource.struct_rusage:
    """Waits for the process to end."""
    os.kill(server.pid, how)
    usage: resource.struct_rusage
    _, status, usage = os.wait4(server.pid, 0)
    if how == signal.SIGTERM and status != 0:
        raise BenchmarkError("mcdos could not save its state")
    return usage


def time_restart(launcher: Launcher, row: RestartRow, items: int) -> tuple[Figures, Figures]:
    """Saving is timed from the signal to the exit, and loading from the start to a reply."""
    megabytes = items * BYTES_PER_SMALL_ITEM // MEGABYTE
    flags = key_flags(items, SMALL_VALUE_SIZE)
    with state_path() as path:
        with launcher.serve("mcdos", megabytes, "-e", path, threads=row.threads[0]) as server:
            cold = {"fill_seconds": launcher.load(server, *flags, *SET_EVERY_KEY)["seconds"],
                    "fill_cpu_seconds": server.cpu_seconds()}
            # Otherwise the list would lie in memory in its own order, and be too easy to save.
            launcher.load(server, *flags, "--ratio", "1:0", "--pipeline", DEPTH,
                          "-n", items // CONNECTIONS)
            cold["megabytes"] = server.resident_bytes() / MEGABYTE
            cpu_before, start = server.cpu_seconds(), time.monotonic()
            usage = stop(server)
            warm = {"save_seconds": time.monotonic() - start,
                    "save_cpu_seconds": usage.ru_utime + usage.ru_stime - cpu_before,
                    "save_megabytes": usage.ru_maxrss / 1024}
        warm["file_megabytes"] = path.stat().st_size / MEGABYTE
        start = time.monotonic()
        with launcher.serve("mcdos", megabytes, "-e", path, threads=row.threads[1]) as server:
            loaded = server.statistic("curr_items")
            warm["load_seconds"] = time.monotonic() - start
            warm["load_cpu_seconds"] = server.cpu_seconds()
            warm["load_megabytes"] = stop(server, signal.SIGKILL).ru_maxrss / 1024
    if loaded != items:
        raise BenchmarkError(f"mcdos loaded {loaded} of {items} items")
    return warm, cold


def hit_ratios(launcher: Launcher, row: RestartRow, megabytes: int) -> tuple[Figures, Figures]:
    """Each is measured over as many reads as the cache has items."""
    rng = random.Random(1)
    values = [rng.randbytes(size) for size in MIXED_SIZES]
    window = megabytes * MEGABYTE * len(MIXED_SIZES) // sum(MIXED_SIZES)
    keys = CATALOG_PER_MEMORY * window
    reads = zipf_reads(rng, keys, WARM_UP_READS_PER_KEY * keys + 2 * window)
    with state_path() as path:
        with launcher.serve("mcdos", megabytes, "-e", path, threads=row.threads[0]) as server:
            fill_misses(server, reads[:-2 * window], values)
            before = fill_misses(server, reads[-2 * window:-window], values)
            if not server.statistic("evictions"):
                raise BenchmarkError("mcdos evicted nothing")
            stop(server)
        with launcher.serve("mcdos", megabytes, "-e", path, threads=row.threads[1]) as server:
            after = fill_misses(server, reads[-window:], values)
    return {"hit_percent": 100 * (1 - after)}, {"hit_percent": 100 * (1 - before)}


def measure_restart(launcher: Launcher, row: RestartRow, run_size: RunSize) -> Result:
    if row.compares_hits:
        after, before = hit_ratios(launcher, row, run_size.tight_megabytes)
        result = run_rounds(row.title, None, 1, "hit_percent",
                            {"after": lambda _: after, "before": lambda _: before})
        result.check_target("hit_points", after["hit_percent"] - before["hit_percent"],
                            HIT_POINTS_TARGET)
        return result
    warm, cold = time_restart(launcher, row, run_size.restart_items)
    warm["seconds"] = warm["save_seconds"] + warm["load_seconds"]
    cold["seconds"] = cold["fill_seconds"]
    result = run_rounds(row.title, None, 1, "seconds",
                        {"restart": lambda _: warm, "fill": lambda _: cold})
    for figure, (_, _, beside, target) in FIGURES.items():
        result.check_target(figure, warm[figure] / cold[beside], target)
    return result


def restart_tables(results: list[Result], run_size: RunSize) -> list[str]:
    rows = []
    for result in results:
        first, second = result.servers.values()
        for figure, verdict in result.verdicts.items():
            if figure in FIGURES:
                title, spec, beside, _ = FIGURES[figure]
                pair, judged = (first[figure], second[beside]), f"{verdict.value:.2f} times"
            else:
                title, spec = "hits after, in %; beside before", ".1f"
                pair = first["hit_percent"], second["hit_percent"]
                judged = f"{verdict.value:+.1f}"
            rows.append([f"{result.title}: {title}", *(format(side.median, spec) for side in pair),
                         judged, *verdict_cells(verdict)])
    return [
        f"Restarts with `-e`, once each. {run_size.restart_items:,} items of {SMALL_VALUE_SIZE} B, "
        f"filled by sets {DEPTH} deep.\nHits at `-m {run_size.tight_megabytes}`, with Zipf over "
        f"{CATALOG_PER_MEMORY} times as many bytes.",
        table(["restart", "figure", "beside", "change", "target", "met"], rows),
    ]
