"""A router with a state file: a clean stop keeps every key, and nothing stale comes back."""

import base64
import shutil
import time

import pytest
from harness import KB, ROOT, wait_until
from harness.cluster import UNREACHABLE, await_sync, link_stats
from harness.server import Mcdos, Memcached

CATALOG = {"keyspace": "catalog"}
TENANTS = {"web": CATALOG, "api": CATALOG, "batch": {}}
ITEMS = {f"key:{number}": b"value %d" % number for number in range(3000)}
ODD_KEY = base64.b64encode(b"a b\n")


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def restart(cluster, state):
    """Stops any router, starts one on its state file, and returns its tenants' clients."""
    def start(tenants=TENANTS, *flags, **settings):
        if cluster.router is not None and cluster.router.process.poll() is None:
            cluster.router.stop()
        return cluster.start_tenants(tenants, *flags, server={"state_file": state}, **settings)

    return start


@pytest.mark.parametrize("own_listeners", [True, False])
def test_each_replica_and_then_the_router_restart_and_every_key_is_there(
        cluster, restart, own_listeners):
    tenants = {"web": {}, "api": {}}
    for _ in range(3):
        cluster.add_replica(**({"tenants": tenants} if own_listeners else {"kind": Memcached}))
    web, api = restart(tenants, copies=2)
    web.set_many(ITEMS.items())
    api.set_many((key, "api") for key in ITEMS)
    admin = cluster.router.connect_admin()
    for name in "abc":
        cluster.restart_replica(name)
        await_sync(admin)
    assert admin.stats()["cmd_get"] == 0
    web, api = restart(tenants, copies=2)
    assert web.get_many(ITEMS) == ITEMS
    assert api.get_many(ITEMS) == dict.fromkeys(ITEMS, b"api")


def test_all_that_is_known_of_a_key_comes_back(cluster, restart):
    cluster.add_replica()
    web, api, batch = restart()
    web.set("k", "v", flags=7, expiry=1000)
    api.set("marked", "v")
    api.exchange("md marked I\r\nmg marked\r\n", "HD\r\nHD X W\r\n")
    batch.set("x" * 250, bytes(100 * KB))
    batch.exchange(b"ms %b 1 b\r\no\r\n" % ODD_KEY, b"HD\r\n")
    number = int(web.command("mg k c").removeprefix(b"HD c"))

    web, api, batch = restart(TENANTS, "-t", 3, directory="1M")
    assert web.command("mg k f h c") == b"HD f7 h1 c%d" % number
    assert 900 < int(web.command("mg k t").removeprefix(b"HD t")) <= 1000
    assert set(web.command("mg marked").split()) == {b"HD", b"X", b"Z"}
    assert [client.stats("tenant")["items"] for client in (web, api, batch)] == [1, 1, 2]
    assert batch.get("x" * 250) == bytes(100 * KB)
    batch.exchange(b"mg %b b v\r\n" % ODD_KEY, b"VA 1\r\no\r\n")
    web.exchange(f"cas k 0 0 1 {number}\r\nw\r\n" * 2, "STORED\r\nEXISTS\r\n")


def test_what_was_deleted_flushed_or_has_expired_stays_gone(cluster, restart, state):
    cluster.add_replica()
    tenants = {"web": {}, "flushed": {}, "soon": {}, "later": {}}
    web, *others = restart(tenants)
    for client, delay in zip(others, (0, 1, 4)):
        client.set("k", "v")
        assert client.command(f"flush_all {delay}") == b"OK"
    web.set_many((key, "old") for key in ("deleted", "rewritten", "expired", "kept"))
    # The replica hears of none of these.
    cluster.reload(cluster.tenants_file(tenants, {"a": {"loss": 1}},
                                        {"state_file": state}))
    assert web.command("delete deleted") == b"DELETED"
    assert web.store("set", "rewritten", "new") == UNREACHABLE
    web.command("touch expired 1")
    cluster.router.stop()
    stopped = time.time()
    wait_until(lambda: time.time() > stopped + 1)

    web, flushed, soon, later = restart(tenants)
    assert web.get_many(["deleted", "rewritten", "expired", "kept"]) == {"kept": b"old"}
    assert (flushed.get("k"), soon.get("k")) == (None, None)
    wait_until(lambda: later.get("k") is None, "the delayed flush")


