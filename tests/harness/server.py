"""Server processes: ours, and the real memcached to compare it with."""

import contextlib
import http.client
import os
import re
import signal
import subprocess
from pathlib import Path

from .client import Client
from .programs import SANITIZER_REPORT, peer, program, user_flags
from .waiting import TIMEOUT, wait_until

LISTENER_LINE = re.compile(r"^mcdos: (?:tenant (.+?)|admin) listens on (\S+)", re.MULTILINE)
READY_LINE = re.compile(r"^mcdos: ready", re.MULTILINE)

# A server must not outlive a test run that is killed.
DIE_WITH_PARENT = ["setpriv", "--pdeathsig", "KILL"]


def parse_address(text):
    if "/" in text:
        return text
    host, _, port = text.rpartition(":")
    return host.strip("[]"), int(port)


class Server:
    """A running server. It keeps its files in `folder`."""

    def __init__(self, command, folder, environment=None):
        self.listeners = {}  # tenant: its addresses
        self.admin_address = None
        self._clients = []
        self._log_path = folder / "log"
        with self._log_path.open("wb") as log:
            self.process = subprocess.Popen(
                [*DIE_WITH_PARENT, *map(str, command)], env={**os.environ, **(environment or {})},
                stdin=subprocess.DEVNULL, stdout=log, stderr=log,
            )

    @property
    def log(self):
        """All that it has printed so far."""
        return self._log_path.read_text(errors="replace")

    @property
    def log_bytes(self):
        return self._log_path.read_bytes()

    def address(self, tenant=None):
        """(host, port) or a socket's path. With one tenant, its name can be left out."""
        if tenant is None:
            (tenant,) = self.listeners
        return self.listeners[tenant][0]

    def connect(self, tenant=None):
        """A new connection, which is closed when the server stops."""
        return self._connect(self.address(tenant))

    def connect_admin(self):
        return self._connect(self.admin_address)

    def metrics_address(self):
        return parse_address(re.search(r"metrics listens on (\S+)", self.log)[1])

    def metrics(self, path="/metrics"):
        """The HTTP status and the text of a page of the metrics listener."""
        address = self.metrics_address()
        with contextlib.closing(http.client.HTTPConnection(*address, timeout=TIMEOUT)) as web:
            web.request("GET", path)
            response = web.getresponse()
            return response.status, response.read().decode()

    def samples(self):
        """The metrics, as a number for each name with its labels."""
        status, page = self.metrics()
        assert status == 200
        samples = [line.rsplit(" ", 1) for line in page.splitlines() if not line.startswith("#")]
        assert len(dict(samples)) == len(samples)
        return {name: float(value) for name, value in samples}

    def resident_bytes(self):
        return self._memory_status("VmRSS")

    def peak_resident_bytes(self):
        return self._memory_status("VmHWM")

    @contextlib.contextmanager
    def frozen(self):
        """Stops the process, so that all that is sent meanwhile becomes readable at once."""
        self.process.send_signal(signal.SIGSTOP)
        try:
            os.waitid(os.P_PID, self.process.pid, os.WSTOPPED)
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def stop(self, how=signal.SIGTERM):
        """Asserts a clean exit: status 0 and no sanitizer report. It may be called twice."""
        self.process.send_signal(how)
        try:
            status = self.process.wait(TIMEOUT)
        finally:
            self.kill()
        log = self.log
        assert not SANITIZER_REPORT.search(log), log
        assert status == 0, f"the server ended with status {status}:\n{log}"

    def kill(self):
        self.process.kill()
        self.process.wait()
        for client in self._clients:
            client.close()

    def _connect(self, address):
        self._clients.append(Client(address))
        return self._clients[-1]

    def _memory_status(self, field):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(rf"^{field}:\s+(\d+) kB", status, re.MULTILINE)[1]) * 1024

    def _await_start(self, started):
        try:
            wait_until(lambda: started() or self.process.poll() is not None, "the server to start")
            assert started(), f"the server did not start:\n{self.log}"
        except BaseException:
            self.kill()
            raise


class Mcdos(Server):
    """Tenants with no `listen` get a free loopback port, unless the flags have -p."""

    def __init__(self, folder, flags=(), config=None, name="mcdos", wrapper=()):
        command = [*wrapper, program(name), *user_flags()]
        if "-p" not in flags:
            command += ["-p", 0]
        if config is not None:
            self.config_path = folder / "mcdos.ini"
            self.config_path.write_text(config)
            command += ["--config", self.config_path]
        super().__init__([*command, *flags], folder)
        self._await_start(lambda: READY_LINE.search(self.log))
        for tenant, address in LISTENER_LINE.findall(self.log):
            if tenant:
                self.listeners.setdefault(tenant, []).append(parse_address(address))
            else:
                self.admin_address = parse_address(address)


class Memcached(Server):
    def __init__(self, folder, flags=()):
        # Under `-p -1` memcached takes a free port and writes its number to this file.
        port_file = folder / "port"
        command = [peer("memcached"), *user_flags(), "-l", "127.0.0.1", "-p", -1, "-U", 0, *flags]
        super().__init__(command, folder, {"MEMCACHED_PORT_FILENAME": str(port_file)})
        self._await_start(port_file.exists)
        self.listeners["default"] = [("127.0.0.1", int(port_file.read_text().split()[-1]))]

    def stop(self, how=signal.SIGKILL):
        """Its exit is not under test, and a clean one takes it a second."""
        self.kill()
