"""The classic text protocol. Every test also runs against the real memcached and a router."""

import re
import subprocess
import time

import pymemcache
import pytest

from harness import KB, MB, wait_until

LONGEST = b"k" * 250
TOO_LONG = b"k" * 251
PAGE = 16 * KB
LARGEST = MB - 60  # under a key of one byte

SET = b"set a 0 0 1\r\n5\r\n"
GET = b"get a\r\n"
VALUE = b"VALUE a 0 1\r\n5\r\n"
END = b"END\r\n"
OK = b"OK\r\n"
STORED = b"STORED\r\n"
NOT_STORED = b"NOT_STORED\r\n"
NOT_FOUND = b"NOT_FOUND\r\n"
ERROR = b"ERROR\r\n"
BAD_FORMAT = b"CLIENT_ERROR bad command line format\r\n"
BAD_CHUNK = b"CLIENT_ERROR bad data chunk\r\n"
BAD_EXPIRY = b"CLIENT_ERROR invalid exptime argument\r\n"
BAD_DELTA = b"CLIENT_ERROR invalid numeric delta argument\r\n"
BAD_DELETE = b"CLIENT_ERROR bad command line format.  Usage: delete <key> [noreply]\r\n"
NOT_NUMERIC = b"CLIENT_ERROR cannot increment or decrement non-numeric value\r\n"
TOO_LARGE = b"SERVER_ERROR object too large for cache\r\n"


def store(value, command=b"set", key=b"a", flags=0, extra=b""):
    return b"%b %b %d 0 %d%b\r\n%b\r\n" % (command, key, flags, len(value), extra, value)


def hit(value, key=b"a", flags=0):
    return b"VALUE %b %d %d\r\n%b\r\n" % (key, flags, len(value), value)


