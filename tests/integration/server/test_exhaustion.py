"""Out of descriptors or address space, a server refuses, does not spin and recovers."""

import contextlib
import os
import re
import resource
from pathlib import Path

import pytest

from harness import MB, Client, config_for, wait_until
from harness.config import section
from harness.server import parse_address

SERVER = {"metrics": "127.0.0.1:0", "connection_memory": "1G"}
HEALTH = b"GET /health HTTP/1.1\r\n\r\n"


@pytest.fixture(params=["store", "router"])
def server(request, mcdos, cluster):
    if request.param == "store":
        return mcdos("-t", 2, config=config_for({"web": {}}, memory="64M", **SERVER))
    cluster.add_replica()
    router = cluster.start_router(section("server", SERVER) + cluster.file(copies=1))
    wait_until(lambda: router.connect().stats()["replicas_up"] == 1)
    return router


def connect_to_metrics(server):
    return Client(parse_address(re.search(r"metrics listens on (\S+)", server.log)[1]))


@contextlib.contextmanager
def limited(server, kind, most):
    before = resource.prlimit(server.process.pid, kind)
    resource.prlimit(server.process.pid, kind, (most, before[1]))
    try:
        yield
    finally:
        resource.prlimit(server.process.pid, kind, before)


def assert_not_spinning(server, watcher):
    """Measures processor time over at least a second, of which a spinning thread would use most."""
    def processor_seconds():
        fields = Path(f"/proc/{server.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    used, until = processor_seconds(), watcher.stats()["uptime"] + 2
    wait_until(lambda: watcher.stats()["uptime"] >= until)
    assert processor_seconds() - used < 0.2


def test_out_of_descriptors_both_ports_wait_without_spinning_and_recover(server):
    watcher = server.connect()
    watcher.set("key", "value")
    with contextlib.ExitStack() as clients:
        with limited(server, resource.RLIMIT_NOFILE, 3):
            late, scraper = server.connect(), clients.enter_context(connect_to_metrics(server))
            scraper.send(HEALTH)
            assert_not_spinning(server, watcher)
            # Unlike processor time, this shows a spin on a busy machine too.
            stats = watcher.stats()
            assert 0 < stats["listen_disabled_num"] < 100 * stats["uptime"]
            assert watcher.get("key") == b"value"
        assert late.get("key") == b"value"
        assert b" 200 " in scraper.read_line()


def test_many_clients_of_the_metrics_port_take_no_descriptor_from_the_tenants(mcdos):
    """The server raises its low limit to just what it estimates that it needs."""
    server = mcdos("-c", 50, config=config_for({"web": {}}, memory="64M", **SERVER),
                   wrapper=["prlimit", "--nofile=32:"])
    with contextlib.ExitStack() as clients:
        *_, scraper = [clients.enter_context(connect_to_metrics(server)) for _ in range(200)]
        scraper.send(HEALTH)
        assert b" 200 " in scraper.read_line()
        for _ in range(50):
            assert server.connect().stats()["listen_disabled_num"] == 0


def test_a_router_out_of_descriptors_finds_its_replica_again(cluster):
    client = cluster.start(1, copies=1)
    with limited(cluster.router, resource.RLIMIT_NOFILE, 3):
        cluster.kill(cluster.replicas["a"])
        cluster.start_replica("a")
        assert_not_spinning(cluster.router, client)
        assert client.store("set", "key", "value").startswith(b"SERVER_ERROR")
    wait_until(lambda: client.store("set", "key", "value") == b"STORED")


@pytest.mark.optimized
def test_out_of_address_space_it_drops_what_it_cannot_hold_and_recovers(server):
    watcher = server.connect()
    watcher.set("key", "value")
    with contextlib.ExitStack() as clients, limited(server, resource.RLIMIT_AS, 0):
        # More than the 64 MB that a thread's heap has reserved already.
        with contextlib.suppress(ConnectionError):
            server.connect().send(b"get " + 80 * MB * b"k")
        clients.enter_context(connect_to_metrics(server)).send(b"GET /metrics HTTP/1.1\r\n\r\n")
        assert_not_spinning(server, watcher)
        assert watcher.stats()["malloc_fails"] > 0
    assert server.connect().get("key") == b"value"
    with connect_to_metrics(server) as scraper:
        scraper.send(HEALTH)
        assert b" 200 " in scraper.read_line()
