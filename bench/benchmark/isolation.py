"""A quiet tenant's latency, alone and beside a neighbour that keeps their one thread busy."""

import socket
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from statistics import quantiles

from .load import DEEP_MIX, KEY_SIZE, MEGABYTE, VALUE_SIZE, fill, key_flags
from .processes import Launcher
from .result import Figures, Result, Spread, run_rounds
from .rows import BUSY_CONNECTIONS, P99_OVER_MEMCACHED, IsolationRow
from .run_size import RunSize
from .server import HOST, TIMEOUT_SECONDS, BenchmarkError, Server

PAUSE_SECONDS = 0.001  # between a reply to the quiet tenant and its next request
SAMPLES_PER_CHECK = 20
BUSY_KEYS = 100_000
BUSY_CPU = 0.8  # below this share of a core, the neighbour has not kept the server busy
QUIET_SECTION = "budget = 8M"
ITEM_OVERHEAD = 40  # about what an item takes beyond its key and value
REMOVED_VALUE_SIZE = 216  # 8 million of these make 2 GB
WORK_ROUNDS = 3  # each has to store all the items again
WORK_SECONDS = 2

# Given the number of gets so far, says whether to send more.
Condition = Callable[[int], bool]


@contextmanager
def quiet_client(server: Server) -> Iterator[Callable[[Condition], Figures]]:
    """Yields a function that times single gets for as long as a condition holds."""
    value = b"x" * VALUE_SIZE
    reply = b"VALUE quiet 0 %d\r\n%b\r\nEND\r\n" % (len(value), value)

    def time_gets(goes_on: Condition) -> Figures:
        micros: list[float] = []
        while len(micros) < 2 or goes_on(len(micros)):
            time.sleep(PAUSE_SECONDS)
            start = time.perf_counter_ns()
            connection.sendall(b"get quiet\r\n")
            received = connection.recv(len(reply))
            micros.append((time.perf_counter_ns() - start) / 1000)
            if received != reply:
                raise BenchmarkError(f"{server.name} lost the quiet tenant's item")
        percentiles = quantiles(micros, n=100, method="inclusive")
        return {"p50_us": percentiles[49], "p99_us": percentiles[98], "requests": len(micros)}

    with socket.create_connection((HOST, server.port), TIMEOUT_SECONDS) as connection:
        connection.sendall(b"set quiet 0 0 %d\r\n%b\r\n" % (len(value), value))
        if connection.recv(100) != b"STORED\r\n":
            raise BenchmarkError(f"{server.name} refused the quiet tenant's item")
        yield time_gets


def lasting(seconds: float) -> Condition:
    end = time.monotonic() + seconds
    return lambda _: time.monotonic() < end


def two_tenants(launcher: Launcher, megabytes: int) -> AbstractContextManager[Server]:
    return launcher.serve_tenants(megabytes, [QUIET_SECTION, ""])


def neighbour_of(server: Server) -> Server:
    """memcached has no tenants, so there the neighbour uses the same port."""
    if server.file is None:
        return server
    return replace(server, port=server.port + 1, admin_port=server.port + 1)


def alone(launcher: Launcher, run_size: RunSize) -> Figures:
    with two_tenants(launcher, run_size.roomy_megabytes) as server, quiet_client(server) as gets:
        return gets(lasting(run_size.seconds))


def beside_pipelines(launcher: Launcher, server: Server, run_size: RunSize) -> Figures:
    neighbour = neighbour_of(server)
    fill(launcher, neighbour, BUSY_KEYS)
    flags = [*key_flags(BUSY_KEYS, connections=BUSY_CONNECTIONS), *DEEP_MIX]
    with quiet_client(server) as gets, launcher.start_load(
        neighbour, *flags, "--test-time", TIMEOUT_SECONDS, is_background=True
    ):
        server.wait_until(
            lambda: neighbour.statistic("curr_connections") > BUSY_CONNECTIONS, "get the load"
        )
        time.sleep(run_size.warm_up_seconds)
        keys, cpu, start = neighbour.statistic("cmd_get"), server.cpu_seconds(), time.monotonic()
        figures = gets(lasting(run_size.seconds))
        keys = neighbour.statistic("cmd_get") - keys
        seconds = time.monotonic() - start
        busy = (server.cpu_seconds() - cpu) / seconds
    return figures | {"server_cpu": busy, "neighbour_per_second": keys / seconds}


def measure_pipelines(launcher: Launcher, row: IsolationRow, run_size: RunSize) -> Result:
    theirs: list[Figures] = []

    def beside(_: int) -> Figures:
        with launcher.serve("memcached", run_size.roomy_megabytes) as server:
            theirs.append(beside_pipelines(launcher, server, run_size))
        with two_tenants(launcher, run_size.roomy_megabytes) as server:
            ours = beside_pipelines(launcher, server, run_size)
        return ours | {"p99_over_memcached": ours["p99_us"] / theirs[-1]["p99_us"]}

    result = run_rounds(
        row.title, row.target, (run_size.rounds + 1) // 2, "p50_us",
        {"beside": beside, "alone": lambda _: alone(launcher, run_size)},
    )
    result.servers["memcached"] = {
        name: Spread.of([figures[name] for figures in theirs]) for name in theirs[0]
    }
    for side in "beside", "memcached":
        if (busy := result.servers[side]["server_cpu"].median) < BUSY_CPU:
            raise BenchmarkError(f"the neighbour kept the server only {busy:.0%} busy ({side})")
    figure = "p99_over_memcached"
    result.check_target(figure, result.servers["beside"][figure].median, P99_OVER_MEMCACHED)
    return result


def flush(server: Server) -> None:
    neighbour_of(server).run_command("flush_all")


def remove(server: Server) -> None:
    server.rewrite_file([QUIET_SECTION])
    server.run_command("reload")


def measure_background_work(
    start_work: Callable[[Server], None], value_size: int, launcher: Launcher, row: IsolationRow,
    run_size: RunSize,
) -> Result:
    """Times gets only while the neighbour's items are being freed."""
    items = run_size.neighbour_items
    megabytes = 64 + 5 * items * (KEY_SIZE + value_size + ITEM_OVERHEAD) // (4 * MEGABYTE)

    def beside(_: int) -> Figures:
        with two_tenants(launcher, megabytes) as server, quiet_client(server) as gets:
            def left() -> int:
                return server.statistic("curr_items") - 1

            fill(launcher, neighbour_of(server), items, value_size)
            if left() != items:
                raise BenchmarkError(f"the neighbour holds {left()} items, not {items}")
            start_work(server)
            server.wait_until(lambda: left() < items, "begin to free the neighbour's items")
            before, start, has_time = left(), time.monotonic(), lasting(WORK_SECONDS)
            figures = gets(lambda n: has_time(n) and (n % SAMPLES_PER_CHECK > 0 or left() > 0))
            freed, seconds = before - left(), time.monotonic() - start
        if freed <= 0:
            raise BenchmarkError("no item was freed while the quiet tenant was timed")
        return figures | {"neighbour_per_second": freed / seconds}

    return run_rounds(
        row.title.format(items=items), row.target, min(run_size.rounds, WORK_ROUNDS), "p50_us",
        {"beside": beside, "alone": lambda _: alone(launcher, run_size)},
    )


def measure_isolation(launcher: Launcher, row: IsolationRow, run_size: RunSize) -> Result:
    if row.name == "quiet-pipelines":
        return measure_pipelines(launcher, row, run_size)
    if row.name == "quiet-flush":
        return measure_background_work(flush, 10, launcher, row, run_size)
    return measure_background_work(remove, REMOVED_VALUE_SIZE, launcher, row, run_size)
