"""A router's links on real networks: names that move, old and idle replicas, and much traffic."""

import contextlib
import select
import socket
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import KB, MB, wait_until
from harness.client import storage_request
from harness.cluster import UNREACHABLE, await_link, link_stats, router_file
from harness.programs import ROOT
from harness.server import Memcached


class Names:
    """The host names that a router sees, if it is started with `wrapper`."""

    def __init__(self, library, folder):
        self._folder = folder
        self.wrapper = ["env", f"LD_PRELOAD={library}", f"HOST_NAMES={folder}",
                        "ASAN_OPTIONS=verify_asan_link_order=0"]

    def give(self, name, addresses):
        """With no addresses, a look-up of the name hangs."""
        (self._folder / "draft").write_text(addresses)
        (self._folder / "draft").replace(self._folder / name)


@pytest.fixture(scope="module")
def names_library(tmp_path_factory):
    path = tmp_path_factory.mktemp("preload") / "host_names.so"
    source = ROOT / "tests/clients/host_names.c"
    subprocess.run(["cc", "-D_GNU_SOURCE", "-shared", "-fPIC", source, "-o", path], check=True)
    return path


@pytest.fixture
def names(names_library, tmp_path):
    return Names(names_library, tmp_path)


def named(replica, name="a.test"):
    return {"address": f"{name}:{replica.address()[1]}"}


def test_a_name_that_is_unknown_at_the_start_is_followed_wherever_it_goes(cluster, mcdos, names):
    first = cluster.add_replica()
    router = cluster.start_router(router_file({"a": named(first)}), wrapper=names.wrapper)
    client = router.connect()
    assert client.store("set", "k", "v") == UNREACHABLE
    wait_until(lambda: "is down: cannot look up a.test" in router.log)
    names.give("a.test", "127.0.0.1")
    await_link(client, "a", "up")

    second = mcdos("-l", "127.0.0.2", "-p", first.address()[1])
    cluster.kill(first)
    await_link(client, "a", "down")
    names.give("a.test", "127.0.0.2")
    await_link(client, "a", "up")
    client.set("k", "v")
    assert second.connect().get("k") == b"v"


def test_a_reload_follows_a_name_whose_old_address_still_answers(cluster, mcdos, names):
    first = cluster.add_replica()
    second = mcdos("-l", "127.0.0.2", "-p", first.address()[1]).connect()
    names.give("a.test", "127.0.0.1")
    config = router_file({"a": named(first)})
    client = cluster.start_router(config, wrapper=names.wrapper).connect()
    client.set("k", "v")
    names.give("a.test", "127.0.0.2")
    cluster.reload(config)
    wait_until(lambda: client.store("set", "k", "v") and second.get("k"))


def test_each_of_a_names_addresses_is_tried_before_it_is_down(cluster, names):
    replica = cluster.add_replica()
    names.give("a.test", "127.0.0.3 127.0.0.2 127.0.0.1")
    router = cluster.start_router(router_file({"a": named(replica)}), wrapper=names.wrapper)
    router.connect().set("k", "v")
    assert "down" not in router.log


def test_a_look_up_that_hangs_holds_up_no_start_reload_request_or_stop(cluster, names):
    near, far = cluster.add_replica(), cluster.add_replica()
    names.give("a.test", "127.0.0.1")
    names.give("b.test", "")
    config = router_file({"a": named(near), "b": named(far, "b.test")}, timeout="500ms")
    router = cluster.start_router(config, wrapper=names.wrapper)
    cluster.reload(config)
    wait_until(lambda: router.connect().store("set", "k", "v") == b"STORED")
    assert "is down: cannot look up b.test: no answer yet" in router.log
    names.give("b.test", "127.0.0.1")
    await_link(router.connect(), "b", "up")

    names.give("b.test", "")
    cluster.reload(config)
    router.stop()


def test_a_replica_that_closes_idle_connections_stays_up(cluster):
    replica = cluster.add_replica("-o", "idle_timeout=1", kind=Memcached)
    router = cluster.start_router(cluster.file())
    client = router.connect()
    client.set("k", "v")
    wait_until(lambda: link_stats(client)["a"]["connections"] >= 4, "both links to be renewed")
    assert replica.connect().stats()["idle_kicks"] >= 2
    assert client.get("k") == b"v"
    assert "replica a" not in router.log and link_stats(client)["a"]["failures"] == 0


