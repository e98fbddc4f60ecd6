"""What memcached 1.6.45 has and 1.6.18 lacks. The peer is 1.6.18, so the replies are written out.
"""

import contextlib
import re
import select
import socket
import threading

import pytest

from harness import KB, config_for, packets, run, wait_until
from harness.audited import Audited
from harness.cluster import address_text, await_link
from harness.packets import Op

LARGEST = 2**64 - 1
BAD_TOKEN = "CLIENT_ERROR bad token in command line format"

# Each starts on an empty cache. A bar is a line end, and > comes before the reply.
CONVERSATIONS = {
    "append and prepend create with N": """
        ms k 2 MA N3000 T9 F7|ab > HD; mg k v f t > VA 2 f7 t3000|ab
        ms k 1 MP N9 F1|< > HD; mg k v f t > VA 3 f7 t3000|<ab
        ms p 1 MP N0 C5 s|x > HD s1; mg p t > HD t-1; ms q 1 MA N-1|x > HD; mg q > EN
        ms YSBi 1 b MA N0|x > HD; mg YSBi b k > HD kYSBi b; ms r 1 MR N0|x > NS""",
    "ms gives the size": """
        ms k 2 s|ab > HD s2; ms k 3 MA s|cde > HD s5; ms k 1 MP Ox s k|< > HD Ox s6 kk
        ms k 3 ME s|abc > NS s3; ms j 2 MA s|ab > NS s2; ms k 0 s| > HD s0; md k s > HD""",
    "ms chooses the cas number": f"""
        ms k 1 E77|x > HD; mg k c > HD c77; ms k 1 C77 E{LARGEST}|y > HD
        gets k > VALUE k 0 1 {LARGEST}|y|END; cas k 0 0 1 77|z > EXISTS
        ms k 1 MA E5 c|z > HD c5; ms k 1 ME E6 c|z > NS c0; ms k 1 C4 E6|z > EX
        touch k 0 > TOUCHED; mg k c v > VA 2 c5|yz; cas k 0 0 1 5|w > STORED""",
    "a chosen number decides what is outdated": """
        ms k 1 E50|a > HD; ms k 1 I C60|b > EX; ms k 1 I C40 E41|c > HD
        mg k v c > VA 1 c41 X W|c""",
    "the number may be 0, which no write matches": """
        ms k 1 E0 c|x > HD c0; gets k > VALUE k 0 1 0|x|END; ms k 1 C0|y > EX
        mg k v C0 > HD; md k C0 > HD""",
    "mg chooses it only when it creates": """
        mg k N30 E5 c > HD c5 W; mg k N30 T90 E6 c > HD c5 Z; mg j E5 c > EN
        mg j N0 E7 C7 v > HD W""",
    "ma chooses it": """
        ma k N0 J5 E9 c v > VA 1 c9|5; ma k E10 c v > VA 1 c10|6; ma k C9 E11 > EX
        ma k C10 D1000 E12 c > HD c12; mg k c v > VA 4 c12|1006
        ms j 1|1 > HD; ma j E3 > HD; mg j c > HD c3""",
    "md chooses it when it invalidates": """
        ms k 2 F7 T3000|ab > HD; mg k > HD; md k I E8 > HD
        mg k c v f t h > VA 2 c8 f7 t3000 h1 X W|ab; md k I E9 T0 > HD; mg k c t > HD c9 t-1 X W
        md k E10 > HD; mg k > EN""",
    "md may remove only the value": """
        ms k 2 F7 T3000 E3|ab > HD; md k x > HD; mg k s f t c v > VA 0 s0 f0 t-1 c3|
        md k x F2 T3000 E4 q > ; mg k f t c > HD f2 t3000 c4; add k 0 0 1|x > NOT_STORED
        md k x C3 > EX; md j x > NF; mg j > EN; md k x T-1 > HD; mg k > EN""",
    "md may do both": """
        ms k 2|ab > HD; md k I x E8 > HD; mg k s c v > VA 0 s0 c8 X W|; mg k > HD Z X""",
    "mg leaves out a value that the client has": """
        ms k 2 E3|ab > HD; mg k v C3 > HD; mg k v C4 > VA 2|ab; mg k C3 v s c q > HD s2 c3
        mg j v C3 > EN""",
    "q hides a counter's creation": "ma k N0 J5 q v > ; mg k v > VA 1|5",
    "bad arguments are refused": f"""
        ms k 1 Ex|x > {BAD_TOKEN}; mg k E{LARGEST + 1} > {BAD_TOKEN}; mg k E > {BAD_TOKEN}
        mg k E1 E1 > CLIENT_ERROR duplicate flag; ma k E-1 > CLIENT_ERROR invalid or duplicate flag
        ms k 1 x|x > HD; mg k x v > VA 1|x""",
    "the slab mover's new settings are accepted": """
        slabs automove freeratio 0.01 > OK; slabs automove freeratio x > ERROR
        slabs automove window 30 > OK
        slabs automove window > CLIENT_ERROR bad command line format""",
    "the version says so": "version > VERSION 1.6.45",
}


