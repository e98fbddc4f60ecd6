"""The server as a process: listeners, users, limits on connections and signals."""

import os
import pwd
import re
import resource
import signal
import socket
import stat
from pathlib import Path

import pytest

from harness import Client, config_for, run, wait_until
from harness.programs import user_flags

VERSION = b"VERSION 1.6.45"
REFUSAL = b"ERROR Too many open connections\r\n"
NO_KEYS = b"CLIENT_ERROR the admin listener has no keys; use a tenant's listener\r\n"
TENANTS = config_for(
    {"own": {}, "web": {"keyspace": "common"}, "api": {"keyspace": "common"}},
    memory="64M", admin="127.0.0.1:0",
)

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root")


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


def on_path(path):
    return config_for({"web": {"listen": path}})


def test_with_no_flag_it_listens_on_loopback_and_says_how_to_open_up(mcdos):
    server = mcdos()
    assert {host for host, _ in server.listeners["default"]} <= {"127.0.0.1", "::1"}
    assert "-l 0.0.0.0" in server.log
    assert server.connect().stats("settings")["tcpport"] == server.address()[1]


@pytest.mark.parametrize("host", [
    "127.0.0.1", "localhost",
    pytest.param("::1", marks=pytest.mark.skipif(not has_ipv6(), reason="no IPv6 here")),
])
def test_it_listens_where_it_is_told(mcdos, host):
    server = mcdos("-l", host)
    assert [name for name, _ in server.listeners["default"]] == [host]
    assert server.connect().command("version") == VERSION
    assert "loopback only" not in server.log


def test_a_port_in_use_fails_with_the_cause(mcdos):
    _, port = mcdos().address()
    result = run("mcdos", *user_flags(), "-l", "127.0.0.1", "-p", port)
    assert result.returncode == 1
    assert f"cannot listen on 127.0.0.1:{port}: Address already in use" in result.stderr


def test_a_socket_file_is_private_and_goes_with_the_server(mcdos, tmp_path):
    path = tmp_path / "s"
    server = mcdos(config=on_path(path))
    assert server.connect().command("version") == VERSION
    assert stat.S_IMODE(path.stat().st_mode) == 0o700
    server.stop()
    assert not path.exists()


def test_an_abandoned_socket_file_is_replaced(mcdos, tmp_path):
    with socket.socket(socket.AF_UNIX) as abandoned:
        abandoned.bind(str(tmp_path / "s"))
    assert mcdos(config=on_path(tmp_path / "s")).connect().command("version") == VERSION


def test_a_live_socket_or_another_file_is_left_alone(mcdos, tmp_path):
    server = mcdos(config=on_path(tmp_path / "s"))
    (tmp_path / "file").write_text("precious")
    for name in ("s", "file"):
        (tmp_path / "second.ini").write_text(on_path(tmp_path / name))
        assert run("mcdos", *user_flags(), "--config", tmp_path / "second.ini").returncode == 1
    assert server.connect().command("version") == VERSION
    assert (tmp_path / "file").read_text() == "precious"


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_it_cleanly_in_the_middle_of_transfers(mcdos, how):
    server = mcdos()
    reader = server.connect()
    reader.set("large", bytes(900_000))
    reader.send(b"get large\r\n" * 100)
    server.connect().send(b"set other 0 0 900000\r\n" + bytes(50_000))
    server.connect().send(b"get unfinished")
    watcher = server.connect()
    wait_until(lambda: watcher.stats()["bytes_read"] > 950_000)
    server.stop(how)
    assert f"stopping on {how.name}" in server.log


@as_root
@pytest.mark.parametrize("flags, cause", [([], "-u USER"), (["-u", "no-such"], '"no-such"')])
def test_root_must_name_a_user(flags, cause):
    result = run("mcdos", "-p", 0, *flags)
    assert result.returncode == 2
    assert cause in result.stderr


@as_root
@pytest.mark.optimized  # the leak checker cannot inspect a process that has changed its user
def test_root_becomes_the_user(mcdos):
    server = mcdos("-u", "nobody")
    nobody = pwd.getpwnam("nobody")
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    assert re.search(r"^Uid:(.*)", status, re.M)[1].split() == 4 * [str(nobody.pw_uid)]
    assert re.search(r"^Groups:(.*)", status, re.M)[1].split() == [str(nobody.pw_gid)]
    assert server.connect().command("version") == VERSION