# Each starts with `a` holding 5, and nothing else stored.
CONVERSATIONS = {
    "get finds a value": (GET, VALUE + END),
    "get misses": (b"get b\r\n", END),
    "a multiget answers in order": (
        store(b"x", key=b"b") + b"get b c a b\r\n",
        STORED + hit(b"x", b"b") + VALUE + hit(b"x", b"b") + END,
    ),
    "spaces are free": (b"  get  a   a \r\n", 2 * VALUE + END),
    "a bare line feed ends a line": (b"get a\n", VALUE + END),
    "a second carriage return is part of the key": (b"get a\r\r\n", END),
    "a zero byte ends a line": (b"get a\0b a\r\n", VALUE + END),
    "a key may hold control bytes": (
        store(b"x", key=b"\x10\t\xff") + b"get \x10\t\xff\r\n",
        STORED + hit(b"x", b"\x10\t\xff") + END,
    ),
    "a key may have 250 bytes": (
        store(b"x", key=LONGEST) + b"get b %b a\r\n" % LONGEST,
        STORED + hit(b"x", LONGEST) + VALUE + END,
    ),
    "a value may be empty": (store(b"") + GET, STORED + hit(b"") + END),
    "a value may hold line ends": (
        store(b"\r\nEND\r\n\0") + GET, STORED + hit(b"\r\nEND\r\n\0") + END
    ),
    "flags have 32 bits": (
        store(b"x", flags=2**32 - 1) + GET + store(b"x", flags=2**32 + 7) + GET,
        STORED + hit(b"x", flags=2**32 - 1) + END + STORED + hit(b"x", flags=7) + END,
    ),
    "numbers may have signs": (b"set a -0 +0 +1\r\nx\r\n" + GET, STORED + hit(b"x") + END),
    "a tab ends a number": (b"set a 1\tx \t0 1\r\nx\r\n" + GET, STORED + hit(b"x", flags=1) + END),
    "add needs an absent key": (
        store(b"x", b"add") + store(b"y", b"add", b"b") + b"get a b\r\n",
        NOT_STORED + STORED + VALUE + hit(b"y", b"b") + END,
    ),
    "replace needs a present key": (
        store(b"x", b"replace") + store(b"y", b"replace", b"b") + b"get a b\r\n",
        STORED + NOT_STORED + hit(b"x") + END,
    ),
    "append and prepend keep the flags": (
        store(b">", b"append", flags=9) + store(b"<", b"prepend", flags=9) + GET,
        2 * STORED + hit(b"<5>") + END,
    ),
    "append and prepend need a present key": (
        store(b"x", b"append", b"b") + store(b"x", b"prepend", b"b"), 2 * NOT_STORED
    ),
    "cas needs the right number": (store(b"x", b"cas", extra=b" 0"), b"EXISTS\r\n"),
    "cas needs a present key": (store(b"x", b"cas", b"b", extra=b" 1"), NOT_FOUND),
    "incr and decr count": (b"incr a 95\r\ndecr a 1\r\nincr b 1\r\n", b"100\r\n99\r\n" + NOT_FOUND),
    "incr wraps": (b"incr a 18446744073709551615\r\n", b"4\r\n"),
    "decr stops at zero": (b"decr a 6\r\n", b"0\r\n"),
    "a zero byte ends a counter": (store(b" +4\0x") + b"incr a 1\r\n", STORED + b"5\r\n"),
    "incr needs a number": (store(b"x") + b"incr a 1\r\n", STORED + NOT_NUMERIC),
    "touch": (b"touch a 100\r\ntouch b 100\r\n", b"TOUCHED\r\n" + NOT_FOUND),
    "touch can expire": (b"touch a -1\r\n" + GET, b"TOUCHED\r\n" + END),
    "gat reads, then expires": (b"gat -1 b a\r\n" + GET, VALUE + 2 * END),
    "gat needs no key": (b"gat 1\r\ngats 1 \r\n", 2 * END),
    "delete": (b"delete a\r\ndelete a\r\n" + GET, b"DELETED\r\n" + NOT_FOUND + END),
    "delete takes a time of 0": (b"delete a 0\r\n", b"DELETED\r\n"),
    "noreply may be a key": (b"delete noreply\r\n", NOT_FOUND),
    "an expiry of -1 is over": (b"set a 0 -1 1\r\nx\r\n" + GET, STORED + END),
    "30 days lie ahead": (b"set a 0 2592000 1\r\nx\r\n" + GET, STORED + hit(b"x") + END),
    "a second more is in 1970": (b"set a 0 2592001 1\r\nx\r\n" + GET, STORED + END),
    "flush_all takes only what came before": (
        b"flush_all\r\n" + store(b"x", key=b"b") + b"get a b\r\n",
        OK + STORED + hit(b"x", b"b") + END,
    ),
    "flush_all takes a negative delay as none": (b"flush_all -1\r\n" + GET, OK + END),
    "verbosity": (b"verbosity 0\r\nverbosity 0 x\r\n", 2 * OK),
    "stats reset": (b"stats reset\r\nstats reset noreply\r\n", 2 * b"RESET\r\n"),
    "shutdown is off": (b"shutdown\r\n", b"ERROR: shutdown not enabled\r\n"),
    "a last argument other than noreply is ignored": (
        store(b"1", extra=b" x") + b"incr a 1 x\r\ntouch a 0 x\r\nflush_all 0 x\r\n",
        STORED + b"2\r\nTOUCHED\r\n" + OK,
    ),
    "noreply silences success": (
        store(b"1", extra=b" noreply") + b"incr a 2 noreply\r\ntouch a 0 noreply\r\n" + GET
        + b"delete a 0 noreply\r\nverbosity 0 noreply\r\nflush_all noreply\r\n",
        hit(b"3") + END,
    ),
    "noreply silences failure": (
        store(b"x", b"add", extra=b" noreply") + b"incr a noreply\r\ntouch a noreply\r\n"
        + b"delete a 1 noreply\r\nflush_all x noreply\r\nverbosity noreply\r\n" + GET,
        VALUE + END,
    ),
    "the value of a malformed set is read as a command": (
        b"set a x 0 1\r\n1\r\nset a x 0 1 noreply\r\n1\r\n", BAD_FORMAT + 2 * ERROR
    ),
    "a value longer than announced changes nothing": (
        b"set a 0 0 1\r\n123\r\nset a 0 0 1 noreply\r\n123\r\n" + GET,
        BAD_CHUNK + 2 * ERROR + VALUE + END,
    ),
    "a value needs a whole line end": (b"set a 0 0 1\n1\nget a\n", BAD_CHUNK + ERROR),
}

