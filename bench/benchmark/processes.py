"""Starts the servers, routers and load clients under test, each pinned to its own cores."""

import json
import os
import random
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .server import HOST, TIMEOUT_SECONDS, BenchmarkError, Server, tenants_file

SERVERS = ("mcdos", "memcached")
ROUTERS = ("mcdos", "twemproxy")
NON_EPHEMERAL_PORTS = range(12_000, 32_000)  # below Linux's range for outgoing connections
PORT_TRIES = 100
# A full memcached refuses a few sets now and then. They count as served, which is in its favour.
ERROR_RATE_ALLOWED = {"memcached": 0.001}


def free_port() -> int:
    with socket.create_server((HOST, 0)) as listener:
        return int(listener.getsockname()[1])


def free_ports(count: int) -> int:
    """Finds `count` free ports in a row, and returns the first."""
    for first in random.sample(NON_EPHEMERAL_PORTS, PORT_TRIES):
        try:
            with ExitStack() as listeners:
                for port in range(first, first + count):
                    listeners.enter_context(socket.create_server((HOST, port)))
        except OSError:
            continue
        return first
    raise BenchmarkError(f"found no {count} free ports in a row")


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def on_cores(cores: list[int], *command: object) -> list[str]:
    """A command that stays on those cores and is killed if this program dies."""
    pinned = ["taskset", "-c", ",".join(map(str, cores)), *map(str, command)]
    return ["setpriv", "--pdeathsig", "KILL", *pinned]


def user_flags() -> list[str]:
    return ["-u", "root"] if os.geteuid() == 0 else []


def server_flags(port: int, threads: int = 1) -> list[object]:
    return ["-l", HOST, "-p", port, "-t", threads, *user_flags()]


def policy_flags(name: str, policy: str | None) -> list[str]:
    """memcached has only its own policy."""
    return ["-o", f"policy={policy}"] if name == "mcdos" and policy else []


def mcdos_router_file(replicas: list[Server], copies: int) -> str:
    return f"[replication]\ncopies = {copies}\ntimeout = {TIMEOUT_SECONDS}s\n" + "".join(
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
            deadline = time.monotonic() + TIMEOUT_SECONDS
            while not is_listening(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    raise BenchmarkError(f"{name} did not start: {log.read().strip()}")
                time.sleep(0.01)
            yield Server(name, process.pid, port, admin_port=port)
        finally:
            process.kill()
            process.wait()


@dataclass(frozen=True, eq=False)
class Launcher:
    programs: dict[str, Path]  # by the names in SERVERS and ROUTERS
    client: Path
    server_cores: list[int]  # a server takes one for each thread, while there are enough
    client_core: int

    def version(self, name: str) -> str:
        return subprocess.check_output([self.programs[name], "--version"], text=True).strip()

    def serve(
        self, name: str, megabytes: int, *flags: object, threads: int = 1,
        cores: list[int] | None = None,
    ) -> AbstractContextManager[Server]:
        port = free_port()
        command = [self.programs[name], *server_flags(port, threads), "-m", megabytes, *flags]
        return launch(name, port, on_cores(cores or self.server_cores[:threads], *command))

    @contextmanager
    def serve_tenants(self, megabytes: int, sections: list[str]) -> Iterator[Server]:
        """mcdos with one thread, and a port for each of `sections`."""
        admin_port = free_ports(1 + len(sections))
        port = admin_port + 1
        with tempfile.NamedTemporaryFile() as scratch:
            file = Path(scratch.name)
            file.write_text(tenants_file(port, admin_port, sections))
            command = on_cores(
                self.server_cores[:1], self.programs["mcdos"], "-t", 1, "-m", megabytes,
                "--config", file, *user_flags(),
            )
            with launch("mcdos", admin_port, command) as server:
                server.query("version")  # it answers only once every port is open
                yield replace(server, port=port, file=file)

    @contextmanager
    def route(self, name: str, replicas: list[Server], copies: int) -> Iterator[Server]:
        """Starts one of ROUTERS. twemproxy ignores `copies`, and keeps one."""
        port = free_port()
        with tempfile.NamedTemporaryFile("w") as file:
            if name == "mcdos":
                file.write(mcdos_router_file(replicas, copies))
                flags = [*server_flags(port), "--config", file.name]
            else:
                file.write(twemproxy_file(port, replicas))
                flags = ["-c", file.name, "-a", HOST, "-s", free_port(), "-o", "/dev/stderr"]
            file.flush()
            command = on_cores(self.server_cores[:1], self.programs[name], *flags)
            with launch(name, port, command) as router:
                yield router

    @contextmanager
    def start_load(
        self, server: Server, *flags: object, may_refuse: bool = False, is_background: bool = False
    ) -> Iterator[Callable[[], dict[str, Any]]]:
        """Starts `mcdos-bench load` on one thread. Yields a function that waits for its JSON.
        A background load gives up its core at once to any other client."""
        def finish() -> dict[str, Any]:
            output, errors = process.communicate()
            if process.returncode != 0:
                raise BenchmarkError(f"the load on {server.name} failed: {errors.strip()}")
            load: dict[str, Any] = json.loads(output)
            allowed = ERROR_RATE_ALLOWED.get(server.name, 0) * load["totals"]["requests"]
            if load["errors"] > allowed and not may_refuse:
                raise BenchmarkError(f"{server.name} gave errors: {errors.strip()}")
            return load

        command = on_cores(
            [self.client_core], self.client, "load", "--json", "-s", HOST, "-p", server.port,
            "-t", 1, *flags,
        )
        if is_background:
            command = ["chrt", "--idle", "0", *command]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as process:
            try:
                yield finish
            finally:
                process.kill()

    def load(self, server: Server, *flags: object, may_refuse: bool = False) -> dict[str, Any]:
        with self.start_load(server, *flags, may_refuse=may_refuse) as finish:
            return finish()


def launcher_from_environment() -> Launcher:
    """For measurements that take no times, so that every process may use every core."""
    build, cores = Path(os.environ["MCDOS_BUILD"]), sorted(os.sched_getaffinity(0))
    programs = {"mcdos": build / "mcdos",
                "memcached": Path(os.environ["MCDOS_PEERS"]) / "usr/bin/memcached"}
    return Launcher(programs, build / "mcdos-bench", cores, cores[0])
