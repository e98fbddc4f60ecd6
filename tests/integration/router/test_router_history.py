"""No stale read, double winner or leak, whatever happens to links, replicas and the router."""

import os
import re
import time

import pytest
from harness import SEED, wait_until
from harness.cluster import await_link, link_stats
from harness.programs import is_sanitized
from harness.server import Mcdos, Memcached
from reference.history import History

OPERATIONS = int(os.environ.get("MCDOS_OPERATIONS", 200_000 if is_sanitized() else 1_000_000))
STEP_OPERATIONS = 4_000
UNCHECKED = "tests/unit/mcdos-unchecked"
# After about a second a link gives up on what it has sent, which may then be lost.
HARMLESS_FREEZE = 0.8
TENANTS = {"web": {"keyspace": "catalog"}, "api": {"keyspace": "catalog"}, "batch": {}}
KEYSPACES = {"web": 0, "api": 0, "batch": 1}


class FaultRun:
    """Freezes, kills and restarts replicas and the router, with every client's requests under way.

    One replica has the router's tenants, and on the other two all keyspaces share a listener.
    """

    def __init__(self, cluster, rng, program, folder):
        self.history = History(rng, clients=9, keyspaces=2)
        self.cluster = cluster
        self.rng = rng
        self.program = program
        cluster.add_replica(tenants=TENANTS)
        for kind in (Memcached, Mcdos):
            cluster.add_replica(kind=kind)
        links = {name: {"loss": 0.3} for name in cluster.replicas}
        self.file = cluster.tenants_file(TENANTS, links, {"state_file": folder / "state"},
                                         copies=2, timeout="50ms", seed=SEED)
        self.start_router()

    def start_router(self):
        router = self.cluster.start_router(self.file, "-t", 3, name=self.program)
        self.watcher = router.connect_admin()
        self.history.connect([(router.address(name), KEYSPACES[name]) for name in TENANTS])

    def run_until(self, victim, field, value):
        def has_come():
            self.history.run(STEP_OPERATIONS // 4)
            return link_stats(self.watcher)[victim][field] == value

        wait_until(has_come, f"{victim}'s {field} to be {value}")

    def freeze(self, victim, meanwhile=None):
        began = time.monotonic()
        self.cluster.freeze(victim)
        self.run_until(victim, "state", "down")
        (meanwhile or self.keep_running)(victim)
        if time.monotonic() - began > HARMLESS_FREEZE:
            self.history.begin_epoch()
        self.cluster.thaw(victim)

    def keep_running(self, _):
        self.history.run(STEP_OPERATIONS)

    def kill_replica(self, victim):
        self.cluster.kill(self.cluster.replicas[victim])
        self.history.begin_epoch()
        self.history.run(STEP_OPERATIONS)
        self.cluster.start_replica(victim)
        self.run_until(victim, "in_sync", 1)

    def kill_router(self, _):
        self.cluster.kill(self.cluster.router)
        self.history.hang_up()
        self.history.begin_epoch()
        self.start_router()

    def kill_router_while_frozen(self, victim):
        self.freeze(victim, meanwhile=self.kill_router)

    def restart_router(self, _):
        """Locks and counters must outlast it, unless it leaves writes on a link that is down."""
        self.cluster.router.stop()
        self.history.hang_up()
        log = self.cluster.router.log
        if log.count(" is down") != log.count(" is up"):
            self.history.begin_epoch()
        self.start_router()
        assert re.search(r"loaded [1-9]", self.cluster.router.log)

    def restart_router_while_frozen(self, victim):
        self.freeze(victim, meanwhile=self.restart_router)

    def run(self, operations):
        faults = [
            self.freeze, self.freeze, self.kill_replica, self.kill_router,
            self.kill_router_while_frozen, self.restart_router, self.restart_router_while_frozen,
        ]
        try:
            while self.history.operations < operations:
                for fault in self.rng.sample(faults, len(faults)):
                    victim = self.rng.choice(sorted(self.cluster.replicas))
                    self.history.run(2 * STEP_OPERATIONS)
                    fault(victim)
                    self.run_until(victim, "state", "up")
        finally:
            self.history.hang_up()
        return self.history


@pytest.mark.slow
def test_a_long_history_has_no_stale_read_no_double_winner_and_no_leak(cluster, rng, tmp_path):
    history = FaultRun(cluster, rng, "mcdos", tmp_path).run(OPERATIONS)
    assert history.violations[:10] == []

    # A router that only missed and failed would pass too.
    counts = history.counts
    assert counts["read", "VA"] > counts["read", "EN"]
    for what, win in (("swap", "HD"), ("lock", "HD"), ("count", "VA")):
        assert counts[what, win] > OPERATIONS / 1000
        assert counts[what, "SERVER_ERROR"] > OPERATIONS / 1000
    assert counts["swap", "EX"] > counts["swap", "HD"]
    assert counts["lock", "NS"] > counts["lock", "HD"]


def test_without_the_directorys_check_the_history_has_both(cluster, rng, tmp_path):
    violations = FaultRun(cluster, rng, UNCHECKED, tmp_path).run(STEP_OPERATIONS).violations
    assert {"stale read", "double winner"} <= {text.split(":")[0] for text in violations}


def test_keyspaces_that_are_really_one_leak(mcdos, rng):
    history, address = History(rng, clients=2, keyspaces=2), mcdos().address()
    history.connect([(address, 0), (address, 1)])
    history.run(STEP_OPERATIONS)
    history.hang_up()
    assert any(text.startswith("leak") for text in history.violations)


@pytest.mark.parametrize("program, served", [("mcdos", None), (UNCHECKED, b"old")])
def test_a_dead_routers_write_that_lands_last_is_not_served(cluster, program, served):
    cluster.add_replica()
    late = cluster.add_replica().connect()
    old_router = cluster.start_router(cluster.file(copies=2), name=program).connect()
    await_link(old_router, "b", "up")
    cluster.freeze("b")
    old_router.send(b"set k 0 0 3\r\nold\r\n")
    wait_until(lambda: unread_bytes(cluster.replicas["b"]), "the write to wait in the replica")
    cluster.kill(cluster.router)

    client = cluster.start_router(cluster.file(copies=2, timeout="200ms"), name=program).connect()
    await_link(client, "a", "up")
    wait_until(lambda: "replica b" in cluster.router.log, "the router to give up on b")
    wait_until(lambda: client.store("set", "k", "new") == b"STORED")
    cluster.thaw("b")
    wait_until(lambda: late.get("k") == b"old", "the old write to land")
    cluster.kill(cluster.replicas["a"])
    wait_until(lambda: client.get("k") or link_stats(client)["b"]["outdated"], "b to be asked")
    assert client.get("k") == served


def unread_bytes(server):
    """What waits in the server's sockets, by the kernel's account."""
    port = f":{server.address()[1]:04X}"
    with open("/proc/net/tcp") as table:
        rows = [row.split() for row in table]
    return sum(int(row[4].split(":")[1], 16) for row in rows if row[1].endswith(port))
