"""The router with replicas that are dead, frozen, slow or send nonsense, and on a bad network."""

import contextlib
import itertools
import os
import socket
import subprocess
import threading
from pathlib import Path

import pytest
from harness import wait_until
from harness.cluster import await_link, link_stats, router_file
from harness.programs import peer
from harness.server import DIE_WITH_PARENT

UNREACHABLE = b"SERVER_ERROR no replica could be reached"


def test_a_killed_replica_is_passed_over_and_refilled_when_it_returns(cluster):
    client = cluster.start(2)
    client.set("k", "one")
    cluster.kill(cluster.replicas["b"])
    assert client.get("k") == b"one"
    await_link(client, "b", "down")
    client.set("k", "two")

    replica = cluster.start_replica("b").connect()
    await_link(client, "b", "up")
    assert client.get("k") == b"two"
    wait_until(lambda: replica.get("k") == b"two", "the repair")
    wait_until(lambda: "replica b is up" in cluster.router.log, "the log to say so")


def test_a_router_may_start_before_its_replicas(cluster):
    cluster.kill(cluster.add_replica())
    client = cluster.start_router(cluster.file()).connect()
    assert client.store("set", "k", "v") == UNREACHABLE
    cluster.start_replica("a")
    await_link(client, "a", "up")
    client.set("k", "v")


def test_a_frozen_replica_costs_one_time_out_for_all_workers(cluster):
    client = cluster.start(2, timeout="500ms")
    client.set("k", "one")
    cluster.freeze("b")
    client.set("k", "two")
    for other in (cluster.router.connect() for _ in range(4)):
        other.set("k", "three")
    link = link_stats(client)["b"]
    assert (link["state"], link["timeouts"], link["skips"]) == ("down", 1, 4)
    assert link["pending"] == 0

    cluster.thaw("b")
    await_link(client, "b", "up")
    assert cluster.replicas["b"].connect().get("k") == b"two"
    cluster.kill(cluster.replicas["a"])
    assert client.get("k") is None
    assert link_stats(client)["b"]["outdated"] > 0


def test_a_read_is_pending_on_a_frozen_replica_until_it_answers(cluster):
    client = cluster.start(2)
    client.set("k", "v")
    cluster.freeze("b")
    assert client.get("k") == b"v"
    assert [link["pending"] for link in link_stats(client).values()] == [0, 1]
    cluster.thaw("b")
    wait_until(lambda: link_stats(client)["b"]["pending"] == 0, "the late reply")


def test_a_write_that_timed_out_counts_once_it_lands(cluster):
    client = cluster.start(1, timeout="200ms")
    wait_until(lambda: client.store("set", "k", "old") == b"STORED")
    cluster.freeze("a")
    assert client.store("set", "k", "new") == UNREACHABLE
    cluster.thaw("a")
    assert wait_until(lambda: client.get("k")) == b"new"


def test_clients_may_leave_and_the_router_stop_while_requests_wait(cluster):
    client = cluster.start(1)
    cluster.freeze("a")
    for number in range(8):
        with cluster.router.connect() as leaver:
            leaver.send(f"set hot 0 0 1\r\n{number}\r\nget hot\r\n")
    wait_until(lambda: link_stats(client)["a"]["writes"] == 1)
    cluster.thaw("a")
    wait_until(lambda: link_stats(client)["a"]["writes"] == 8, "every leaver's write")
    wait_until(lambda: client.stats()["curr_connections"] == 1, "the clients to be gone")

    cluster.freeze("a")
    for _ in range(4):
        cluster.router.connect().send("set hot 0 0 1\r\nx\r\n")
    wait_until(lambda: link_stats(client)["a"]["writes"] == 9)
    cluster.router.stop()


@contextlib.contextmanager
def fake_replica(reply):
    """A replica that takes every write, and answers every read with `reply`."""
    def serve(connection):
        with connection, connection.makefile("rb") as lines, contextlib.suppress(OSError):
            for line in lines:
                replies = {b"mn": b"MN\r\n", b"ms": b"HD\r\n", b"mg": reply}
                connection.sendall(replies.get(line[:2], b""))

    def accept():
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=serve, args=listener.accept()[:1], daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield "%s:%d" % listener.getsockname()
        listener.shutdown(socket.SHUT_RDWR)


