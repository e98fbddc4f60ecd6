"""Operators' commands, beside the real memcached, and what tenants may do with them."""

import base64
import itertools
import re
import struct
import time
from urllib.parse import unquote_to_bytes

import pytest

from harness import MB, config_for, wait_until

ADMIN_ONLY = b"CLIENT_ERROR this affects every tenant; use the admin listener"

ONE_LINE_REPLIES = """
    stats detail | stats detail x | stats detail dump | stats detail off | stats reset
    stats sizes_disable | stats extstore | stats nonsense
    stats cachedump | stats cachedump 1 | stats cachedump 0 0 | stats cachedump 63 0
    stats cachedump 64 0 | stats cachedump x 0 | stats cachedump 1 x | stats cachedump -1 0
    cache_memlimit | cache_memlimit x | cache_memlimit 7 | cache_memlimit 64 | cache_memlimit 64 x
    cache_memlimit 1000000001 | cache_memlimit 64 x y | cache_memlimit 64 noreply
    cache_memlimit 1 noreply | shutdown | shutdown graceful | refresh_certs | refresh_certs noreply
    slabs | slabs x | slabs x y | slabs reassign 1 | slabs reassign 1 1 | slabs reassign 1 2
    slabs reassign -1 2 | slabs reassign 0 2 | slabs reassign 1 39 | slabs reassign 1 40
    slabs reassign x y | slabs reassign 1 2 3 | slabs reassign 1 2 noreply
    slabs automove | slabs automove 0 | slabs automove 2 | slabs automove 3 | slabs automove x
    slabs automove 1 noreply | slabs automove 1 x y | slabs automove ratio
    slabs automove ratio 0.5 | slabs automove ratio x
    lru | lru x | lru x y | lru tune 10 25 0.1 2.0 | lru tune 10 25 0.1 | lru tune 50 50 1 1
    lru tune 10 10 0 1 | lru tune x 1 1 1 | lru tune 10 25 0.1 2.0 noreply | lru mode
    lru mode flat | lru mode segmented | lru mode x | lru temp_ttl -1 | lru temp_ttl x
    lru_crawler | lru_crawler x | lru_crawler x y | lru_crawler enable x | lru_crawler sleep
    lru_crawler sleep 100 | lru_crawler sleep 1000001 | lru_crawler sleep x
    lru_crawler sleep 1 noreply | lru_crawler tocrawl 0 | lru_crawler tocrawl x
    lru_crawler crawl | lru_crawler crawl 0 | lru_crawler crawl 64 | lru_crawler crawl 1,x
    lru_crawler metadump | lru_crawler metadump 0 | lru_crawler metadump all x
    watch x | watch fetchers x
"""


def commands(table):
    return [command.strip() for command in re.split(r"[|\n]", table) if command.strip()]


def reply_to(client, command):
    """All that the command brings, which may be nothing."""
    client.send(f"{command}\r\nversion\r\n")
    lines = iter(client.read_line, b"")
    return b"".join(itertools.takewhile(lambda line: not line.startswith(b"VERSION "), lines))


def lines_of(client, command):
    client.send(f"{command}\r\n")
    lines = []
    while (line := client.read_line()) != b"END\r\n":
        assert line and b"ERROR" not in line
        lines.append(line)
    return lines


def metadump(client, classes="all"):
    lines = lines_of(client, f"lru_crawler metadump {classes}")
    assert all(re.fullmatch(rb"key=[\w%.~-]+( \w+=[\w-]+){6}\n", line) for line in lines)
    items = [dict(field.split("=") for field in line.decode().split()) for line in lines]
    assert len({item["key"] for item in items}) == len(items)
    return {unquote_to_bytes(item["key"]): item for item in items}


@pytest.fixture(scope="module")
def pair(module_mcdos, module_memcached):
    return module_mcdos().connect(), module_memcached().connect()


