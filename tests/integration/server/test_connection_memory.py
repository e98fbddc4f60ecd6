"""Transfers under way stay within connection_memory, and clients that keep moving are served."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import MB, config_for, wait_until

LARGE = 1_000_000


def start(mcdos, connection_memory):
    return mcdos(config=config_for({"web": {}}, memory="64M", connection_memory=connection_memory))


def stall_in_a_set(server):
    client = server.connect()
    client.send(b"set stalled 0 0 %d\r\n" % LARGE + bytes(20_000))
    return client


def test_live_writers_and_readers_wait_their_turn_and_none_is_refused(mcdos, rng):
    server = start(mcdos, "2M")
    values = [rng.randbytes(LARGE - number) for number in range(12)]
    holders = [stall_in_a_set(server) for _ in range(2)]
    watcher = server.connect()
    wait_until(lambda: watcher.stats()["bytes_read"] > 40_000)

    def write_and_read(number):
        with server.connect() as client:
            for _ in range(5):
                client.set(f"key{number}", values[number])
                assert client.get(f"key{number}") == values[number]

    with ThreadPoolExecutor(len(values)) as pool:
        done = pool.map(write_and_read, range(len(values)))
        wait_until(lambda: watcher.stats()["connection_memory_waits"] > 0)
        for holder in holders:
            holder.close()
        list(done)
    assert watcher.stats()["cmd_set"] == 5 * len(values)


def test_the_longest_stalled_transfer_makes_way_and_no_other(mcdos):
    server = mcdos("-t", 1, config=config_for({"web": {}}, memory="64M", connection_memory="2M"))
    client = server.connect()
    older = stall_in_a_set(server)
    wait_until(lambda: client.stats()["bytes_read"] > 20_000)
    newer = stall_in_a_set(server)
    wait_until(lambda: client.stats()["bytes_read"] > 40_000)

    client.set("live", bytes(LARGE))
    assert older.read_to_end() == b""
    newer.exchange(bytes(LARGE - 20_000) + b"\r\n", b"STORED\r\n")
    assert client.stats()["stalled_connections"] == 1


def test_a_reply_under_way_outlives_its_item(mcdos, rng):
    server = mcdos()
    reader, writer = server.connect(), server.connect()
    value = rng.randbytes(LARGE)
    writer.set("a", value)
    reader.send(b"get" + 20 * b" a" + b"\r\n")
    wait_until(lambda: writer.stats()["get_hits"] == 20)
    for _ in range(3):
        writer.set("a", bytes(LARGE))
    reply = 20 * (b"VALUE a 0 %d\r\n%b\r\n" % (LARGE, value)) + b"END\r\n"
    assert reader.read(len(reply)) == reply


def test_a_line_of_keys_that_never_ends_is_cut_off(mcdos):
    server = start(mcdos, "2M")
    client = server.connect()
    with contextlib.suppress(ConnectionError):
        client.send(b"get " + MB * b"k ")
    assert client.read_to_end() == b""
    assert server.connect().get("k") is None


def test_a_deep_pipeline_makes_way_for_others(mcdos):
    client = mcdos("-t", 1).connect()
    client.set("a", bytes(1000))
    client.send(2000 * b"get a\r\n")
    reply = 2000 * (b"VALUE a 0 1000\r\n%b\r\nEND\r\n" % bytes(1000))
    assert client.read(len(reply)) == reply
    assert client.stats()["conn_yields"] > 0


@pytest.mark.optimized
def test_clients_that_stall_cost_bounded_memory_and_no_item(mcdos, rng):
    server = start(mcdos, "32M")
    client = server.connect()
    values = {f"k{size}": rng.randbytes(size) for size in (100, 16_000, LARGE)}
    client.set_many(values.items())
    before = server.resident_bytes()
    for _ in range(40):
        server.connect().send(3000 * b"get k16000\r\n")
        server.connect().send(b"get" + 3000 * b" k1000000" + b"\r\n")
        stall_in_a_set(server)

    client.set("live", bytes(LARGE))
    assert client.get_many(values) == values
    assert client.stats()["stalled_connections"] > 0
    assert server.peak_resident_bytes() - before < 40 * MB


@pytest.mark.optimized
def test_an_idle_connection_takes_under_2_kb(mcdos):
    server = mcdos("-t", 1)
    server.connect().set("a", bytes(10_000))
    server.connect().get("a")
    before = server.resident_bytes()
    for _ in range(500):
        assert server.connect().get("a") == bytes(10_000)
    assert server.resident_bytes() - before < 500 * 2000
