"""Whether a key costs mcdos more when it has more items, connections or threads, or io_uring."""

import resource
import socket
from contextlib import ExitStack

from .effort import Effort
from .load import CONNECTIONS, DEEP_MIX, fill, key_flags, timed
from .result import Result, Take, in_turns
from .rig import Rig
from .rows import BYTES_PER_IDLE_CONNECTION, ScaleRow
from .server import HOST, PATIENCE_SECONDS, BenchmarkError, Server

SPARE_DESCRIPTORS = 4 * CONNECTIONS


def allow_descriptors(count: int) -> None:
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if most < count:
        raise BenchmarkError(f"idle connections need {count} open files, and ulimit -Hn is {most}")
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def open_idle_connections(running: ExitStack, server: Server, count: int) -> float:
    """Returns the resident bytes that each took. Each makes one request, as in a client's pool."""
    before = server.resident_bytes()
    for _ in range(count):
        idler = socket.create_connection((HOST, server.port), PATIENCE_SECONDS)
        running.enter_context(idler)
        idler.sendall(b"get absent\r\n")
        if (reply := idler.recv(256)) != b"END\r\n":
            raise BenchmarkError(f"an idle connection was answered {reply!r}")
    return (server.resident_bytes() - before) / count


def stocked(
    rig: Rig, running: ExitStack, effort: Effort, items: int = 1, threads: int = 1, idle: int = 0,
    flags: str = "",
) -> tuple[Server, Take]:
    keys = items * effort.keys
    server = running.enter_context(rig.serve(
        "mcdos", 2 * effort.roomy_megabytes, "-c", idle + SPARE_DESCRIPTORS, *flags.split(),
        threads=threads,
    ))
    fill(rig, server, keys)
    found = server.statistics()
    if (found["curr_items"], found["threads"]) != (keys, threads):
        raise BenchmarkError(
            f"mcdos has {found['curr_items']} items and {found['threads']} threads, "
            f"not {keys} and {threads}"
        )
    return server, timed(rig, server, [*key_flags(keys), *DEEP_MIX], effort)


def measure_scale(rig: Rig, row: ScaleRow, effort: Effort) -> Result:
    idle = effort.idle_connections if row.has_idle_connections else 0
    allow_descriptors(idle + 2 * SPARE_DESCRIPTORS)
    with ExitStack() as running:
        server, scaled = stocked(rig, running, effort, row.items, row.threads, idle)
        _, plain = stocked(rig, running, effort, flags=row.flags_without)
        bytes_each = open_idle_connections(running, server, idle) if idle else 0
        result = in_turns(
            row.title.format(idle=idle), row.target, effort.rounds, "cpu_ns_per_key",
            {"scaled": scaled, "plain": plain},
        )
        if server.statistic("curr_connections") < idle:
            raise BenchmarkError("mcdos closed some of the idle connections")
    if idle:
        result.judge("resident_bytes_per_connection", bytes_each, BYTES_PER_IDLE_CONNECTION)
    return result