MALFORMED = {
    ERROR: [
        b"", b" ", b"g", b"GET a", b"get\ta", b"get", b"gets ", b"gat", b"set", b"set a 0 0",
        b"set a 0 0 1 x y", b"cas a 0 0 1", b"cas a 0 0 1 1 x y", b"incr a", b"incr a 1 x y",
        b"touch a", b"delete", b"delete a 0 0 noreply", b"flush_all 0 0 noreply", b"verbosity",
        b"verbosity 0 0 0", b"stats x", b"stats noreply", b"stats " + 100 * b"x", 1500 * b"x",
    ],
    BAD_FORMAT: [
        b"get " + TOO_LONG, b"get a %b a" % TOO_LONG, b"get " + 100 * b"a " + TOO_LONG,
        b"get " + 30000 * b"k", b"set %b 0 0 1" % TOO_LONG, b"set a -1 0 1", b"set a 1x 0 1",
        b"set a 18446744073709551616 0 1", b"set a 0 9223372036854775808 1", b"set a 0 0 -1",
        b"set a 0 0 2147483646", b"cas a 0 0 1 x", b"cas a 0 0 1 -1", b"incr %b x" % TOO_LONG,
        b"touch %b x" % TOO_LONG, b"delete " + TOO_LONG, b"verbosity x", b"verbosity -1",
    ],
    BAD_EXPIRY: [b"gat x", b"gats x a", b"touch a x", b"flush_all x", b"flush_all noreply 0"],
    BAD_DELTA: [b"incr a x", b"decr a -1", b"incr a 18446744073709551616"],
    BAD_DELETE: [b"delete a 1", b"delete a 00", b"delete a 0 x", b"delete a noreply 0"],
}


@pytest.fixture(scope="module", params=["mcdos", "memcached", "router"])
def server(request):
    return request.getfixturevalue(f"module_{request.param}")("-t", 2)


def start_over(client):
    client.exchange(b"flush_all\r\n" + SET, OK + STORED)


def check_reply(client, request, reply):
    """The `mn` at the end shows that there was no other reply, and no input left over."""
    client.exchange(request + b"mn\r\n", reply + b"MN\r\n")


def test_version_ignores_its_arguments(client):
    assert client.command("version noreply") == client.command("version")
    assert client.command("version") in (b"VERSION 1.6.45", b"VERSION 1.6.18")


@pytest.fixture
def client(server):
    with server.connect() as client:
        start_over(client)
        yield client


@pytest.mark.parametrize("name", CONVERSATIONS)
def test_conversation(client, name):
    check_reply(client, *CONVERSATIONS[name])


@pytest.mark.parametrize(
    "line, reply",
    [(line, reply) for reply, lines in MALFORMED.items() for line in lines],
    ids=lambda text: repr(text[:24]),
)
def test_a_malformed_line_gets_its_error_and_disturbs_nothing(client, line, reply):
    check_reply(client, line + b"\r\n" + GET, reply + VALUE + END)


def send_alone(client, watcher, piece):
    """Returns once the server has read the piece, so that it cannot be joined to the next."""
    expected = watcher.stats()["bytes_read"] + len(piece)
    client.send(piece)

    def has_read():
        nonlocal expected
        expected += len(b"stats\r\n")
        return watcher.stats()["bytes_read"] >= expected

    wait_until(has_read, "the server to read")


def test_a_pipeline_may_be_split_at_any_byte(server, client):
    request = (
        store(b"1\r\n2", key=b"b") + b"get a b\nincr a 1 noreply\r\nbogus\r\n"
        + store(b"x", b"append", extra=b" noreply") + b"gat 0 a\r\ndelete b\r\n"
    )
    reply = STORED + VALUE + hit(b"1\r\n2", b"b") + END + ERROR + hit(b"6x") + END + b"DELETED\r\n"
    watcher = server.connect()
    for split in range(1, len(request)):
        send_alone(client, watcher, request[:split])
        check_reply(client, request[split:], reply)
        start_over(client)
    for byte in request:
        send_alone(client, watcher, bytes([byte]))
    check_reply(client, b"", reply)


