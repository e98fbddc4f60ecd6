"""The router on sound links, and on links with simulated loss and delay."""

import re
import time
import urllib.request

import pytest
from harness import KB, MB, SEED, run, wait_until
from harness.cluster import UNREACHABLE, address_text, await_link, link_stats, router_file
from harness.server import Memcached
from harness.load import concurrently

UNSURE = b"SERVER_ERROR a replica that may hold the key could not be reached"
ITEMS = {f"key:{number}": b"value %d" % number for number in range(1500)}


def contents(cluster):
    """{replica: the keys of ITEMS that it holds}"""
    return {name: set(each.connect().get_many(ITEMS)) for name, each in cluster.replicas.items()}


def race(router, clients, act):
    """Runs act(client, number) on that many connections at once, and returns the results."""
    connections = [router.connect() for _ in range(clients)]
    return concurrently(lambda number: act(connections[number], number), range(clients))


@pytest.mark.parametrize("copies, chances", [
    (1, [1, 0, 0]), (2, [0, 1, 0]), ("all", [0, 0, 1]), ("0.5 0.2 0.3", [0.5, 0.2, 0.3]),
])
def test_each_key_is_kept_on_as_many_replicas_as_asked(cluster, copies, chances):
    client = cluster.start(3, copies=copies)
    client.set_many(ITEMS.items())
    held = contents(cluster).values()
    counts = [sum(key in keys for keys in held) for key in ITEMS]
    assert [counts.count(n) / len(ITEMS) for n in (1, 2, 3)] == pytest.approx(chances, abs=0.04)
    assert list(client.get_many(ITEMS).items()) == list(ITEMS.items())


def test_a_read_repairs_absent_and_outdated_copies_with_flags_and_ttl(cluster):
    client = cluster.start(3, copies="all")
    a, b, _ = (replica.connect() for replica in cluster.replicas.values())
    client.set("k", "good", flags=7, expiry=1000)
    a.command("delete k")
    b.set("k", "evil")
    assert client.get("k") == b"good"
    for replica in (a, b):
        wait_until(lambda: replica.get("k") == b"good", "the repair")
        assert re.fullmatch(rb"HD f7 t(1000|9\d\d)", replica.command("mg k f t"))
    links = link_stats(client).values()
    assert [(link["repairs"], link["outdated"]) for link in links] == [(1, 0), (1, 1), (0, 0)]


def test_update_one_fills_one_replica_and_refreshes_one(cluster):
    client = cluster.start(2, copies="all", update="one")
    client.set_many(ITEMS.items())
    a, b = contents(cluster).values()
    assert not a & b and len(a) == pytest.approx(len(b), rel=0.2)
    assert client.get_many(ITEMS) == ITEMS

    def share_on_both():
        return len(set.intersection(*contents(cluster).values())) / len(ITEMS)

    wait_until(lambda: share_on_both() > 0.4, "the repairs")
    assert share_on_both() < 0.6


@pytest.mark.parametrize("request_bytes, reply", [
    (b"add k 0 0 1\r\n2\r\n", b"STORED"),
    (b"replace k 0 0 1\r\n2\r\n", b"NOT_STORED"),
    (b"append k 0 0 1\r\n2\r\n", b"NOT_STORED"),
    (b"cas k 0 0 1 1\r\n2\r\n", b"NOT_FOUND"),
    (b"incr k 1\r\n", b"NOT_FOUND"),
    (b"touch k 0\r\n", b"NOT_FOUND"),
    (b"delete k\r\n", b"NOT_FOUND"),
    (b"mg k N30\r\n", b"HD W"),
])
def test_a_key_that_all_its_replicas_have_lost_is_evicted(cluster, request_bytes, reply):
    client = cluster.start(2)
    client.set("k", "1")
    for replica in cluster.replicas.values():
        replica.connect().command("flush_all")
    client.exchange(request_bytes, reply + b"\r\n")


