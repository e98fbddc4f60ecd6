"""A router's four workers serve three tenants, while reloads change replicas and tenants."""

from harness import KB
from harness.audited import Audited
from harness.checker import Mix
from harness.cluster import await_sync, link_stats
from harness.server import Memcached
from threads.concurrent_clients import ConcurrentClients, CounterRace, random_requests

MIXES = (Mix("hot", 20, 1, 60 * KB, 4), Mix("tiny", 50_000, 1, 30, 100, (0, 0, 1)))
GOALS = {"hits": 2000, "chained hits": 50, "incrs": 500, "cas won": 20, "cas lost": 10,
         "reloads": 6, "metrics": 6, "repairs": 10}
CATALOG = {"keyspace": "catalog", "bandwidth": "1G"}
TENANTS = {"web": CATALOG, "api": CATALOG, "batch": {}}


def file_of(cluster, tenants=TENANTS, links=None):
    return cluster.tenants_file(tenants, links, {"threads": 4}, copies=3)


def reloader(router, cluster):
    """With three copies of four, every key keeps a current copy as one replica comes and goes."""
    admin = router.connect_admin()
    while True:
        router.reload(file_of(cluster, {**TENANTS, "new": CATALOG}, {"d": None}), admin)
        yield {"reloads": 1}
        router.reload(file_of(cluster), admin)
        await_sync(admin)
        yield {"reloads": 1}


def monitor(router):
    admin, repairs = router.connect_admin(), 0
    while True:
        admin.stats("tenants")
        assert router.metrics()[0] == 200
        before, repairs = repairs, sum(link_stats(admin)[name]["repairs"] for name in "abc")
        yield {"metrics": 1, "repairs": repairs - before}


def test_every_answer_is_right(cluster, tmp_path):
    for _ in range(4):
        cluster.add_replica("-m", 256, kind=Memcached)
    router = Audited(tmp_path, ("-e", tmp_path / "state"), file_of(cluster))
    cluster.callback(router.stop)
    await_sync(router.connect_admin())
    race = CounterRace(router.connect("web"))
    clients = ConcurrentClients()
    for name in ("web", "api", "batch", "batch"):
        keyspace = TENANTS[name].get("keyspace", name)
        clients.add(random_requests(router.address(name), keyspace, MIXES, clients.rng()))
    for name in 2 * ("web", "api"):
        clients.add(race.racer(router.connect(name)))
    clients.add(reloader(router, cluster))
    clients.add(monitor(router))

    clients.run_until(GOALS)
    race.check()
