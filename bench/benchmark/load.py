"""The loads that most rows have in common, and their cost to the server."""

from collections.abc import Iterable
from typing import Any

from .processes import Launcher
from .result import Figures, Sampler
from .run_size import RunSize
from .server import BenchmarkError, Server

MEGABYTE = 1 << 20
KEY_SIZE = 12
VALUE_SIZE = 100
CONNECTIONS = 32
DEPTH = 32
OVERFILL = 2  # to fill a cache, send this many times its memory in keys and values
SET_EVERY_KEY = ("--ratio", "1:0", "--key-pattern", "P:P", "-n", "allkeys", "--pipeline", DEPTH)
MIX = ("--ratio", "1:10")
DEEP_MIX = (*MIX, "--pipeline", DEPTH)


def keys_to_overfill(megabytes: int, item_size: int) -> int:
    return OVERFILL * megabytes * MEGABYTE // item_size


def key_flags(
    keys: int, value_size: int = VALUE_SIZE, connections: int = CONNECTIONS
) -> list[object]:
    return ["-c", connections, "--key-size", KEY_SIZE, "--key-maximum", keys, "-d", value_size]


def fill(launcher: Launcher, server: Server, keys: int, value_size: int = VALUE_SIZE) -> None:
    launcher.load(server, *key_flags(keys, value_size), *SET_EVERY_KEY)


def cost_of(load: dict[str, Any], cpu_seconds: float) -> Figures:
    totals = load["totals"]
    return {
        "keys_per_cpu_second": totals["keys"] / cpu_seconds,
        "cpu_ns_per_key": 1e9 * cpu_seconds / totals["keys"],
        "keys_per_second": totals["keys_per_second"],
        "keys": totals["keys"],
        "misses": totals["misses"],
        "p50_us": totals["latency_us"]["p50"],
        "p99_us": totals["latency_us"]["p99"],
        "server_cpu": cpu_seconds / load["seconds"],
        "client_cpu": load["client_cpu"],
    }


def timed_sampler(
    launcher: Launcher, server: Server, flags: Iterable[object], run_size: RunSize,
    may_miss: bool = False,
) -> Sampler:
    """Returns a sampler that runs the load for one round. It first warms the server up, so that
    background work left over from the fill is not measured."""
    def sample(round_no: int) -> Figures:
        before = server.cpu_seconds()
        load = launcher.load(server, *flags, "--test-time", run_size.seconds, "--seed", round_no)
        figures = cost_of(load, server.cpu_seconds() - before)
        if figures["misses"] and not may_miss:
            raise BenchmarkError(f"{server.name} missed {figures['misses']} keys that it was given")
        return figures

    launcher.load(server, *flags, "--test-time", run_size.warm_up_seconds, "--seed", 0)
    return sample


def require_evictions(server: Server, sample: Sampler) -> Sampler:
    """Wraps a sampler so that a round without evictions is an error."""
    def checked(round_no: int) -> Figures:
        before = server.statistic("evictions")
        figures = sample(round_no)
        if server.statistic("evictions") == before:
            raise BenchmarkError(f"{server.name} evicted nothing")
        return figures

    return checked
