"""No tenant or unauthenticated client can use up connection memory, connections or threads."""

import contextlib
import select

import pytest

from harness import Client, config_for, wait_until
from harness.client import storage_request
from harness.tls import Authority, TlsClient

LARGE = 1_000_000
VERSION = b"VERSION 1.6.45"
ADMIN = "127.0.0.1:0"


def is_served(client):
    with contextlib.suppress(ConnectionError):
        client.send("version\r\n")
        return client.read_line().startswith(VERSION)
    return False


def connect_until_refused(server, tenant):
    """Connects until it is refused, and returns how many got in."""
    return next(count for count in range(1000) if not is_served(server.connect(tenant)))


@pytest.mark.parametrize("others", [0, 20])
def test_a_tenant_moves_its_largest_item_while_another_trickles(mcdos, rng, others):
    tenants = {name: {} for name in ("greedy", "web", *range(others))}
    server = mcdos("-t", 2, config=config_for(tenants, memory="64M", connection_memory="8M"))
    web, watcher = server.connect("web"), server.connect("greedy")
    tricklers = [server.connect("greedy") for _ in range(30)]
    for client in tricklers:
        client.send(b"set slow 0 0 %d\r\n" % LARGE)

    def trickle():
        for client in tricklers:
            client.send(b"x")
        return watcher.stats()["connection_memory_waits"] >= 20

    wait_until(trickle, "the greedy tenant to have all that it can")
    for _ in range(5):
        trickle()
        value = rng.randbytes(LARGE)
        web.set("key", value)
        assert web.get("key") == value
    assert web.stats()["connection_memory_waits"] == 0


def test_a_quarter_of_the_connections_is_set_aside_for_the_tenants(mcdos):
    server = mcdos("-c", 40, config=config_for({"web": {}, "api": {}}, memory="64M", admin=ADMIN))
    assert connect_until_refused(server, "web") == 35
    assert connect_until_refused(server, "api") == 5
    # A refused connection is told so a moment before it is closed.
    admin = server.connect_admin()
    wait_until(lambda: admin.stats()["curr_connections"] == 41, "41 connections to be open")


def test_tenants_known_by_prefix_share_one_reserve(mcdos):
    tenants = {name: {"listen": None, "prefix": f"{name}:"} for name in "abc"} | {"api": {}}
    server = mcdos("-c", 40, config=config_for(tenants, memory="64M"))
    assert (connect_until_refused(server, "b"), connect_until_refused(server, "api")) == (35, 5)


def test_their_connections_stay_in_that_reserve_when_the_first_of_them_goes(mcdos):
    def file(names):
        tenants = {name: {"listen": None, "prefix": f"{name}:"} for name in names} | {"api": {}}
        return config_for(tenants, memory="64M", admin=ADMIN)

    server = mcdos("-c", 40, config=file("abc"))
    assert connect_until_refused(server, "b") == 35
    server.config_path.write_text(file("bc"))
    assert server.connect_admin().command("reload") == b"OK"
    assert (connect_until_refused(server, "b"), connect_until_refused(server, "api")) == (0, 5)


def test_a_new_tenant_inherits_no_connections_from_one_that_has_gone(mcdos):
    shared = {name: {"listen": None, "prefix": f"{name}:"} for name in "ab"}
    server = mcdos("-c", 40, config=config_for(shared, memory="64M", admin=ADMIN))
    admin = server.connect_admin()
    assert all(is_served(server.connect("b")) for _ in range(10))
    path = server.config_path.with_name("api.sock")
    server.listeners["api"] = [path]
    for others in {}, {"api": {"listen": path, "max_connections": 3}}:
        tenants = {"b": shared["b"], **others}
        server.config_path.write_text(config_for(tenants, memory="64M", admin=ADMIN))
        assert admin.command("reload") == b"OK"
    assert connect_until_refused(server, "api") == 3


