"""Conversations with a server, and a replica's answers to a router."""

import base64
import itertools

from harness.packets import Op, count, packet, store, timed

from .format import CUTS, connection, conversation, repeated

# The kinds of server in harness/fuzz_server.c.
PLAIN, NO_EVICTIONS, SHARED, BANDED, PREFIXED, LOGINS, SASL = range(7)
ADMIN_LISTENER = 4  # of SHARED and BANDED
LARGE = 20000

TEXT = [
    "set a 1 0 2|10|get a b|gets a|incr a 5|decr a 99|cas a 0 0 1 3|x|delete a|delete a 0",
    "add a 0 5 1|1|replace a 0 0 1 noreply|2|append a 0 0 1|3|prepend a 0 0 1|4|gat 9 a|gats 0 a",
    "set a 0 2 1|1|touch a 1700000100|flush_all 3|flush_all noreply|verbosity 0|version|quit",
    "set a 0 0 1|1|stats items|stats slabs|stats settings|stats tenant|stats conns|stats reset",
    "set a 0 0 1|1|get a b|stats keys|stats keys default|stats tenant web",
    "stats detail on|set a:b 0 0 1|1|get a:b|stats detail dump|stats tenants|stats",
    "set a 0 0 1|1|stats sizes_enable|stats sizes|stats cachedump 1 9|lru_crawler metadump 1,2",
    "slabs reassign 1 2|slabs automove ratio 0.5|lru tune 10 20 0.2 2|lru mode flat|lru temp_ttl 1",
    "set a 0 0 1|1|lru_crawler mgdump hash|slabs automove freeratio 0.1|slabs automove window 9",
    "lru_crawler crawl all|lru_crawler sleep 9|lru_crawler enable|cache_memlimit 8|reload",
    "record start 500000|set a 0 0 1|a|get a b|record read|record start 1",
    "refresh_certs|shutdown graceful|watch fetchers mutations evictions deletions|GET / HTTP/1.1",
]
META = [
    "ms a 2 T9 F3 c k Oab|10|mg a v c f h k l s t q|ma a D5 v t|ma a MD|me a|md a q|mn",
    "mg a N9 v t|mg a R99 T5 u|md a I T3|mg a v c|ms a 1 I C1|x|ma b N0 J7 v|ma b C2 T1",
    "ms a 1 ME|1|ms a 1 MA|2|ms a 1 MP N5|3|ms a 1 MR|4|mg a v Px Ly|md a C4 k",
    "ms a 1 MA N9 s E7|1|mg a v C7|ma a E8 c|md a I|md a x F2 T9|mg b N0 E0 c|md b I x E1",
    "ms a 1|1|md a I E18446744073709551615|ms a 1 I C5 E5|2|ma b N0 q E2|lru_crawler mgdump all",
    "ms {0} 1 b|1|mg {0} b k v|me {0} b".format(base64.b64encode(b"a \n").decode()),
]


def lines(script):
    return (script + "|").replace("|", "\r\n").encode()


def everywhere(sent):
    """To each kind of server that needs no login, and to its other tenants and admin listener."""
    for kind in (PLAIN, NO_EVICTIONS, PREFIXED):
        yield conversation(kind, connection(sent))
    yield conversation(SHARED, connection(sent), connection(sent, listener=1, after=3),
                       connection(sent, listener=ADMIN_LISTENER))
    yield conversation(BANDED, connection(sent, listener=2), connection(sent, listener=3))


def large_value():
    return repeated(b"v", LARGE) + b"\r\n"


def text():
    for script in TEXT:
        yield from everywhere(lines(script))
    yield from everywhere(lines(f"set a 0 0 {LARGE}") + large_value()
                          + lines(f"append a 0 0 {LARGE}") + large_value() + lines("get a a"))
    yield conversation(PLAIN, connection(
        lines("set a 0 0 1|1"), b"get", repeated(b" a b", 600), b"\r\n"))
    for listener in range(3):
        logins = "get a|set x 0 0 6|web no|set x 0 0 10|web secret|set x 0 0 8|root key|get a"
        yield conversation(LOGINS, connection(lines(logins), listener=listener))


def meta():
    for script in META:
        yield from everywhere(lines(script))
    yield from everywhere(lines(f"ms a {LARGE} Oz k") + large_value() + lines("mg a v s"))


def binary():
    large = store(Op.SET, b"a", bytes(LARGE))[:-LARGE] + repeated(b"v", LARGE)
    gets = [packet(op, b"a") for op in (Op.GET, Op.GETQ, Op.GETK, Op.GETKQ)]
    writes = [store(op, b"a", b"10") for op in (Op.ADD, Op.SETQ, Op.REPLACE)]
    groups = (b"items", b"detail on", b"detail dump", b"settings", b"reset", b"")
    for packets in (
        [*writes, *gets, packet(Op.DELETE, b"a"), packet(Op.NOOP), packet(Op.QUIT)],
        [count(Op.INCR, b"a", 2, 5), count(Op.DECRQ, b"a", cas=1), packet(Op.VERSION),
         packet(Op.APPEND, b"a", value=b"1"), packet(Op.PREPENDQ, b"a", value=b"2")],
        [writes[0], timed(Op.TOUCH, b"a", 2), timed(Op.GATK, b"a", 9), timed(Op.FLUSH, b"", 1)],
        [writes[0], *(packet(Op.STAT, group) for group in groups)],
        [large, *gets],
    ):
        yield from everywhere(b"".join(packets))
    start = packet(Op.SASL_START, b"PLAIN")
    for login in (packet(Op.SASL_START, b"PLAIN", value=b"\0web\0secret"),
                  start + packet(Op.SASL_STEP, b"PLAIN", value=b"\0api\0other")):
        yield conversation(SASL, connection(packet(Op.SASL_LIST), login, *writes, *gets))


def router():
    """The faults are the numbers of harness/fake_replicas.h."""
    large = (lines(f"set a 0 0 {4 * LARGE}") + repeated(b"vv", 2 * LARGE) + b"\r\n"
             + lines("get a|prepend a 0 0 1|x|get a a|set a 0 0 1|y|get a"))
    rewrites = lines("set a 0 0 1|1|set a 0 0 1|2|get a|append a 0 0 1|3|get a|delete a|get a")
    binary_set = store(Op.SET, b"a \n", b"1") + packet(Op.GET, b"a \n")
    for number, sent in enumerate([*map(lines, TEXT + META), binary_set]):
        yield bytes(16) + conversation(number, connection(sent))
    for kind, fault, sent in itertools.product(range(3), range(10), (large, rewrites)):
        yield bytes([0, 0, fault] * 5 + [0]) + conversation(
            kind, *(connection(sent, listener=listener, after=1) for listener in range(4)))


def replies():
    get, set_, delete, long_get = 0, 1, 2, 129

    def seed(commands, sent):
        return CUTS + bytes([len(commands)]) + b"".join(map(bytes, commands)) + sent

    yield seed([(get, 2), (get, 2), (get, 9)], lines("MN|VA 2|ab|EN|VA 3 t5|abc"))
    yield seed([(set_, 1)] * 4,
               lines("VERSION 1.6.6|MN|STORED|NS|OK|SERVER_ERROR object too large for cache"))
    yield seed([(delete, 0)] * 3, lines("MN|HD|NF|SERVER_ERROR busy|CLIENT_ERROR unasked"))
    yield seed([(long_get, 200)], lines("MN|VA 102400") + repeated(b"vv", 51200) + b"\r\n")
