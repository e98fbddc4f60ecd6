"""Tenants share a worker by time. The server is frozen while requests pile up, and the tenants have
one keyspace, so a reply shows how much of the neighbour's work was done before it."""

import pytest

from harness import Client, config_for
from harness.config import section
from harness.tls import Authority, TlsClient

CONNECTIONS = 300
DEPTH = 20
TENANT = {"keyspace": "common", "budget": "8M"}


def start(mcdos, *flags, names=("busy", "quiet")):
    return mcdos("-t", 1, *flags, config=config_for(dict.fromkeys(names, TENANT)))


def served_before_a_quiet_get(server, busy, quiet):
    """The share of the neighbour's requests. The first round only enlarges the array that the event
    loop polls into."""
    for _ in range(2):
        busy[0].set("count", 0)
        with server.frozen():
            for client in busy:
                client.send(DEPTH * "incr count 1 noreply\r\n" + "mn\r\n")
            quiet.send("mg count v\r\n")
        quiet.read_line()
        served = int(quiet.read_line())
        for client in busy:
            client.expect("MN\r\n")
        assert int(busy[0].get("count")) == len(busy) * DEPTH
    return served / (len(busy) * DEPTH)


@pytest.mark.parametrize("flags", [(), ("-o", "no_io_uring")], ids=["io_uring", "no_io_uring"])
def test_a_quiet_tenant_passes_the_neighbours_many_connections(mcdos, flags):
    server = start(mcdos, *flags)
    busy = [server.connect("busy") for _ in range(CONNECTIONS)]
    assert served_before_a_quiet_get(server, busy, server.connect("quiet")) < 0.25


def test_a_quiet_tenant_passes_them_under_tls(mcdos, tmp_path):
    authority = Authority(tmp_path)
    certificate, key = authority.issue("server")
    server = start(mcdos, "-Z", "-o", f"ssl_chain_cert={certificate},ssl_key={key}")
    context = authority.client_context()
    clients = [TlsClient(server.address(name), context) for name in ["quiet"] + 120 * ["busy"]]
    assert served_before_a_quiet_get(server, clients[1:], clients[0]) < 0.5
    for client in clients:
        client.close()


def test_sharing_begins_and_ends_with_a_reload_and_no_queued_request_is_lost(mcdos, tmp_path):
    quiet_path = tmp_path / "quiet"
    one = config_for({"busy": TENANT}, admin="127.0.0.1:0")
    two = one + section("tenant quiet", TENANT | {"listen": quiet_path})
    server = mcdos("-t", 1, config=one)
    admin = server.connect_admin()
    busy = [server.connect("busy") for _ in range(CONNECTIONS)]
    server.config_path.write_text(two)
    assert admin.command("reload") == b"OK"
    with Client(quiet_path) as quiet:
        assert served_before_a_quiet_get(server, busy, quiet) < 0.25

    server.config_path.write_text(one)
    with server.frozen():
        for client in busy:
            client.send(1000 * "mg absent q\r\n" + "mn\r\n")
        admin.send("reload\r\n")
    admin.expect("OK\r\n")
    for client in busy:
        client.exchange("mn\r\n", "MN\r\nMN\r\n")


def test_one_long_pipeline_is_served_in_pieces(mcdos):
    server = start(mcdos)
    busy, quiet = server.connect("busy"), server.connect("quiet")
    busy.set("large", bytes(500_000))
    with server.frozen():
        busy.send(30 * "append large 0 0 1 noreply\r\nx\r\n" + "mn\r\n")
        quiet.send("mg large s\r\n")
    assert int(quiet.read_line().removeprefix(b"HD s")) < 500_030
    busy.expect("MN\r\n")


def test_costly_requests_get_fewer_turns_than_cheap_ones(mcdos):
    server = start(mcdos, names=("costly", "cheap"))
    costly, cheap = ([server.connect(name) for _ in range(100)] for name in ("costly", "cheap"))
    for _ in range(2):
        costly[0].set("large", bytes(1_000_000))
        with server.frozen():
            for one, other in zip(costly, cheap):
                one.send("prepend large 0 0 1\r\nx\r\n")
                other.send("mg large s\r\n")
        served = max(int(client.read_line().removeprefix(b"HD s")) for client in cheap) - 1_000_000
        for client in costly:
            client.expect("STORED\r\n")
    assert served < 70