@pytest.fixture
def tenants(mcdos):
    shared = {"keyspace": "catalog"}
    config = config_for({"web": shared, "api": shared, "mail": {}}, memory="48M",
                        admin="127.0.0.1:0")
    return mcdos("-A", config=config)


@pytest.mark.parametrize("command", commands(ONE_LINE_REPLIES))
def test_a_command_is_answered_as_memcached_answers_it(pair, command):
    ours, theirs = pair
    assert reply_to(ours, command) == reply_to(theirs, command)


def test_flags_forbid_dumping_and_watching_in_memcacheds_words(mcdos, memcached):
    ours, theirs = (start("-X", "-W", "-A").connect() for start in (mcdos, memcached))
    for command in commands("stats cachedump 1 0 | lru_crawler metadump all | watch | shutdown x"):
        assert ours.command(command) == theirs.command(command)
        assert b"ERROR" in ours.command(command)


def test_stats_has_every_field_of_memcacheds_once(pair):
    ours, theirs = pair
    names = [line.split()[1].decode() for line in lines_of(ours, "stats")]
    assert set(theirs.stats()) - set(names) == set()
    assert len(set(names)) == len(names)
    assert not [name for name in names if ":" in name]


def test_stats_has_what_the_memcached_exporter_reads(mcdos):
    client = mcdos().connect()
    client.set("k", "v")
    client.send("gets k\r\n")
    cas = int(client.read_line().split()[-1])
    client.expect("v\r\nEND\r\n")
    for key, reply in [("k", "STORED"), ("k", "EXISTS"), ("absent", "NOT_FOUND")]:
        client.exchange(f"cas {key} 0 0 1 {cas}\r\nw\r\n", f"{reply}\r\n")

    expected = {"cmd_set": 4, "cas_hits": 1, "cas_badval": 1, "cas_misses": 1, "get_hits": 1}
    general, slabs, items = client.stats(), client.stats("slabs"), client.stats("items")
    classes = {name.split(":")[0] for name in slabs if ":" in name}
    assert len(classes) == slabs["active_slabs"] > 0
    for name, count in expected.items():
        assert general[name] == sum(slabs[f"{number}:{name}"] for number in classes) == count
    assert sum(items[f"items:{number}:number"] for number in classes) == 1
    assert client.stats("settings")["maxconns"] == 1024
    times = [line for line in lines_of(client, "stats") if b"rusage" in line]
    assert len(times) == 2 and all(re.search(rb" \d+\.\d{6}\r\n", line) for line in times)


def test_stats_slabs_has_every_field_of_memcacheds(mcdos, memcached):
    ours, theirs = mcdos().connect(), memcached().connect()
    for client in ours, theirs:
        client.set("k", "v")
    assert set(theirs.stats("slabs")) <= set(ours.stats("slabs"))


def test_metadump_describes_items_as_memcached_does(mcdos, memcached):
    dumps = []
    for client in mcdos().connect(), memcached().connect():
        client.set(b"a:b,~-._/%\x10\xff", "v", expiry=int(time.time()) + 1000)
        client.set("read", "v")
        client.set("over", "v", expiry=-1)
        client.get("read")
        # With "all", memcached misses an item that is moving between its lists.
        dump = metadump(client, "hash")
        assert all(abs(int(item["la"]) - time.time()) < 60 for item in dump.values())
        assert abs(int(dump[b"a:b,~-._/%\x10\xff"]["exp"]) - time.time() - 1000) < 60
        dumps.append({item["key"]: (list(item), item["fetch"], item["exp"] == "-1")
                      for item in dump.values()})
    assert dumps[0] == dumps[1]


def test_a_long_dump_waits_for_its_reader_and_holds_up_nobody(mcdos):
    server = mcdos("-t", 1)
    client, stalled = server.connect(), server.connect()
    keys = {b"%0200d" % number for number in range(50000)}
    client.set_many((key, "v") for key in keys)
    stalled.send("lru_crawler metadump all\r\nversion\r\n")
    first = stalled.read_line()
    assert len(metadump(client)) == len(keys)
    lines = [first, *iter(stalled.read_line, b"END\r\n")]
    assert {line[4:204] for line in lines} == keys
    stalled.expect("VERSION 1.6.45\r\n")


