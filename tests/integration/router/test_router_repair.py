"""Repair in the background: replicas are refilled with no reads from clients."""

import base64
import time

import pytest
from harness import KB, wait_until
from harness.audited import dump_keys
from harness.cluster import await_link, await_sync, link_stats
from harness.server import Mcdos, Memcached
from harness.tls import Authority

ITEMS = {f"key:%{number}": b"value %d" % number for number in range(600)}
CATALOG = {"keyspace": "catalog"}


def copies(cluster):
    """The numbers of replicas on which ITEMS have their right values."""
    held = [replica.connect().get_many(ITEMS) for replica in cluster.replicas.values()]
    return {sum(found.get(key) == value for found in held) for key, value in ITEMS.items()}


def total(client, field):
    return sum(link[field] for link in link_stats(client).values())


@pytest.mark.parametrize("kind", [Mcdos, Memcached])
def test_replicas_restarted_in_turn_lose_nothing_of_any_keyspace(cluster, kind):
    for _ in range(3):
        cluster.add_replica(kind=kind)
    tenants = {"web": CATALOG, "api": CATALOG, "batch": {}}
    web, api, batch = cluster.start_tenants(tenants, copies=2)
    items = {**ITEMS, "x" * 250: b"long", "größe": b"", "large": bytes(300 * KB)}
    odd = base64.b64encode(b"a b\n")
    web.set_many(items.items())
    batch.set_many((key, "batch") for key in items)
    batch.exchange(b"ms %b 3 b F7 T1000\r\nodd\r\n" % odd, b"HD\r\n")
    web.command("delete key:%0")
    del items["key:%0"]

    admin = cluster.router.connect_admin()
    for name in "abc":
        cluster.restart_replica(name)
        await_sync(admin)
    assert total(admin, "repairs") == 2 * (2 * len(items) + 2)
    assert admin.stats()["cmd_get"] == 0
    assert api.get_many([*items, "key:%0"]) == items
    assert batch.get_many(items) == dict.fromkeys(items, b"batch")
    batch.exchange(b"mg %b b v f h\r\n" % odd, b"VA 3 f7 h0\r\nodd\r\n")
    assert cluster.router.samples()['mcdos_replica_in_sync{replica="a"}'] == 1


def test_a_refilled_key_is_charged_to_the_tenant_that_wrote_it(cluster):
    tenants = {"view": {**CATALOG, "access": "read-only"}, "web": CATALOG, "api": CATALOG}
    for _ in range(2):
        cluster.add_replica(tenants=tenants)
    _, web, api = cluster.start_tenants(tenants)
    web.set("web's", "v", expiry=1000)
    api.set_many(ITEMS.items())
    replica = cluster.restart_replica("b")
    await_sync(cluster.router.connect_admin())
    assert [replica.connect(name).stats("tenant")["items"] for name in tenants] == [0, 1, 600]
    assert 900 < int(replica.connect("web").command("mg web's t").removeprefix(b"HD t")) <= 1000


def test_a_replica_that_was_frozen_gets_the_writes_that_it_missed(cluster):
    client = cluster.start(2, timeout="500ms")
    client.set_many((key, "old") for key in ITEMS)
    cluster.freeze("b")
    client.set_many(ITEMS.items())
    assert client.stats()["replicas_in_sync"] <= 1
    cluster.thaw("b")
    await_sync(client)
    assert copies(cluster) == {2}


@pytest.mark.parametrize("count", [1, 2])
def test_a_replica_that_joins_gets_its_share(cluster, count):
    client = cluster.start(3, {"c": None}, copies=count)
    client.set_many(ITEMS.items())
    cluster.reload(cluster.file(copies=count))
    await_sync(client)
    share = len(cluster.replicas["c"].connect().get_many(ITEMS))
    assert share == total(client, "repairs") == pytest.approx(600 * count / 3, rel=0.2)
    assert client.get_many(ITEMS) == ITEMS


def test_the_keys_of_a_replica_that_leaves_are_copied_again(cluster):
    client = cluster.start(3, copies=2)
    client.set_many(ITEMS.items())
    cluster.reload(cluster.file({"a": None}, copies=2))
    await_sync(client)
    del cluster.replicas["a"]
    assert copies(cluster) == {2}


def test_what_only_an_absent_replica_had_is_spread_when_it_returns(cluster):
    client = cluster.start(3, copies=2, timeout="500ms")
    client.set_many(ITEMS.items())
    cluster.freeze("a")
    client.set_many(list(ITEMS.items())[:20])
    cluster.restart_replica("b")
    wait_until(lambda: link_stats(client)["b"]["in_sync"] and total(client, "repairs"))
    assert client.stats()["replicas_in_sync"] == 2
    cluster.thaw("a")
    await_sync(client)
    assert copies(cluster) == {2}


