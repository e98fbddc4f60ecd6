"""A running server: its CPU time, memory and statistics, and the commands sent to it."""

import re
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

HOST = "127.0.0.1"
TIMEOUT_SECONDS = 30


class BenchmarkError(Exception):
    """A measurement failed, or its result would mislead."""


def tenants_file(port: int, admin_port: int, sections: list[str]) -> str:
    """A config with tenants t0, t1 and so on. Each of `sections` is one tenant's extra lines."""
    return f"[server]\nadmin = {HOST}:{admin_port}\n" + "".join(
        f"[tenant t{number}]\nlisten = {HOST}:{port + number}\n{lines}\n"
        for number, lines in enumerate(sections)
    )


@dataclass(frozen=True)
class Server:
    name: str
    pid: int
    port: int  # with tenants, the first one's; the others' follow it
    admin_port: int  # for server-wide commands; without tenants, the same as `port`
    file: Path | None = None

    def cpu_seconds(self) -> float:
        """User plus system, over all threads, to the nanosecond: /proc counts in ticks of 10 ms."""
        process_clock = (~self.pid << 3) | 2  # what clock_getcpuclockid gives; Python lacks it
        return time.clock_gettime(process_clock)

    def resident_bytes(self) -> int:
        rollup = Path(f"/proc/{self.pid}/smaps_rollup").read_text()
        return int(re.findall(r"^Rss:\s+(\d+) kB", rollup, re.MULTILINE)[0]) * 1024

    def connect(self) -> socket.socket:
        return socket.create_connection((HOST, self.admin_port), TIMEOUT_SECONDS)

    def query(self, command: str) -> str:
        with self.connect() as connection:
            connection.sendall(f"{command}\r\nquit\r\n".encode())
            with connection.makefile() as replies:
                return replies.read()

    def run_command(self, command: str) -> None:
        with self.deferred_command(command) as send:
            send()

    @contextmanager
    def deferred_command(self, command: str) -> Iterator[Callable[[], None]]:
        """Yields a function that sends the command. Connecting and checking for OK are done before
        and after, so that they do not disturb a load."""
        with self.connect() as connection, connection.makefile() as replies:
            yield lambda: connection.sendall(f"{command}\r\n".encode())
            if (reply := replies.readline().strip()) != "OK":
                raise BenchmarkError(f"{self.name} answered '{command}' with '{reply}'")

    def statistics(self, command: str = "stats") -> dict[str, int]:
        """Only the statistics that are whole numbers."""
        pairs = re.findall(r"^STAT (\S+) (\d+)$", self.query(command), re.MULTILINE)
        return {name: int(value) for name, value in pairs}

    def statistic(self, name: str) -> int:
        return self.statistics()[name]

    def wait_until(self, condition: Callable[[], bool], what: str) -> None:
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while not condition():
            if time.monotonic() > deadline:
                raise BenchmarkError(f"{self.name} did not {what}")
            time.sleep(0.01)

    def rewrite_file(self, sections: list[str]) -> None:
        assert self.file
        self.file.write_text(tenants_file(self.port, self.admin_port, sections))