def test_a_stop_lets_the_writes_in_flight_end(cluster, restart):
    cluster.add_replica()
    web, api, _ = restart(links={"a": {"delay": "200ms"}})
    web.set("k", "old")
    web.send("set k 0 0 3\r\nnew\r\n")
    wait_until(lambda: link_stats(api)["a"]["writes"] == 2)
    web, *_ = restart()
    assert web.get("k") == b"new"


def test_a_write_that_the_stop_cuts_off_hides_the_old_value(cluster, restart):
    cluster.add_replica()
    web, api, _ = restart()
    web.set("k", "old")
    web, api, _ = restart(links={"a": {"delay": "15s"}})
    web.send("set k 0 0 3\r\nnew\r\n")
    wait_until(lambda: link_stats(api)["a"]["writes"] == 1)
    web, *_ = restart()
    assert web.get("k") is None


def test_replicas_that_changed_meanwhile_are_checked_and_repaired(cluster, restart):
    for kind in (Mcdos, Memcached):
        cluster.add_replica(kind=kind)
    (client,) = restart({"web": {}})
    client.set_many((key, "good") for key in ("one", "both", "none"))
    cluster.router.stop()
    a, b = (replica.connect() for replica in cluster.replicas.values())
    a.set_many([("web#one", "evil"), ("web#both", "evil"), ("web#new", "evil")])
    b.set("web#both", "evil")
    c = cluster.add_replica().connect()

    (client,) = restart({"web": {}}, copies="all")
    await_sync(client)
    for replica in (a, b, c):
        assert replica.get("web#one") == replica.get("web#none") == b"good"
    assert client.get_many(["one", "both", "none", "new"]) == {"one": b"good", "none": b"good"}


def test_after_a_crash_the_directory_is_empty(cluster, restart, state):
    cluster.add_replica()
    restart()[0].set("k", "v")
    assert restart()[0].get("k") == b"v"
    cluster.kill(cluster.router)
    assert not state.exists() and restart()[0].get("k") is None


def test_keyspaces_are_matched_by_name(cluster, restart):
    cluster.add_replica(kind=Memcached)
    web, _, batch = restart()
    web.set("k", "shared")
    batch.set("k", "private")
    clients = restart({"catalog": {}, "new": CATALOG, "web": {}, "BATCH": {}})
    assert [client.get("k") for client in clients] == [None, b"shared", None, b"private"]
    assert [client.get("k") for client in restart({"batch": CATALOG})] == [b"shared"]
    assert restart()[2].get("k") is None


def test_a_smaller_directory_keeps_what_fits(cluster, restart):
    cluster.add_replica()
    restart({"web": {}})[0].set_many(ITEMS.items())
    (web,) = restart({"web": {}}, directory="64K")
    assert 64 * KB // 48 < len(web.get_many(ITEMS)) == web.stats()["curr_items"]
    assert web.stats()["bytes"] <= 64 * KB


def test_a_file_that_is_cut_off_loads_nothing(cluster, restart, state):
    cluster.add_replica()
    restart()[0].set_many(ITEMS.items())
    cluster.router.stop()
    state.write_bytes(state.read_bytes()[:-16])
    web, *_ = restart()
    assert web.stats()["curr_items"] == 0 and web.get_many(ITEMS) == {}


def test_a_file_of_format_version_1_loads(cluster, restart, state):
    """The file is never to be made again. It also had an item and a flush due in two seconds."""
    long = b"0123456789" * 2000
    cluster.add_replica(kind=Memcached).connect().set_many({
        "catalog:short": "hello", "catalog:long": long, "catalog:expiring": "v", "soon#k": "v",
        "batch#mcdos:44d635a10a355612cc6ecf2ba5c84315": "longest",
        "batch#mcdos:03b062f28f56ee6c9ae9e4308e764eca": "odd",
    }.items())
    shutil.copy(ROOT / "tests/state/router-v1.state", state)
    state.chmod(0o600)
    web, api, batch, soon = restart({**TENANTS, "soon": {}})
    assert [client.stats("tenant")["items"] for client in (web, api, batch, soon)] == [1, 1, 2, 0]
    web.exchange("mg short v f c t\r\n", "VA 5 f7 c42 t-1\r\nhello\r\n")
    web.exchange("mg long v\r\n", b"VA 20000 X W\r\n%b\r\n" % long)
    assert batch.get("x" * 250) == b"longest"
    batch.exchange("mg YSBi b v\r\n", "VA 3\r\nodd\r\n")
    assert (web.get("expiring"), soon.get("k")) == (None, None)