@pytest.mark.parametrize("reply, counted", [
    (b"VA 4\r\nevil\r\n", "outdated"),
    (b"VA 300000\r\n" + bytes(300_000) + b"\r\n", "outdated"),
    (b"SERVER_ERROR busy\r\n", "errors"),
    (b"VA 4\r\ngo", "timeouts"),
    (b"", "timeouts"),
    (b"VA 4\r\ngoodXX", "failures"),
    (b"VA 99999999999999999999\r\n", "failures"),
    (b"EN\r\nVA 4\r\ngood\r\n", "failures"),
    (b"HTTP/1.1 400 Bad Request\r\n", "failures"),
    (1000 * b"x", "failures"),
], ids=lambda value: repr(value[:16]))
def test_nonsense_from_a_replica_is_a_miss(mcdos, reply, counted):
    with fake_replica(reply) as address:
        text = router_file({"a": {"address": address}}, timeout="300ms")
        client = mcdos("-t", 1, config=text).connect()
        wait_until(lambda: client.store("set", "k", "good") == b"STORED")
        assert client.get("k") is None
        wait_until(lambda: link_stats(client)["a"][counted] > 0, counted)


class Namespace:
    """A network namespace with no way out, which lasts as long as the process that holds it."""

    def __init__(self, stack):
        holder = subprocess.Popen([*DIE_WITH_PARENT, "unshare", "--net", "sleep", "600"])
        stack.callback(holder.wait)
        stack.callback(holder.kill)
        self.pid = holder.pid
        path = Path(f"/proc/{self.pid}/ns/net")
        wait_until(lambda: path.readlink() != Path("/proc/self/ns/net").readlink())
        self.enter = ["nsenter", f"--net={path}"]

    def run(self, *command, text=None):
        return subprocess.run([*self.enter, *command], input=text, text=True, capture_output=True)

    def ip(self, line):
        self.run("ip", *line.split()).check_returncode()

    def drop(self, percent):
        """Drops that share of the packets that arrive."""
        rule = f"numgen random mod 100 < {percent} counter drop" if percent else ""
        rule = "counter drop" if percent == 100 else rule
        return self.run(peer("nft"), "-f", "-", text=(
            "flush ruleset\ntable inet test {\nchain input {\n"
            f"type filter hook input priority 0\n{rule}\n}}\n}}\n"
        ))


@pytest.fixture
def network(cluster):
    """The router's namespace, and one for each of two replicas, with a veth pair to each."""
    if os.geteuid() != 0 or subprocess.run(["unshare", "--net", "true"]).returncode != 0:
        pytest.skip("making network namespaces needs root with CAP_SYS_ADMIN")
    hub, *spokes = (Namespace(cluster) for _ in range(3))
    for number, spoke in enumerate(spokes):
        cable = f"link add to{number} type veth peer name uplink netns {spoke.pid}"
        for step in (hub.run("ip", *cable.split()), spoke.drop(0)):
            if step.returncode != 0:
                pytest.skip(f"this needs CAP_NET_ADMIN, veth and nftables: {step.stderr.strip()}")
        for end, device, host in ((hub, f"to{number}", 1), (spoke, "uplink", 2)):
            end.ip(f"address add 192.0.2.{4 * number + host}/30 dev {device}")
            end.ip(f"link set {device} up")
    return hub, spokes


def test_real_packet_loss_and_a_partition_leave_nothing_stale(network, mcdos, tmp_path):
    hub, (near, far) = network
    for spoke, host in ((near, "192.0.2.2"), (far, "192.0.2.6")):
        mcdos("-l", host, "-p", 11211, "-t", 1, wrapper=spoke.enter)
    replicas = {"near": {"address": "192.0.2.2:11211"}, "far": {"address": "192.0.2.6:11211"}}
    text = router_file(replicas, timeout="100ms", listen=tmp_path / "router")
    client = mcdos("-t", 2, config=text, wrapper=hub.enter).connect()
    versions = itertools.count(1000)
    latest = {}

    def write_and_read():
        """Returns how many of the reads hit."""
        for key in "abcdefgh":
            latest[key] = b"%d" % next(versions)
            assert client.store("set", key, latest[key]) in (b"STORED", UNREACHABLE)
        found = client.get_many(latest)
        assert found.items() <= latest.items()
        return len(found)

    def has_timed_out(times):
        write_and_read()
        return all(link["timeouts"] >= times for link in link_stats(client).values())

    wait_until(lambda: write_and_read() == len(latest))
    for spoke in (near, far):
        spoke.drop(20).check_returncode()
    wait_until(lambda: has_timed_out(3), "lost packets to cause time-outs")
    for spoke in (near, far):
        spoke.drop(0).check_returncode()
    wait_until(lambda: write_and_read() and client.stats()["replicas_up"] == 2)

    # The far side misses writes, for so long that its connections are given up.
    failures = link_stats(client)["far"]["failures"]
    far.drop(100).check_returncode()
    wait_until(lambda: write_and_read() and link_stats(client)["far"]["failures"] > failures)
    near.drop(100).check_returncode()
    far.drop(0).check_returncode()
    await_link(client, "far", "up")
    outdated = link_stats(client)["far"]["outdated"]
    assert client.get_many(latest) == {}
    assert link_stats(client)["far"]["outdated"] > outdated

    near.drop(0).check_returncode()
    wait_until(lambda: client.get_many(latest) == latest, "the near side to return")
