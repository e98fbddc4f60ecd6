"""What each protocol lets a tenant do to keys: its own, its neighbours', and when read-only."""

import pytest

from harness import KB, MB, config_for, packets
from harness.packets import Op, count, packet, store, timed

KEY = b"settings"
LARGE = 40 * KB * b"7"
LOOK = b"mg settings v f c h u"

READS = [
    b"get settings", b"gets settings", b"mg settings v", b"mg c2V0dGluZ3M= b v", b"me settings",
    b"mg settings v R30", *(packet(op, KEY) for op in (Op.GET, Op.GETQ, Op.GETK, Op.GETKQ)),
]
WRITES = [
    *(b"%b settings 0 0 1\r\n7" % name for name in b"set add replace append prepend".split()),
    b"cas settings 0 0 1 1\r\n7", b"incr settings 1", b"decr settings 1", b"delete settings",
    b"touch settings -1", b"gat -1 settings settings", b"gats -1 settings",
    *(b"ms settings 1 q M%c\r\n7" % mode for mode in b"SEAPR"), b"ms c2V0dGluZ3M= 1 b\r\n7",
    b"mg settings T-1", b"mg settings N30 q", b"md settings q", b"md settings I", b"ma settings N0",
    *(b"%b %d\r\n%b" % (command, len(value), value)
      for command in (b"set settings 0 0", b"ms settings") for value in (LARGE, bytes(MB))),
    *(store(op, KEY, b"7") for op in (Op.SET, Op.SETQ, Op.ADD, Op.ADDQ, Op.REPLACE, Op.REPLACEQ)),
    store(Op.SET, KEY, LARGE), store(Op.SET, KEY, bytes(MB)),
    *(packet(op, KEY, value=b"7") for op in (Op.APPEND, Op.APPENDQ, Op.PREPEND, Op.PREPENDQ)),
    *(count(op, KEY) for op in (Op.INCR, Op.INCRQ, Op.DECR, Op.DECRQ)),
    *(timed(op, KEY, 2592001) for op in (Op.TOUCH, Op.GAT, Op.GATQ, Op.GATK, Op.GATKQ)),
    packet(Op.DELETE, KEY), packet(Op.DELETEQ, KEY),
]
FLUSHES = [b"flush_all", packet(Op.FLUSH), packet(Op.FLUSHQ)]


def is_binary(request):
    return request[0] == packets.REQUEST_MAGIC


def ask(client, request):
    """Binary responses, or the text of the reply."""
    with client:
        if is_binary(request):
            return packets.ask(client, request)
        client.send(request + b"\r\nmn\r\n")
        return b"".join(iter(lambda: client.read_line() or pytest.fail("hung up"), b"MN\r\n"))


def assert_refused(client, request, reason):
    reply = ask(client, request)
    if is_binary(request):
        assert [(each.status, each.value) for each in reply] == [(packets.DENIED, reason)], request
    else:
        assert reply == b"CLIENT_ERROR %b\r\n" % reason, request[:40]


@pytest.fixture
def server(mcdos):
    tenants = {
        "owner": {"keyspace": "common"},
        "reader": {"keyspace": "common", "access": "read-only"},
        "outsider": {},
    }
    server = mcdos(config=config_for(tenants, memory="64M", admin="127.0.0.1:0"))
    server.connect("owner").set(KEY, "31337", flags=9)
    return server


def test_two_tenants_each_read_their_own_value_of_a_key(server):
    server.connect("outsider").set(KEY, "other")
    values = [server.connect(name).get(KEY) for name in ("owner", "reader", "outsider")]
    assert values == [b"31337", b"31337", b"other"]


def test_no_command_reaches_outside_its_keyspace(server):
    before = ask(server.connect("owner"), LOOK)
    for request in READS + WRITES + FLUSHES:
        server.connect("outsider").command(b"delete " + KEY)
        with_neighbour = ask(server.connect("outsider"), request)
        assert "3133" not in repr(with_neighbour) and "ME " not in repr(with_neighbour)
        assert ask(server.connect("owner"), LOOK) == before, request[:40]


@pytest.mark.parametrize("flush", FLUSHES, ids=["text", "binary", "quiet binary"])
def test_a_flush_empties_only_its_own_keyspace(server, flush):
    server.connect("outsider").set(KEY, "other")
    ask(server.connect("outsider"), flush)
    assert [server.connect(name).get(KEY) for name in ("owner", "outsider")] == [b"31337", None]


def test_a_read_only_tenant_is_refused_every_write(server):
    before = ask(server.connect("owner"), LOOK)
    for request in WRITES:
        assert_refused(server.connect("reader"), request, b"this tenant is read-only")
    for request in FLUSHES:
        assert ask(server.connect("reader"), request) not in ([], b"OK\r\n")
    assert ask(server.connect("owner"), LOOK) == before


def test_a_read_only_tenant_reads_as_others_do(server):
    server.connect("owner").get(KEY)
    for request in READS:
        reply = repr(ask(server.connect("reader"), request))
        assert "31337" in reply or "ME settings" in reply


def test_a_read_only_tenant_leaves_the_win_token_to_writers(server):
    owner, reader = server.connect("owner"), server.connect("reader")
    assert owner.command("md settings I") == b"HD"
    replies = [client.command("mg settings") for client in (reader, owner, reader)]
    assert replies == [b"HD X", b"HD X W", b"HD Z X"]


def test_the_admin_listener_has_no_keys(server):
    for request in READS + WRITES:
        assert_refused(server.connect_admin(), request,
                       b"the admin listener has no keys; use a tenant's listener")


@pytest.fixture
def prefixed(mcdos):
    """Two tenants on the listener of -p, and the admin listener to tell them apart."""
    tenants = {
        "web": {"listen": None, "prefix": "web:"},
        "api": {"listen": None, "prefix": "set", "access": "read-only"},
    }
    return mcdos(config=config_for(tenants, memory="64M", admin="127.0.0.1:0"))


def test_a_prefix_brings_its_tenants_rights(prefixed):
    for request in WRITES:
        assert_refused(prefixed.connect("web"), request, b"this tenant is read-only")
    client = prefixed.connect("web")
    client.set("web:a", LARGE)
    assert client.get_many(["settings", "web:a"]) == {"web:a": LARGE}
    stats = prefixed.connect_admin().stats("tenants")
    assert (stats["web:list_hits"], stats["web:misses"], stats["api:misses"]) == (1, 0, 1)


def test_a_key_with_no_tenants_prefix_is_refused(prefixed):
    for request in READS + WRITES:
        stray = request.replace(KEY, b"whatever").replace(b"c2V0dGluZ3M=", b"d2hhdGV2ZXI=")
        assert_refused(prefixed.connect("web"), stray, b"the key has no tenant's prefix")
