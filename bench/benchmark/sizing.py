"""Compares live curves with real servers, and budget = auto with fixed budgets and memcached.

The client reads keys, and sets those that it missed. See docs/sizing.md.
"""

import argparse
import json
import random
import re
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from .markdown import table
from .misses import EXPONENTS, MB, Load, Reader, positive, read_trace, trace_load, zipf_load
from .processes import Launcher, launcher_from_environment
from .server import BenchmarkError, Server

FACTORS = (0.5, 1, 2)
POLICIES = ("lru", "adaptive")
TRACE_PERCENTS = (1, 10)
TTLS = (0, 2, 6)  # in seconds, each for a third of the keys
POLL_REQUESTS = 10_000
TURN_REQUESTS = 200
SEARCH_STEPS = 16
TRACE_VALUE_BYTES = 1000
OTHER_TENANT = 1 << 32  # added to the second tenant's keys, since memcached has one keyspace


def tenant(server: Server, number: int) -> Server:
    return replace(server, admin_port=server.port + number)


def read_curve(server: Server, budget: int) -> list[float]:
    points = dict(re.findall(r"^STAT (\d+) (\S+)", server.query("stats curve"), re.MULTILINE))
    return [float(points[str(int(budget * factor))]) for factor in FACTORS] if points else []


def list_miss_ratio(server: Server) -> float:
    """A client cannot tell the hits on orphans, which a curve counts as misses."""
    stats = server.statistics("stats tenant")
    return 1 - stats["list_hits"] / (stats["list_hits"] + stats["shared_hits"] + stats["misses"])


def compare_curve(launcher: Launcher, policy: str, megabytes: int, load: Load) -> list[str]:
    """Three tenants with the three budgets get each request in turn, so that time passes alike."""
    sections = [f"budget = {int(megabytes * MB * factor)}\npolicy = {policy}" for factor in FACTORS]
    curves = []
    with launcher.serve_tenants(4 * megabytes, sections) as server, ExitStack() as stack:
        tenants = [tenant(server, number) for number in range(len(FACTORS))]
        readers = [stack.enter_context(closing(Reader(each, load))) for each in tenants]
        for start in range(0, len(load.keys), TURN_REQUESTS):
            if start <= load.warmup < start + TURN_REQUESTS:
                server.query("stats reset")
            for reader in readers:
                reader.count_misses(load.keys[start:start + TURN_REQUESTS])
            if start >= load.warmup and start % POLL_REQUESTS == 0:
                curves.append(read_curve(tenants[FACTORS.index(1)], megabytes * MB))
        real = [list_miss_ratio(each) for each in tenants]
    if not curves or not all(curves):
        raise BenchmarkError("the server had no curve: give more --requests")
    return [f"{ratio:.3f} {statistics.mean(points) - ratio:+.3f}"
            for ratio, points in zip(real, zip(*curves))]


