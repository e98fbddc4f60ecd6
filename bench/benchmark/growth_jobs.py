"""The jobs whose growth is measured. Each takes a size, and its work should follow that size."""

import os
import re
import socket
import subprocess
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from .processes import Launcher
from .server import HOST, BenchmarkError, Server, tenants_file

PRIVATE_TENANT = "budget = 16K\npolicy = lru"
SHARING_TENANT = f"{PRIVATE_TENANT}\nkeyspace = common"


@dataclass(frozen=True)
class Cost:
    seconds: float  # of CPU, user and system
    bytes: int  # resident, at the peak


@dataclass(frozen=True)
class JobContext:
    """What a job needs: the programs, and a temporary folder for their input and output."""

    launcher: Launcher
    build: Path
    folder: Path

    def file(self, text: str, name: str = "input") -> Path:
        (self.folder / name).write_text(text)
        return self.folder / name

    def run(self, program: str, *arguments: object) -> Cost:
        """Runs it under GNU time. A direct child would inherit this process's peak memory."""
        command = ["time", "-f", "%M", self.build / program, *arguments]
        with (self.folder / "output").open("w") as output, subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=subprocess.PIPE, text=True
        ) as process:
            assert process.stderr
            errors = process.stderr.read()
            _, status, usage = os.wait4(process.pid, 0)
        if status != 0:
            raise BenchmarkError(f"{program} failed: {errors}")
        return Cost(usage.ru_utime + usage.ru_stime, int(errors.split()[-1]) * 1024)


def cost_to(server: Server, work: Callable[[], object]) -> Cost:
    before = server.cpu_seconds()
    work()
    seconds = server.cpu_seconds() - before
    status = Path(f"/proc/{server.pid}/status").read_text()
    return Cost(seconds, int(re.findall(r"VmHWM:\s+(\d+) kB", status)[0]) * 1024)


def check_tenants(context: JobContext, count: int) -> Cost:
    file = context.file(tenants_file(12000, 11999, [SHARING_TENANT] * count))
    return context.run("mcdos", "--check", "--config", file)


def reload_tenants(context: JobContext, count: int) -> Cost:
    with context.launcher.serve_tenants(256, [SHARING_TENANT] * count) as server:
        server.rewrite_file([SHARING_TENANT.replace("16K", "32K")] * count)
        return cost_to(server, lambda: server.run_command("reload"))


def log_in_users(context: JobContext, count: int) -> Cost:
    def log_in_all() -> None:
        for user in range(count):
            login = f"user{user} secret{user}"
            with socket.create_connection((HOST, server.port)) as connection:
                connection.sendall(f"set login 0 0 {len(login)}\r\n{login}\r\nquit\r\n".encode())
                if not connection.recv(100).startswith(b"STORED"):
                    raise BenchmarkError(f"user{user} was refused")

    users = context.file("".join(f"user{user}:secret{user}\n" for user in range(count)))
    with context.launcher.serve("mcdos", 64, "-Y", users) as server:
        return replace(cost_to(server, log_in_all), seconds=server.cpu_seconds())


def route_to_replicas(context: JobContext, count: int) -> Cost:
    """Each replica is a tenant of one server, and has a copy of every key."""
    launcher = context.launcher
    with launcher.serve_tenants(64, [""] * count) as server:
        replicas = [replace(server, port=server.port + number) for number in range(count)]
        with launcher.route("mcdos", replicas, copies=count) as router:
            flags = ["-c", 1, "-n", 2000, "--pipeline", 16, "--key-maximum", 100]
            return cost_to(router, lambda: launcher.load(router, *flags))


def serve_load(flag: str, others: str, context: JobContext, size: int) -> Cost:
    with context.launcher.serve("mcdos", 256, "-c", 4096) as server:
        return cost_to(server, lambda: context.launcher.load(server, flag, size, *others.split()))


def flow(number: int, tenant: int, objects: int = 10_000) -> str:
    return f"[flow f{number}]\ntenant = t{tenant}\nobjects = {objects}\nzipf = 0.{6 + number % 4}\n"


def run_section(requests: int) -> str:
    return f"[run]\nrequests = {requests}\nwarmup = 0\n"


def one_list(budget: int) -> str:
    return f"[tenant t0]\nbudget = {budget}\npolicy = lru\n"


def tenants_with(lines: str, count: int) -> str:
    tenants = (f"[tenant t{number}]\n{lines}\n{flow(number, number)}" for number in range(count))
    return "".join(tenants) + run_section(300 * count)


def flows_of_one_list(count: int) -> str:
    flows = "".join(flow(number, 0) for number in range(count))
    return one_list(16384 * count) + flows + run_section(300 * count)


def objects_of_one_flow(count: int) -> str:
    return one_list(16 * count) + flow(0, 0, count) + run_section(count)


def simulate(command: str, scenario: Callable[[int], str], context: JobContext, size: int) -> Cost:
    return context.run("mcdos-sim", command, context.file(scenario(size)), "--json")


def replay_trace(context: JobContext, rows: int) -> Cost:
    block = "".join(f"k{number * number % 9973},100\n" for number in range(10_000))
    trace = context.file("key,size\n" + block * (rows // 10_000))
    return context.run("mcdos-sim", "trace", trace, "--capacity", "100K", "--curve")


def report_flows(context: JobContext, count: int) -> Cost:
    simulate("model", flows_of_one_list, context, count)
    return context.run("mcdos-report", context.file((context.folder / "output").read_text()))


@dataclass(frozen=True)
class Job:
    title: str
    size: int
    measure: Callable[[JobContext, int], Cost]


JOBS = [
    Job("tenants, `--check`", 100, check_tenants),
    Job("tenants, a reload", 100, reload_tenants),
    Job("users, who each log in", 500, log_in_users),
    Job("replicas, each with a copy", 6, route_to_replicas),
    Job("keys in a get", 1000,
        partial(serve_load, "--multi-key-get", "-c 1 -n 200 --key-maximum 10000")),
    Job("bytes in a value", 100_000, partial(serve_load, "-d", "-c 1 -n 500 --key-maximum 10")),
    Job("connections", 200, partial(serve_load, "-c", "-n 20 --key-maximum 1000")),
    *(Job(f"{title}, `{command}`", size, partial(simulate, command, scenario))
      for title, size, scenario in [("private tenants", 100, partial(tenants_with, PRIVATE_TENANT)),
                                    ("sharing tenants", 20, partial(tenants_with, SHARING_TENANT)),
                                    ("flows of one list", 100, flows_of_one_list),
                                    ("objects", 100_000, objects_of_one_flow)]
      for command in ("model", "run", "plan")),
    Job("rows of a trace", 200_000, replay_trace),
    Job("flows in a report", 30, report_flows),
]
