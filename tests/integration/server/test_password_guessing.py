"""Wrong passwords are checked slowly, however they are sent, and the right one still gets in."""

import contextlib
import socket
import struct
import time

import pytest

from harness import Client, config_for, wait_until
from harness.client import storage_request

FREE_GUESSES = 10
WAIT_SECONDS = 1


class Text:
    @staticmethod
    def request(user, password):
        return storage_request("set", "auth", f"{user} {password}")

    @staticmethod
    def is_admitted(client):
        reply = client.read_line().strip()
        return {b"STORED": True, b"CLIENT_ERROR authentication failure": False}[reply]


class Sasl:
    @staticmethod
    def request(user, password):
        body = f"PLAIN\0{user}\0{password}".encode()
        return struct.pack("!BBH4xI12x", 0x80, 0x21, len("PLAIN"), len(body)) + body

    @staticmethod
    def is_admitted(client):
        status, length = struct.unpack("!6xHI12x", client.read(24))
        client.read(length)
        return {0: True, 0x20: False}[status]


@pytest.fixture(params=[Text, Sasl])
def login(request):
    return request.param


@pytest.fixture
def server(mcdos, tmp_path, monkeypatch):
    users = tmp_path / "users"
    users.write_text("web:secret\nops:secret\n")
    monkeypatch.setenv("MEMCACHED_SASL_PWDB", str(users))
    return mcdos("-t", 1, "-c", 100, "-Y", users, "-S",
                 config=config_for({"web": {}}, memory="64M", admin="127.0.0.1:0"))


def log_in(client, login, user, password):
    client.send(login.request(user, password))
    return login.is_admitted(client)


def use_up_the_free_guesses(client, login, user="web"):
    for _ in range(FREE_GUESSES):
        assert not log_in(client, login, user, "wrong")


@pytest.fixture
def operator(server):
    client = server.connect_admin()
    assert log_in(client, Text, "ops", "secret")
    return client


def test_a_connection_gets_one_guess_a_second(server, operator, login):
    start = time.monotonic()
    guessers = [connect() for connect in (server.connect, server.connect_admin) * 3]
    for number, guesser in enumerate(guessers):
        guesser.send(b"".join(login.request(f"user{number}-{n}", "wrong") for n in range(200)))
    assert log_in(server.connect(), login, "web", "secret")
    assert not any(login.is_admitted(guesser) for guesser in guessers)
    guesses = operator.stats()["auth_errors"]
    seconds = time.monotonic() - start
    assert FREE_GUESSES <= guesses <= FREE_GUESSES + (len(guessers) + 1) * seconds / WAIT_SECONDS


def test_the_right_password_waits_too_so_silence_tells_nothing(server, login):
    assert log_in(server.connect(), login, "web", "secret")
    use_up_the_free_guesses(server.connect(), login)
    for password in "wrong", "secret":
        start = time.monotonic()
        assert log_in(server.connect(), login, "web", password) == (password == "secret")
        assert time.monotonic() - start >= WAIT_SECONDS


def test_guesses_whose_sender_leaves_are_dropped_unchecked(server, operator, login):
    start = time.monotonic()
    use_up_the_free_guesses(server.connect(), login)
    for number in range(2, 50):
        with socket.create_connection(server.address(), None, (f"127.0.0.{number}", 0)) as guesser:
            guesser.sendall(login.request("web", "wrong"))
    wait_until(lambda: operator.stats()["total_connections"] >= 50)
    wait_until(lambda: operator.stats()["curr_connections"] == 2)
    assert operator.stats()["auth_errors"] <= FREE_GUESSES + time.monotonic() - start


def test_guesses_at_another_user_do_not_delay_one_who_has_logged_in_before(server, login):
    """A login that had to wait would be dropped, since its client has closed its own half."""
    assert log_in(server.connect(), login, "web", "secret")
    use_up_the_free_guesses(server.connect(), login, "ops")
    with contextlib.ExitStack() as stack:
        with server.frozen():
            client = stack.enter_context(Client(server.address()))
            client.send(login.request("web", "secret"))
            client.socket.shutdown(socket.SHUT_WR)
        assert login.is_admitted(client)


def test_a_router_outwaits_the_delay_at_its_replica(cluster, tmp_path):
    (tmp_path / "users").write_text("web:secret\n")
    guesser = cluster.add_replica("-Y", tmp_path / "users").connect()
    use_up_the_free_guesses(guesser, Text)
    guesser.send(Text.request("web", "wrong") * 100)
    router = cluster.start_router(cluster.file({"a": {"credentials": tmp_path / "users"}}))
    client = router.connect()
    wait_until(lambda: client.store("set", "key", "value") == b"STORED", "the link to log in")