def test_dumps_keep_to_the_classes_and_the_limit_asked_for(mcdos):
    client = mcdos().connect()
    client.set_many((f"k{number}", "abc") for number in range(10))
    assert len(metadump(client, "5,,1,")) == 10
    assert metadump(client, "62") == {}
    assert len(lines_of(client, "stats cachedump 1 4")) == 4
    assert b"ITEM k7 [3 b; 0 s]\r\n" in lines_of(client, "stats cachedump 1 0")


def test_a_key_with_a_line_end_cannot_forge_a_line_of_a_dump(mcdos):
    client = mcdos("-D", ":").connect()
    key = b"a\r\nEND\r\n:b"
    client.exchange(b"ms %b 1 b\r\nv\r\n" % base64.b64encode(key), "HD\r\n")
    assert set(metadump(client)) == {key}
    assert lines_of(client, "stats cachedump 1 0") == [b"ITEM a%0D%0AEND%0D%0A%3Ab [1 b; 0 s]\r\n"]
    assert lines_of(client, "stats detail dump")[0].startswith(b"PREFIX a%0D%0AEND%0D%0A get")


def test_stats_sizes_counts_items_in_steps_of_32_bytes(mcdos):
    client = mcdos().connect()
    assert client.stats("sizes") == {"sizes_status": "disabled"}
    assert client.command("stats sizes_enable") == b"STAT sizes_status enabled"
    client.set_many([("a", "v"), ("b", "v"), ("c", "v" * 1000)])
    sizes = [(int(size), count) for size, count in client.stats("sizes").items()]
    assert [(size % 32, count) for size, count in sizes] == [(0, 2), (0, 1)]
    assert sizes[1][0] - 32 < int(metadump(client)[b"c"]["size"]) <= sizes[1][0]


def test_stats_detail_counts_prefixes_as_memcached_does(mcdos, memcached):
    dumps = []
    for client in mcdos("-D", "/").connect(), memcached("-D", "/").connect():
        client.set("a/1", "v")
        client.get_many(["a/1", "a/2", "a/b/c", "plain", "/x", "b:c"])
        for command in "delete a/1", "delete b/1", "touch c/1 5", "stats detail off", "delete a/2":
            client.command(command)
        dumps.append(sorted(lines_of(client, "stats detail dump")))
        client.command("stats reset")
        assert lines_of(client, "stats detail dump") == []
    assert dumps[0] == dumps[1] != []


def test_stats_detail_works_in_the_binary_protocol_as_in_memcached(mcdos, memcached):
    def packet(opcode, key=b""):
        return struct.pack(">BBH4xI12x", 0x80, opcode, len(key), len(key)) + key

    get, leave, stat = 0x00, 0x07, 0x10
    script = [(stat, b"detail on"), (get, b"a:1"), (stat, b"detail off"), (get, b"a:2"),
              (stat, b"detail dump"), (stat, b"detail x"), (stat, b"detail"), (leave,)]
    replies = []
    for client in mcdos().connect(), memcached().connect():
        client.send(b"".join(packet(*request) for request in script))
        replies.append(client.read_to_end())
    assert replies[0] == replies[1]
    assert b"detailedPREFIX a get 1 " in replies[0]


def test_stats_detail_keeps_a_bounded_number_of_prefixes(mcdos):
    client = mcdos("-D", ":").connect()
    client.get_many(f"{number}:k" for number in range(2000))
    assert len(lines_of(client, "stats detail dump")) == 1024


