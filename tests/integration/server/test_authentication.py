"""Passwords, by -Y and by SASL, and the tenants that they lead to."""

import hmac
import signal
import socket
import struct
import subprocess

import bmemcached
import pytest

from harness.client import storage_request
from harness.config import config_for
from harness.programs import peer, run, user_flags
from harness.tls import Authority
from harness.waiting import wait_until

USERS = "web:w3b-secret\napi:with:colons and spaces\nops:0ps-secret\n"
ADMITTED, REFUSED = b"STORED", b"CLIENT_ERROR authentication failure"
GET, LIST_MECHANISMS, AUTHENTICATE, STEP = 0x00, 0x20, 0x21, 0x22
DONE, NOT_FOUND, AUTH_ERROR, AUTH_CONTINUE = 0x00, 0x01, 0x20, 0x21
BY_USER = {name: {"listen": None, "user": name} for name in ("web", "api")}


@pytest.fixture
def users(tmp_path):
    path = tmp_path / "users"
    path.write_text(USERS)
    return path


@pytest.fixture
def sasl_users(users, monkeypatch):
    monkeypatch.setenv("MEMCACHED_SASL_PWDB", str(users))
    return users


def log_in(client, user, password):
    return client.store("set", "auth", f"{user} {password}")


def ask(client, opcode, key=b"", value=b""):
    """One binary request. Returns the reply's status and body."""
    client.send(struct.pack("!BBH4xI12x", 0x80, opcode, len(key), len(key + value)) + key + value)
    status, length = struct.unpack("!6xHI12x", client.read(24))
    return status, client.read(length)


def plain(client, user, password, acting_as=""):
    return ask(client, AUTHENTICATE, b"PLAIN", f"{acting_as}\0{user}\0{password}".encode())[0]


def test_only_the_right_password_gets_in(mcdos, users):
    client = mcdos("-Y", users).connect()
    for user, password in [("web", "w3b-secre"), ("web", "w3b-secrett"), ("ops", "w3b-secret"),
                           ("nobody", "w3b-secret")]:
        assert log_in(client, user, password) == REFUSED
    assert log_in(client, "web", "w3b-secret") == ADMITTED
    client.set("key", "value")


@pytest.mark.parametrize("command", ["get key", "mg key v", "stats", "flush_all", "delete key"])
def test_a_command_before_the_login_is_refused(mcdos, users, command):
    server = mcdos("-Y", users)
    owner = server.connect()
    log_in(owner, "web", "w3b-secret")
    owner.set("key", "value")
    assert server.connect().command(command) == b"CLIENT_ERROR unauthenticated"
    assert owner.get("key") == b"value"


def test_too_long_a_line_before_login_is_cut_off_even_if_it_arrives_whole(mcdos, users):
    client = mcdos("-Y", users).connect()
    client.exchange("x" * 16382 + "\r\n", "CLIENT_ERROR unauthenticated\r\n")
    client.send("x" * 16383 + "\r\n")
    assert client.read_to_end() == b""


def test_no_secret_reaches_the_log_or_the_statistics(mcdos, users):
    server = mcdos("-Y", users, "-vv")
    client = server.connect()
    log_in(client, "mistyped-secret", "wrong-secret")
    log_in(client, "web", "w3b-secret")
    shown = f"{client.stats()}{client.stats('settings')}{server.log}"
    assert "wrong user or password" in shown
    assert "-secret" not in shown


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_a_windows_editor_works(mcdos, users, encoding):
    users.write_bytes("web:sécret\r\n\r\nops:other".encode(encoding))
    assert log_in(mcdos("-Y", users).connect(), "web", "sécret") == ADMITTED


@pytest.mark.parametrize("text, cause", [
    (None, "No such file"),
    ("\n", "no user"),
    ("web:fine\nlone-secret\n", "users:2: a line must be USER:PASSWORD"),
    ("web:\n", "users:1"),
])
def test_a_bad_file_stops_start_up_without_being_quoted(tmp_path, text, cause):
    if text is not None:
        (tmp_path / "users").write_text(text)
    result = run("mcdos", *user_flags(), "-p", 0, "-Y", tmp_path / "users", timeout=30)
    assert result.returncode == 2
    assert cause in result.stderr and "-secret" not in result.stderr


def test_sighup_reads_the_passwords_again(mcdos, users):
    server = mcdos("-Y", users)
    users.write_text("web:renewed\n")
    server.process.send_signal(signal.SIGHUP)
    wait_until(lambda: "mcdos: reloaded" in server.log, "the reload")
    client = server.connect()
    assert log_in(client, "web", "w3b-secret") == REFUSED
    assert log_in(client, "web", "renewed") == ADMITTED


