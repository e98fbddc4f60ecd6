"""`watch`: what a watcher is told, of whom, and what a slow one costs."""

import re
import socket

from harness import Client, config_for, wait_until
from harness.server import parse_address


def watching(client, topics=""):
    assert client.command(f"watch {topics}") == b"OK"
    return client


def event(watcher):
    """The next line's fields, without those that differ between runs."""
    line = watcher.read_line().decode()
    assert re.fullmatch(r"ts=\d+\.\d+ gid=\d+( \w+=\S+)+\n", line)
    fields = [field.split("=") for field in line.split()[2:]]
    return {name: "any" if name in ("cfd", "la") else value for name, value in fields}


def test_reads_and_writes_are_worded_as_memcached_words_them(mcdos, memcached):
    logs = []
    for server in mcdos(), memcached():
        writes = watching(server.connect(), "mutations")
        client = server.connect()
        client.set("a,b", "12", expiry=100)
        client.store("add", "a,b", "1")
        client.store("replace", "absent", "1")
        client.exchange("cas a,b 0 0 1 999\r\n1\r\n", "EXISTS\r\n")
        client.exchange("cas absent 0 0 1 1\r\n1\r\n", "NOT_FOUND\r\n")
        log = [event(writes) for _ in range(5)]
        assert abs(int(log[0].pop("ttl")) - 100) <= 1
        reads = watching(server.connect())
        client.get_many(["a,b", "absent"])
        logs.append(log + [event(reads) for _ in range(2)])
    assert logs[0] == logs[1]


def test_connections_are_shown_coming_and_going(mcdos):
    server = mcdos()
    watcher = watching(server.connect(), "connevents")
    with server.connect() as client:
        peer = {"rip": "127.0.0.1", "rport": str(client.socket.getsockname()[1]),
                "transport": "tcp", "cfd": "any"}
    assert event(watcher) == {"type": "conn_new", **peer}
    assert event(watcher) == {"type": "conn_close", "reason": "normal", **peer}


def test_a_tenant_watches_itself_and_the_admin_watches_all(mcdos):
    server = mcdos(config=config_for({"web": {}, "mail": {}}, admin="127.0.0.1:0"))
    own = watching(server.connect("web"), "fetchers mutations connevents")
    everything = watching(server.connect_admin(), "mutations")
    mail = server.connect("mail")
    mail.set("secret", "v")
    mail.get("secret")
    server.connect("web").set("page", "v")
    assert b" gid=1 type=conn_new " in own.read_line()
    assert event(own)["key"] == "page"
    assert [event(everything)["key"] for _ in range(2)] == ["secret", "page"]


def test_evictions_are_shown_to_their_tenant_only(mcdos):
    tenant = {"budget": "1M", "policy": "lru"}
    config = config_for({"web": tenant, "mail": tenant}, keep_orphans="no")
    server = mcdos("-t", 1, config=config)
    watcher = watching(server.connect("web"), "evictions")
    for name in "mail", "web":
        server.connect(name).set_many((f"{name}{number}", "v" * 100000) for number in range(20))
    assert event(watcher) == {"type": "eviction", "key": "web0", "fetch": "no", "ttl": "-1",
                              "la": "any", "clsid": "1", "size": "100000"}


def test_a_slow_watcher_loses_lines_and_is_told_how_many(mcdos):
    server = mcdos("-t", 1)
    watcher, client = server.connect(), server.connect()
    watcher.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 17)
    watching(watcher)
    requests = 30000
    client.get_many("%" * 200 + str(number) for number in range(requests))

    sent = skipped = 0
    while sent + skipped < requests:
        line = watcher.read_line()
        if line.startswith(b"skipped="):
            skipped += int(line.removeprefix(b"skipped="))
        else:
            sent += 1
            assert b" gid=%d " % (sent + skipped) in line
    stats = client.stats()
    assert skipped > 0
    assert (stats["log_watcher_sent"], stats["log_watcher_skipped"]) == (sent, skipped)


def test_watchers_are_limited_and_one_that_leaves_makes_room(mcdos):
    server = mcdos()
    watchers = [watching(server.connect()) for _ in range(20)]
    client = server.connect()
    assert client.command("watch") == b"WATCHER_TOO_MANY log watcher limit reached"
    watchers[0].close()
    wait_until(lambda: client.stats()["log_watchers"] == 19, "the watcher to leave")
    watching(client)


def test_a_tenant_that_takes_anothers_place_inherits_no_watcher_and_no_details(mcdos):
    def config(*names):
        return config_for({name: {"budget": "4M"} for name in names}, memory="16M",
                          admin="127.0.0.1:0")

    server = mcdos(config=config("web", "old"))
    old, admin = server.connect("old"), server.connect_admin()
    old.command("stats detail on")
    old.get("secret:1")
    watcher = watching(server.connect("old"), "fetchers evictions")
    for names in ["web"], ["web", "new"]:
        server.config_path.write_text(config(*names))
        assert admin.command("reload") == b"OK"
    assert watcher.read_to_end() == b""

    with Client(parse_address(re.search(r"new listens on (\S+)", server.log)[1])) as new:
        new.get("own:1")
        assert new.command("stats detail dump") == b"END"
        assert new.stats()["log_watchers"] == 0
