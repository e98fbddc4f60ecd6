"""One table of conversations in all three protocols, run on mcdos and the real memcached."""

import subprocess

import pytest

from harness import KB, MB, packets
from harness.packets import Op, count, packet, store, timed
from harness.differential import BINARY_CAS, NO_LRU_THREADS, compare

PAGE = 16 * KB
LONGEST = "k" * 250
TOO_LONG = "k" * 251
NEVER_CREATE = 2**32 - 1
WRONG = 1  # a cas number that is older than any item's


def text(conversation):
    """Semicolons separate the requests, and a bar is a line end within one."""
    return [request.strip().replace("|", "\r\n").encode() for request in conversation.split(";")]


def sized(line, size):
    return line.encode() % size + b"\r\n" + (bytes(range(14, 251)) * (size // 200 + 1))[:size]


def flags(number):
    return " ".join("y" * number)


# Each starts with `a` holding 5, with flags 7 and 1000 seconds to live, and with b to h absent.
START = text("md b; md c; md d; md e; md f; md g; md h; ms a 1|0; ms a 1 F7 T1000|5")

CONVERSATIONS = {
    "classic commands see what meta commands wrote": text(
        "gets a; cas a 3 0 1 <cas>|6; mg a v f t c; incr a 4; gat 300 a b; mg a t h; delete a; mg a"
    ),
    "mg gives fields in the order asked": text(
        "mg a s v t f c k h l Oabc u q; mg a Ox l h k c f t v s; mg a h; mg a; mg a vx sx kx"
    ),
    "a miss gives only key and opaque": text("mg b s v t f c k h l Oabc; mg b Ox k; mg b Ox k q"),
    "flags that a command has no use for are ignored": text(
        "mg a Lx Py I F1 C1 D1 J1 Mx; ms a 1 v t f c h l u k N1 R1|1; ma a s f h l u I F1 R1;"
        "md a v s t f c h l u"
    ),
    "t shows what the flags before it did": text(
        "mg a t T300; mg a T500 t; mg a T0 t; mg a N200 t; mg a t T-1; mg a; mg b t N300;"
        "mg c N300 t; mg d N300 T500 t; mg e T500 N300 t; mg e t; mg f T500 t N300; mg f t;"
        "mg g N300 t T500; mg g t"
    ),
    "a time to live may be a date or over": text(
        "mg a T2592001 t v; mg a; mg b N-1 t; mg b; ms c 1 T-1 c|x; mg c; ms d 1 T2592000|x; mg d t"
    ),
    "the first to vivify wins": text(
        "mg b N300 s v c f h l; mg b N300 h; get b; ma b; ms b 1|x; mg b; mg c N0 u h; mg c h"
    ),
    "the first to find little time left wins": text(
        "mg a R500; mg a R0; mg a R-1; mg a R2000; mg a R2000; mg a; ms a 1|x; mg a R2000"
    ),
    "R sees only a T before it": text("mg a R500 T200; mg a T2000 R500; mg a T200 R500"),
    "an invalidated item is served as stale": text(
        "md a I; get a; mg a t c v; mg a; md a I T300; mg a t u; md a I q; touch a 0; mg a;"
        "ms a 1 MA|x; mg a"
    ),
    "an outdated write may be kept as stale": text(
        "ms a 1 C1 I T200 c F2|x; mg a t v c f; ms a 1 C1 I MR|y; mg a v;"
        "ms a 1 C9999999999999999999 I|z;"
        "ms a 1 MA C1 I|x; ms a 1 C0 I|x; ms a 1 I|w; mg a v"
    ),
    "only reads mark an item as fetched": text(
        "me a; mg a h u; add a 0 0 1|1; md a C1; ma a; mg a h u; touch a 0; mg a h; me a; me b"
    ),
    "a counter keeps its marks while it fits": text(
        "ms a 2|10; md a I; mg a; decr a 1; mg a v h; ma a D100; mg a v h"
    ),
    "a value of the same size keeps nothing of the old one": text(
        "md a I; mg a; ms a 1 F9 T200|x; mg a k v f t c h; ms YQ== 1 b F9|y; mg a k v t;"
        "ms a 1 F9|z; mg a k v h; ms a 1|w; mg a v f; ms a 1 F2|u; mg a v f; ms a 1 F2 T-1|t; mg a"
    ),
    "ms has modes": text(
        "ms a 1 ME c|x; ms b 1 MR c Ox|x; ms b 1 MA|x; ms b 1 MP k|x; ms b 1 ME|x; ms b 1 MR|y;"
        "ms a 1 MP c T200 F3|<; ms a 1 MA|>; mg a v t f c; ms a 0 MS|; mg a v"
    ),
    "ms compares cas numbers": text(
        "ms a 1 C1 c k|x; ms b 1 C1 c|x; ms a 1 C0|x; mg a c; ms a 1 C<cas> c|y; ms a 1 MA C1|x;"
        "ms a 1 MA C<cas>|x; ms a 1 MA C0|x; ms a 1 ME C1|x; ms b 1 ME C1|x; ms c 1 MR C1|x;"
        "ms c 1 MA C1|x; mg a v"
    ),
    "md compares cas numbers": text("md a C1 k Ox; md a C0; mg a c; md a C<cas>; md a C1 k Ox"),
    "ma counts": text(
        "ma a v t c; ma a MD D100 v; ma a M+ v; ma a M- v; ma a MI; ma a t T200; ma a T900 t;"
        "ma a C1 k Ox c t v; ma a C0 c; ma a C<cas> v; ma b k Ox t c v; ms a 1|x; ma a q; ma a C1"
    ),
    "ma vivifies": text(
        "ma b N300 J7 v t c; ma c t N300; ma d N300 T500 t; ma e T500 N300 t; mg e t; ma f N0;"
        "ma g N0 v C5; ma h N-1 v; mg h"
    ),
    "q hides only what is usual": text(
        "mg b q v; mg a q v; ms a 1 q c|1; ms a 1 q ME|1; ma a q v; ma b q; md a q C1; md a q;"
        "md a q; ms a 1 q|xyz; mn; mn x"
    ),
    "a key is given in the form that it was written in": text(
        "mg YQ== b k v; me YQ== b; ms YQ== 1 b k|1; mg a k; mg YQ== k b; me a; incr a 1; mg a k;"
        "append a 0 0 1|1; mg a k; mg Yg== b k Ox; mg Yg== b k N0; md Yg== b k; ma Yg== b k N0"
    ),
    "a base64 key may hold any byte": text(
        "ms AA0KIP8= 1 b k|x; mg AA0KIP8= b k v; me AA0KIP8= b; md AA0KIP8= b k"
    ),
    "base64 is read loosely": text(";".join(
        f"mg {key} b k" for key in "YQ YQ= Y ==== Y=== YR== Y!Q== !!!! YQ==YQ== YQ=a YQ==Y".split()
    ) + "; me Y b; me YQ== bx; ms Y 1 b|x; md Y b; ma Y b"),
    "meta commands need a key": text("mg; ms; md; ma; me; mx a; ms a; ms a x; ms a -1"),
    "a meta key has at most 250 bytes": text(
        f"ms {LONGEST} 1 k|x; mg {LONGEST} k v; md {LONGEST}; mg {TOO_LONG}; ms {TOO_LONG} 1|x;"
        f"md {TOO_LONG}; ma {TOO_LONG}; me {TOO_LONG}"
    ),
    "an opaque has at most 31 bytes": text(
        f"mg a O; mg a O{'o' * 31}; mg b O{'o' * 32}; ms a 1 O{'o' * 32}|x; md a O{'o' * 32};"
        f"ma b O{'o' * 32}; mg a v"
    ),
    "a line has at most 19 words": text(";".join(
        f"mg a {flags(n)}; md a {flags(n)}; ma a {flags(n)}; ms a 2 {flags(n - 1)}|mn"
        for n in (17, 18, 40)
    )),
    "bad flags get their errors": text(";".join(
        f"mg a {bad}; ms a 1 {bad}|x; md a {bad}; ma a {bad}"
        for bad in ("q q", "y", "1", "é", "noreply", "T", "Nx", "Rx", "Fx", "Cx", "D-1", "Jx", "M",
                    "Mxx", "Tx Tx", "Tx y", "Tx Dx", "Dx Tx", "Tx Fx", "L L")
    ) + "; ms a 1 Me|x; ma a Mi; mg a v"),
    "a large value keeps its key and opaque": [
        sized("ms YQ== %d b k Oabc c", 5 * PAGE + 1), b"mg a v k", sized("ms a %d MA Ox", PAGE),
        b"mg a s v",
    ],
    "too large a value in any mode takes the old one": [
        sized("ms a %d MA q k", MB), b"mg a", sized("ms a %d", MB - 60), sized("ms a %d", MB - 59),
    ],

    "binary gets": [
        packet(op, key) for op in (Op.GET, Op.GETQ, Op.GETK, Op.GETKQ) for key in (b"a", b"b")
    ],
    "binary touches": [
        step for op in (Op.TOUCH, Op.GAT, Op.GATQ, Op.GATK, Op.GATKQ)
        for step in (timed(op, b"a", 100 * op), timed(op, b"b", 0), b"mg a t h")
    ],
    "binary stores": [
        step for op in (Op.REPLACE, Op.REPLACEQ, Op.ADD, Op.ADDQ, Op.SET, Op.SETQ)
        for step in (store(op, b"a", b"%d" % op, op, 300), store(op, b"b", b""), b"mg a v f t c",
                     b"md b")
    ],
    "binary stores compare cas numbers": [
        step for op in (Op.SET, Op.ADD, Op.REPLACEQ)
        for step in (store(op, b"a", b"x", cas=WRONG), store(op, b"b", b"x", cas=WRONG),
                     packet(Op.GET, b"a"), store(op, b"a", b"%d" % op, cas=BINARY_CAS))
    ],
    "binary joins": [
        packet(op, key, value=b"%d" % op, cas=cas)
        for op in (Op.APPEND, Op.APPENDQ, Op.PREPEND, Op.PREPENDQ)
        for key, cas in ((b"a", 0), (b"a", BINARY_CAS), (b"a", WRONG), (b"b", 0), (b"b", WRONG))
    ] + [b"get a"],
    "binary deletes": [
        packet(Op.DELETE, b"a", cas=WRONG), packet(Op.DELETEQ, b"a"), packet(Op.DELETEQ, b"a"),
        store(Op.SET, b"a", b"x"), packet(Op.DELETE, b"a", cas=BINARY_CAS),
    ],
    "binary counts": [
        count(Op.INCR, b"a", 2**64 - 1), count(Op.DECR, b"a", 9), count(Op.INCRQ, b"a", cas=WRONG),
        count(Op.INCR, b"b", ttl=NEVER_CREATE), count(Op.DECR, b"b", initial=9, ttl=300, cas=WRONG),
        count(Op.DECRQ, b"b"), b"mg b v t", b"ms a 1\r\nx", count(Op.INCRQ, b"a"),
    ],
    "a binary time has no sign": [store(Op.SET, b"a", b"x", ttl=2**32 - 1), b"get a"],
    "a binary key may hold any byte": [
        store(Op.SET, b"\0\r\n \xff", b"x"), packet(Op.GETK, b"\0\r\n \xff"), b"md AA0KIP8= b",
    ],
    "binary flushes": [
        packet(Op.FLUSH), b"get a", store(Op.SET, b"a", b"x"), timed(Op.FLUSHQ, b"", 0), b"get a",
    ],
    "binary values may end with a page": [
        step for size in (PAGE - 1, PAGE, PAGE + 1, 8 * PAGE, MB - 60)
        for step in (store(Op.SET, b"a", (b"0123456" * size)[:size]), packet(Op.GET, b"a"))
    ],
    "too large a binary value is skipped, and only a set takes the old one": [
        store(Op.ADD, b"a", bytes(MB)), packet(Op.APPEND, b"a", value=bytes(MB)), b"get a",
        store(Op.SETQ, b"a", bytes(MB), cas=WRONG), b"get a",
    ],
    "binary odds and ends": [
        packet(Op.NOOP), packet(Op.VERBOSITY), packet(0xFF, value=b"skipped"),
        packet(Op.STAT, b"reset"), packet(Op.STAT, b"bogus"), packet(Op.SASL_LIST),
        packet(Op.SASL_START, b"PLAIN", value=b"\0a\0b"), packet(Op.SASL_STEP, b"PLAIN"),
    ],
    "binary quit": [packet(Op.QUIT)],
    "quiet binary quit": [packet(Op.QUITQ)],
    "a binary key has at most 250 bytes": [
        packet(Op.GETK, LONGEST.encode()), packet(Op.GET, TOO_LONG.encode()),
    ],
    "a binary get needs a key": [packet(Op.GET)],
    "a binary get has no value": [packet(Op.GET, b"a", value=b"x")],
    "a binary set needs its extras": [packet(Op.SET, b"a", value=b"x")],
    "a binary noop has no key": [packet(Op.NOOP, b"a")],
    "a body must hold its key": [packets.HEADER.pack(0x80, Op.GET, 3, 0, 0, 0, 2, 7, 0)],
    "a packet must start with the magic": [packet(Op.NOOP) + b"\x81" + packet(Op.NOOP)[1:]],
}

COUNTERS = (
    "cmd_get cmd_set cmd_touch cmd_meta cmd_flush get_hits get_misses touch_hits touch_misses "
    "delete_hits incr_hits incr_misses decr_hits decr_misses cas_hits cas_misses cas_badval"
).split()


@pytest.fixture(scope="module", params=["mcdos", "router", "mcdos -o compress", "mcdos -o dedup",
                                        "mcdos -o compress,dedup"])
def servers(request, module_memcached):
    kind, *flags = request.param.split()
    ours = request.getfixturevalue(f"module_{kind}")
    return ours("-t", 2, *flags), module_memcached("-t", 1, *NO_LRU_THREADS)


@pytest.mark.parametrize("name", CONVERSATIONS)
def test_replies_equal_memcacheds(servers, name):
    compare(*servers, START + CONVERSATIONS[name])


@pytest.mark.parametrize("name", [
    "t shows what the flags before it did", "only reads mark an item as fetched", "ma counts",
    "ms compares cas numbers", "an invalidated item is served as stale", "binary gets",
    "binary touches", "binary stores compare cas numbers", "binary counts", "binary flushes",
])
def test_counters_equal_memcacheds(servers, name):
    compare(*servers, [*START, b"stats reset", *CONVERSATIONS[name]])
    ours, theirs = (server.connect().stats() for server in servers)
    assert {name: ours[name] for name in COUNTERS} == {name: theirs[name] for name in COUNTERS}


@pytest.mark.parametrize("flag, requests", [
    ("-C", text(
        "gets a; mg a c; me a; cas a 0 0 1 0|1; cas b 0 0 1 0|1; ms a 1 c C0 I|1; ms a 1 MA C1|1;"
        "ma a C1; ma a C0 c; md a C1; md a C0"
    ) + [
        store(Op.SET, b"a", b"1", cas=WRONG), count(Op.INCR, b"a", cas=WRONG), packet(Op.GET, b"a"),
        packet(Op.DELETE, b"a", cas=WRONG), sized("ms a %d", MB - 52), sized("ms a %d", MB - 51),
    ]),
    ("-F", [b"flush_all", b"flush_all noreply", packet(Op.FLUSH), packet(Op.FLUSHQ), b"get a"]),
], ids=["-C", "-F"])
def test_replies_equal_memcacheds_under_a_flag(mcdos, memcached, flag, requests):
    compare(mcdos(flag), memcached(flag, *NO_LRU_THREADS), START + requests)


@pytest.mark.parametrize("start, version", [("mcdos", b"1.6.45"), ("memcached", b"1.6.18")])
def test_a_server_can_be_held_to_one_protocol(request, start, version):
    start = request.getfixturevalue(start)
    start("-B", "ascii").connect().exchange(packet(Op.VERSION) + b"\n", b"ERROR\r\n")
    binary_only = start("-B", "binary")
    assert packets.ask(binary_only.connect(), packet(Op.VERSION))[0].value == version
    client = binary_only.connect()
    client.send(4 * b"version\r\n")
    assert client.read_to_end() == b""


def test_binary_stats_are_the_text_ones(servers):
    ours, _ = servers
    for group in ("", "settings"):
        *pairs, last = packets.ask(ours.connect(), packet(Op.STAT, group.encode()))
        assert {pair.key.decode() for pair in pairs} == set(ours.connect().stats(group))
        assert (last.status, last.key, last.value) == (0, b"", b"")


def test_memccapable_passes_all_its_tests(mcdos):
    host, port = mcdos().address()
    result = subprocess.run(["memccapable", "-h", host, "-p", str(port), "-t", "30"],
                            capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stdout.count("[pass]")) == (0, 54), result.stdout


@pytest.mark.parametrize("start", ["mcdos", "memcached"])
def test_a_password_comes_as_the_value_of_a_set(request, tmp_path, start):
    (tmp_path / "users").write_text("ada:secret\n")
    client = request.getfixturevalue(start)("-Y", tmp_path / "users").connect()
    for line in ("get a", "mn", "version", "quit", "", "set a 0 0", "set a 0 0 x", "set a 0 0 -1"):
        assert client.command(line) == b"CLIENT_ERROR unauthenticated"
    for value in ("", "ada", "ada ", "  "):
        assert client.store("set", "a", value) == b"CLIENT_ERROR bad authentication token format"
    for value in ("ada secre", "ada secrets", "bob secret"):
        assert client.store("set", "a", value) == b"CLIENT_ERROR authentication failure"
    client.exchange(b"set a x x 14 noreply\r\n ada  secret x\r\nget a\r\n", b"STORED\r\nEND\r\n")
