"""How mcdos-ctl reaches a server, and `mcdos-ctl reload`."""

import socket
from pathlib import Path

import pytest

from harness import MB, config_for, run, wait_until
from harness.ctl import ctl, text_of
from harness.tls import Authority


def web(budget, **server):
    return config_for({"web": {"budget": budget}}, memory="8M", **server)


def budget(server):
    return server.connect().stats("tenant")["budget"]


@pytest.mark.parametrize("admin", ["127.0.0.1:0", "{}/admin"])
def test_a_reload_has_taken_effect_when_the_command_returns(mcdos, tmp_path, admin):
    admin = admin.format(tmp_path)
    server = mcdos(config=web("1M", admin=admin))
    server.config_path.write_text(web("2M", admin=admin))
    result = ctl("reload", server)
    assert (result.returncode, result.stdout, budget(server)) == (0, "reloaded\n", 2 * MB)


def test_a_refused_reload_fails_with_the_servers_reason(mcdos):
    server = mcdos(config=web("1M", admin="127.0.0.1:0"))
    server.config_path.write_text(web("much", admin="127.0.0.1:0"))
    result = ctl("reload", server, "--pid", server.process.pid)
    assert result.returncode == 1 and "not reloaded" in result.stderr
    assert f"{server.config_path}:" in result.stderr and "much" in result.stderr


def test_a_tenant_is_sent_to_the_admin_listener(mcdos):
    result = ctl("reload", mcdos(config=web("1M")))
    assert result.returncode == 1 and "use the admin listener" in result.stderr


@pytest.mark.skipif(Path("/run/mcdos").exists(), reason="the package's server is on this machine")
def test_without_the_package_s_socket_the_error_names_the_flag_for_another():
    result = run("mcdos-ctl", "top", "--once")
    assert result.returncode == 1 and "admin.sock: No such file" in result.stderr
    assert "give --admin" in result.stderr


def test_a_server_without_an_admin_socket_gets_a_signal(mcdos, tmp_path):
    server = mcdos(config=web("1M"))
    server.config_path.write_text(web("2M"))
    command = ["mcdos-ctl", "reload", "--admin", tmp_path / "admin"]
    result = run(*command)
    assert result.returncode == 1 and f"cannot connect to {tmp_path}/admin: No " in result.stderr
    assert run(*command, "--pid", server.process.pid).returncode == 0
    wait_until(lambda: budget(server) == 2 * MB, "the new budget")


@pytest.mark.parametrize("has_pid", [False, True])
def test_a_reload_that_takes_the_admin_socket_away_has_no_answer(mcdos, tmp_path, has_pid):
    server = mcdos(config=web("1M", admin=tmp_path / "admin"))
    server.config_path.write_text(web("2M"))
    result = ctl("reload", server, *["--pid", server.process.pid] * has_pid)
    assert result.returncode == (0 if has_pid else 1) and "in the server's log" in result.stderr
    assert budget(server) == 2 * MB


def test_a_silent_server_is_given_up_on():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = text_of(silent.getsockname())
        result = run("mcdos-ctl", "reload", "--admin", address, "--timeout", "50ms")
    assert (result.returncode, result.stderr) == (1, f"mcdos-ctl: {address}: no reply for 50ms\n")


def test_it_logs_in_over_tls_and_says_what_is_missing(mcdos, tmp_path):
    authority = Authority(tmp_path)
    certificate, key = authority.issue("server")
    (tmp_path / "right").write_text("ops:secret\n")
    (tmp_path / "wrong").write_text("ops:guess\n")
    server = mcdos("-Z", "-o", f"ssl_chain_cert={certificate},ssl_key={key}",
                   "-Y", tmp_path / "right")
    plain = text_of(server.address())
    trusted = [f"tls:{plain}", "--cacert", authority.certificate]
    for flags, status, message in [
        ([plain], 1, "put tls: before the address"),
        ([plain, *trusted[1:]], 2, "need tls: before the address"),
        (trusted[:1], 1, "not trusted"),
        (trusted, 1, "asks for a login"),
        ([*trusted, "--credentials", tmp_path / "absent"], 2, "absent"),
        ([*trusted, "--credentials", tmp_path / "wrong"], 1, "authentication failure"),
        ([*trusted, "--credentials", tmp_path / "right"], 0, ""),
    ]:
        result = run("mcdos-ctl", "reload", "--admin", *flags)
        assert result.returncode == status and message in result.stderr, flags


def test_a_password_is_not_sent_to_a_server_that_would_store_it(mcdos, tmp_path):
    (tmp_path / "login").write_text("ops:secret\n")
    server = mcdos(config="[server]\n")
    assert ctl("reload", server, "--credentials", tmp_path / "login").returncode == 0
    assert server.connect().stats()["cmd_set"] == 0


def test_only_the_admin_listener_may_ask_for_another_tenants_statistics(mcdos):
    server = mcdos(config=config_for({"web": {"budget": "1M"}, "api": {"budget": "1M"}},
                                     admin="127.0.0.1:0"))
    admin, client = server.connect_admin(), server.connect("web")
    client.set("key", "value")
    own = client.stats("tenant")
    assert admin.stats("tenant web") == admin.stats("tenant WEB") == own
    assert client.stats("tenant web") == own and admin.stats("tenant api")["items"] == 0
    assert admin.command("stats tenant wbe") == b"CLIENT_ERROR no tenant has that name"
    assert admin.command("stats nothing web") == b"ERROR"
    for name in "api", "wbe":
        assert client.command(f"stats tenant {name}").endswith(b"use the admin listener")