def curve_loads(options: argparse.Namespace) -> Iterator[tuple[str, Load]]:
    for exponent in EXPONENTS:
        load = zipf_load(exponent, False, True, options.megabytes, options.requests)
        yield f"Zipf {exponent}, mixed sizes and TTLs", replace(load, ttls=TTLS)
    for path in options.traces:
        keys = read_trace(path, options.trace_requests)
        for percent in TRACE_PERCENTS:
            load = trace_load(keys, percent, options.megabytes)
            yield f"{name_of(path)}, {percent}% fits", replace(load, warmup=len(keys) // 10)


def name_of(path: Path) -> str:
    return path.name.split(".")[0]


def replay_pair(servers: list[Server], loads: list[Load]) -> float:
    """The miss ratio of both loads together, from a cold start."""
    with ExitStack() as stack:
        readers = [stack.enter_context(closing(Reader(*each))) for each in zip(servers, loads)]
        misses = sum(reader.count_misses(load.keys[start:start + TURN_REQUESTS])
                     for start in range(0, len(loads[0].keys), TURN_REQUESTS)
                     for reader, load in zip(readers, loads))
    return misses / (2 * len(loads[0].keys))


def simulate(launcher: Launcher, load: Load, budgets: list[int]) -> list[int]:
    with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
        file.write("key,size\n")
        file.writelines(f"key:{key},{load.size_of(key)}\n" for key in load.keys)
        file.flush()
        output = subprocess.check_output([
            launcher.client.with_name("mcdos-sim"), "trace", file.name, "--json", "--policy",
            "adaptive", "--charge", "footprint", "--capacity", ",".join(map(str, budgets))])
    return [run["misses"] for run in json.loads(output)["runs"]]


def compare_auto(launcher: Launcher, megabytes: int, loads: list[Load]) -> list[str]:
    def with_budgets(*budgets: object) -> float:
        with launcher.serve_tenants(megabytes, [f"budget = {each}" for each in budgets]) as server:
            return replay_pair([tenant(server, 0), tenant(server, 1)], loads)

    total = megabytes * MB
    steps = [total * step // SEARCH_STEPS for step in range(1, SEARCH_STEPS)]
    first, second = (simulate(launcher, load, steps) for load in loads)
    _, best = min((one + other, budget) for one, other, budget in zip(first, second[::-1], steps))
    auto, fixed = with_budgets("auto", "auto"), with_budgets(best, total - best)
    equal = with_budgets(total // 2, total // 2)
    with launcher.serve("memcached", megabytes) as server:
        memcached = replay_pair([server, server], loads)
    return [f"{auto:.5f}", f"{fixed:.5f}", f"{best / total:.0%}", f"{auto / fixed - 1:+.1%}",
            f"{equal:.5f}", f"{memcached:.5f}"]


def pair_of(keys: list[list[int]], sizes: tuple[int, int]) -> list[Load]:
    length = min(map(len, keys))
    return [Load(keys[0][:length], lambda _key: sizes[0], 0),
            Load([key + OTHER_TENANT for key in keys[1][:length]], lambda _key: sizes[1], 0)]


def auto_loads(options: argparse.Namespace) -> Iterator[tuple[str, list[Load]]]:
    # Two flows of Zipf 2 with objects of 1 and 4 units, in a memory of 1,000.
    unit = options.megabytes * MB // 1000
    ranks = range(1, 1_000_001)
    weights = [rank ** -2 for rank in ranks]
    keys = [random.Random(seed).choices(ranks, weights, k=options.requests) for seed in (1, 2)]
    yield "Case 3 of the pooling paper", pair_of(keys, (unit, 4 * unit))
    for one, other in zip(options.traces[::2], options.traces[1::2]):
        keys = [read_trace(path, options.trace_requests) for path in (one, other)]
        yield (f"{name_of(one)} and {name_of(other)}",
               pair_of(keys, (TRACE_VALUE_BYTES, TRACE_VALUE_BYTES)))


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/benchmark-sizing", description=__doc__)
    parser.add_argument("part", choices=["curves", "auto"])
    parser.add_argument("traces", metavar="TRACE", nargs="*", type=Path,
                        help="a file of 32-bit big-endian keys; auto takes them two at a time")
    parser.add_argument("--only", metavar="TEXT", default="",
                        help="run the loads whose name has this text")
    parser.add_argument("--megabytes", metavar="N", type=positive, default=32,
                        help="the middle budget, or what two tenants divide (default 32)")
    parser.add_argument("--requests", metavar="N", type=positive, default=1_000_000,
                        help="of a Zipf load (default 1000000)")
    parser.add_argument("--trace-requests", metavar="N", type=positive, default=10_000_000,
                        help="the most of a trace (default 10000000)")
    return parser.parse_args()


def main() -> None:
    options = parse_options()
    launcher = launcher_from_environment()
    try:
        if options.part == "curves":
            print(table(["load", "policy", "half the budget", "the budget", "twice"], [
                [title, f"`{policy}`", *compare_curve(launcher, policy, options.megabytes, load)]
                for title, load in curve_loads(options) if options.only in title
                for policy in POLICIES]))
        else:
            print(table(
                ["load", "`auto`", "best fixed", "its first part", "gap", "equal", "memcached"],
                [[title, *compare_auto(launcher, options.megabytes, loads)]
                 for title, loads in auto_loads(options) if options.only in title]))
    except (BenchmarkError, OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"benchmark-sizing: {error}")


if __name__ == "__main__":
    main()
