"""Clients that send and read as fast as they may are all answered, however short memory is."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import MB, config_for, wait_until
from harness.client import storage_request
from harness.packets import HEADER, Op, packet, store

LARGE = bytes(600_000)
LARGE_REPLY = b"VALUE large 0 %d\r\n%b\r\n" % (len(LARGE), LARGE)


def keys(count, length=30):
    return b" ".join(b"%0*d" % (length, number) for number in range(count))


@pytest.fixture(params=["one tenant", "two tenants", "router"])
def server(request, mcdos, cluster):
    """It has 4M of connection memory."""
    if request.param != "router":
        tenants = {"web": {}} if request.param == "one tenant" else {"web": {}, "api": {}}
        return mcdos("-t", 2, config=config_for(tenants, memory="64M", connection_memory="4M"))
    cluster.add_replica()
    router = cluster.start_router("[server]\nconnection_memory = 4M\n" + cluster.file(
        copies=1, timeout="30s"))
    client = router.connect()
    wait_until(lambda: client.stats()["replicas_up"] == 1)
    return router


def connect(server):
    return server.connect("web" if "web" in server.listeners else None)


def converse_at_once(server, count, request, reply_length):
    """Every socket is filled while the server is frozen, so that the transfers overlap however the
    threads are scheduled. Returns the distinct replies."""
    watcher = connect(server)
    clients = [connect(server) for _ in range(count)]
    sent = [0] * count
    with server.frozen():
        for number, client in enumerate(clients):
            timeout = client.socket.gettimeout()
            client.socket.setblocking(False)
            with contextlib.suppress(BlockingIOError):
                sent[number] = client.socket.send(request)
            client.socket.settimeout(timeout)

    def finish(client, start):
        client.send(request[start:])
        return client.read(reply_length)

    with ThreadPoolExecutor(count) as pool:
        replies = set(pool.map(finish, clients, sent))
    assert watcher.stats()["stalled_connections"] == 0
    return replies


@pytest.mark.optimized
def test_400_gets_of_10_000_keys_are_all_answered(mcdos):
    server = mcdos()
    assert converse_at_once(server, 400, b"get %b\r\n" % keys(10_000), 5) == {b"END\r\n"}
    assert server.connect().stats()["connection_memory_waits"] > 0


def test_long_lines_that_together_exceed_the_memory_are_all_answered(server):
    assert converse_at_once(server, 40, b"get %b\r\n" % keys(2000, 250), 5) == {b"END\r\n"}
    assert connect(server).stats()["connection_memory_waits"] > 0


def test_long_lines_that_wait_for_large_replies_are_all_answered(server):
    connect(server).set("large", LARGE)
    request = b"get large %b large\r\n" % keys(600, 250)
    reply = 2 * LARGE_REPLY + b"END\r\n"
    assert converse_at_once(server, 40, request, len(reply)) == {reply}


@pytest.mark.parametrize("request_bytes, reply_length", [
    (storage_request("set", "large", LARGE) + b"get large\r\n", len(LARGE_REPLY) + 13),
    (b"ms large %d\r\n%b\r\nmg large v\r\n" % (len(LARGE), LARGE), len(LARGE) + 17),
    (store(Op.SETQ, b"large", LARGE) + packet(Op.GET, b"large"), len(LARGE) + HEADER.size + 4),
], ids=["text", "meta", "binary"])
def test_large_sets_with_large_gets_behind_them_are_all_answered(
    server, request_bytes, reply_length
):
    for reply in converse_at_once(server, 24, request_bytes, reply_length):
        assert len(reply) == reply_length and LARGE in reply


def test_clients_that_stop_within_long_lines_are_still_dropped(mcdos):
    server = mcdos("-t", 1, config=config_for({"web": {}}, memory="64M", connection_memory="2M"))
    client = server.connect()
    line = b"get " + keys(1200, 250)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda stalled: stalled.send(line), [server.connect() for _ in range(8)]))
    wait_until(lambda: client.stats()["connection_memory_waits"] > 0)
    client.set("live", bytes(1_000_000))
    assert client.stats()["stalled_connections"] > 0


@pytest.mark.optimized
def test_waiting_lines_stay_within_the_bound(mcdos):
    server = mcdos("-t", 2, config=config_for({"web": {}}, memory="64M", connection_memory="8M"))
    before = server.resident_bytes()
    assert converse_at_once(server, 60, b"get %b\r\n" % keys(4000, 250), 5) == {b"END\r\n"}
    # The limit, the one overdraft, one read for each waiter, and what malloc keeps.
    assert server.peak_resident_bytes() - before < 24 * MB
