"""The tail of latency at half of memcached's top rate, at rest and during housekeeping."""

import os
import signal
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from statistics import median

from .effort import Effort
from .load import (
    CONNECTIONS, KEY_SIZE, MEGABYTE, MIX, VALUE_SIZE, fill, key_flags, keys_to_overfill,
)
from .result import Figures, Result, Take, in_turns
from .rig import SERVERS, Rig
from .rows import LatencyRow
from .server import BenchmarkError, Server

PROBES = 3
GROWTH = 0.25  # more than one step of mcdos's index
HOUSEKEEPING_SECONDS = 1.3  # the least for a round: memcached looks for such work once a second
SHRINK_FRACTION = 8
UNDER_LOAD_CPU_SECONDS = 0.01  # shows that a load has begun, as `stats` would only by slowing it


@cache
def top_rate(rig: Rig, effort: Effort) -> float:
    """memcached's requests a second, one at a time."""
    with rig.serve("memcached", effort.roomy_megabytes) as server:
        fill(rig, server, effort.keys)
        loads = [
            rig.load(server, *key_flags(effort.keys), *MIX, "--test-time", effort.seconds / 2)
            for _ in range(PROBES)
        ]
    return float(median(load["totals"]["requests_per_second"] for load in loads))


@dataclass(frozen=True)
class Pacer:
    rig: Rig
    effort: Effort
    rate: float

    @property
    def housekeeping_seconds(self) -> float:
        return max(self.effort.seconds, HOUSEKEEPING_SECONDS)

    def run(
        self, server: Server, flags: Iterable[object], turn: int, seconds: float,
        meanwhile: Callable[[], None] | None = None,
    ) -> Figures:
        schedule = ["--rate-limiting", self.rate / CONNECTIONS, "--test-time", seconds]
        under_load = server.cpu_seconds() + UNDER_LOAD_CPU_SECONDS
        # memcached may refuse a few sets just after its limit is lowered.
        may_refuse = meanwhile is not None and server.name == "memcached"
        with self.rig.loading(
            server, *flags, *schedule, "--seed", turn, may_refuse=may_refuse
        ) as finish:
            if meanwhile:
                time.sleep(seconds / 4)
                server.await_that(lambda: server.cpu_seconds() > under_load, "get requests")
                meanwhile()
            totals = finish()["totals"]
        return {
            "offered_per_second": self.rate,
            "requests_per_second": totals["requests_per_second"],
            **{f"{name}_us": totals["latency_us"][name] for name in ("p50", "p99", "p99_9", "max")},
        }


def paused_between_turns(server: Server, take: Take) -> Take:
    """The sides share a core, so the housekeeping of one would lengthen the other's tail."""
    def take_awake(turn: int) -> Figures:
        os.kill(server.pid, signal.SIGCONT)
        figures = take(turn)
        os.kill(server.pid, signal.SIGSTOP)
        return figures

    os.kill(server.pid, signal.SIGSTOP)
    return take_awake


@contextmanager
def steady(pacer: Pacer, name: str) -> Iterator[Take]:
    rig, effort = pacer.rig, pacer.effort
    flags = [*key_flags(effort.keys), *MIX]
    with rig.serve(name, effort.roomy_megabytes) as server:
        fill(rig, server, effort.keys)
        pacer.run(server, flags, 0, effort.warm_up_seconds)
        yield paused_between_turns(
            server, lambda turn: pacer.run(server, flags, turn, effort.brief_seconds)
        )


@contextmanager
def index_grows(pacer: Pacer, name: str) -> Iterator[Take]:
    """Each round has a new server, filled to the brink, and sets new keys."""
    rig, effort = pacer.rig, pacer.effort
    seconds = max(pacer.housekeeping_seconds, GROWTH * effort.growth_keys / pacer.rate)
    flags = [
        *key_flags(100 * effort.growth_keys), "--key-minimum", effort.growth_keys + 1,
        "--ratio", "1:0", "--key-pattern", "P:P",
    ]

    def take(turn: int) -> Figures:
        with rig.serve(name, effort.roomy_megabytes, *index_flags(name, effort)) as server:
            fill(rig, server, effort.growth_keys)
            before = server.statistic("hash_bytes")
            figures = pacer.run(server, flags, turn, seconds)
            if (growth := server.statistic("hash_bytes") - before) <= 0:
                raise BenchmarkError(f"the index of {name} did not grow")
        return figures | {"megabytes_changed": growth / MEGABYTE}

    yield take