def test_connections_past_the_limit_are_refused_until_one_closes(mcdos):
    server = mcdos("-c", 3, config=TENANTS)
    clients = [server.connect("web") for _ in range(3)]
    assert [client.command("version") for client in clients] == 3 * [VERSION]
    assert server.connect("web").read_to_end() == REFUSAL
    assert clients[0].stats()["rejected_connections"] == 1

    with server.connect_admin() as admin:
        assert admin.stats()["curr_connections"] == 4
        admin.send(b"quit\r\n")
        assert admin.read_to_end() == b""
    clients[1].send(b"quit\r\n")
    assert clients[1].read_to_end() == b""
    assert server.connect("web").command("version") == VERSION


def test_out_of_descriptors_it_pauses_and_recovers(mcdos):
    server = mcdos()
    watcher = server.connect()
    assert watcher.stats()["listen_disabled_num"] == 0
    limits = resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE)
    in_use = len(os.listdir(f"/proc/{server.process.pid}/fd"))
    resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (in_use, limits[1]))
    with Client(server.address()) as late:
        wait_until(lambda: watcher.stats()["listen_disabled_num"] >= 2)
        assert watcher.stats()["time_in_listen_disabled_us"] > 0
        resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, limits)
        assert late.command("version") == VERSION
    assert watcher.stats()["accepting_conns"] == 1


def test_each_tenant_has_its_own_counters_and_the_admin_their_sum(mcdos):
    server = mcdos(config=TENANTS)
    own, web, admin = server.connect("own"), server.connect("web"), server.connect_admin()
    own.get_many(["a", "b"])
    for _ in range(5):
        server.connect("web").get("a")
    assert [client.stats()["cmd_get"] for client in (own, web, admin)] == [2, 5, 7]
    assert web.stats("tenant")["name"] == "web"
    assert admin.stats("tenants")["web:misses"] == 5

    assert own.command("stats reset") == b"RESET"
    assert [client.stats()["cmd_get"] for client in (own, web)] == [0, 5]
    assert admin.command("stats reset") == b"RESET"
    assert web.stats()["cmd_get"] == 0


def test_the_admins_sum_takes_in_the_last_tenant_though_no_other_has_had_a_client(mcdos):
    tenants = {f"t{number}": {} for number in range(100)}
    server = mcdos(config=config_for(tenants, memory="64M", admin="127.0.0.1:0"))
    last, admin = server.connect("t99"), server.connect_admin()
    last.get("a")
    assert admin.stats()["cmd_get"] == 1
    assert admin.command("stats reset") == b"RESET"
    assert last.stats()["cmd_get"] == 0


def test_the_admin_listener_refuses_keys_and_stays_in_step(mcdos):
    admin = mcdos(config=TENANTS).connect_admin()
    admin.exchange(
        b"get a\r\nset a 0 0 4\r\nquit\r\nincr a 1\r\ntouch a 1\r\ndelete a\r\nversion\r\n",
        5 * NO_KEYS + VERSION + b"\r\n",
    )


def test_a_shared_keyspace_is_flushed_only_by_the_admin(mcdos):
    server = mcdos(config=TENANTS)
    own, web = server.connect("own"), server.connect("web")
    web.set("a", "1")
    assert web.command("flush_all") == b"CLIENT_ERROR flush_all not allowed"
    assert web.stats("settings")["flush_enabled"] == "no"
    assert own.command("flush_all") == b"OK"
    assert web.get("a") == b"1"
    assert server.connect_admin().command("flush_all") == b"OK"
    assert web.get("a") is None


def test_only_the_admin_changes_verbosity_where_tenants_are_declared(mcdos):
    server = mcdos(config=TENANTS)
    for client, level in ((server.connect("web"), 0), (server.connect_admin(), 1),
                          (mcdos().connect(), 1)):
        assert client.command("verbosity 1") == b"OK"
        assert client.stats("settings")["verbosity"] == level


def test_check_prints_the_plan_and_serves_nothing(tmp_path):
    (tmp_path / "a.ini").write_text(TENANTS)
    result = run("mcdos", "--config", tmp_path / "a.ini", "--check")
    assert (result.returncode, result.stderr) == (0, "")
    assert "common" in result.stdout


@pytest.mark.parametrize("text, cause", [
    ("[server]\nmemroy = 1G\n", "a.ini:2"),
    ("[tenant a]\n[flow a]\nzipf = steep\n", "a.ini:3"),
    ("[tenant a]\n[tenant b]\n", "a.ini:2"),
])
def test_a_bad_file_exits_2_with_the_place(tmp_path, text, cause):
    (tmp_path / "a.ini").write_text(text)
    result = run("mcdos", *user_flags(), "-p", 0, "--config", tmp_path / "a.ini")
    assert result.returncode == 2
    assert cause in result.stderr


def test_a_bad_flag_exits_2_with_the_cause():
    result = run("mcdos", "-t", "many")
    assert result.returncode == 2
    assert "many" in result.stderr
