"""What a service manager, a container and Kubernetes see of the server."""

import contextlib
import fcntl
import os
import re
import shlex
import signal
import socket
import subprocess
import time

import pytest
import yaml

from harness import MB, ROOT, Server, config_for, program, run, wait_until
from harness.programs import user_flags
from harness.waiting import TIMEOUT

UNIT = (ROOT / "debian/mcdos.service").read_text()
DOCKERFILE = (ROOT / "Dockerfile").read_text()


class Manager:
    """The service manager's end of the notify protocol."""

    def __init__(self, name):
        self.wrapper = ["env", f"NOTIFY_SOCKET={name}"]
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(re.sub("^@", "\0", name))
        self.socket.settimeout(TIMEOUT)

    def message(self):
        """The next one, but for those that only ask for more time."""
        while True:
            lines = self.socket.recv(4096).decode().split("\n")
            fields = dict(line.split("=", 1) for line in lines)
            if set(fields) != {"EXTEND_TIMEOUT_USEC"}:
                return fields


@pytest.fixture
def manager(tmp_path, request):
    is_abstract = getattr(request, "param", "path") == "abstract"
    manager = Manager(f"@mcdos-test-{os.getpid()}" if is_abstract else str(tmp_path / "notify"))
    with manager.socket:
        yield manager


@pytest.mark.parametrize("manager", ["path", "abstract"], indirect=True)
def test_the_manager_hears_of_the_start_each_reload_and_the_stop(mcdos, manager):
    server = mcdos(config="[server]\n", wrapper=manager.wrapper)
    assert manager.message() == {"READY": "1", "STATUS": "serving",
                                 "MAINPID": str(server.process.pid)}
    for text, status in (("mistake", "serving; not reloaded: .*:1: .*"), ("", "serving")):
        server.config_path.write_text(text)
        before = time.monotonic_ns() // 1000
        server.process.send_signal(signal.SIGHUP)
        reloading, ready = manager.message(), manager.message()
        assert reloading["RELOADING"] == ready["READY"] == "1"
        assert before <= int(reloading["MONOTONIC_USEC"]) <= time.monotonic_ns() // 1000
        assert re.fullmatch(status, ready["STATUS"])
    server.stop()
    assert manager.message()["STOPPING"] == "1"


def test_a_manager_that_is_gone_stops_nothing(mcdos, tmp_path):
    server = mcdos(wrapper=["env", f"NOTIFY_SOCKET={tmp_path}/absent"])
    server.connect().set("k", "v")
    assert "cannot report to NOTIFY_SOCKET" in server.log


@contextlib.contextmanager
def another_server_saving(state):
    """A load or a save waits for that, and so lasts as long as the test wants."""
    path = state.with_suffix(".saving")
    path.unlink(missing_ok=True)
    with path.open("wb", buffering=0) as saving:
        fcntl.flock(saving, fcntl.LOCK_EX)
        saving.write(b"begun")
        yield


def test_while_it_loads_and_saves_it_is_alive_but_not_ready(manager, tmp_path):
    def assert_busy(activity):
        message = manager.message()
        assert message["STATUS"] == activity and int(message["EXTEND_TIMEOUT_USEC"]) >= 60e6
        wait_until(lambda: "metrics listens" in server.log)
        assert server.metrics("/ready") == (503, f"{activity}\n")
        assert server.metrics("/health") == (200, "ok\n")
        assert server.samples()["mcdos_ready"] == 0

    state, config = tmp_path / "state", tmp_path / "mcdos.ini"
    config.write_text(config_for({"web": {}}, metrics="127.0.0.1:0", state_file=state))
    with contextlib.ExitStack() as stack:
        with another_server_saving(state):
            server = Server([*manager.wrapper, program("mcdos"), *user_flags(), "--config", config],
                            tmp_path)
            stack.callback(server.kill)
            assert_busy("loading")
            probe = stack.enter_context(socket.create_connection(server.metrics_address(), TIMEOUT))
            probe.sendall(b"GET /rea")
            server.metrics("/ready")
        assert manager.message()["READY"] == "1"
        probe.sendall(b"dy HTTP/1.1\r\n\r\n")
        assert probe.recv(100).startswith(b"HTTP/1.1 200 ")
        assert server.samples()["mcdos_ready"] == 1

        with another_server_saving(state):
            server.process.terminate()
            assert manager.message()["STOPPING"] == "1"
            assert_busy("saving")
        server.stop()
    assert state.exists()


