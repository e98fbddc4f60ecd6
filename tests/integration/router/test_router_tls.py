"""TLS and passwords on a router's two sides."""

import re
import shutil

import pytest

from harness import KB, wait_until
from harness.client import storage_request
from harness.cluster import UNREACHABLE, await_link, link_stats
from harness.tls_records import DATA, RecordClient
from harness.server import Memcached
from harness.tls import Authority, TlsClient


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


def tls_flags(authority, alternative="IP:127.0.0.1"):
    certificate, key = authority.issue("server", alternative)
    return "-Z", "-o", f"ssl_chain_cert={certificate},ssl_key={key}"


def tls_and_password_flags(authority, folder, alternative="IP:127.0.0.1"):
    (folder / "users").write_text("web:secret\n")
    return *tls_flags(authority, alternative), "-Y", folder / "users"


def test_tls_and_passwords_work_on_both_sides(cluster, authority, tmp_path, rng):
    flags = tls_and_password_flags(authority, tmp_path)
    cluster.add_replica(*flags)
    cluster.add_replica(*flags, kind=Memcached)
    link = {"tls": "yes", "ca": authority.certificate, "credentials": tmp_path / "users"}
    router = cluster.start_router(cluster.file({"a": link, "b": link}, copies=1), *flags)
    items = {f"k{number}": rng.randbytes(number * 9 * KB) for number in range(20)}
    with TlsClient(router.address(), authority.client_context()) as client:
        assert client.command("get k").startswith(b"CLIENT_ERROR")
        client.set("login", "web secret")
        for item in items.items():
            client.set(*item)
        assert client.get_many(items) == items
        assert [link["hits"] > 0 for link in link_stats(client).values()] == [True, True]


def test_pipelined_sets_do_not_hang_an_old_memcached(cluster, authority, rng):
    """It leaves unread whatever shares a TLS record with the end of a long command."""
    cluster.add_replica(*tls_flags(authority), kind=Memcached)
    link = {"tls": "yes", "ca": authority.certificate}
    client = cluster.start_router(cluster.file({"a": link}, timeout="2s"), "-t", 1).connect()
    await_link(client, "a", "up")
    batches = [[20000, 1], [100] * 300, *([size, 1] for size in range(16340, 16390)),
               *([rng.choice([1, 3000, 9000, 40000]) for _ in range(9)] for _ in range(30))]
    for sizes in batches:
        items = {f"k{number}": bytes(size) for number, size in enumerate(sizes)}
        with cluster.router.frozen():
            client.send(b"".join(storage_request("set", *item) for item in items.items()))
        client.expect("STORED\r\n" * len(sizes))
    assert link_stats(client)["a"]["timeouts"] == 0


@pytest.mark.parametrize("alternative, trusted, login, cause", [
    ("IP:127.0.0.1", False, "web:secret", "certificate"),
    ("DNS:other.example", True, "web:secret", "IP address mismatch"),
    ("IP:127.0.0.1", True, "web:wrong", "authentication failure"),
])
def test_a_replica_that_cannot_be_trusted_or_refuses_the_password_stays_down(
    cluster, authority, tmp_path, alternative, trusted, login, cause
):
    cluster.add_replica(*tls_and_password_flags(authority, tmp_path, alternative))
    (tmp_path / "login").write_text(login)
    ca = authority.certificate if trusted else None
    link = {"tls": "yes", "ca": ca, "credentials": tmp_path / "login"}
    router = cluster.start_router(cluster.file({"a": link}))
    assert router.connect().store("set", "k", "v") == UNREACHABLE
    assert re.search(f"replica a at .* is down: .*{cause}", router.log)


def test_a_links_failed_handshake_costs_no_client_its_connection(cluster, authority, tmp_path):
    flags = tls_flags(authority)
    replica = cluster.add_replica("-v", *flags)
    router = cluster.start_router(cluster.file({"a": {"tls": "yes"}}), "-t", 1, *flags)

    def failures():
        return replica.log.count("handshake failed")

    with RecordClient(router.address(), authority.client_context(), tmp_path) as client:
        record = client.seal(DATA, b"mn\r\n")
        for piece in record[:-1], record[-1:]:
            before = failures()
            wait_until(lambda: failures() > before + 1, "the link to fail again")
            client.send_records(piece)
        client.expect("MN\r\n")


def test_a_reload_that_withdraws_an_authority_ends_the_links_that_it_vouched_for(
    cluster, authority, tmp_path
):
    cluster.add_replica(*tls_flags(authority))
    ca = shutil.copy(authority.certificate, tmp_path / "trusted.pem")
    config = cluster.file({"a": {"tls": "yes", "ca": ca}})
    client = cluster.start_router(config, "-t", 1).connect()
    client.set("k", "v")
    cluster.reload(config)
    assert client.get("k") == b"v" and link_stats(client)["a"]["writes"] == 1

    shutil.copy(Authority(tmp_path).certificate, ca)
    cluster.reload(config)
    assert client.store("set", "k", "v") == UNREACHABLE


def test_a_reload_that_renames_the_host_checks_the_certificate_again(cluster, authority):
    _, port = cluster.add_replica(*tls_flags(authority, "DNS:localhost")).address()

    def config(host):
        return cluster.file(
            {"a": {"tls": "yes", "ca": authority.certificate, "address": f"{host}:{port}"}})

    client = cluster.start_router(config("localhost"), "-t", 1).connect()
    await_link(client, "a", "up")
    cluster.reload(config("127.0.0.1"))
    assert client.store("set", "k", "v") == UNREACHABLE
