"""A transfer that has stalled times out, though memory is not short. An idle connection stays."""

import contextlib
import os
import socket
import time

from harness import MB, Client, config_for, wait_until
from harness.client import storage_request
from harness.packets import Op, packet, store
from harness.tls import Authority, TlsClient

STALL_TIMEOUT = "-o", "stall_timeout=1"
LARGE = 1_000_000
UNFINISHED = [
    b"get ke",
    b"set key 0 0 10\r\n",
    b"ms key 10\r\n12345",
    b"set key 0 0 %d\r\n" % LARGE,
    storage_request("set", "key", bytes(2 * MB))[:MB],
    packet(Op.GET, b"key")[:10],
    store(Op.SET, b"key", bytes(LARGE))[:50_000],
    b"get" + 100 * b" large" + b"\r\n",
]


def await_stall_kicks(watcher, count, meanwhile=lambda: None):
    wait_until(lambda: meanwhile() or watcher.stats()["stall_kicks"] >= count, "the time-outs")


def check_that_only_the_stalled_are_closed(server):
    idle, slow, watcher = (server.connect() for _ in range(3))
    idle.set("large", bytes(LARGE))
    slow.send("get")
    stalled = [server.connect() for _ in UNFINISHED]
    for client, request in zip(stalled, UNFINISHED):
        client.send(request)
    await_stall_kicks(watcher, len(stalled), meanwhile=lambda: slow.send(" k"))
    for client in stalled:
        assert not client.read_to_end().endswith(b"END\r\n")
    slow.exchange("\r\n", "END\r\n")
    assert idle.stats()["stall_kicks"] == len(stalled)


def test_half_a_request_and_an_unread_reply_time_out(mcdos):
    check_that_only_the_stalled_are_closed(mcdos("-o", "stall_timeout=2"))


def test_they_time_out_on_a_router_too(cluster):
    cluster.add_replica()
    router = cluster.start_router(cluster.file(copies=1), "-o", "stall_timeout=2")
    wait_until(lambda: router.connect().stats()["replicas_up"] == 1)
    check_that_only_the_stalled_are_closed(router)


def test_a_slow_reader_stays_though_its_socket_is_not_yet_writable(mcdos, tmp_path):
    server = mcdos("-o", "stall_timeout=2", "-R", 20, "-s", tmp_path / "socket")
    watcher, slow, stalled = (server.connect() for _ in range(3))
    watcher.set("k", bytes(9000))
    for client in slow, stalled:
        client.send(100 * "mg k v\r\n")  # one turn's replies nearly fill the socket
    start, reply = time.monotonic(), bytearray()

    def read_at_30_kb_a_second():
        while len(reply) < 30_000 * (time.monotonic() - start):
            assert (piece := slow.socket.recv(1000)), "the server hung up"
            reply.extend(piece)

    await_stall_kicks(watcher, 1, meanwhile=read_at_30_kb_a_second)
    whole = 100 * (b"VA 9000\r\n%b\r\n" % bytes(9000))
    assert reply + slow.read(len(whole) - len(reply)) == whole


def test_frequent_reloads_do_not_put_the_time_outs_off(mcdos):
    server = mcdos(*STALL_TIMEOUT,
                   config=config_for({"web": {}}, memory="64M", admin="127.0.0.1:0"))
    admin, stalled = server.connect_admin(), server.connect("web")
    stalled.send("get ke")
    await_stall_kicks(admin, 1, meanwhile=lambda: admin.exchange("reload\r\n", "OK\r\n"))
    assert stalled.read_to_end() == b""


def test_a_watcher_and_a_throttled_client_do_not_time_out(mcdos):
    tenants = {"free": {}, "limited": {"bandwidth": "10K", "burst": "1K"}}
    server = mcdos(*STALL_TIMEOUT, config=config_for(tenants))
    watcher, throttled = server.connect("free"), server.connect("limited")
    watcher.exchange("watch mutations\r\n", "OK\r\n")
    throttled.send(storage_request("set", "key", bytes(24_000)) + b"get none\r\n")
    server.connect("free").send("get ke")
    client = server.connect("free")
    await_stall_kicks(client, 1)
    assert (throttled.read_line(), throttled.read_line()) == (b"STORED\r\n", b"END\r\n")
    client.set("seen", "value")
    assert b"key=seen" in watcher.read_line()


def test_a_login_times_out_however_often_it_is_tried(mcdos, tmp_path):
    (tmp_path / "users").write_text("web:secret\n")
    server = mcdos(*STALL_TIMEOUT, "-Y", tmp_path / "users")
    watcher, silent, guessing = (server.connect() for _ in range(3))
    watcher.set("auth", "web secret")

    def guess():
        with contextlib.suppress(ConnectionError):
            guessing.send(storage_request("set", "auth", "web wrong"))

    await_stall_kicks(watcher, 2, meanwhile=guess)
    assert silent.read_to_end() == b""


def test_a_handshake_and_half_a_record_time_out(mcdos, tmp_path):
    authority = Authority(tmp_path)
    certificate, key = authority.issue("server")
    server = mcdos(*STALL_TIMEOUT, "-Z", "-o", f"ssl_chain_cert={certificate},ssl_key={key}")
    with contextlib.ExitStack() as clients:
        idle, watcher, cut = (
            clients.enter_context(TlsClient(server.address(), authority.client_context()))
            for _ in range(3))
        silent, begun = (clients.enter_context(Client(server.address())) for _ in range(2))
        begun.send(b"\x16\x03\x01")
        with socket.socket(fileno=os.dup(cut.socket.fileno())) as beneath:
            beneath.send(b"\x17\x03\x03\x01\x00half")
        await_stall_kicks(watcher, 3)
        assert silent.read_to_end() == b""
        assert idle.stats()["stall_kicks"] == 3