def ask(client, request):
    client.send(request + b"\r\nmn\r\n")
    reply = b""
    while (line := client.read_line()) != b"MN\r\n":
        assert line, "the server hung up"
        reply += line
    return reply


def converse(client, conversation):
    for step in re.split(r"[;\n]", conversation.strip()):
        request, reply = (part.strip().replace("|", "\r\n") for part in step.split(">"))
        got = re.sub(r" t29\d\d\b", " t3000", ask(client, request.encode()).decode())
        assert got == (reply and reply + "\r\n"), step


def cas_of(client, key):
    return int(client.command(f"mg {key} c u").split()[1][1:])


@pytest.fixture(scope="module")
def both(module_mcdos, module_router):
    return {"server": module_mcdos("-t", 2), "router": module_router()}


@pytest.fixture(params=["server", "router"])
def server(request, both):
    with both[request.param].connect() as client:
        assert client.command("flush_all") == b"OK"
    return both[request.param]


@pytest.mark.parametrize("name", CONVERSATIONS)
def test_replies_are_memcacheds(server, name):
    converse(server.connect(), CONVERSATIONS[name])


@pytest.mark.parametrize("change", [
    "set k 0 0 1|2", "append k 0 0 1|2", "incr k 1", "md k I", "md k I x",
])
def test_the_next_change_gets_a_counted_number_again(server, change):
    client = server.connect()
    client.set("k", "1")
    before = cas_of(client, "k")
    converse(client, f"ms k 1 E{LARGEST}|1 > HD")
    ask(client, change.replace("|", "\r\n").encode())
    assert before < cas_of(client, "k") < LARGEST


def test_an_emptied_item_keeps_a_counted_number(server):
    client = server.connect()
    client.set("k", "value")
    before = cas_of(client, "k")
    converse(client, f"md k x > HD; mg k c s > HD c{before} s0")


def test_binary_clients_see_and_match_a_chosen_number(server):
    converse(server.connect(), f"ms k 1 E{LARGEST}|x > HD")
    binary = server.connect()
    assert packets.ask(binary, packets.packet(Op.GET, b"k"))[0].cas == LARGEST
    assert packets.ask(binary, packets.store(Op.SET, b"k", b"y", cas=LARGEST))[0].status == 0


def test_a_flush_goes_by_the_order_of_writes_and_not_by_their_numbers(server):
    converse(server.connect(), f"""
        ms high 1 E{LARGEST}|x > HD; flush_all > OK; ms low 1 E1|x > HD; ms zero 1 E0|x > HD
        mg high > EN; mg low c > HD c1; mg zero c > HD c0""")


def test_no_number_is_chosen_under_C(mcdos):
    converse(mcdos("-C").connect(), "ms k 1 E7 c|x > HD c0; mg k c > HD c0; ms k 1 C7|y > EX")


