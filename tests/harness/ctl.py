"""Runs mcdos-ctl against a server."""

import contextlib
import signal
import subprocess

from .programs import SANITIZER_REPORT, program, run
from .waiting import TIMEOUT


def text_of(address):
    return "%s:%d" % address if isinstance(address, tuple) else str(address)


def admin_of(server):
    """Its admin listener, or else its only tenant's."""
    return text_of(server.admin_address or server.address())


def ctl(command, server, *flags, **options):
    return run("mcdos-ctl", command, "--admin", admin_of(server), *flags, **options)


@contextlib.contextmanager
def recording(server, path, *flags, **options):
    """Records the block's requests, and then presses Ctrl-C. It gives the process, which has what
    it printed as `.log` afterwards."""
    command = [program("mcdos-ctl"), "record", "--admin", admin_of(server), "--output", path]
    with subprocess.Popen([*command, *map(str, flags)], stderr=subprocess.PIPE, text=True,
                          **options) as process:
        try:
            assert "recording; Ctrl-C" in process.stderr.readline()
            yield process
            process.send_signal(signal.SIGINT)
            process.log = process.communicate(timeout=TIMEOUT)[1]
        finally:
            process.kill()
    assert not SANITIZER_REPORT.search(process.log), process.log