def test_a_key_that_an_unreachable_replica_may_hold_is_not_given_away(cluster):
    client = cluster.start(2)
    client.set("k", "1")
    cluster.reload(cluster.file({"b": {"loss": 1}}))
    cluster.replicas["a"].connect().command("flush_all")
    assert client.get("k") is None
    assert [client.store("add", "k", "9"), client.command("incr k 1")] == [UNSURE, UNSURE]
    cluster.reload(cluster.file())
    assert client.command("incr k 1") == b"2"


def test_a_write_that_reaches_no_replica_fails_and_hides_the_old_value(cluster):
    client = cluster.start(2)
    client.set_many((key, "1") for key in ("set", "replace", "append", "add", "incr", "delete"))
    cluster.reload(cluster.file({"a": {"loss": 1}, "b": {"loss": 1}}))
    assert client.get("set") is None
    for command in ("set", "replace", "append", "add"):
        assert client.store(command, command, "2") == UNREACHABLE
    assert client.store("add", "new", "2") == client.command("incr incr 1") == UNREACHABLE
    assert client.command("delete delete") == b"DELETED"

    cluster.reload(cluster.file())
    keys = ["set", "replace", "append", "add", "incr", "delete", "new"]
    assert client.get_many(keys) == {"add": b"1", "incr": b"1"}


def test_a_refill_with_the_same_bytes_makes_old_copies_good_again(cluster):
    client = cluster.start(1)
    client.set("k", "same")
    assert client.command("flush_all") == b"OK"
    assert client.get("k") is None
    cluster.reload(cluster.file({"a": {"loss": 1}}))
    assert client.store("set", "k", "same") == UNREACHABLE
    cluster.reload(cluster.file())
    assert client.get("k") == b"same"


def test_a_miss_and_its_fill_share_a_draw_that_follows_the_seed(cluster):
    def fills(seed):
        router = cluster.start_router(cluster.file({"a": {"loss": 0.3}}, seed=seed), "-t", 1)
        client = router.connect()
        assert client.get_many(list(ITEMS)[:400]) == {}
        lost_reads = link_stats(client)["a"]["losses"]
        replies = [client.store("set", key, "v") for key in list(ITEMS)[:400]]
        return lost_reads, replies

    cluster.add_replica()
    lost_reads, replies = fills(SEED)
    assert replies.count(UNREACHABLE) == lost_reads == pytest.approx(120, abs=40)
    assert fills(SEED) == (lost_reads, replies) != fills(SEED + 1)


def test_a_delayed_link_holds_up_only_those_who_need_it(cluster):
    client = cluster.start(2, {"b": {"delay": "300ms"}}, copies="all")
    began = time.monotonic()
    client.set("k", "v")
    assert time.monotonic() - began >= 0.3

    cluster.reload(cluster.file({"b": {"delay": "15s"}}, copies="all"))
    writers = [cluster.router.connect() for _ in range(2)]
    for number, writer in enumerate(writers):
        writer.send(f"set slow{number} 0 0 1\r\nv\r\n")
    assert client.get("k") == b"v"
    assert link_stats(client)["b"]["hits"] == 0


def test_racing_clients_count_append_and_lock_as_on_one_server(cluster):
    client = cluster.start(3)
    client.set_many([("counter", "0"), ("log", "")])

    def act(racer, number):
        return [
            (racer.command("incr counter 1"), racer.store("append", "log", f"{number}.{turn} "),
             racer.store("add", f"lock{turn}", number), racer.store("set", "hot", number),
             racer.get("hot"))
            for turn in range(150)
        ]

    counts, _, adds, _, reads = zip(*sum(race(cluster.router, 6, act), []))
    assert sorted(map(int, counts)) == list(range(1, 901))
    assert len(set(client.get("log").split())) == 900
    assert (adds.count(b"STORED"), adds.count(b"NOT_STORED")) == (150, 750)
    assert None not in reads