def test_a_large_value_may_be_split_around_its_pages(server, client, rng):
    value = rng.randbytes(2 * PAGE + 5)
    request = store(value)
    header = request.index(b"\n") + 1
    watcher = server.connect()
    for place in (-1, 0, 1, PAGE, 2 * PAGE - 1, 2 * PAGE, 2 * PAGE + 1, len(value), len(value) + 1):
        start_over(client)
        send_alone(client, watcher, request[:header + place])
        check_reply(client, request[header + place:] + GET, STORED + hit(value) + END)


@pytest.mark.parametrize("size", [PAGE - 1, PAGE, PAGE + 1, 4 * PAGE, 100_000, LARGEST])
def test_a_large_value_comes_back_whole(client, rng, size):
    value = rng.randbytes(size)
    check_reply(client, store(value) + b"get a a\r\n", STORED + 2 * hit(value) + END)


def test_large_values_are_joined(client, rng):
    head, middle, tail = (rng.randbytes(size) for size in (40_000, 10_000, 70_000))
    request = store(middle) + store(tail, b"append") + store(head, b"prepend") + GET
    check_reply(client, request, 3 * STORED + hit(head + middle + tail) + END)


def test_a_large_value_with_no_line_end_changes_nothing(client):
    request = b"set a 0 0 50000\r\n" + bytes(50_002) + GET
    check_reply(client, request, BAD_CHUNK + VALUE + END)


@pytest.mark.parametrize("command, extra, reply", [
    (b"set", b"", TOO_LARGE + END),
    (b"set", b" noreply", END),
    (b"replace", b"", TOO_LARGE + VALUE + END),
    (b"append", b"", TOO_LARGE + VALUE + END),
    (b"cas", b" 1", TOO_LARGE + VALUE + END),
], ids=["set", "set noreply", "replace", "append", "cas"])
def test_too_large_a_value_is_skipped_and_only_a_set_removes_the_old(client, command, extra, reply):
    check_reply(client, store(bytes(LARGEST + 1), command, extra=extra) + GET, reply)


def test_flags_count_towards_the_size(client):
    request = store(bytes(LARGEST - 4), flags=1) + store(bytes(LARGEST - 3), flags=1)
    check_reply(client, request, STORED + TOO_LARGE)


def test_an_append_past_the_largest_size_is_not_stored(client):
    half = bytes(600_000)
    check_reply(client, store(half) + store(half, b"append") + GET,
                STORED + NOT_STORED + hit(half) + END)


def test_a_multiget_of_megabytes_is_read_whole_before_any_reply_is(client):
    key, value = 40 * b"k", 300 * b"v"
    client.set(key, value)
    client.send(b"get %b\r\n" % b" ".join(50_000 * [key]))
    reply = 50_000 * hit(value, key) + END
    assert client.read(len(reply)) == reply


def test_replies_keep_their_order_behind_a_full_socket(client, rng):
    values = {b"k%d" % size: rng.randbytes(size) for size in (10, 9_000, PAGE, 300_000)}
    client.set_many(values.items())
    keys = rng.choices(list(values), k=400)
    client.send(b"".join(b"get %b\r\n" % key for key in keys) + b"quit\r\n")
    reply = b"".join(hit(values[key], key) + END for key in keys)
    assert client.read(len(reply)) == reply
    assert client.read_to_end() == b""


def cas_number(client, command):
    client.send(command)
    number = re.fullmatch(rb"VALUE a 0 1 (\d+)\r\n", client.read_line())[1]
    client.read_line()
    client.expect(END)
    return number


def test_a_cas_number_is_good_for_one_write(client):
    number = cas_number(client, b"gets a\r\n")
    assert cas_number(client, b"gats 0 a\r\n") == number
    write = store(b"x", b"cas", extra=b" " + number)
    check_reply(client, write + write + GET, STORED + b"EXISTS\r\n" + hit(b"x") + END)


