"""SIGHUP and `reload`: what changes, what stays, and what is refused."""

import re
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

from harness.client import Client
from harness.config import config_for
from harness.server import LISTENER_LINE, parse_address
from harness.waiting import wait_until

WEB, API = {"budget": "8M"}, {"budget": "4M"}


def file_for(tenants, **server):
    return config_for(tenants, **{"memory": "64M", "admin": "127.0.0.1:0", **server})


def try_reload(server, text):
    server.config_path.write_text(text)
    with Client(server.admin_address) as admin:
        return admin.command("reload")


def reload(server, tenants, **settings):
    assert try_reload(server, file_for(tenants, **settings)) == b"OK"
    for tenant, address in LISTENER_LINE.findall(server.log):
        if tenant:
            server.listeners[tenant] = [parse_address(address)]


@pytest.fixture
def server(mcdos):
    return mcdos(config=file_for({"web": WEB, "api": API}))


def test_a_tenant_is_added_and_the_others_keep_their_connections(server):
    web = server.connect("web")
    web.set("key", "web's")
    reload(server, {"new": API, "api": API, "web": WEB})
    assert server.connect("new").get("key") is None
    assert web.get("key") == server.connect("web").get("key") == b"web's"
    assert web.stats("tenant")["name"] == "web"


def test_a_removed_tenant_loses_its_connections_and_its_port(server):
    web, api = server.connect("web"), server.connect("api")
    api.set("key", "api's")
    web.send(b"set large 0 0 500000\r\n" + b"x" * 100000)
    reload(server, {"api": API})
    assert web.read_to_end() == b""
    with pytest.raises(ConnectionRefusedError):
        server.connect("web")
    assert api.get("key") == b"api's"


def test_a_tenant_in_anothers_place_inherits_nothing(mcdos, tmp_path):
    settings = {**WEB, "listen": tmp_path / "socket"}
    server = mcdos(config=file_for({"first": settings}))
    client = server.connect("first")
    for name in "second", "third", "first":
        client.set("key", "value")
        reload(server, {name: settings})
        assert client.read_to_end() == b""
        client = server.connect("first")
        stats = client.stats()
        assert (stats["cmd_set"], stats["curr_connections"]) == (0, 1)
        assert client.get("key") is None


def test_sighup_shrinks_a_tenant_under_its_open_connection(server):
    web = server.connect("web")
    web.set_many((f"key{i}", b"x" * 1000) for i in range(5000))
    server.config_path.write_text(file_for({"web": {"budget": "1M"}, "api": API}))
    server.process.send_signal(signal.SIGHUP)
    wait_until(lambda: web.stats("tenant")["charged"] <= 1 << 20, "the list to shrink")
    assert web.stats("tenant")["budget"] == 1 << 20
    assert web.get("key4999") is not None


def test_access_changes_on_open_connections(server):
    web = server.connect("web")
    web.set("key", "old")
    reload(server, {"web": {**WEB, "access": "read-only", "flush": "no"}, "api": API})
    assert web.store("set", "key", "new") != b"STORED"
    assert web.command("flush_all") != b"OK"
    assert web.get("key") == b"old"
    reload(server, {"web": WEB, "api": API})
    web.set("key", "new")


def test_a_lower_connection_limit_refuses_only_newcomers(server):
    clients = [server.connect("web") for _ in range(2)]
    for client in clients:
        client.set("key", "value")
    reload(server, {"web": {**WEB, "max_connections": 1}, "api": API})
    assert server.connect("web").read_to_end() == b"ERROR Too many open connections\r\n"
    assert [client.get("key") for client in clients] == [b"value"] * 2


def test_a_shared_connection_outlives_one_of_its_prefixes(mcdos):
    tenants = {name: {**API, "listen": None, "prefix": f"{name}:"} for name in ("web", "api")}
    server = mcdos(config=file_for(tenants))
    client = server.connect("web")
    client.set("web:key", "web's")
    client.set("api:key", "api's")
    reload(server, {"api": tenants["api"]})
    assert client.get("api:key") == b"api's"
    assert client.store("set", "web:key", "again") != b"STORED"


@pytest.mark.parametrize("text, cause", [
    (file_for({"web": {"budgett": "1M"}}), r"mcdos\.ini:\d+.*budgett"),
    (file_for({"web": {"budget": "1M"}}, threads=7), "threads.*restart"),
    (file_for({"web": {"budget": "1M"}, "new": {**API, "listen": "SOCKET"},
               "late": {**API, "listen": "TAKEN"}}), "late cannot listen.*in use"),
], ids=["a mistake", "a change that needs a restart", "an address in use"])
def test_a_refused_file_changes_nothing_and_says_why(server, tmp_path, text, cause):
    web, api = server.connect("web"), server.connect("api")
    api.set("key", "value")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        text = text.replace("TAKEN", "%s:%d" % taken.getsockname())
        reply = try_reload(server, text.replace("SOCKET", str(tmp_path / "socket")))
    assert re.search(f"ERROR.*{cause}", reply.decode())
    assert re.search(f"nothing has changed: .*{cause}", server.log)
    assert not (tmp_path / "socket").exists()
    assert web.stats("tenant")["budget"] == 8 << 20
    assert api.get("key") == server.connect("api").get("key") == b"value"
    reload(server, {"web": WEB})


def test_sighup_with_no_file_says_so_and_serves_on(mcdos):
    server = mcdos()
    server.process.send_signal(signal.SIGHUP)
    wait_until(lambda: "no file to read" in server.log, "the refusal")
    server.connect().set("key", "value")


def test_traffic_goes_on_through_many_reloads(server):
    over = Event()

    def work(name):
        rounds = 0
        while rounds == 0 or not over.is_set():
            rounds += 1
            with Client(server.address("web")) as client:
                client.set(name, str(rounds) * 5000)
                assert client.get(name) == str(rounds).encode() * 5000

    with ThreadPoolExecutor() as pool:
        workers = [pool.submit(work, f"key{i}") for i in range(3)]
        try:
            for i in range(30):
                reload(server, {f"added{i}": API, "web": {"budget": f"{8 + i % 3}M"}})
                server.connect(f"added{i}").set("key", "value")
        finally:
            over.set()
    for worker in workers:
        worker.result()