def test_a_reload_divides_the_connections_anew(mcdos):
    server = mcdos("-c", 40, config=config_for({"web": {}}, memory="64M", admin=ADMIN))
    assert connect_until_refused(server, "web") == 40
    path = server.config_path.with_name("api.sock")
    tenants = {"web": {}, "api": {"listen": path}}
    server.config_path.write_text(config_for(tenants, memory="64M", admin=ADMIN))
    assert server.connect_admin().command("reload") == b"OK"
    server.listeners["api"] = [path]
    assert (connect_until_refused(server, "api"), connect_until_refused(server, "web")) == (5, 0)


@pytest.mark.parametrize("flags", [(), ("-Y",)])
def test_with_one_tenant_every_connection_counts_against_the_limit(mcdos, tmp_path, flags):
    (tmp_path / "users").write_text("web:secret\n")
    server = mcdos("-c", 10, *(flags and ("-Y", tmp_path / "users")))
    first = [server.connect() for _ in range(10)]
    assert server.connect().read_to_end() == b"ERROR Too many open connections\r\n"
    for client in first:
        assert client.store("set", "auth", "web secret") == b"STORED"


def test_those_who_never_log_in_keep_nobody_out(mcdos, tmp_path):
    (tmp_path / "users").write_text("web:secret\napi:secret\nops:secret\n")
    tenants = {name: {"listen": None, "user": name} for name in ("web", "api")}
    server = mcdos("-c", 20, "-Y", tmp_path / "users",
                   config=config_for(tenants, memory="64M", admin=ADMIN))

    def log_in(client, user):
        assert client.store("set", "auth", f"{user} secret") == b"STORED"
        return client

    early, slow_operator = log_in(server.connect("web"), "web"), server.connect_admin()
    for _ in range(300):
        server.connect("web")
    log_in(server.connect("api"), "api").set("key", "value")
    assert log_in(slow_operator, "ops").stats()["curr_connections"] <= 20 + 64 + 2
    for _ in range(300):
        server.connect_admin()
    assert log_in(server.connect_admin(), "ops").stats()["rejected_connections"] > 500
    early.set("key", "value")


@pytest.mark.parametrize("names", [["web"], ["web", "api"]])
def test_handshakes_that_never_finish_keep_nobody_out(mcdos, tmp_path, names):
    """With one tenant they fill -c, as in memcached. The admin listener is served even then."""
    authority = Authority(tmp_path)
    certificate, key = authority.issue("server")
    server = mcdos("-c", 20, "-Z", "-o", f"ssl_chain_cert={certificate},ssl_key={key}",
                   config=config_for({name: {} for name in names}, memory="64M", admin=ADMIN))
    addresses = [*map(server.address, names), server.admin_address]
    with contextlib.ExitStack() as silent_clients:
        for address in addresses * 100:
            silent_clients.enter_context(Client(address))
        for address in addresses[len(names) == 1:]:
            with TlsClient(address, authority.client_context()) as client:
                assert is_served(client)


LONG_JOBS = {
    "absent keys": b"get" + 3_000_000 * b" k" + b"\r\n",
    "quiet appends": 900 * b"append large 0 0 1 noreply\r\nx\r\n",
}


@pytest.mark.parametrize("job", LONG_JOBS)
def test_a_long_job_with_no_replies_makes_way_for_others(mcdos, job):
    """Neither reaches -R. Each is some tens of milliseconds of work on the fastest machine."""
    client = mcdos("-t", 1, "-I", "4m").connect()
    client.set("large", bytes(4 * LARGE))
    client.send(LONG_JOBS[job] + b"mn\r\n")
    while client.read_line() != b"MN\r\n":
        continue
    assert client.stats()["conn_yields"] > 0


def test_a_swallowed_value_and_an_unread_listing_hold_up_nobody(mcdos):
    server = mcdos("-t", 1)
    client, swallowed, lister = (server.connect() for _ in range(3))
    client.set_many((f"{number:0200}", "") for number in range(40_000))
    lister.send("lru_crawler metadump all\r\n")
    swallowed.send(storage_request("set", "huge", bytes(20 * LARGE))[:-LARGE])
    select.select([lister.socket], [], [])
    wait_until(lambda: {"conn_swallow", "conn_parse_cmd"} <= set(client.stats("conns").values()))
