"""What a TLS client may do below the level of commands: stop short, change keys, resume."""

import socket
import ssl

import pytest

from harness import KB, config_for
from harness.tls_records import DATA, HANDSHAKE, KEY_UPDATE, RecordClient
from harness.tls import Authority, TlsClient


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture(scope="module")
def tls_flags(authority):
    return "-Z", "-o", "ssl_chain_cert=%s,ssl_key=%s" % authority.issue("server")


@pytest.fixture
def server(mcdos, tls_flags):
    return mcdos(*tls_flags, "-t", 1)


@pytest.fixture
def client(server, authority, tmp_path):
    with RecordClient(server.address(), authority.client_context(), tmp_path) as client:
        yield client


def test_keys_may_change_in_the_middle_of_a_command(client):
    client.send_records(client.seal(DATA, b"set key 0 0 5\r\nva"), client.change_keys(),
                        client.seal(DATA, b"lue\r\nget key\r\n"), client.change_keys())
    client.expect("STORED\r\nVALUE key 0 5\r\nvalue\r\nEND\r\n")
    client.send_records(client.seal(DATA, b"mn\r\n"))
    client.expect("MN\r\n")


def test_half_a_key_update_before_a_reply_ends_the_connection(client):
    """OpenSSL writes nothing until it has the rest, so to wait for room would be to spin."""
    client.send_records(client.seal(DATA, b"mn\r\n"), client.seal(HANDSHAKE, KEY_UPDATE[:-1]))
    assert client.read_to_end() == b""


def test_a_long_run_of_key_updates_ends_the_connection(server, client):
    with server.frozen():
        client.send_records(*(client.change_keys() for _ in range(300)),
                            client.seal(DATA, b"mn\r\n"))
    assert client.read_to_end() == b""


def test_a_long_run_of_tiny_records_makes_way_for_others(server, client, authority):
    with TlsClient(server.address(), authority.client_context()) as other:
        other.set("n", "0")
        with server.frozen():
            line = b"incr n 1" + b" " * 500 + b"\r\n"
            client.send_records(*(client.seal(DATA, bytes([byte])) for byte in line))
            other.send("incr n 0\r\n")
        assert other.read_line() == b"0\r\n"
    client.expect("1\r\n")


def test_a_client_that_shuts_its_side_without_close_notify_gets_its_replies(server, client):
    with server.frozen():
        client.send_records(client.seal(DATA, b"mn\r\n" * KB), client.seal(DATA, b"mn\r\n")[:-1])
        socket.socket.shutdown(client.socket, socket.SHUT_WR)
    assert client.read_to_end() == b"MN\r\n" * KB


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_a_session_resumes_as_its_tenant_and_never_in_place_of_a_certificate(
    mcdos, authority, tls_flags, version
):
    tenants = {"open": {"listen": "tls:127.0.0.1:0"},
               "web": {"listen": "tls:127.0.0.1:0", "certificate": "web.example"}}
    server = mcdos(*tls_flags, "-o", "ssl_session_cache,ssl_verify_mode=1",
                   "-o", f"ssl_ca_cert={authority.certificate}",
                   config=config_for(tenants, memory="64M"))

    def connect(tenant, context, session=None):
        context.maximum_version = version
        with TlsClient(server.address(tenant), context, session) as client:
            assert client.stats("tenant")["name"] == tenant
            assert client.socket.session_reused == (session is not None)
            return client.socket.session

    known, nameless = map(authority.client_context, [authority.issue("web.example"), None])
    connect("web", known, connect("web", known))
    session = connect("open", nameless)
    with TlsClient(server.address("web"), nameless, session) as client:
        assert client.read_to_end() == b"CLIENT_ERROR no tenant has this certificate\r\n"
