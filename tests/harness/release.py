"""For tests of what is built and installed outside the checkout."""

import os
import subprocess

from .programs import user_flags
from .server import LISTENER_LINE, READY_LINE, Server, parse_address

JOBS = f"-j{len(os.sched_getaffinity(0))}"


def shell(folder, *command):
    """Runs a command that must succeed, and returns all that it printed."""
    result = subprocess.run(
        list(map(str, command)), cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT, text=True, timeout=900,
    )
    assert result.returncode == 0, f"{command} failed:\n{result.stdout[-6000:]}"
    return result.stdout


class Installed(Server):
    """The mcdos under a prefix, on a free loopback port."""

    def __init__(self, prefix, folder, *flags):
        super().__init__([prefix / "bin/mcdos", *user_flags(), "-p", 0, *flags], folder)
        self._await_start(lambda: READY_LINE.search(self.log))
        for tenant, address in LISTENER_LINE.findall(self.log):
            self.listeners.setdefault(tenant, []).append(parse_address(address))

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stop()