class MockReplica(contextlib.ExitStack):
    """It keeps values, and treats `ms` as memcached did before 1.6.10 unless told otherwise."""

    def __init__(self, version):
        super().__init__()
        self.version = version
        self.values = {}
        self.strays = []  # the lines that it took for commands, and did not know
        self.before_get = lambda: True  # False closes the connection
        self._listener = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.callback(self._listener.shutdown, socket.SHUT_RDWR)
        self.config = {"a": {"address": "%s:%d" % self._listener.getsockname()}}
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=[connection], daemon=True).start()

    def _serve(self, connection):
        with connection, connection.makefile("rb") as lines, contextlib.suppress(OSError):
            for line in lines:
                if line.startswith(b"mg") and not self.before_get():
                    return
                connection.sendall(self._answer(line.split(), lines) + b"\r\n")

    def _answer(self, words, lines):
        match words:
            case [b"version"]:
                return b"VERSION " + self.version
            case [b"mn"] if not self.version.startswith(b"1.5"):
                return b"MN"
            case [b"set", key, _, _, size] | [b"ms", key, size, *_] if (
                    words[0] == b"set" or self.version == b"1.6.18"):
                self.values[key] = lines.read(int(size) + 2)[:-2]
                return b"STORED" if words[0] == b"set" else b"HD"
            case [b"ms", *_]:
                return b"CLIENT_ERROR invalid flag"
            case [b"mg", key, *_]:
                value = self.values.get(key)
                return b"EN" if value is None else b"VA %d \r\n%b" % (len(value), value)
            case [b"md", key]:
                return b"NF " if self.values.pop(key, None) is None else b"OK "
        self.strays.append(words)
        return b"ERROR"


def test_a_replica_with_the_old_ms_works(mcdos):
    with MockReplica(b"1.6.6") as replica:
        router = mcdos(config=router_file(replica.config))
        client = router.connect()
        client.set("k", "flush_all", flags=7, expiry=100)
        assert client.store("append", "k", "!") == b"STORED"
        assert client.get("k") == b"flush_all!"
        assert client.command("delete k") == b"DELETED"
        assert (replica.values, replica.strays) == ({}, []) and "down" not in router.log


def test_a_replica_that_hides_its_old_ms_works_after_one_failure(mcdos):
    with MockReplica(b"unknown") as replica:
        client = mcdos("-t", 1, config=router_file(replica.config)).connect()
        wait_until(lambda: client.store("set", "k", "v") == b"STORED")
        assert link_stats(client)["a"]["failures"] == 1


def test_a_replica_with_no_meta_commands_gets_one_clear_message(mcdos):
    with MockReplica(b"1.5.6") as replica:
        router = mcdos(config=router_file(replica.config))
        client = router.connect()
        wait_until(lambda: link_stats(client)["a"]["failures"] > 10)
        assert router.log.count("replica a") == 1
        assert '"VERSION 1.5.6"; a replica needs the meta commands of memcached 1.6' in router.log


def test_a_command_that_crosses_an_idle_close_is_repeated_once(mcdos):
    with MockReplica(b"1.6.18") as replica:
        router = mcdos("-t", 1, config=router_file(replica.config))
        client = router.connect()
        client.set("k", "v")
        time.sleep(0.2)  # only a connection of some age counts as idle
        answers = iter([False, True])
        replica.before_get = lambda: next(answers, False)
        assert client.get("k") == b"v" and "down" not in router.log
        assert client.get("k") is None
        wait_until(lambda: "down" in router.log)


