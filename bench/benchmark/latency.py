"""The tail of latency at half of memcached's top rate, at rest and during housekeeping."""

import os
import signal
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from statistics import median

from .load import (
    CONNECTIONS, KEY_SIZE, MEGABYTE, MIX, VALUE_SIZE, fill, key_flags, keys_to_overfill,
)
from .processes import SERVERS, Launcher
from .result import Figures, Result, Sampler, run_rounds
from .rows import LatencyRow
from .run_size import RunSize
from .server import BenchmarkError, Server

PROBES = 3
GROWTH = 0.25  # more than one step of mcdos's index
HOUSEKEEPING_SECONDS = 1.3  # shortest round: memcached starts housekeeping once a second
SHRINK_FRACTION = 8
# This much server CPU shows that a load has begun. Polling `stats` would slow the server down.
UNDER_LOAD_CPU_SECONDS = 0.01


@cache
def top_rate(launcher: Launcher, run_size: RunSize) -> float:
    """memcached's top rate, in requests a second, without pipelining."""
    with launcher.serve("memcached", run_size.roomy_megabytes) as server:
        fill(launcher, server, run_size.keys)
        flags = [*key_flags(run_size.keys), *MIX, "--test-time", run_size.seconds / 2]
        loads = [launcher.load(server, *flags) for _ in range(PROBES)]
    return float(median(load["totals"]["requests_per_second"] for load in loads))


@dataclass(frozen=True)
class Pacer:
    """Runs loads at one fixed request rate."""

    launcher: Launcher
    run_size: RunSize
    rate: float

    @property
    def housekeeping_seconds(self) -> float:
        return max(self.run_size.seconds, HOUSEKEEPING_SECONDS)

    def run(
        self, server: Server, flags: Iterable[object], round_no: int, seconds: float,
        during: Callable[[], None] | None = None,
    ) -> Figures:
        """Calls `during` once, a quarter of the way into the load."""
        schedule = ["--rate-limiting", self.rate / CONNECTIONS, "--test-time", seconds]
        under_load = server.cpu_seconds() + UNDER_LOAD_CPU_SECONDS
        # memcached may refuse a few sets just after its limit is lowered.
        may_refuse = during is not None and server.name == "memcached"
        with self.launcher.start_load(
            server, *flags, *schedule, "--seed", round_no, may_refuse=may_refuse
        ) as finish:
            if during:
                time.sleep(seconds / 4)
                server.wait_until(lambda: server.cpu_seconds() > under_load, "get requests")
                during()
            totals = finish()["totals"]
        return {
            "offered_per_second": self.rate,
            "requests_per_second": totals["requests_per_second"],
            **{f"{name}_us": totals["latency_us"][name] for name in ("p50", "p99", "p99_9", "max")},
        }


def paused_between_rounds(server: Server, sample: Sampler) -> Sampler:
    """Stops the server outside its own rounds. Both servers share a core, so the background work
    of one would add to the other's latency."""
    def sample_resumed(round_no: int) -> Figures:
        os.kill(server.pid, signal.SIGCONT)
        figures = sample(round_no)
        os.kill(server.pid, signal.SIGSTOP)
        return figures

    os.kill(server.pid, signal.SIGSTOP)
    return sample_resumed


@contextmanager
def steady(pacer: Pacer, name: str) -> Iterator[Sampler]:
    launcher, run_size = pacer.launcher, pacer.run_size
    flags = [*key_flags(run_size.keys), *MIX]
    with launcher.serve(name, run_size.roomy_megabytes) as server:
        fill(launcher, server, run_size.keys)
        pacer.run(server, flags, 0, run_size.warm_up_seconds)
        yield paused_between_rounds(
            server, lambda round_no: pacer.run(server, flags, round_no, run_size.brief_seconds)
        )


@contextmanager
def index_grows(pacer: Pacer, name: str) -> Iterator[Sampler]:
    """Each round fills a new server until its index is about to grow, and then sets new keys."""
    launcher, run_size = pacer.launcher, pacer.run_size
    seconds = max(pacer.housekeeping_seconds, GROWTH * run_size.growth_keys / pacer.rate)
    flags = [
        *key_flags(100 * run_size.growth_keys), "--key-minimum", run_size.growth_keys + 1,
        "--ratio", "1:0", "--key-pattern", "P:P",
    ]

    def sample(round_no: int) -> Figures:
        with launcher.serve(name, run_size.roomy_megabytes, *index_flags(name, run_size)) as server:
            fill(launcher, server, run_size.growth_keys)
            before = server.statistic("hash_bytes")
            figures = pacer.run(server, flags, round_no, seconds)
            if (growth := server.statistic("hash_bytes") - before) <= 0:
                raise BenchmarkError(f"the index of {name} did not grow")
        return figures | {"megabytes_changed": growth / MEGABYTE}

    yield sample


