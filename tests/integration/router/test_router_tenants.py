"""A router with tenants, on replicas that have the same tenants and on stock memcached."""

import base64
import re
import time

import pytest
from harness import KB, MB, config_for, run, wait_until
from harness.audited import dump_keys
from harness.cluster import UNREACHABLE, address_text, await_link, link_stats, router_file
from harness.server import Memcached, parse_address

CATALOG = {"keyspace": "catalog"}
# The last has the name of the others' keyspace, and must still be kept apart from it.
TENANTS = {"web": {**CATALOG, "flush": "yes"}, "api": CATALOG, "batch": {}, "catalog": {}}
ITEMS = {f"key:{number}": b"value %d" % number for number in range(300)}


@pytest.fixture(params=["own listeners", "stock memcached"])
def replicas(request, cluster):
    for _ in range(2):
        if request.param == "own listeners":
            cluster.add_replica(tenants=TENANTS)
        else:
            cluster.add_replica(kind=Memcached)


def meta_set(client, key, value):
    client.exchange(b"ms %b %d b\r\n%b\r\n" % (base64.b64encode(key), len(value), value), b"HD\r\n")


def meta_get(client, key):
    reply = client.command(b"mg %b b v" % base64.b64encode(key))
    return None if reply == b"EN" else client.read_line()[:-2]


def test_keyspaces_are_kept_apart_whatever_the_key(cluster, replicas):
    web, api, batch, catalog = cluster.start_tenants(TENANTS)
    words = [b"k", b"catalog:k", b"batch#k", *(b"x" * length for length in range(240, 251)),
             b"x" * 249 + b"y"]
    odd = [b"a b", b"\0\r\n\xff", b" " * 180]
    writers = {b"web": web, b"batch": batch, b"catalog": catalog}
    for name, client in writers.items():
        assert client.get_many(words) == {}
        client.set_many((key, name + key) for key in words)
        for key in odd:
            meta_set(client, key, name + key.hex().encode())
    for name, client in [*writers.items(), (b"web", api)]:
        assert client.get_many(words) == {key: name + key for key in words}
        assert [meta_get(client, key) for key in odd] == [name + key.hex().encode() for key in odd]
    assert batch.command("delete k") == b"DELETED"
    assert (web.get("k"), batch.get("k"), catalog.get("k")) == (b"webk", None, b"catalogk")


def test_a_key_that_is_anothers_stored_name_is_another_key(cluster):
    replica = cluster.add_replica().connect()
    client = cluster.start_router(cluster.file()).connect()
    meta_set(client, b"a b", b"odd")
    name = re.match(rb"key=(\S+)", dump_keys(replica)[0])[1].replace(b"%3A", b":")
    assert client.get(name) is None
    client.set(name, "plain")
    assert (meta_get(client, b"a b"), client.get(name)) == (b"odd", b"plain")


def test_two_keyspaces_that_name_one_address_are_kept_apart(cluster):
    address = address_text(cluster.add_replica(kind=Memcached))
    links = {"a": {"address": None, "address.web": address, "address.batch": address}}
    web, batch = cluster.start_tenants({"web": {}, "batch": {}}, links=links)
    web.set("k", "web")
    batch.set("k", "batch")
    assert (web.get("k"), batch.get("k")) == (b"web", b"batch")


def test_budgets_and_sharing_hold_on_every_replica(cluster):
    tenants = {"web": {**CATALOG, "budget": "1M"}, "api": {**CATALOG, "budget": "1M"},
               "batch": {"budget": "1M"}}
    for _ in range(2):
        cluster.add_replica(tenants=tenants)
    web, api, batch = cluster.start_tenants(tenants)
    web.set_many(ITEMS.items())
    assert api.get_many(ITEMS) == ITEMS
    batch.set_many((f"flood:{number}", bytes(10 * KB)) for number in range(400))
    assert web.get_many(ITEMS) == ITEMS
    for replica in cluster.replicas.values():
        assert replica.connect("web").get_many(ITEMS) == ITEMS
        assert replica.connect("api").stats("tenant")["shared_hits"] == len(ITEMS)
        assert replica.connect("batch").stats("tenant")["evictions"] > 200


def test_a_flush_empties_only_the_tenants_keyspace(cluster, replicas):
    web, api, batch, catalog = clients = cluster.start_tenants(TENANTS)

    def holders():
        return [client.get("k") is not None for client in clients]

    for client in (web, batch, catalog):
        client.set("k", "v")
    assert api.command("flush_all").startswith(b"CLIENT_ERROR")
    assert batch.command("flush_all") == b"OK"
    assert holders() == [True, True, False, True]
    assert web.command("flush_all 1") == b"OK"
    wait_until(lambda: holders() == [False, False, False, True], "the delayed flush")
    assert web.stats("tenant")["items"] == 0
    assert cluster.router.connect_admin().command("flush_all") == b"OK"
    assert not any(holders())