def test_a_restart_forgets_every_key_and_every_cas_number(cluster):
    client = cluster.start(1)
    client.set("k", "v")
    number = int(client.command("mg k c").removeprefix(b"HD c"))
    cluster.kill(cluster.router)
    client = cluster.start_router(cluster.file()).connect()
    assert client.get("k") is None
    client.set("k", "v")
    assert client.command(f"md k C{number}") == b"EX"


def test_two_routers_never_serve_each_others_values(cluster):
    first = cluster.start(2)
    second = cluster.start_router(cluster.file()).connect()
    first.set("k", "one")
    assert second.get("k") is None
    assert second.store("add", "k", "two") == b"STORED"
    assert (first.get("k"), second.get("k")) == (None, b"two")


def test_the_directory_holds_a_key_in_48_bytes_and_past_its_bound_only_misses(cluster):
    client = cluster.start(1, directory="1M")
    keys = [f"k{number}" for number in range(2 * MB // 48)]
    fitting = keys[:len(keys) // 2]
    client.set_many((key, "old") for key in fitting)
    assert len(client.get_many(fitting)) > 0.995 * len(fitting)

    client.set_many((key, "new") for key in reversed(keys))
    found = client.get_many(keys)
    stats = client.stats()
    assert set(found.values()) == {b"new"}
    assert len(fitting) < len(found) == stats["curr_items"] < len(keys)
    assert stats["bytes"] <= MB and stats["evictions"] >= len(keys) - len(found)


def test_keys_that_fit_on_no_line_are_routed(cluster):
    client = cluster.start(2)
    client.exchange(b"ms YSBiDQo= 1 b\r\nx\r\nmg YSBiDQo= b v\r\n", b"HD\r\nVA 1\r\nx\r\n")
    assert {link["failures"] for link in link_stats(client).values()} == {0}


def test_a_value_too_large_for_every_replica_is_refused_as_such(cluster):
    cluster.add_replica("-I", "512k", "-o", "slab_chunk_max=16384", kind=Memcached)
    client = cluster.start_router(cluster.file()).connect()
    client.set("k", "old")
    assert client.store("set", "k", bytes(600 * KB)) == b"SERVER_ERROR object too large for cache"
    assert client.get("k") is None


@pytest.mark.optimized
def test_many_large_replies_stay_near_connection_memory(cluster):
    cluster.add_replica()
    router = cluster.start_router("[server]\nconnection_memory = 8M\n" + cluster.file())
    value = bytes(500 * KB)
    router.connect().set("k", value)
    assert all(race(router, 100, lambda client, _: client.get_many(4 * ["k"]) == {"k": value}))
    assert router.peak_resident_bytes() < 50 * MB


@pytest.mark.optimized
def test_copies_do_not_pile_up_behind_a_slow_replica(cluster):
    client = cluster.start(2)
    value = bytes(500 * KB)
    client.set("k", value)
    cluster.reload(cluster.file({"b": {"delay": "100ms"}}))
    assert all(client.get("k") == value for _ in range(150))
    assert cluster.router.peak_resident_bytes() < 30 * MB


def test_a_reload_adds_and_removes_replicas_under_load(cluster):
    client = cluster.start(3, {"c": None}, copies=2)
    client.set_many(ITEMS.items())
    reader = cluster.router.connect()
    reader.send(100 * b"get %b\r\n" % tuple(100 * [" ".join(list(ITEMS)[:100]).encode()]))
    cluster.reload(cluster.file(copies=2))
    assert sum(reader.read_line().startswith(b"VALUE") for _ in range(100 * 201)) == 100 * 100

    await_link(client, "c", "up")
    assert client.get_many(ITEMS) == ITEMS
    wait_until(lambda: len(contents(cluster)["c"]) > 0.6 * len(ITEMS), "c to get its share")
    cluster.reload(cluster.file({"a": None}, copies=2))
    assert client.get_many(ITEMS) == ITEMS
    assert {name: link["connections"] for name, link in link_stats(client).items()} == {
        "b": 2, "c": 2,
    }


@pytest.mark.parametrize("change, cause", [
    (lambda cluster: cluster.file(copies=2), "mcdos.ini:3: copies: 2 copies need"),
    (lambda cluster: cluster.file(directory="1M"), "directory in [replication] needs a restart"),
    (lambda cluster: cluster.file({"a": {"credentials": "/no/such"}}), "replica a: credentials"),
    (lambda cluster: "", "[replication] needs a restart"),
])
def test_a_reload_that_is_refused_changes_nothing(cluster, change, cause):
    client = cluster.start(1)
    client.set("k", "v")
    cluster.reload(change(cluster))
    assert cause in cluster.router.log.partition("not reloaded")[2]
    assert client.get("k") == b"v"


def test_metrics_show_each_link_and_outlast_a_reset(cluster):
    cluster.add_replica()
    router = cluster.start_router("[server]\nmetrics = 127.0.0.1:0\n" + cluster.file())
    client = router.connect()
    client.set("k", "v")
    await_link(client, "a", "up")
    assert client.command("stats reset") == b"RESET"
    assert link_stats(client)["a"]["writes"] == 0
    address = re.search(r"metrics.* (127\.0\.0\.1:\d+)", router.log)[1]
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        f"http://{address}/metrics"
    ) as page:
        lines = page.read().decode().splitlines()
    assert {
        'mcdos_replica_up{replica="a"} 1', 'mcdos_replica_writes_total{replica="a"} 1',
        "mcdos_directory_keys 1",
    } <= set(lines)


def test_a_router_listens_where_its_section_says_and_reaches_a_socket_path(mcdos, tmp_path):
    mcdos("-s", tmp_path / "replica")
    text = router_file({"a": {"address": tmp_path / "replica"}}, listen=tmp_path / "router")
    router = mcdos(config=text)
    assert router.address() == str(tmp_path / "router")
    router.connect().set("k", "v")


def check(tmp_path, text):
    (tmp_path / "f.ini").write_text(text)
    return run("mcdos", "--check", "--config", tmp_path / "f.ini")


def test_check_prints_the_plan_and_connects_to_nothing(mcdos, tmp_path):
    replica = mcdos()
    text = router_file({"a": {"address": address_text(replica), "loss": 0.25}}, copies="all")
    result = check(tmp_path, text + "[flow web]\nzipf = 1.8\nobjects = 10\n[run]\nrequests = 5\n")
    assert result.returncode == 0, result.stderr
    assert re.search(rf"^a +0\.25 .*{address_text(replica)}", result.stdout, re.MULTILINE)
    assert replica.connect().stats()["total_connections"] == 1


@pytest.mark.parametrize("text, cause", [
    ("copies = 2\n[replica a]\naddress = /a\n", "f.ini:2: copies: 2 copies need"),
    ("copies = 0.5 0.4\n[replica a]\n[replica b]\n", "f.ini:2: copies: the chances add up to 0.9"),
    ("[replica a]\nloss = 2\n", "f.ini:3: loss:"),
    ("[replica a]\n[replica a]\n", "f.ini:3: "),
    ("[replica a]\n", 'f.ini:2: [replica] needs the key "address"'),
    ("[replica a]\naddress = /a\ntls = yes\nca = /no/such\n", "f.ini:2: replica a: ca: cannot"),
    ("[replica a]\naddress = /a\n[server]\nmode = pooled\n", "f.ini:5: mode: a router keeps no"),
    ("[replica a]\naddress = /a\n[replika b]\n", "f.ini:4: unknown section [replika]; did you"),
])
def test_a_mistake_is_refused_with_its_line(tmp_path, text, cause):
    result = check(tmp_path, "[replication]\n" + text)
    assert result.returncode == 2
    assert cause in result.stderr
