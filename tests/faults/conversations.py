"""Requests to send to a server or a router while its allocations fail. Each checks its replies."""

import contextlib
import http.client
import itertools
import random

from harness import KB, SEED
from harness.audited import dump_keys
from harness.checker import PROTOCOLS, Checker, Meta, RequestFailed, Text
from harness.client import storage_request
from harness.faults import StrictClient
from harness.values import value_for

KEYSPACE = "catalog"
RNG = random.Random(SEED)
# The writes of a conversation that failed may still take effect, so the next uses other keys.
SERIALS = itertools.count()


def connect(server, tenant=None):
    return StrictClient(server.listeners[tenant or next(iter(server.listeners))][0])


def check_found(server, found, expected):
    """A router that has lost a link may miss. A server may not."""
    if found != expected and server.is_router and found.items() <= expected.items():
        raise RequestFailed("a miss")
    assert found.keys() == expected.keys() and found == expected


def values_of_every_size(server):
    """Values in one slot, in chunks and in a chain of pages: each is set, appended to, deleted."""
    for protocol in PROTOCOLS:
        with connect(server) as client:
            checker = Checker(client, KEYSPACE, protocol, RNG)
            for length in (10, 15 * KB, 100 * KB):
                keys = [f"sized:{next(SERIALS)}" for _ in range(2)]
                first = checker.write(keys, lambda: length)
                check_found(server, checker.read(keys), dict(zip(keys, first)))
                second = checker.write(keys, lambda: length, commands=("append",))
                joined = map(bytes.__add__, first, second)
                check_found(server, checker.read(keys), dict(zip(keys, joined)))
                for key in keys:
                    protocol.delete(client, key)
                assert not checker.read(keys)


def counters(server):
    with connect(server) as client:
        client.set("number", "9" * 3)
        assert client.command("incr number 1") == b"1000"
        assert client.command("decr number 2") == b"998"
        assert client.command("touch number 100") == b"TOUCHED"
        assert client.command("delete number") == b"DELETED"
        assert client.command("ma number N0 J7 v") == b"VA 1"
        assert client.read_line() == b"7\r\n"


def long_requests_and_replies(server):
    """Neither fits one read or one write, so the connection has to keep what is left."""
    with connect(server) as client:
        checker = Checker(client, KEYSPACE, Text, RNG)
        keys = [f"{next(SERIALS):0200}" for _ in range(200)]
        values = checker.write(keys, lambda: 300)
        check_found(server, checker.read(keys), dict(zip(keys, values)))
        key = f"large:{next(SERIALS)}"
        (value,) = checker.write([key], lambda: 900 * KB)
        client.send(f"get {key}\r\n" * 8)
        for _ in range(8):
            if (line := client.read_line()) == b"END\r\n":
                check_found(server, {}, {key: value})
            assert line == f"VALUE {key} 0 {len(value)}\r\n".encode()
            assert client.read(len(value) + 7) == value + b"\r\nEND\r\n"


def a_request_in_two_parts(server):
    value = value_for(KEYSPACE, "halves", 100, RNG)
    request = storage_request("set", "halves", value)
    with connect(server) as client:
        for cut in (5, 50):
            client.send(b"mn\r\n" + request[:cut])
            assert client.read_line() == b"MN\r\n"
            client.send(request[cut:])
            assert client.read_line() == b"STORED\r\n"
        check_found(server, client.get_many(["halves"]), {"halves": value})


def many_connections(server):
    clients = []
    try:
        for _ in range(40):
            clients.append(connect(server))
            assert clients[-1].command("mn") == b"MN"
    finally:
        for client in clients:
            client.close()


def sharing_and_growth(server):
    """Enough keys that the index grows, and a second holder for some of them."""
    with connect(server, "web") as web, connect(server, "api") as api:
        keys = [f"many:{number}" for number in range(12_000)]
        web.set_many((key, "") for key in keys)
        assert len(api.get_many(keys[::10])) == len(keys[::10])
        assert web.command("flush_all") == b"OK"


def equal_values(server):
    """The fourth tenant to have a value needs a node. Some values shrink, and some do not."""
    serial = next(SERIALS)
    keys = [f"equal:{10 * serial + owner}" for owner in (0, 2)]
    with contextlib.ExitStack() as stack:
        checkers = [Checker(stack.enter_context(connect(server, name)), name, Meta, RNG)
                    for name in server.listeners]
        for length in (200, 5 * KB, 100 * KB):
            for checker in checkers:
                values = checker.write(keys, lambda: length)
                check_found(server, checker.read(keys), dict(zip(keys, values)))
            checker.write(keys, lambda: length, commands=("append",))
            check_found(server, checker.read(keys), {k: 2 * v for k, v in zip(keys, values)})
        for checker in checkers:
            assert checker.client.command("flush_all") == b"OK"


def operator_commands(server):
    with StrictClient(server.admin_address) as admin, connect(server) as client:
        assert "curr_items" in admin.stats()
        assert "connection_memory" in admin.stats("settings")
        assert sum(name.endswith(":state") for name in admin.stats("conns")) >= 4
        assert admin.command("stats detail on") == b"OK"
        with StrictClient(server.admin_address) as watcher:
            if (reply := watcher.command("watch mutations")).startswith(b"WATCHER_"):
                raise RequestFailed(reply)
            assert reply == b"OK"
            client.set("watched:key", "value")
            assert b" key=watched%3Akey " in watcher.read_line()
        admin.send("stats detail dump\r\n")
        while (line := admin.read_line()) != b"END\r\n":
            assert line.startswith(b"PREFIX ")
        assert admin.command("stats reset") == b"RESET"


def dumps(server):
    with StrictClient(server.admin_address) as admin, connect(server) as client:
        client.set_many((f"dumped:{number}", "") for number in range(300))
        assert len({line for line in dump_keys(admin) if b"=dumped" in line}) == 300
        assert admin.command("stats sizes_enable") == b"STAT sizes_status enabled"
        assert sum(admin.stats("sizes").values()) >= 300
        assert "web:charged" in admin.stats("tenants")


def metric_names(server):
    """The comments, and the names and labels of the samples."""
    try:
        status, page = server.metrics()
    except http.client.HTTPException as failure:
        raise RequestFailed(failure)
    if status >= 500:
        raise RequestFailed(page)
    assert status == 200
    return [line.rpartition(" ")[0] for line in page.splitlines()]


FOR_SERVER_AND_ROUTER = (values_of_every_size, counters, long_requests_and_replies,
                         a_request_in_two_parts, many_connections, operator_commands)
