"""Takes the figures of one row from both servers."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from statistics import median

from .rig import ROUTERS, SERVERS, BenchmarkError, Rig, Server
from .rows import DensityRow, RouterRow, SpeedRow

MEGABYTE = 1 << 20
SPEED_KEY_SIZE = 12
SPEED_CONNECTIONS = 32
DENSITY_KEY_SIZE = 20
DENSITY_CONNECTIONS = 4
DEPTH = 32
REPLICAS = 3
OVERFILL = 2  # a full cache has been sent this many times its memory, in keys and values alone
SET_EVERY_KEY = ("--ratio", "1:0", "--key-pattern", "P:P", "-n", "allkeys", "--pipeline", DEPTH)
GET_EVERY_KEY = (
    "--ratio", "0:1", "--key-pattern", "P:P", "-n", "allkeys", "--multi-key-get", DEPTH,
)

Figures = dict[str, float]


@dataclass(frozen=True)
class Effort:
    rounds: int
    seconds: float  # of load on each server in each round
    keys: int
    roomy_megabytes: int  # holds all of the keys
    tight_megabytes: int  # does not
    density_megabytes: int


FULL = Effort(5, 3, 1_000_000, 1024, 64, 128)
QUICK = Effort(2, 0.2, 250_000, 256, 16, 32)


@dataclass(frozen=True)
class Spread:
    median: float
    least: float
    most: float

    @classmethod
    def of(cls, samples: list[float]) -> "Spread":
        return cls(median(samples), min(samples), max(samples))


@dataclass(frozen=True)
class Result:
    title: str
    ratio: Spread  # mcdos over the other, round by round; above 1 is better
    servers: dict[str, dict[str, Spread]]


def in_turns(
    title: str, rounds: int, figure: str, take: Callable[[str, int], Figures],
    names: tuple[str, str] = SERVERS,
) -> Result:
    """The servers swap places each round, so that a drift in the machine favours neither."""
    samples: dict[str, list[Figures]] = {name: [] for name in names}
    for turn in range(rounds):
        for name in reversed(names) if turn % 2 else names:
            samples[name].append(take(name, turn))
    ratios = [ours[figure] / theirs[figure] for ours, theirs in zip(*samples.values())]
    return Result(title, Spread.of(ratios), {
        name: {key: Spread.of([sample[key] for sample in taken]) for key in taken[0]}
        for name, taken in samples.items()
    })


def keys_to_overfill(megabytes: int, item_size: int) -> int:
    return OVERFILL * megabytes * MEGABYTE // item_size


def speed_flags(row: SpeedRow, keys: int) -> list[object]:
    return [
        "-c", SPEED_CONNECTIONS, "--key-size", SPEED_KEY_SIZE, "--key-maximum", keys,
        "-d", row.value_size,
    ]


def time_load(rig: Rig, server: Server, row: SpeedRow, effort: Effort, seed: int) -> Figures:
    evictions = server.statistic("evictions") if row.evicts else 0
    cpu_seconds = server.cpu_seconds()
    load = rig.load(
        server, *speed_flags(row, effort.keys), *row.load.split(),
        "--test-time", effort.seconds, "--seed", seed,
    )
    cpu_seconds = server.cpu_seconds() - cpu_seconds
    totals = load["totals"]
    if load["errors"] or totals["misses"]:
        raise BenchmarkError(
            f"{server.name} gave {load['errors']} errors and {totals['misses']} misses"
        )
    if row.evicts and server.statistic("evictions") == evictions:
        raise BenchmarkError(f"{server.name} evicted nothing")
    return {
        "keys_per_cpu_second": totals["keys"] / cpu_seconds,
        "keys_per_second": totals["keys_per_second"],
        "p50_us": totals["latency_us"]["p50"],
        "p99_us": totals["latency_us"]["p99"],
        "server_cpu": cpu_seconds / load["seconds"],
        "client_cpu": load["client_cpu"],
    }


def measure_speed(rig: Rig, row: SpeedRow, effort: Effort) -> Result:
    megabytes = effort.tight_megabytes if row.evicts else effort.roomy_megabytes
    fill = min(effort.keys, keys_to_overfill(megabytes, SPEED_KEY_SIZE + row.value_size))
    with ExitStack() as running:
        servers = {name: running.enter_context(rig.serve(name, megabytes)) for name in SERVERS}
        for server in servers.values():
            rig.load(server, *speed_flags(row, fill), *SET_EVERY_KEY)
            # A round that does not count lets the work that the filling set off come to rest.
            time_load(rig, server, row, effort, seed=0)
        result = in_turns(
            row.title, effort.rounds, "keys_per_cpu_second",
            lambda name, turn: time_load(rig, servers[name], row, effort, seed=turn + 1),
        )
    return result


def measure_router(rig: Rig, row: RouterRow, effort: Effort) -> Result:
    """Each router has a core to itself. Its replicas are its own, and share the client's."""
    load = SpeedRow(row.name, row.title, row.load)
    with ExitStack() as running:
        routers = {}
        for name in ROUTERS:
            replicas = [
                running.enter_context(rig.serve("mcdos", effort.roomy_megabytes, rig.client_core))
                for _ in range(REPLICAS)
            ]
            routers[name] = running.enter_context(rig.route(name, replicas, row.copies))
            rig.load(routers[name], *speed_flags(load, effort.keys), *SET_EVERY_KEY)
        result = in_turns(
            row.title, effort.rounds, "keys_per_cpu_second",
            lambda name, turn: time_load(rig, routers[name], load, effort, seed=turn + 1), ROUTERS,
        )
    return result


def weigh_full_cache(rig: Rig, name: str, row: DensityRow, megabytes: int) -> Figures:
    """What is held is found by reading every key back, not from the server's own account."""
    keys = keys_to_overfill(megabytes, DENSITY_KEY_SIZE + row.mean_size)
    keys -= keys % (DENSITY_CONNECTIONS * DEPTH)  # whole multigets, so that none is read twice
    flags = ["-c", DENSITY_CONNECTIONS, "--key-size", DENSITY_KEY_SIZE, "--key-maximum", keys]
    with rig.serve(name, megabytes) as server:
        rig.load(server, *flags, "-d", row.sizes, *SET_EVERY_KEY)
        resident = server.resident_bytes()
        held = rig.load(server, *flags, *GET_EVERY_KEY)["gets"]
    if not held["hits"] or not held["misses"]:
        raise BenchmarkError(f"{name} holds {held['hits']} of {keys} keys, so it is not full")
    return {
        "value_bytes_per_resident_byte": held["value_bytes_read"] / resident,
        "resident_bytes_per_item": resident / held["hits"],
        "items": held["hits"],
        "resident_bytes": resident,
    }


def measure_density(rig: Rig, row: DensityRow, effort: Effort) -> Result:
    """One round is enough: memory does not vary as time does."""
    return in_turns(
        row.title, 1, "value_bytes_per_resident_byte",
        lambda name, _: weigh_full_cache(rig, name, row, effort.density_megabytes),
    )
