"""The programs under measurement, each on its own core."""

import json
import os
import re
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HOST = "127.0.0.1"
PATIENCE_SECONDS = 30
SERVERS = ("mcdos", "memcached")
ROUTERS = ("mcdos", "twemproxy")


class BenchmarkError(Exception):
    """A figure could not be taken, or would mislead."""


@dataclass(frozen=True)
class Server:
    name: str
    pid: int
    port: int

    def cpu_seconds(self) -> float:
        """User plus system, over all threads, to the nanosecond: /proc counts in ticks of 10 ms."""
        process_clock = (~self.pid << 3) | 2  # what clock_getcpuclockid gives; Python lacks it
        return time.clock_gettime(process_clock)

    def resident_bytes(self) -> int:
        rollup = Path(f"/proc/{self.pid}/smaps_rollup").read_text()
        return int(re.findall(r"^Rss:\s+(\d+) kB", rollup, re.MULTILINE)[0]) * 1024

    def statistic(self, name: str) -> int:
        with socket.create_connection((HOST, self.port), PATIENCE_SECONDS) as connection:
            connection.sendall(b"stats\r\nquit\r\n")
            with connection.makefile() as replies:
                return int(re.findall(rf"^STAT {name} (\d+)", replies.read(), re.MULTILINE)[0])


def free_port() -> int:
    with socket.create_server((HOST, 0)) as listener:
        return int(listener.getsockname()[1])


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def on_core(core: int, *command: object) -> list[str]:
    """A command that stays on one core and is killed if this program dies."""
    return ["setpriv", "--pdeathsig", "KILL", "taskset", "-c", *map(str, (core, *command))]


def server_flags(port: int) -> list[object]:
    user = ["-u", "root"] if os.geteuid() == 0 else []
    return ["-l", HOST, "-p", port, "-t", 1, *user]


def mcdos_router_file(replicas: list[Server], copies: int) -> str:
    return f"[replication]\ncopies = {copies}\ntimeout = {PATIENCE_SECONDS}s\n" + "".join(
        f"[replica r{number}]\naddress = {HOST}:{replica.port}\n"
        for number, replica in enumerate(replicas)
    )


def twemproxy_file(port: int, replicas: list[Server]) -> str:
    return f"pool:\n  listen: {HOST}:{port}\n  servers:\n" + "".join(
        f"    - {HOST}:{replica.port}:1 r{number}\n" for number, replica in enumerate(replicas)
    )


@contextmanager
def launch(name: str, port: int, command: list[str]) -> Iterator[Server]:
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(command, stdout=log, stderr=log)
        try:
            deadline = time.monotonic() + PATIENCE_SECONDS
            while not is_listening(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    raise BenchmarkError(f"{name} did not start: {log.read().strip()}")
                time.sleep(0.01)
            yield Server(name, process.pid, port)
        finally:
            process.kill()
            process.wait()


@dataclass(frozen=True)
class Rig:
    programs: dict[str, Path]  # by the names in SERVERS and ROUTERS
    client: Path
    server_core: int
    client_core: int

    def version(self, name: str) -> str:
        return subprocess.check_output([self.programs[name], "--version"], text=True).strip()

    def serve(
        self, name: str, megabytes: int, core: int | None = None
    ) -> AbstractContextManager[Server]:
        port = free_port()
        command = [self.programs[name], *server_flags(port), "-m", megabytes]
        return launch(name, port, on_core(self.server_core if core is None else core, *command))

    @contextmanager
    def route(self, name: str, replicas: list[Server], copies: int) -> Iterator[Server]:
        """One of ROUTERS. twemproxy keeps one copy, whatever is asked."""
        port = free_port()
        with tempfile.NamedTemporaryFile("w") as file:
            if name == "mcdos":
                file.write(mcdos_router_file(replicas, copies))
                flags = [*server_flags(port), "--config", file.name]
            else:
                file.write(twemproxy_file(port, replicas))
                flags = ["-c", file.name, "-a", HOST, "-s", free_port(), "-o", "/dev/stderr"]
            file.flush()
            command = on_core(self.server_core, self.programs[name], *flags)
            with launch(name, port, command) as router:
                yield router

    def load(self, server: Server, *flags: object) -> dict[str, Any]:
        """Runs `mcdos-bench load` on one thread, and returns its JSON."""
        command = on_core(
            self.client_core, self.client, "load", "--json", "-s", HOST, "-p", server.port,
            "-t", 1, *flags,
        )
        finished = subprocess.run(command, capture_output=True, text=True)
        if finished.returncode != 0:
            raise BenchmarkError(f"the load on {server.name} failed: {finished.stderr.strip()}")
        result: dict[str, Any] = json.loads(finished.stdout)
        return result