def test_a_user_gets_in_as_its_tenant_and_nowhere_else(mcdos, users):
    config = config_for({**BY_USER, "other": {}}, memory="64M", admin="127.0.0.1:0")
    server = mcdos("-Y", users, config=config)
    web, ops = server.connect("web"), server.connect("web")
    assert log_in(web, "web", "w3b-secret") == ADMITTED
    assert web.stats("tenant")["name"] == "web"
    assert log_in(ops, "ops", "0ps-secret") == REFUSED
    for client in server.connect("other"), server.connect_admin():
        assert log_in(client, "web", "w3b-secret") == REFUSED
        assert log_in(client, "ops", "0ps-secret") == ADMITTED


def test_an_admin_socket_file_needs_no_login(mcdos, sasl_users, tmp_path):
    server = mcdos("-S", config=config_for(BY_USER, memory="64M", admin=tmp_path / "admin"))
    assert "web:budget" in server.connect_admin().stats("tenants")


def test_clients_not_logged_in_do_not_use_up_a_tenants_connections(mcdos, users):
    tenants = {**BY_USER, "web": {**BY_USER["web"], "max_connections": 1}}
    server = mcdos("-Y", users, config=config_for(tenants, memory="64M"))
    _, first, second = (server.connect("web") for _ in range(3))
    assert log_in(first, "web", "w3b-secret") == ADMITTED
    assert log_in(second, "web", "w3b-secret") == REFUSED
    first.close()
    wait_until(lambda: log_in(second, "web", "w3b-secret") == ADMITTED, "the slot to be free")


def test_sasl_admits_only_the_right_password(mcdos, sasl_users):
    server = mcdos("-S", "-vv")
    client = server.connect()
    assert ask(client, LIST_MECHANISMS) == (DONE, b"PLAIN")
    assert plain(client, "web", "wrong-secret") == AUTH_ERROR
    assert plain(client, "nobody", "w3b-secret") == AUTH_ERROR
    assert plain(client, "web", "w3b-secret", acting_as="api") == AUTH_ERROR
    assert ask(client, AUTHENTICATE, b"ANONYMOUS", b"guest")[0] == AUTH_ERROR
    assert ask(client, STEP, b"PLAIN", b"\0web\0w3b-secret")[0] == AUTH_ERROR
    assert plain(client, "web", "w3b-secret") == DONE
    assert ask(client, GET, b"key")[0] == NOT_FOUND
    assert "-secret" not in server.log


def test_sasl_refuses_commands_before_the_login(mcdos, sasl_users):
    server = mcdos("-S")
    assert ask(server.connect(), GET, b"key")[0] == AUTH_ERROR
    text = server.connect()
    text.send(storage_request("set", "key", "value"))
    assert b"STORED" not in text.read_to_end()


def test_the_password_file_may_name_this_machines_realm(mcdos, sasl_users):
    sasl_users.write_text(f"web@{socket.gethostname()}:w3b-secret\n")
    assert plain(mcdos("-S").connect(), "web", "w3b-secret") == DONE


def test_memcacheds_sasl_configuration_and_database_serve(mcdos, tmp_path, monkeypatch):
    database = tmp_path / "sasldb"
    subprocess.run([peer("saslpasswd2"), "-a", "memcached", "-c", "-p", "-f", database, "web"],
                   input=b"w3b-secret", check=True)
    (tmp_path / "memcached.conf").write_text(f"mech_list: cram-md5\nsasldb_path: {database}\n")
    monkeypatch.setenv("SASL_CONF_PATH", str(tmp_path))
    client = mcdos("-S", config=config_for(BY_USER, memory="64M")).connect("web")
    assert ask(client, LIST_MECHANISMS) == (DONE, b"CRAM-MD5")
    for password, expected in (b"wrong", AUTH_ERROR), (b"w3b-secret", DONE):
        status, challenge = ask(client, AUTHENTICATE, b"CRAM-MD5")
        assert status == AUTH_CONTINUE
        proof = hmac.new(password, challenge, "md5").hexdigest()
        assert ask(client, STEP, b"CRAM-MD5", f"web {proof}".encode())[0] == expected


def test_python_binary_memcached_works_with_sasl_over_tls(mcdos, sasl_users, tmp_path):
    authority = Authority(tmp_path)
    certificate, key = authority.issue("server")
    server = mcdos("-S", "-Z", "-o", f"ssl_chain_cert={certificate},ssl_key={key}",
                   config=config_for(BY_USER, memory="64M"))
    address = "%s:%d" % server.address("web")

    def connect(user, password):
        return bmemcached.Client([address], user, password, tls_context=authority.client_context())

    web, api = connect("web", "w3b-secret"), connect("api", "with:colons and spaces")
    assert web.set("key", {"for": "web"})
    assert api.get("key") is None
    assert web.get("key") == {"for": "web"}
    with pytest.raises(bmemcached.exceptions.MemcachedException):
        connect("web", "wrong").get("key")