def test_a_router_that_was_held_up_blames_no_replica(cluster):
    """It stops with more to write and to read than the sockets hold, for longer than it allows."""
    replica = cluster.add_replica("-m", 128)
    router = cluster.start_router(cluster.file(timeout="1s"), "-t", 1)
    client, value = router.connect(), bytes(500 * KB)
    client.set("k", value)
    readers, writers = ([router.connect() for _ in range(8)] for _ in range(2))
    with replica.frozen():
        for number, (reader, writer) in enumerate(zip(readers, writers)):
            reader.send("get k\r\n")
            writer.send(storage_request("set", f"w{number}", value))
        wait_until(lambda: link_stats(client)["a"]["pending"] == 16)
        with router.frozen():
            time.sleep(1.6)
    for reader, writer in zip(readers, writers):
        reader.expect(b"VALUE k 0 %d\r\n%b\r\nEND\r\n" % (len(value), value))
        writer.expect("STORED\r\n")
    assert "down" not in router.log


def test_a_replica_that_is_busy_with_another_workers_commands_is_not_down(mcdos):
    with MockReplica(b"1.6.18") as replica:
        router = mcdos("-t", 2, config=router_file(replica.config, timeout="700ms"))
        waiter, other = router.connect(), router.connect()
        await_link(other, "a", "up")
        other.set("k", "v")
        replica.before_get = lambda: not time.sleep(1)
        waiter.send("get k\r\n")
        while not select.select([waiter.socket], [], [], 0.02)[0]:
            other.set("other", "v")
        waiter.expect("VALUE k 0 1\r\nv\r\nEND\r\n")


def test_a_replica_that_answers_but_is_always_behind_is_down(mcdos):
    with MockReplica(b"1.6.18") as replica:
        client = mcdos("-t", 1, config=router_file(replica.config, timeout="200ms")).connect()
        wait_until(lambda: client.store("set", "k", "v") == b"STORED")
        replica.before_get = lambda: not time.sleep(0.05)
        client.get_many(["k"] * 200)
        assert link_stats(client)["a"]["timeouts"] > 0


def test_a_value_that_a_replica_refuses_early_leaves_the_link_in_step(cluster):
    cluster.add_replica(kind=Memcached)
    client = cluster.start_router(cluster.file(), "-I", "32m").connect()
    assert client.store("set", "k", bytes(30 * MB)) == b"SERVER_ERROR object too large for cache"
    client.set("k", "v")
    assert link_stats(client)["a"]["failures"] == 0


def test_a_value_that_is_half_written_at_a_time_out_arrives_whole(cluster, rng):
    replica = cluster.add_replica("-I", "32m", "-m", 128)
    router = cluster.start_router(cluster.file(timeout="100ms"), "-I", "32m", "-t", 1)
    client, value = router.connect(), rng.randbytes(12 * MB)
    wait_until(lambda: client.store("set", "k", "v") == b"STORED")
    with replica.frozen():
        assert client.store("set", "k", value) == UNREACHABLE
        client.store("set", "overwrites-its-pages", bytes(len(value)))
    await_link(client, "a", "up")
    assert client.get("k") == value or link_stats(client)["a"]["failures"] > 0


@pytest.mark.optimized
@pytest.mark.parametrize("threads", [2, 16])
def test_large_values_under_way_stay_within_connection_memory(cluster, threads):
    """Reads then repair a replica that has lost everything."""
    for _ in range(2):
        cluster.add_replica("-m", 256)
    router = cluster.start_router("[server]\nconnection_memory = 32M\n" + cluster.file(),
                                  "-t", threads)
    clients, value = [router.connect() for _ in range(200)], bytes(MB - KB)
    clients[0].set("k", "v")
    bound = router.resident_bytes() + 32 * MB + 16 * MB
    with ThreadPoolExecutor(len(clients)) as pool:
        list(pool.map(lambda number: clients[number].set(number, value), range(len(clients))))
        assert router.peak_resident_bytes() < bound
        cluster.replicas["b"].connect().command("flush_all")
        assert all(pool.map(lambda number: clients[number].get(number) == value,
                            range(len(clients))))
        assert router.peak_resident_bytes() < bound


def test_phps_list_of_all_keys_fails_without_ending_php(cluster):
    cluster.start(1).set("k", "v")
    script = '$m = new Memcached(); $m->addServer("%s", %d); $m->getAllKeys(); echo "alive";'
    php = subprocess.run(["php", "-r", script % cluster.router.address()], capture_output=True)
    assert (php.returncode, php.stdout) == (0, b"alive")