@pytest.mark.parametrize("settings", [{}, CATALOG], ids=["private", "shared"])
def test_no_tenant_pushes_another_out_of_the_directory(cluster, settings):
    cluster.add_replica()
    *quiet, flood = cluster.start_tenants(dict.fromkeys("stuv", settings), directory="512K")
    fitting = 128 * KB // 48 * 9 // 10
    keys = [[f"{place}:{number}" for number in range(fitting)] for place in range(len(quiet))]
    for client, own in zip(quiet, keys):
        client.set_many((key, "v") for key in own)
    flood.set_many((f"flood:{number}", "v") for number in range(25_000))

    assert [len(client.get_many(own)) for client, own in zip(quiet, keys)] == [fitting] * 3
    admin = cluster.router.connect_admin()
    stats = admin.stats("tenants")
    assert [(stats[f"{name}:items"], stats[f"{name}:evictions"]) for name in "stu"] == [
        (fitting, 0)] * 3
    assert stats["v:items"] + stats["v:evictions"] == 25_000
    assert admin.stats()["bytes"] <= 512 * KB and admin.stats()["evictions"] == stats["v:evictions"]


def test_a_read_only_tenant_writes_nothing_to_its_listeners(cluster):
    tenants = {"web": CATALOG, "view": {**CATALOG, "access": "read-only"}}
    for _ in range(2):
        cluster.add_replica(tenants=tenants)
    web, view = cluster.start_tenants(tenants)
    web.set("k", "v")
    cluster.replicas["a"].connect("web").command("delete k")
    assert view.store("set", "k", "x").startswith(b"CLIENT_ERROR")
    assert view.get("k") == b"v"
    wait_until(lambda: all(link["pending"] == 0 for link in link_stats(view).values()))
    assert {(link["writes"], link["failures"]) for link in link_stats(view).values()} == {(0, 0)}


def test_a_miss_under_on_list_miss_costs_the_writer_nothing(cluster):
    tenants = {"web": CATALOG, "api": {**CATALOG, "on_list_miss": "miss"}}
    cluster.add_replica(tenants=tenants)
    web, api = cluster.start_tenants(tenants)
    web.set("k", "v")
    assert (api.get("k"), web.get("k")) == (None, b"v")


def test_tenants_share_a_listener_by_prefix_or_by_user(cluster, tmp_path):
    cluster.add_replica(kind=Memcached)
    tenants = {name: {"listen": None, "prefix": f"{name}:"} for name in ("web", "api")}
    client, _ = cluster.start_tenants(tenants)
    client.set_many([("web:1", "v"), ("api:1", "v"), ("api:2", "v")])
    stats = cluster.router.connect_admin().stats("tenants")
    assert (stats["web:items"], stats["api:items"]) == (1, 2)

    (tmp_path / "users").write_text("web:one\napi:two\n")
    tenants = {name: {"listen": None, "user": name} for name in ("web", "api")}
    router = cluster.start_router(config_for(tenants, auth_file=tmp_path / "users")
                                  + cluster.file(listen=tmp_path / "router"))
    web, api = router.connect("web"), router.connect("api")
    web.set("login", "web one")
    api.set("login", "api two")
    web.set("k", "v")
    assert (web.get("k"), api.get("k")) == (b"v", None)


