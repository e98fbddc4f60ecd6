"""Meta commands and binary packets mean the same however they are cut up or run together."""

import contextlib
import itertools
import socket

import pytest

from harness import KB, MB, config_for, packets, wait_until
from harness.packets import Op, count, packet, store

PAGE = 16 * KB


@pytest.fixture(scope="module", params=["mcdos", "router"])
def server(request):
    return request.getfixturevalue(f"module_{request.param}")("-t", 2, "-C")


def reply_to_pieces(server, pieces):
    """Sends each piece once the server has read the one before. The last must make it hang up."""
    with server.connect() as client, server.connect() as watcher:
        for piece in pieces[:-1]:
            expected = itertools.count(watcher.stats()["bytes_read"] + len(piece), len("stats\r\n"))
            next(expected)
            client.send(piece)
            wait_until(lambda: watcher.stats()["bytes_read"] >= next(expected), "a read")
        client.send(pieces[-1])
        return client.read_to_end()


@pytest.mark.parametrize("request_bytes", [
    b"ms YQ== 2 b k Oab\r\n41\r\nma a v\r\nms a 1 x\r\n1\r\nmg a v k Oc\r\nmn\r\nquit\r\n",
    store(Op.SET, b"a", b"41") + count(Op.INCR, b"a") + packet(0xFF, b"k", value=b"skipped")
    + packet(Op.GETK, b"a") + packet(Op.QUIT),
], ids=["meta", "binary"])
def test_a_pipeline_may_arrive_a_byte_at_a_time(server, request_bytes):
    whole = reply_to_pieces(server, [request_bytes])
    assert whole.count(b"42") >= 1
    assert reply_to_pieces(server, [bytes([byte]) for byte in request_bytes]) == whole


@pytest.mark.parametrize("size", [PAGE, 3 * PAGE, 3 * PAGE + 5])
def test_a_binary_value_is_stored_as_soon_as_its_last_byte_comes(server, rng, size):
    value = rng.randbytes(size)
    client = server.connect()
    for _ in range(2):
        client.send(store(Op.SET, b"a", value))
        assert packets.read_response(client).status == 0
    assert server.connect().get("a") == value


def test_an_opaque_outlasts_the_input_that_it_came_in(server):
    pieces = [b"ms YQ== %d b k Oabc\r\n" % (2 * PAGE), bytes(PAGE), bytes(PAGE), b"\r\nquit\r\n"]
    assert reply_to_pieces(server, pieces) == b"HD kYQ== b Oabc\r\n"


def test_a_long_pipeline_keeps_each_key_and_opaque_apart(server):
    keys = [b"k%03d" % number for number in range(200)]  # all four characters are base64
    request = b"".join(b"ms %b 4 b q\r\n%b\r\n" % (key, key) for key in keys)
    request += b"".join(b"mg %b b k v O%b\r\n" % (key, key) for key in keys)
    reply = b"".join(b"VA 4 k%b b O%b\r\n%b\r\n" % (key, key, key) for key in keys)
    server.connect().exchange(request, reply)


def test_a_key_that_would_break_the_line_is_always_given_in_base64(server):
    server.connect().exchange(b"mg DQpFTg== b N30 k\r\n", b"HD kDQpFTg== b W\r\n")


def test_a_counter_that_gains_a_digit_gets_its_new_time_to_live(server):
    server.connect().exchange(b"ms a 1 T100\r\n9\r\nma a T0\r\nmg a t\r\n",
                              b"HD\r\nHD\r\nHD t-1\r\n")


def test_too_long_an_opaque_changes_nothing(server):
    server.connect().exchange(b"ms a 1\r\n5\r\nma a O%b\r\nmg a v\r\n" % (32 * b"o"),
                              b"HD\r\nCLIENT_ERROR opaque token too long\r\nVA 1\r\n5\r\n")


@pytest.mark.parametrize("request_bytes", [
    packet(Op.TOUCH, b"a", bytes(4), b"x"), packet(Op.STAT, value=b"x"),
], ids=["touch", "stat"])
def test_a_value_where_none_belongs_ends_the_connection(server, request_bytes):
    refusal, end = packets.ask(server.connect(), request_bytes)
    assert (refusal.status, end) == (packets.INVALID, None)


def test_large_values_are_served_while_connection_memory_is_tight(mcdos, rng):
    server = mcdos("-t", 1, config=config_for({"only": {}}, memory="64M", connection_memory="2M"))
    value = rng.randbytes(100 * KB)
    client = server.connect()
    client.set("a", value)
    # Two uploads that never end leave less than -I to spare.
    for _ in range(2):
        server.connect().send(b"set b 0 0 %d\r\n%b" % (3 * MB // 4, bytes(PAGE)))
    wait_until(lambda: client.stats()["bytes_read"] > len(value) + 2 * PAGE, "the uploads to begin")

    client.exchange(20 * b"mg YQ== b v Ox\r\n", 20 * (b"VA %d Ox\r\n%b\r\n" % (len(value), value)))
    responses = packets.ask(server.connect(), 20 * packet(Op.GETKQ, b"a"))
    assert [response.value for response in responses] == 20 * [value]


def test_damaged_requests_leave_the_server_serving(server, rng):
    originals = [
        b"ms YQ== 2 b k Oab c T30 F1\r\n41\r\nmg YQ== b v k t N9 R5 T7 Oc\r\nma a v J1 N0 t\r\n"
        b"md YQ== b I k\r\nme YQ== b\r\n",
        store(Op.SET, b"a", b"41") + count(Op.INCR, b"a") + packet(Op.GATK, b"a", bytes(4))
        + packet(Op.APPEND, b"a", value=b"1") + packet(Op.SASL_START, b"PLAIN", value=b"x"),
    ]
    for _ in range(1000):
        damaged = bytearray(rng.choice(originals))
        for _ in range(rng.randint(1, 4)):
            damaged[rng.randrange(len(damaged))] = rng.choice([*damaged, rng.randrange(256)])
        with server.connect() as client:
            client.send(bytes(damaged))
            with contextlib.suppress(OSError):  # it may have hung up already
                client.socket.shutdown(socket.SHUT_WR)
            client.read_to_end()
    server.connect().exchange(b"ms z 1\r\n1\r\nmg z v\r\n", b"HD\r\nVA 1\r\n1\r\n")
