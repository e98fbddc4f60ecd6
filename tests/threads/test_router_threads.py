"""A router's four workers share one directory, while reloads add and remove a replica."""

from harness import KB
from harness.audited import Audited
from harness.checker import Mix
from harness.cluster import await_link, link_stats
from harness.config import section
from harness.server import Memcached
from threads.concurrent_clients import ConcurrentClients, CounterRace, random_requests

MIXES = (Mix("hot", 20, 1, 60 * KB, 4), Mix("tiny", 50_000, 1, 30, 100, (0, 0, 1)))
GOALS = {"hits": 2000, "chained hits": 50, "incrs": 500, "cas won": 20, "cas lost": 10,
         "reloads": 6, "metrics": 6, "repairs": 10}
SERVER = section("server", {"threads": 4, "admin": "127.0.0.1:0", "metrics": "127.0.0.1:0"})


def reloader(router, cluster):
    """With three copies of four, every key keeps a current copy as one replica comes and goes."""
    admin = router.connect_admin()
    while True:
        router.reload(SERVER + cluster.file({"d": None}, copies=3), admin)
        yield {"reloads": 1}
        router.reload(SERVER + cluster.file(copies=3), admin)
        await_link(admin, "d", "up")
        yield {"reloads": 1}


def monitor(router):
    admin, repairs = router.connect_admin(), 0
    while True:
        admin.stats()
        assert router.metrics()[0] == 200
        before, repairs = repairs, sum(link_stats(admin)[name]["repairs"] for name in "abc")
        yield {"metrics": 1, "repairs": repairs - before}


def test_every_answer_is_right(cluster, tmp_path):
    for _ in range(4):
        cluster.add_replica("-m", 256, kind=Memcached)
    router = Audited(tmp_path, (), SERVER + cluster.file(copies=3))
    cluster.callback(router.stop)
    client = router.connect()
    for name in cluster.replicas:
        await_link(client, name, "up")
    race = CounterRace(client)
    clients = ConcurrentClients()
    for _ in range(4):
        clients.add(random_requests(router.address(), "routed", MIXES, clients.rng()))
        clients.add(race.racer(router.connect()))
    clients.add(reloader(router, cluster))
    clients.add(monitor(router))

    clients.run_until(GOALS)
    race.check()