def test_chosen_numbers_survive_sharing_eviction_and_compaction(tmp_path, rng):
    tenant = {"budget": "1M", "keyspace": "catalog"}
    config = config_for({"web": tenant, "api": tenant}, memory="8M", keep_orphans="no",
                        admin="127.0.0.1:0")
    server = Audited(tmp_path, ("-t", 2), config)
    clients = server.connect("web"), server.connect("api")
    known, hits = {}, 0
    try:
        for step in range(3000):
            client, key = rng.choice(clients), b"k%d" % rng.randrange(600)
            cas = rng.getrandbits(64)
            size = rng.choice([0, 254, 255, 2 * KB - 9, 2 * KB, 16 * KB, rng.randrange(40 * KB)])
            value = (b"%d," % step * size)[:size]
            action = rng.choice(["set", "choose", "invalidate", "read", "read"])
            if action == "read":
                head, _, body = ask(client, b"mg %b v c" % key).partition(b"\r\n")
                if head != b"EN":
                    hits += 1
                    assert (int(head.split()[2][1:]), body[:-2]) == known[key]
            elif action == "invalidate":
                if ask(client, b"md %b I E%d" % (key, cas)) == b"HD\r\n":
                    known[key] = cas, known[key][1]
            else:
                flags = b"c F%d" % (step % 2) + (b" E%d" % cas if action == "choose" else b"")
                given = int(ask(client, b"ms %b %d %b\r\n%b" % (key, size, flags, value))[4:])
                assert given == cas or action == "set"
                known[key] = given, value
        assert hits > 300 and clients[0].stats("tenant")["evictions"] > 0
    finally:
        server.stop()


@pytest.mark.parametrize("option", ["modern", "compress", "dedup", "compress,dedup"])
def test_chosen_numbers_survive_encodings_and_a_restart(mcdos, tmp_path, option):
    def check(client):
        converse(client, f"""
            mg set v c > VA {size} c{LARGEST}|{value}; mg zero c > HD c0
            mg joined v c > VA {size + 1} c7|{value}!; mg made v c > VA {size} c8|{value}
            mg stale v c > VA {size} c9 Z X|{value}; mg emptied c s > HD c10 s0""")

    value, size = "text" * 6000, 24000
    flags = "-o", option, "-e", tmp_path / "state"
    server = mcdos("-t", 2, *flags)
    converse(server.connect(), f"""
        ms set {size} E{LARGEST}|{value} > HD; ms zero {size} E0|{value} > HD
        ms joined {size}|{value} > HD; ms joined 1 MA E7|! > HD
        ms made {size} MA N0 E8|{value} > HD
        ms stale {size}|{value} > HD; md stale I E9 > HD; mg stale > HD X W
        ms emptied {size} E10|{value} > HD; md emptied x > HD""")
    check(server.connect())
    server.stop()
    client = mcdos("-t", 3, *flags).connect()
    check(client)
    client.set("new", "v")
    assert cas_of(client, "new") < 2**63
    converse(client, "flush_all > OK; mg set > EN; mg zero > EN")


def test_a_routers_chosen_numbers_survive_a_restart(cluster, tmp_path):
    cluster.add_replica()
    router = cluster.start_router(cluster.file(), "-e", tmp_path / "state")
    converse(router.connect(), f"ms high 1 E{LARGEST}|x > HD; ms zero 1 E0|x > HD")
    router.stop()
    client = cluster.start_router(cluster.file(), "-e", tmp_path / "state").connect()
    converse(client, f"mg high c > HD c{LARGEST}; mg zero c > HD c0; ms new 1|x > HD")
    assert 0 < cas_of(client, "new") < 2**63


def test_an_item_with_no_room_for_its_number_is_removed_by_an_invalidation(mcdos):
    def fits(size):
        return client.store("set", "k", "v" * size) == b"STORED"

    client = mcdos(config=config_for({"web": {"budget": "1K"}})).connect("web")
    assert any(fits(size) for size in range(KB, 0, -1))
    converse(client, "md k I E5 > HD; mg k > EN")