def test_bandwidth_delays_only_its_own_tenant(cluster):
    cluster.add_replica()
    slow, other = cluster.start_tenants({"slow": {"bandwidth": "100K", "burst": "1K"}, "other": {}})
    began = time.monotonic()
    slow.set("k", bytes(11 * KB))
    assert slow.get("k") == bytes(11 * KB)
    assert time.monotonic() - began >= 0.2
    slow.send(b"set k 0 0 %d\r\n%b\r\n" % (MB // 2, bytes(MB // 2)))
    other.set("k", bytes(MB // 2))
    admin = cluster.router.connect_admin()
    wait_until(lambda: admin.stats("tenants")["slow:bandwidth_waits"] == 3)
    assert other.stats("tenant")["bandwidth_waits"] == 0


@pytest.mark.parametrize("settings", [{}, CATALOG], ids=["private", "shared"])
def test_a_replica_that_throttles_one_tenant_stays_up_for_the_others(cluster, settings):
    cluster.add_replica(tenants={"slow": {**settings, "bandwidth": "1K"}, "other": settings})
    slow, other = cluster.start_tenants({"slow": settings, "other": settings}, timeout="1s")
    assert slow.store("set", "big", bytes(100 * KB)) == UNREACHABLE
    assert link_stats(slow)["a"]["state"] == "down"

    other.set_many(ITEMS.items())
    assert other.get_many(ITEMS) == ITEMS
    link = link_stats(other)["a"]
    assert (link["state"], link["timeouts"], link["skips"]) == ("up", 0, 0)


def test_a_write_that_timed_out_cannot_overwrite_another_tenants_later_one(cluster):
    tenants = {"web": CATALOG, "api": CATALOG}
    cluster.add_replica(tenants=tenants)
    web, api = cluster.start_tenants(tenants, timeout="300ms")
    cluster.freeze("a")
    assert web.store("set", "k", "old") == api.store("set", "k", "new") == UNREACHABLE
    assert link_stats(api)["a"]["writes"] == 0
    cluster.thaw("a")
    wait_until(lambda: api.store("set", "k", "new") == b"STORED")
    await_link(web, "a", "up")
    assert web.get("k") == b"new"


def test_a_tenant_whose_replica_is_silent_leaves_transactions_for_the_others(cluster):
    silent, sound = (address_text(cluster.add_replica()) for _ in range(2))
    links = {"a": {"address": silent, "address.other": sound}, "b": None}
    slow, other = cluster.start_tenants({"slow": {}, "other": {}}, "-t", 1, "-R", 300, links=links)
    slow.set("k", "v")
    cluster.freeze("a")
    for _ in range(24):
        cluster.router.connect("slow").send("get" + " k" * 250 + "\r\n")
    wait_until(lambda: link_stats(slow)["a"]["pending"] >= 2000)
    other.set_many(ITEMS.items())
    assert link_stats(slow)["a"]["timeouts"] == 0
    cluster.thaw("a")
    wait_until(lambda: slow.stats("tenant")["list_hits"] == 24 * 250)


def test_a_reload_adds_and_removes_tenants(cluster):
    cluster.add_replica(kind=Memcached)
    web, api, batch, _ = cluster.start_tenants(TENANTS)
    web.set("k", "shared")
    batch.set("k", "private")
    cluster.reload(cluster.tenants_file({"new": {}, "api": CATALOG}))
    assert batch.read_to_end() == b""
    cluster.reload(cluster.tenants_file({"batch": {}, "new": {}, "api": CATALOG}))
    assert api.get("k") == b"shared"
    for name in ("new", "batch"):
        address = re.findall(rf"tenant {name} listens on (\S+)", cluster.router.log)[-1]
        cluster.router.listeners[name] = [parse_address(address)]
        client = cluster.router.connect(name)
        assert client.stats()["total_items"] == 0 and client.stats("tenant")["name"] == name
        assert client.get("k") is None


def test_requests_that_a_removed_tenant_had_queued_reach_no_other(cluster):
    cluster.add_replica()
    old, stays = cluster.start_tenants({"old": {}, "stays": {}}, "-t", 1)
    old.set("n", "1")
    cluster.freeze("a")
    old.send("incr n 1\r\nset k 0 0 3\r\nold\r\n")
    wait_until(lambda: link_stats(stays)["a"]["pending"] == 1)
    cluster.reload(cluster.tenants_file({"stays": {}}))
    cluster.reload(cluster.tenants_file({"new": {}, "stays": {}}))
    cluster.thaw("a")
    stays.set("k", "v")
    assert cluster.router.connect_admin().stats()["curr_items"] == 1


def test_a_new_tenant_takes_its_part_of_the_directory(cluster):
    cluster.add_replica()
    (web,) = cluster.start_tenants({"web": {}}, directory="256K")
    web.set_many((f"k{number}", "v") for number in range(8000))
    assert web.stats()["bytes"] > 200 * KB
    cluster.reload(cluster.tenants_file({"web": {}, "api": {}}, directory="256K"))
    wait_until(lambda: web.stats()["bytes"] <= web.stats()["limit_maxbytes"] == 128 * KB)
    found = web.get_many([f"k{number}" for number in range(8000)])
    assert len(found) == web.stats()["curr_items"] > 128 * KB // 48


def test_each_tenant_has_its_own_statistics_and_metrics(cluster, replicas):
    web, api, batch, _ = cluster.start_tenants(TENANTS)
    web.set_many(ITEMS.items())
    api.get_many([*ITEMS, "absent"])
    batch.set("k", "v")
    assert [(stats["curr_items"], stats["get_hits"]) for stats in (
        web.stats(), api.stats(), batch.stats())] == [(300, 0), (0, 300), (1, 0)]
    admin = cluster.router.connect_admin()
    assert admin.stats()["curr_items"] == 301
    for stats in (api.stats("tenant"), admin.stats("tenant api")):
        assert {"name": "api", "budget": 64 * MB, "list_hits": 300, "misses": 1}.items() <= (
            stats.items())
    assert api.command("stats tenants") == b"ERROR"

    assert api.command("stats reset") == b"RESET"
    assert (api.stats("tenant")["misses"], web.stats()["total_items"]) == (0, 300)
    assert link_stats(admin)["a"]["writes"] == 301
    samples = cluster.router.samples()
    assert samples['mcdos_tenant_misses_total{tenant="api"}'] == 1
    assert samples['mcdos_tenant_items{tenant="web"}'] == 300
    assert samples['mcdos_replica_writes_total{replica="a"}'] == 301


def test_check_prints_each_tenants_part_of_the_directory(tmp_path):
    text = config_for({"web": {"budget": "1G", **CATALOG}, "api": {}})
    text += router_file({"a": {"address.web": "/w", "address": "/all"}}, directory="10M")
    (tmp_path / "f.ini").write_text(text)
    result = run("mcdos", "--check", "--config", tmp_path / "f.ini")
    assert re.search(r"^a .* /w /all\n\ntenant +directory .*\nweb +5M +catalog ", result.stdout,
                     re.MULTILINE), result.stderr
