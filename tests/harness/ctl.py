"""Runs mcdos-ctl against a server, in a pipe or on a terminal."""

import contextlib
import fcntl
import os
import re
import signal
import struct
import subprocess
import termios

from .programs import SANITIZER_REPORT, program, run
from .server import DIE_WITH_PARENT
from .waiting import TIMEOUT, wait_until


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


class Terminal(contextlib.AbstractContextManager):
    """mcdos-ctl on a pseudo-terminal of 80x24. `output` is all that it has written."""

    def __init__(self, *arguments):
        self.output = b""
        self._ours, self._theirs = os.openpty()
        os.set_blocking(self._ours, False)
        self.resize(80, 24)
        self.process = subprocess.Popen(
            ["setsid", "--ctty", *DIE_WITH_PARENT, program("mcdos-ctl"), *map(str, arguments)],
            stdin=self._theirs, stdout=self._theirs, stderr=self._theirs,
            env={**os.environ, "TERM": "xterm", "LC_ALL": "C.UTF-8"},
        )

    def __exit__(self, *exception):
        self.process.kill()
        self.process.wait()
        os.close(self._ours)
        os.close(self._theirs)

    def resize(self, columns, rows):
        fcntl.ioctl(self._ours, termios.TIOCSWINSZ, struct.pack("4H", rows, columns, 0, 0))

    def type(self, keys):
        os.write(self._ours, keys)

    def echoes(self):
        return bool(termios.tcgetattr(self._ours)[3] & termios.ECHO)

    def await_screen(self, condition):
        """Returns the lines of the last whole screen of `top`, once they meet the condition."""
        lines = []

        def is_met():
            screens = self._read().split(b"\x1b[1H")[1:-1] or [b""]
            lines[:] = re.split(r"\x1b\[\d+H", re.sub(r"\x1b\[7?[mK]", "", screens[-1].decode()))
            return condition(lines)

        wait_until(is_met, "the screen")
        return lines

    def finish(self):
        wait_until(lambda: self._read() is not None and self.process.poll() is not None, "the exit")
        self._read()
        return self.process.returncode

    def _read(self):
        with contextlib.suppress(OSError):
            while chunk := os.read(self._ours, 1 << 16):
                self.output += chunk
        return self.output