def test_cache_memlimit_shrinks_and_grows_the_cache(mcdos):
    client = mcdos("-m", 32).connect()
    client.set_many((f"k{number}", "v" * 10000) for number in range(2000))
    assert client.command("cache_memlimit 8") == b"OK"
    assert client.stats("settings")["maxbytes"] == client.stats()["limit_maxbytes"] == 8 * MB
    wait_until(lambda: client.stats()["bytes"] <= 8 * MB, "the cache to shrink")
    assert client.command("cache_memlimit 64") == b"OK"
    client.set_many((f"k{number}", "v" * 10000) for number in range(4000))
    assert client.stats()["curr_items"] == 4000


@pytest.mark.parametrize("command", ["shutdown", "shutdown graceful"])
def test_shutdown_ends_the_server_without_a_reply(mcdos, command):
    server = mcdos("-A")
    client = server.connect()
    client.send(f"{command}\r\n")
    assert client.read_to_end() == b""
    assert server.process.wait(30) == 0


def test_only_the_admin_listener_changes_the_whole_server(tenants):
    web, admin = tenants.connect("web"), tenants.connect_admin()
    for command in "cache_memlimit 100", "shutdown", "reload":
        assert web.command(command) == ADMIN_ONLY
    for command in "slabs automove 1", "lru mode flat", "lru_crawler crawl all":
        assert web.command(command) == ADMIN_ONLY
        assert admin.command(command) == b"OK"
    assert admin.stats()["limit_maxbytes"] == 48 * MB


def test_listings_keep_to_the_clients_keyspace(tenants):
    clients = {name: tenants.connect(name) for name in tenants.listeners}
    for name, client in clients.items():
        client.set(name, "v")
    clients["admin"] = tenants.connect_admin()
    catalog = {b"web", b"api"}
    visible = {"web": catalog, "api": catalog, "mail": {b"mail"}, "admin": catalog | {b"mail"}}
    for name, client in clients.items():
        assert set(metadump(client)) == visible[name]
        items = lines_of(client, "stats cachedump 1 0")
        assert {line.split()[1] for line in items} == visible[name]
        client.command("stats sizes_enable")
        assert sum(client.stats("sizes").values()) == len(visible[name])
    assert clients["mail"].stats("items")["items:1:number"] == 1
    assert clients["mail"].stats("slabs")["1:cmd_set"] == 1


def test_a_listener_shared_by_prefix_has_no_tenant_to_list_or_watch(mcdos, tmp_path):
    path = tmp_path / "socket"
    config = config_for({name: {"listen": path, "prefix": f"{name}:"} for name in ("web", "api")})
    client = mcdos(config=config).connect("web")
    for command in "lru_crawler metadump all", "stats cachedump 1 0", "stats detail on", "watch":
        assert client.command(command).startswith(b"CLIENT_ERROR tenants share this listener")


def test_detail_and_reset_keep_to_the_tenant(tenants):
    web, mail, admin = tenants.connect("web"), tenants.connect("mail"), tenants.connect_admin()
    for client in web, mail, admin:
        assert client.command("stats detail on") == b"OK"
    web.set("page:1", "v")
    mail.get("inbox:1")
    page = b"PREFIX page get 0 hit 0 set 1 del 0\r\n"
    inbox = b"PREFIX inbox get 1 hit 0 set 0 del 0\r\n"
    assert lines_of(mail, "stats detail dump") == [inbox]
    assert mail.command("stats reset") == b"RESET"
    assert lines_of(web, "stats detail dump") == [page]
    assert lines_of(admin, "stats detail dump") == [inbox, page]
    assert web.stats()["cmd_set"] == 1


def test_stats_conns_shows_a_tenant_its_own_sockets(tenants):
    def ports(client):
        stats = client.stats("conns")
        return {int(stats[name].rpartition(":")[2]) for name in stats if name.endswith(":addr")}

    def ends(client):
        return {client.socket.getsockname()[1], client.socket.getpeername()[1]}

    web, mail = tenants.connect("web"), tenants.connect("mail")
    assert ports(web) == ends(web)
    assert ports(mail) == ends(mail)
    assert ports(tenants.connect_admin()) > ends(web) | ends(mail)
