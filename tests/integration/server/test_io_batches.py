"""Connections that are readable at the same moment, which io_uring then serves together."""

import socket
import struct

import pytest

from harness import wait_until
from harness.sandbox import IO_URING_ENTER, IO_URING_SETUP, forbidding, has_io_uring

CLIENTS = 40  # two whole I/O batches and part of a third

pytestmark = pytest.mark.skipif(not has_io_uring(), reason="this system has no io_uring")


def connect_all(server):
    clients = [server.connect() for _ in range(CLIENTS)]
    for client in clients:
        client.exchange("mn\r\n", "MN\r\n")
    return clients


def expect(client, reply):
    assert client.read(len(reply)) == reply.encode()


@pytest.mark.parametrize("flags, wrapper, batched", [
    pytest.param([], [], CLIENTS, id="with io_uring"),
    pytest.param(["-o", "no_io_uring"], [], 0, id="turned off"),
    pytest.param([], forbidding(IO_URING_SETUP), 0, id="forbidden"),
    pytest.param([], forbidding(IO_URING_ENTER), 0, id="failing"),
])
def test_each_client_gets_its_own_replies(mcdos, flags, wrapper, batched):
    server = mcdos("-t", 1, *flags, wrapper=wrapper)
    clients = connect_all(server)
    before = clients[0].stats()
    requests = [f"set k{n} 0 0 {n}\r\n{'v' * n}\r\nget k{n}\r\n" for n in range(CLIENTS)]
    replies = [f"STORED\r\nVALUE k{n} 0 {n}\r\n{'v' * n}\r\nEND\r\n" for n in range(CLIENTS)]
    with server.frozen():
        for client, request in zip(clients, requests):
            client.send(request)
    for client, reply in zip(clients, replies):
        expect(client, reply)
    after = clients[0].stats()
    assert after["batched_reads"] - before["batched_reads"] == batched
    assert after["bytes_read"] - before["bytes_read"] == len("".join(requests) + "stats\r\n")


def test_a_connection_that_leaves_the_batch_is_served_as_it_would_be_alone(mcdos):
    server = mcdos("-t", 1)
    clients = connect_all(server)
    watcher, halting, quitting, leaving, resetting, deep, silent, *others = clients
    watcher.set("large", "L" * 100_000)
    watcher.set("medium", "M" * 9_000)
    with server.frozen():
        halting.send("mn\r\nset half 0 0 4\r\nab")
        quitting.send("mn\r\nquit\r\n")
        leaving.close()
        resetting.send("mn\r\n")
        resetting.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        resetting.close()
        deep.send("get absent\r\n" * 3000)
        others[0].send("get large\r\n")
        others[1].send("get medium\r\n")
        others[2].send(f"set upload 0 0 50000 noreply\r\n{'U' * 50_000}\r\n")
        silent.send("set quiet 0 0 1 noreply\r\nq\r\n")
        for client in others:
            client.send("mn\r\n")

    expect(halting, "MN\r\n")
    halting.exchange("cd\r\nget half\r\n", "STORED\r\nVALUE half 0 4\r\nabcd\r\nEND\r\n")
    assert quitting.read(100) == b"MN\r\n"
    expect(deep, "END\r\n" * 3000)
    expect(others[0], f"VALUE large 0 100000\r\n{'L' * 100_000}\r\nEND\r\n")
    expect(others[1], f"VALUE medium 0 9000\r\n{'M' * 9_000}\r\nEND\r\n")
    assert silent.get("quiet") == b"q"
    for client in others:
        expect(client, "MN\r\n")
    assert watcher.get("upload") == b"U" * 50_000
    wait_until(lambda: watcher.stats()["curr_connections"] == CLIENTS - 3, "three to be closed")
    assert watcher.stats()["batched_reads"] >= len(others)


def test_replies_that_a_full_socket_refuses_are_sent_later_and_in_order(mcdos, tmp_path):
    server = mcdos("-t", 1, "-s", tmp_path / "socket")  # its buffers are small, and do not grow
    watcher, *readers = (server.connect() for _ in range(3))
    values = []

    def blocked():
        return list(watcher.stats("conns").values()).count("conn_mwrite")

    while blocked() < len(readers):
        assert len(values) < 1000
        values.append(f"{len(values):07}" * 1000)
        watcher.set(f"k{len(values)}", values[-1])
        with server.frozen():
            for reader in readers:
                reader.send(f"mg k{len(values)} v\r\n")
        wait_until(lambda: watcher.stats()["cmd_get"] == len(readers) * len(values), "the gets")

    assert watcher.stats()["batched_reads"] >= len(readers) * len(values)
    for reader in readers:
        expect(reader, "".join(f"VA 7000\r\n{value}\r\n" for value in values))
        reader.exchange("mn\r\n", "MN\r\n")