def unit_setting(name):
    return re.search(rf"(?m)^{name}=(.*)", UNIT)[1]


def relocated(text, folder):
    for path in "/etc/mcdos", "/run/mcdos", "/var/lib/mcdos":
        text = text.replace(path, str(folder))
    return text


def test_the_units_server_reports_to_systemd_and_keeps_its_items(mcdos, manager, tmp_path):
    assert unit_setting("Type") == "notify"
    assert f" /var/lib/{unit_setting('StateDirectory')}/" in unit_setting("ExecStart")
    config = (ROOT / "debian/mcdos.ini").read_text()
    (tmp_path / "mcdos.ini").write_text(relocated(config, tmp_path))
    _, *flags, variable = relocated(unit_setting("ExecStart"), tmp_path).split()
    assert variable == "$MCDOS_FLAGS"

    server = mcdos(*flags, wrapper=manager.wrapper)
    assert [manager.message()["STATUS"] for _ in range(2)] == ["loading", "serving"]
    server.connect().set("k", "v")
    server.stop()
    without_state = mcdos(*flags, "--memory-file=")
    assert without_state.connect().get("k") is None
    without_state.stop()
    assert mcdos(*flags).connect().get("k") == b"v"


def test_the_image_takes_a_charts_arguments_and_listens_everywhere():
    environment = dict(re.findall(r"(?m)^ENV (\w+)=(.*)", DOCKERFILE))
    chart = shlex.split('"-m 1024" --extended=modern,track_sizes "-I 5m" "-c 1024" -v "-u 11211"')
    result = run("mcdos", *chart, "--check", env={**os.environ, **environment})
    assert result.returncode == 0 and " 0.0.0.0:11211 [::]:11211" in result.stdout


@pytest.mark.optimized
@pytest.mark.parametrize("name", ["mcdos", "mcdos-ctl"])
def test_the_image_has_the_libraries_of_its_programs(name):
    headers = subprocess.check_output(["readelf", "--dynamic", program(name)], text=True)
    needed = re.findall(r"NEEDED.*\[(lib.*)\.so\.(\d+)\]", headers)
    packages = {stem.replace("_", "-") + ("-" if stem[-1].isdigit() else "") + version
                for stem, version in needed}
    # Every Debian has the first two, and libssl3 holds the third.
    assert packages - set(DOCKERFILE.split()) <= {"libc6", "libm6", "libcrypto3"} < packages


def test_the_kubernetes_examples_pod_passes_its_probes_and_keeps_its_items(mcdos, tmp_path):
    text = (ROOT / "examples/kubernetes/mcdos.yaml").read_text()
    objects = {each["kind"]: each for each in yaml.safe_load_all(relocated(text, tmp_path))}
    (container,) = objects["StatefulSet"]["spec"]["template"]["spec"]["containers"]
    ports = {port["name"]: port["containerPort"] for port in container["ports"]}
    probes = [container[probe]["httpGet"] for probe in ("livenessProbe", "readinessProbe")]
    ((name, config),) = objects["ConfigMap"]["data"].items()
    assert [ports[probe["port"]] for probe in probes] == [9150, 9150]
    (tmp_path / name).write_text(config.replace("0.0.0.0:9150", "127.0.0.1:0"))

    server = mcdos(*container["args"])
    assert [server.metrics(probe["path"])[0] for probe in probes] == [200, 200]
    assert server.connect().stats()["limit_maxbytes"] > 64 * MB
    server.connect().set("k", "v")
    server.stop()
    assert mcdos(*container["args"]).connect().get("k") == b"v"