@pytest.mark.parametrize(
    "request_bytes",
    [b"quit\r\n" + GET, b"quit now\r\n", b"POST / HTTP/1.1\r\n" + GET, 3000 * b"x"],
    ids=["quit", "quit with an argument", "http", "an endless line"],
)
def test_the_server_hangs_up(client, request_bytes):
    client.send(request_bytes)
    assert client.read_to_end() == b""


def test_items_expire_by_interval_and_by_date(client):
    client.set("interval", "x", expiry=2)
    client.set("date", "x", expiry=client.stats()["time"] + 2)
    client.set("touched", "x", expiry=2)
    assert client.command("touch touched 100") == b"TOUCHED"
    keys = ["interval", "date", "touched"]
    assert list(client.get_many(keys)) == keys
    wait_until(lambda: list(client.get_many(keys)) == ["touched"], "two items to expire")


def test_a_delayed_flush_takes_what_was_stored_until_then(client):
    started = time.monotonic()
    assert client.command("flush_all 3") == b"OK"
    client.set("later", "x")
    wait_until(lambda: not client.get_many(["a", "later"]), "the flush")
    assert time.monotonic() - started > 0.9
    wait_until(lambda: client.store("set", "a", "x") and client.get("a"), "a value to stay")


def test_commands_are_counted(client):
    number = cas_number(client, b"gets a\r\n")
    before = client.stats()
    request = (
        2 * store(b"1", b"cas", extra=b" " + number) + store(b"1", b"cas", b"b", extra=b" 1")
        + b"get a b c\r\ngat 0 a b\r\ntouch a 0\r\nincr a 1\r\nincr b 1\r\ndecr a 1\r\ndecr b 1\r\n"
        + b"delete a\r\ndelete a\r\nset a 0 0 1\r\nxxx" + store(bytes(MB)) + b"flush_all\r\n"
    )
    client.send(request)
    while client.read_line() != OK:
        pass
    moved = {
        "cmd_get": 3, "get_hits": 1, "get_misses": 2, "cmd_set": 4, "cas_hits": 1, "cas_badval": 1,
        "cas_misses": 1, "cmd_touch": 3, "touch_hits": 2, "touch_misses": 1, "incr_hits": 1,
        "incr_misses": 1, "decr_hits": 1, "decr_misses": 1, "delete_hits": 1, "delete_misses": 1,
        "store_too_large": 1, "cmd_flush": 1, "bytes_read": len(request + b"stats\r\n"),
    }
    after = client.stats()
    assert {name: after[name] - before[name] for name in moved} == moved

    assert client.command("stats reset") == b"RESET"
    after = client.stats()
    assert (after["cmd_get"], after["total_items"]) == (0, 0)
    assert after["curr_connections"] > 0


def test_stats_have_the_form_that_tools_read(client):
    client.send(b"stats \n")
    lines = list(iter(client.read_line, END))
    assert all(re.fullmatch(rb"STAT \w+ \S+\r\n", line) for line in lines)
    assert len({line.split()[1] for line in lines}) == len(lines)
    assert re.search(rb"STAT rusage_user \d+\.\d{6}\r\n", b"".join(lines))

    expected = {"maxbytes": 64 * MB, "item_size_max": MB, "num_threads": 2, "flush_enabled": "yes"}
    assert expected.items() <= client.stats("settings").items()


def test_memccapable_passes(server):
    host, port = server.address()
    result = subprocess.run(["memccapable", "-a", "-h", host, "-p", str(port), "-t", "30"],
                            capture_output=True, text=True, timeout=120)
    assert result.returncode == 0 and "All tests passed" in result.stdout, result.stdout


def test_pymemcache_works(server):
    cache = pymemcache.Client(server.address(), timeout=30)
    cache.flush_all()
    assert cache.set_many({"one": b"1", "large": bytes(200_000)}) == []
    assert cache.get_many(["one", "large", "none"]) == {"one": b"1", "large": bytes(200_000)}
    assert cache.incr("one", 41) == 42
    _, number = cache.gets("one")
    assert [cache.cas("one", value, number) for value in (b"x", b"y")] == [True, False]
    assert cache.delete("one", noreply=False)
    assert cache.version() == cache.stats()[b"version"] in (b"1.6.45", b"1.6.18")
    assert cache.stats()[b"threads"] == 2
    cache.close()
