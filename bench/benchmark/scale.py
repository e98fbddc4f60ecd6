"""Whether a key costs mcdos more when it has more items, connections or threads, or io_uring."""

import resource
import socket
from contextlib import ExitStack

from .load import CONNECTIONS, DEEP_MIX, fill, key_flags, timed_sampler
from .processes import Launcher
from .result import Result, Sampler, run_rounds
from .rows import BYTES_PER_IDLE_CONNECTION, ScaleRow
from .run_size import RunSize
from .server import HOST, TIMEOUT_SECONDS, BenchmarkError, Server

SPARE_DESCRIPTORS = 4 * CONNECTIONS


def allow_descriptors(count: int) -> None:
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if most < count:
        raise BenchmarkError(f"idle connections need {count} open files, and ulimit -Hn is {most}")
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def open_idle_connections(stack: ExitStack, server: Server, count: int) -> float:
    """Returns the resident bytes per connection. Each makes one request and then stays idle."""
    before = server.resident_bytes()
    for _ in range(count):
        connection = socket.create_connection((HOST, server.port), TIMEOUT_SECONDS)
        stack.enter_context(connection)
        connection.sendall(b"get absent\r\n")
        if (reply := connection.recv(256)) != b"END\r\n":
            raise BenchmarkError(f"an idle connection was answered {reply!r}")
    return (server.resident_bytes() - before) / count


def start_filled(
    launcher: Launcher, stack: ExitStack, run_size: RunSize, items: int = 1, threads: int = 1,
    idle: int = 0, flags: str = "",
) -> tuple[Server, Sampler]:
    keys = items * run_size.keys
    server = stack.enter_context(launcher.serve(
        "mcdos", 2 * run_size.roomy_megabytes, "-c", idle + SPARE_DESCRIPTORS, *flags.split(),
        threads=threads,
    ))
    fill(launcher, server, keys)
    found = server.statistics()
    if (found["curr_items"], found["threads"]) != (keys, threads):
        raise BenchmarkError(
            f"mcdos has {found['curr_items']} items and {found['threads']} threads, "
            f"not {keys} and {threads}"
        )
    return server, timed_sampler(launcher, server, [*key_flags(keys), *DEEP_MIX], run_size)


def measure_scale(launcher: Launcher, row: ScaleRow, run_size: RunSize) -> Result:
    idle = run_size.idle_connections if row.has_idle_connections else 0
    allow_descriptors(idle + 2 * SPARE_DESCRIPTORS)
    with ExitStack() as stack:
        server, scaled = start_filled(launcher, stack, run_size, row.items, row.threads, idle)
        _, plain = start_filled(launcher, stack, run_size, flags=row.flags_without)
        bytes_each = open_idle_connections(stack, server, idle) if idle else 0
        result = run_rounds(
            row.title.format(idle=idle), row.target, run_size.rounds, "cpu_ns_per_key",
            {"scaled": scaled, "plain": plain},
        )
        if server.statistic("curr_connections") < idle:
            raise BenchmarkError("mcdos closed some of the idle connections")
    if idle:
        result.check_target("resident_bytes_per_connection", bytes_each, BYTES_PER_IDLE_CONNECTION)
    return result