def test_repair_has_a_bounded_rate_and_outlasts_reloads(cluster):
    client = cluster.start(2)
    client.set_many((f"k{number}", bytes(500 * KB)) for number in range(32))
    cluster.restart_replica("a")
    began = time.monotonic()
    wait_until(lambda: cluster.reload(cluster.file()) or client.stats()["replicas_in_sync"] == 2)
    assert time.monotonic() - began > 0.45
    assert total(client, "repairs") == 32


@pytest.mark.optimized
def test_a_long_list_of_keys_does_not_stall_memcached(cluster):
    """It is longer than the sockets' buffers, and than the router holds at once."""
    client = cluster.start(2, timeout="5s")
    client.set_many((f"{number:0250}", "v") for number in range(36_000))
    replica = cluster.restart_replica("a").connect()
    await_sync(client)
    assert replica.stats()["curr_items"] == total(client, "repairs") == 36_000
    assert total(client, "timeouts") == 0


def test_a_simulated_loss_starts_no_repair(cluster):
    client = cluster.start(2, {"b": {"loss": 0.5}})
    client.set_many(ITEMS.items())
    cluster.reload(cluster.file({"b": {"loss": 0.4}}))
    uptime = client.stats()["uptime"]
    wait_until(lambda: client.stats()["uptime"] > uptime + 1)
    assert client.stats()["replicas_in_sync"] == 2 and total(client, "reads") == 0
    assert copies(cluster) == {1, 2}


def test_a_restart_that_the_router_was_too_slow_to_see_is_repaired(cluster):
    client = cluster.start(2)
    client.set_many(ITEMS.items())
    with cluster.router.frozen():
        cluster.restart_replica("b")
    wait_until(lambda: total(client, "connections") == 6, "the links to be made again")
    await_sync(client)
    assert copies(cluster) == {2}


@pytest.mark.slow
def test_a_replica_that_closes_idle_connections_is_not_refilled(cluster):
    cluster.add_replica("-o", "idle_timeout=1")
    cluster.add_replica()
    (client,) = cluster.start_tenants({"web": {}})
    client.set("k", "v")
    # A replica that has been up for only a few seconds is taken to have restarted.
    wait_until(lambda: client.stats()["uptime"] > 8 and client.stats()["replicas_in_sync"] == 2)
    before = link_stats(client)["a"]
    wait_until(lambda: link_stats(client)["a"]["connections"] >= before["connections"] + 2)
    await_sync(client)
    assert link_stats(client)["a"]["reads"] == before["reads"]


def test_keys_are_listed_over_tls_with_a_login(cluster, tmp_path):
    authority = Authority(tmp_path)
    certificate, key = authority.issue("127.0.0.1")
    (tmp_path / "login").write_text("router:secret\n")
    for kind in (Mcdos, Memcached):
        cluster.add_replica("-Z", "-o", f"ssl_chain_cert={certificate},ssl_key={key}",
                            "-Y", tmp_path / "login", kind=kind)
    link = {"tls": "yes", "ca": authority.certificate, "credentials": tmp_path / "login"}
    (client,) = cluster.start_tenants({"web": {}}, links={"a": link, "b": link})
    items = {f"key:{number}": b"v" for number in range(3000)}
    client.set_many(items.items())
    for name in "ab":
        cluster.restart_replica(name)
        await_sync(client)
    assert client.get_many(items) == items


@pytest.mark.parametrize("kind, flags", [
    (Mcdos, ["-X"]), (Memcached, ["-X"]), (Memcached, ["-o", "no_lru_crawler"])])
def test_where_listing_is_forbidden_it_says_so_once_and_reads_repair(cluster, kind, flags):
    cluster.add_replica(*flags, kind=kind)
    cluster.add_replica()
    (client,) = cluster.start_tenants({"web": {}})
    client.set("k", "v")
    for _ in range(2):
        asked = cluster.replicas["a"].connect()
        before = asked.stats()["total_connections"]
        replica = cluster.restart_replica("b").connect()
        wait_until(lambda: asked.stats()["total_connections"] > before, "a to be asked")
        wait_until(lambda: "replica a does not list its keys" in cluster.router.log)
        await_link(client, "b", "up")
        assert client.stats()["replicas_in_sync"] == 1
        assert client.get("k") == b"v"
        wait_until(lambda: dump_keys(replica), "the read's repair")
    assert cluster.router.log.count("does not list") == 1