def index_flags(name: str, effort: Effort) -> list[str]:
    """Starts memcached's index at the size that the fill needs, lest it still lag behind."""
    power = (effort.growth_keys * 2 // 3).bit_length() - 1
    return ["-o", f"hashpower={power}"] if name == "memcached" else []


def megabytes_moved(name: str, before: dict[str, int], after: dict[str, int], size: int) -> float:
    """mcdos does not count pages. Its full cache has fewer items only if larger ones moved in."""
    if name == "memcached":
        return after["slabs_moved"] - before["slabs_moved"]
    old_size = before["bytes"] / before["curr_items"]
    newcomers = (before["curr_items"] - after["curr_items"]) * old_size / (size - old_size)
    return newcomers * size / MEGABYTE


@contextmanager
def pages_move(pacer: Pacer, name: str) -> Iterator[Take]:
    """Each round brings new keys with larger values than any before."""
    rig, effort = pacer.rig, pacer.effort

    def take(turn: int) -> Figures:
        size = int(3 * VALUE_SIZE * 1.3**turn)
        keys = effort.tight_megabytes * MEGABYTE // (4 * size)
        flags = [*key_flags(keys, size), "--key-prefix", f"r{turn}-", "--ratio", "1:1"]
        before = server.statistics()
        figures = pacer.run(server, flags, turn, pacer.housekeeping_seconds)
        if (moved := megabytes_moved(name, before, server.statistics(), size)) <= 0:
            raise BenchmarkError(f"{name} moved no memory to the values of {size} bytes")
        return figures | {"megabytes_changed": moved}

    with rig.serve(name, effort.tight_megabytes) as server:
        fill(rig, server, keys_to_overfill(effort.tight_megabytes, KEY_SIZE + VALUE_SIZE) // 2)
        if name == "memcached":
            server.order("slabs automove 2")  # by default it would move none within a round
        yield paused_between_turns(server, take)


@contextmanager
def budget_shrinks(pacer: Pacer, name: str) -> Iterator[Take]:
    """Each round takes the same amount from a cache that starts full."""
    rig, effort = pacer.rig, pacer.effort
    megabytes = 2 * effort.tight_megabytes
    is_ours = name == "mcdos"
    smaller = megabytes - megabytes // SHRINK_FRACTION
    keys = megabytes * MEGABYTE // (KEY_SIZE + VALUE_SIZE)
    flags = [*key_flags(keys), *MIX]

    def held() -> int:
        """The charge, since what leaves the list stays in memory as orphans."""
        if is_ours:
            return server.statistics("stats tenants")["t0:charged"]
        return server.statistic("bytes")

    def command_for(limit: int) -> str:
        if not is_ours:
            return f"cache_memlimit {limit}"
        server.rewrite_file([f"budget = {limit}M"])
        return "reload"

    def take(turn: int) -> Figures:
        before = held()
        with server.ordering(command_for(smaller)) as shrink:
            figures = pacer.run(server, flags, turn, effort.brief_seconds, shrink)
        after = held()
        if is_ours:
            if not max(after, smaller * MEGABYTE) < before:
                raise BenchmarkError(f"mcdos went from {before} to {after} bytes, for {smaller} MB")
            server.await_that(lambda: held() <= smaller * MEGABYTE, "reach its new budget")
        server.order(command_for(megabytes))
        if is_ours:
            fill(rig, server, keys)
        return figures | {"megabytes_changed": max(before - after, 0) / MEGABYTE}

    with rig.serve_tenants(megabytes, [""]) if is_ours else rig.serve(name, megabytes) as server:
        fill(rig, server, keys)
        yield paused_between_turns(server, take)


SITUATIONS: dict[str, Callable[[Pacer, str], AbstractContextManager[Take]]] = {
    "latency": steady,
    "latency-index": index_grows,
    "latency-pages": pages_move,
    "latency-shrink": budget_shrinks,
}


def measure_latency(rig: Rig, row: LatencyRow, effort: Effort) -> Result:
    pacer = Pacer(rig, effort, top_rate(rig, effort) / 2)
    is_brief = SITUATIONS[row.name] in (steady, budget_shrinks)
    rounds = effort.brief_rounds if is_brief else effort.latency_rounds
    with ExitStack() as running:
        sides = {name: running.enter_context(SITUATIONS[row.name](pacer, name)) for name in SERVERS}
        result = in_turns(row.title, row.target, rounds, "p99_9_us", sides)
    return result