def index_flags(name: str, run_size: RunSize) -> list[str]:
    """Presizes memcached's index, so that it is not still growing from the fill in the round."""
    power = (run_size.growth_keys * 2 // 3).bit_length() - 1
    return ["-o", f"hashpower={power}"] if name == "memcached" else []


def megabytes_moved(name: str, before: dict[str, int], after: dict[str, int], size: int) -> float:
    """The memory that went to values of `size` bytes. mcdos has no counter of moved pages, so it is
    estimated from the fall in the item count as larger items replace smaller ones."""
    if name == "memcached":
        return after["slabs_moved"] - before["slabs_moved"]
    old_size = before["bytes"] / before["curr_items"]
    new_items = (before["curr_items"] - after["curr_items"]) * old_size / (size - old_size)
    return new_items * size / MEGABYTE


@contextmanager
def pages_move(pacer: Pacer, name: str) -> Iterator[Sampler]:
    """Each round brings new keys with larger values than any before."""
    launcher, run_size = pacer.launcher, pacer.run_size

    def sample(round_no: int) -> Figures:
        size = int(3 * VALUE_SIZE * 1.3**round_no)
        keys = run_size.tight_megabytes * MEGABYTE // (4 * size)
        flags = [*key_flags(keys, size), "--key-prefix", f"r{round_no}-", "--ratio", "1:1"]
        before = server.statistics()
        figures = pacer.run(server, flags, round_no, pacer.housekeeping_seconds)
        if (moved := megabytes_moved(name, before, server.statistics(), size)) <= 0:
            raise BenchmarkError(f"{name} moved no memory to the values of {size} bytes")
        return figures | {"megabytes_changed": moved}

    with launcher.serve(name, run_size.tight_megabytes) as server:
        overfill = keys_to_overfill(run_size.tight_megabytes, KEY_SIZE + VALUE_SIZE)
        fill(launcher, server, overfill // 2)
        if name == "memcached":
            server.run_command("slabs automove 2")  # by default it would move none within a round
        yield paused_between_rounds(server, sample)


@contextmanager
def budget_shrinks(pacer: Pacer, name: str) -> Iterator[Sampler]:
    """Each round takes the same amount from a cache that starts full."""
    launcher, run_size = pacer.launcher, pacer.run_size
    megabytes = 2 * run_size.tight_megabytes
    is_mcdos = name == "mcdos"
    smaller = megabytes - megabytes // SHRINK_FRACTION
    keys = megabytes * MEGABYTE // (KEY_SIZE + VALUE_SIZE)
    flags = [*key_flags(keys), *MIX]

    def bytes_used() -> int:
        """For mcdos the tenant's charge, since evicted items stay in memory as orphans."""
        if is_mcdos:
            return server.statistics("stats tenants")["t0:charged"]
        return server.statistic("bytes")

    def command_for(limit: int) -> str:
        if not is_mcdos:
            return f"cache_memlimit {limit}"
        server.rewrite_file([f"budget = {limit}M"])
        return "reload"

    def sample(round_no: int) -> Figures:
        before = bytes_used()
        with server.deferred_command(command_for(smaller)) as shrink:
            figures = pacer.run(server, flags, round_no, run_size.brief_seconds, shrink)
        after = bytes_used()
        if is_mcdos:
            if not max(after, smaller * MEGABYTE) < before:
                raise BenchmarkError(f"mcdos went from {before} to {after} bytes, for {smaller} MB")
            server.wait_until(lambda: bytes_used() <= smaller * MEGABYTE, "reach its new budget")
        server.run_command(command_for(megabytes))
        if is_mcdos:
            fill(launcher, server, keys)
        return figures | {"megabytes_changed": max(before - after, 0) / MEGABYTE}

    with (
        launcher.serve_tenants(megabytes, [""]) if is_mcdos else launcher.serve(name, megabytes)
    ) as server:
        fill(launcher, server, keys)
        yield paused_between_rounds(server, sample)


SETUPS: dict[str, Callable[[Pacer, str], AbstractContextManager[Sampler]]] = {
    "latency": steady,
    "latency-index": index_grows,
    "latency-pages": pages_move,
    "latency-shrink": budget_shrinks,
}


def measure_latency(launcher: Launcher, row: LatencyRow, run_size: RunSize) -> Result:
    pacer = Pacer(launcher, run_size, top_rate(launcher, run_size) / 2)
    is_brief = SETUPS[row.name] in (steady, budget_shrinks)
    rounds = run_size.brief_rounds if is_brief else run_size.latency_rounds
    with ExitStack() as stack:
        sides = {name: stack.enter_context(SETUPS[row.name](pacer, name)) for name in SERVERS}
        result = run_rounds(row.title, row.target, rounds, "p99_9_us", sides)
    return result
