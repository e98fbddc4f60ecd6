"""Neither a log that nobody reads nor a worker that hangs stops the thread that accepts."""

import contextlib
import fcntl
import http.client
import os
import re
import signal
import socket
import struct
import subprocess

import pytest

from harness import Client, config_for, program, wait_until
from harness.programs import user_flags
from harness.server import DIE_WITH_PARENT, parse_address
from harness.waiting import TIMEOUT


@contextlib.contextmanager
def with_full_log(*flags):
    """Yields a server whose standard error is a full pipe, and a function that reads it all."""
    reader, writer = os.pipe()
    os.write(writer, b"\n" * fcntl.fcntl(writer, fcntl.F_GETPIPE_SZ))
    command = [*DIE_WITH_PARENT, program("mcdos"), *user_flags(), *map(str, flags)]
    process = subprocess.Popen(command, stderr=writer)
    with open(reader, "rb") as log, open(writer, "wb") as our_end:
        def read_log():
            assert os.get_blocking(writer)
            our_end.close()
            return log.read().decode().strip()

        try:
            yield process, read_log
        finally:
            process.kill()
            process.wait()


def connect_once_listening(path):
    def listens():
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(str(path)) == 0

    wait_until(listens, "the server to listen")
    return Client(path)


@pytest.mark.parametrize("is_read_at_last", [False, True])
def test_a_full_log_stops_nothing_and_lost_lines_are_counted(tmp_path, is_read_at_last):
    path = tmp_path / "socket"
    with with_full_log("-vv", "-s", path) as (process, read_log):
        def loses_lines():
            for _ in range(200):
                with socket.socket(socket.AF_UNIX) as visitor:
                    visitor.setblocking(False)
                    visitor.connect_ex(str(path))
            with Client(path) as client:
                client.exchange("mn\r\n", "MN\r\n")
            return watcher.stats()["log_lines_lost"] > 0

        with connect_once_listening(path) as watcher:
            wait_until(loses_lines, "the log's queue to fill")
        process.send_signal(signal.SIGTERM)
        if is_read_at_last:
            log = read_log()
            assert "mcdos: ready\n" in log and "mcdos: stopping on SIGTERM" in log
        assert process.wait(TIMEOUT) == 0


@pytest.mark.parametrize("flag, status", [("-Y", 2), ("--config", 2), ("-s", 1)])
def test_the_cause_of_a_failed_start_waits_for_the_logs_reader(tmp_path, flag, status):
    with with_full_log("-p", 0, flag, tmp_path / "absent" / "file") as (process, read_log):
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.3)
        assert "absent/file" in read_log()
        assert process.wait(TIMEOUT) == status


def fetch(server, path):
    address = parse_address(re.search(r"metrics listens on (\S+)", server.log)[1])
    with contextlib.closing(http.client.HTTPConnection(*address, timeout=TIMEOUT)) as web:
        web.request("GET", path)
        return web.getresponse().status


@pytest.fixture
def password_daemon(tmp_path, monkeypatch):
    """Stands in for saslauthd. A worker that asks it about a password hangs until it answers."""
    (tmp_path / "memcached.conf").write_text(
        f"mech_list: plain\npwcheck_method: saslauthd\nsaslauthd_path: {tmp_path}/mux\n")
    monkeypatch.setenv("SASL_CONF_PATH", str(tmp_path))
    with socket.socket(socket.AF_UNIX) as daemon:
        daemon.settimeout(TIMEOUT)
        daemon.bind(f"{tmp_path}/mux")
        daemon.listen()
        yield daemon


@pytest.fixture
def server(mcdos, tmp_path, password_daemon):
    """It has two workers, which get connections in turn."""
    (tmp_path / "users").write_text("ops:secret\n")
    config = config_for({"web": {}, "api": {}}, memory="64M", metrics="127.0.0.1:0")
    return mcdos("-t", 2, "-c", 10, "-S", "-Y", tmp_path / "users", config=config)


def hang_worker_of(client, password_daemon):
    """The worker hangs until the socket that this returns is closed."""
    body = b"PLAIN\0web\0secret"
    client.send(struct.pack("!BBH4xI12x", 0x80, 0x21, len("PLAIN"), len(body)) + body)
    return password_daemon.accept()[0]


def is_let_in(client):
    with client, contextlib.suppress(ConnectionError):
        return client.store("set", "auth", "ops secret") == b"STORED"


def log_in(client):
    assert client.store("set", "auth", "ops secret") == b"STORED"
    return client


@pytest.mark.parametrize("hung", range(2))
def test_health_fails_while_any_worker_hangs_and_the_others_serve(server, password_daemon, hung):
    clients = [server.connect("web") for _ in range(2)]
    asker = log_in(clients[1 - hung])
    address = parse_address(re.search(r"metrics listens on (\S+)", server.log)[1])
    with hang_worker_of(clients[hung], password_daemon), Client(address) as scraper:
        asker.send("stats conns\r\n")
        scraper.send("GET /metrics HTTP/1.1\r\n\r\n")
        assert fetch(server, "/health") == 503
        log_in([server.connect("api") for _ in range(2)][1 - hung]).set("key", "value")
    assert sum(b":listen_addr " in line for line in iter(asker.read_line, b"END\r\n")) == 2
    wait_until(lambda: fetch(server, "/health") == fetch(server, "/metrics") == 200)


def test_a_flood_of_connections_does_not_wait_for_a_worker_that_hangs(server, password_daemon):
    with hang_worker_of(server.connect("web"), password_daemon):
        flood = [server.connect("web") for _ in range(200)]
        assert fetch(server, "/health") == 503
        assert flood[-1].read_line() == b"ERROR Too many open connections\r\n"
    wait_until(lambda: fetch(server, "/health") == 200)
    # The flood's connections count until the worker has caught up and refused them.
    wait_until(lambda: is_let_in(server.connect("api")))


def test_a_signal_is_taken_while_requests_wait_for_a_worker(server, password_daemon):
    stuck, asker = server.connect("web"), log_in(server.connect("web"))
    with hang_worker_of(stuck, password_daemon):
        asker.send("stats conns\r\n")
        assert fetch(server, "/health") == 503
        server.process.send_signal(signal.SIGTERM)
        wait_until(lambda: "stopping on SIGTERM" in server.log)
    assert server.process.wait(TIMEOUT) == 0