def test_a_read_only_tenant_cannot_empty_an_item(mcdos):
    shared = {"keyspace": "catalog"}
    server = mcdos(config=config_for({"web": shared, "api": {**shared, "access": "read-only"}}))
    server.connect("web").set("k", "v")
    converse(server.connect("api"),
             "md k x > CLIENT_ERROR this tenant is read-only; mg k s > HD s1")


def test_mgdump_lists_a_command_for_each_key(mcdos):
    client = mcdos().connect()
    converse(client, """lru_crawler mgdump all > OK|EN
        ms k 1|x > HD; ms YSBi 1 b|x > HD; ms YWJj 1 b|x > HD; mg DQo= b N0 > HD W
        lru_crawler mgdump 62 > OK|EN; lru_crawler mgdump 0 > BADCLASS invalid class id""")
    for classes in b"hash", b"all", b"1,2":
        first, *commands, last = ask(client, b"lru_crawler mgdump " + classes).splitlines()
        assert (first, last) == (b"OK", b"EN")
        assert sorted(commands) == [b"mg DQo= b", b"mg YSBi b", b"mg YWJj b", b"mg k"]


def test_mgdump_lists_only_the_tenants_keys(mcdos):
    server = mcdos(config=config_for({"web": {}, "mail": {}}))
    server.connect("mail").set("secret", "v")
    converse(server.connect("web"), "ms k 1|x > HD; lru_crawler mgdump hash > OK|mg k|EN")


@contextlib.contextmanager
def with_newer_metadump(server):
    """An address of the server at which a metadump opens with OK, as that of 1.6.45 does."""
    def relay(client):
        with client, socket.create_connection(server.address()) as peer:
            with contextlib.suppress(OSError):
                while data := (ready := select.select([client, peer], [], [])[0][0]).recv(64 * KB):
                    if data.startswith(b"lru_crawler metadump"):
                        client.sendall(b"OK\r\n")
                    (peer if ready is client else client).sendall(data)

    def accept():
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=relay, args=listener.accept()[:1], daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield "%s:%d" % listener.getsockname()
        listener.shutdown(socket.SHUT_RDWR)


def test_copy_reads_the_newer_metadump(mcdos):
    source, target = mcdos(), mcdos()
    source.connect().set("k", "v")
    with with_newer_metadump(source) as address:
        result = run("mcdos-ctl", "copy", "--from", address, "--to", address_text(target))
    assert (result.stderr, target.connect().get("k")) == ("", b"v")


def test_a_router_refills_a_replica_from_the_newer_metadump(cluster):
    source, _ = cluster.add_replica(), cluster.add_replica()
    with with_newer_metadump(source) as address:
        client = cluster.start_router(cluster.file({"a": {"address": address}})).connect()
        await_link(client, "a", "up")
        client.set("k", "v")
        returned = cluster.restart_replica("b").connect()
        wait_until(lambda: returned.get("k") == b"v", "the repair")


def test_X_forbids_mgdump_and_stats_detail(mcdos):
    server = mcdos("-X", "-D", ":")
    converse(server.connect(), """get a:b > END
        lru_crawler mgdump all > ERROR key dump not allowed
        stats detail dump > CLIENT_ERROR stats detail not allowed
        stats detail on > CLIENT_ERROR stats detail not allowed""")
    [refusal] = packets.ask(server.connect(), packets.packet(Op.STAT, b"detail dump"))
    assert refusal.status != 0


def test_watch_shows_deletions(server):
    watcher = server.connect()
    assert watcher.command("watch deletions") == b"OK"
    converse(server.connect(), """
        delete absent > NOT_FOUND; ms a,b 4|four > HD; md a,b I > HD; md a,b C0 > EX
        delete a,b > DELETED; ms c 2|ab > HD; md c > HD; ms d 1|x > HD; md d x > HD""")
    events = [watcher.read_line().split(b" ", 2)[2] for _ in range(3)]
    watcher.close()
    assert events == [b"type=deleted key=a%2Cb cmd=delete clsid=1 size=4\n",
                      b"type=deleted key=c cmd=md clsid=1 size=2\n",
                      b"type=deleted key=d cmd=md clsid=1 size=0\n"]
