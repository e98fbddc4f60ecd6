"""Four workers and many clients, during reloads, flushes, dumps and scrapes."""

import itertools
import time

import pytest

from harness import Client, config_for
from harness.audited import Audited, dump_keys
from harness.checker import Checker, Meta, Mix
from threads.concurrent_clients import ConcurrentClients, CounterRace, random_requests

# The keeper lists only the race's two keys, so they stay whatever the others evict.
TENANTS = {
    "keeper": {"keyspace": "catalog", "policy": "lru"},
    "lru": {"keyspace": "catalog", "policy": "lru"},
    "slru": {"keyspace": "catalog", "policy": "slru"},
    "sieve": {"keyspace": "catalog", "policy": "sieve", "bandwidth": "1G"},
    "lfu": {"keyspace": "catalog", "policy": "lfu"},
    "adaptive": {"keyspace": "catalog", "policy": "adaptive"},
    "changing": {"keyspace": "scratch"},
    "fifo": {"keyspace": "scratch", "policy": "fifo", "flush": "yes"},
    "random": {"keyspace": "scratch", "policy": "random", "on_list_miss": "delay",
               "list_miss_delay": "100us"},
}
ENCODINGS = {
    "lru": {"dedup": "sites"},
    "slru": {"dedup": "sites", "compress": "zstd"},
    "sieve": {"compress": "zstd"},
    "adaptive": {"dedup": "sites", "compress": "zstd"},
    "fifo": {"dedup": "sites"},
    "random": {"dedup": "sites", "compress": "zstd"},
}
MIXES = (
    Mix("hot", 20, 1, 60_000, 4),
    Mix("tiny", 200_000, 1, 30, 300),
    Mix("any", 2_000, 10, 40_000, 20, (0, 1)),
    Mix("equal", 500, 100, 40_000, 20, (0, 1)),
)
POLL_SECONDS = 0.05
GOALS = {
    "hits": 5000, "chained hits": 200, "incrs": 2000, "cas won": 50, "cas lost": 20,
    "reloads": 8, "added tenants": 4, "flushes": 4, "dumped keys": 5000, "metrics": 4,
    "watched": 100, "evictions": 1000, "ripple_evictions": 10, "shared_hits": 200, "expired": 10,
    "pages moved": 16, "index growths": 1,
}
ENCODED_GOALS = {"dedup_saved_bytes": 10, "compress_saved_bytes": 10, "dictionary_bytes": 10}


def config(memory, extra, rng, encodes=False, **settings):
    """The budgets add up to nearly all of memory, in new proportions each time. One tenant gets a
    new grace as well, another a new policy, and three have budgets that move."""
    tenants = {**TENANTS, **extra}
    tenants["adaptive"] = {**tenants["adaptive"], "grace": f"{rng.choice([0, 10, 50, 90])}%"}
    policy = rng.choice(["adaptive", rng.choice(list(TENANTS.values())).get("policy")])
    tenants["changing"] = {**tenants["changing"], "policy": policy}
    weights = {name: 1 if name == "keeper" else rng.uniform(6, 12) for name in tenants}
    if encodes:
        tenants = {name: {**tenants[name], **ENCODINGS.get(name, {})} for name in tenants}
        for name in "changing", *extra:
            tenants[name].update(dedup=rng.choice(["sites", "yes", "no"]),
                                 compress=rng.choice(["zstd", "no"]))
        # A small budget has no room for a dictionary.
        weights["adaptive"] = 40
    unit = (memory << 20) / sum(weights.values())
    budgets = {name: {"budget": int(weights[name] * unit)} for name in tenants}
    for name in "lru", "lfu", "changing":
        budgets[name] = {"budget": "auto", "min_budget": budgets[name]["budget"] * 3 // 4}
    return config_for(
        {name: {**tenants[name], **budgets[name]} for name in tenants},
        memory=f"{memory}M", threads=4, admin="127.0.0.1:0", metrics="127.0.0.1:0", **settings)


def reloader(server, rng, settings):
    """Adds and removes a tenant. A new one may get the old one's number, but never its keys."""
    admin = server.connect_admin()
    for number in itertools.count():
        name = f"extra{number}"
        keyspace = "catalog" if number % 3 == 2 else None
        server.reload(config(8, {name: {"keyspace": keyspace}}, rng, **settings), admin)
        with Client(server.newest_address(name)) as client:
            extra = Checker(client, keyspace or name, Meta, rng)
            for mix in MIXES:
                extra.churn(mix)
            server.reload(config(5, {}, rng, **settings), admin)
            assert client.read_to_end() == b""
        yield {"reloads": 2, "added tenants": 1}


def flusher(client, rng):
    checker = Checker(client, "scratch", Meta, rng)
    while True:
        for mix in MIXES:
            checker.churn(mix)
        checker.write(["flushed"], lambda: 10)
        assert client.command("flush_all") == b"OK"
        assert not checker.read(["flushed"])
        yield {"flushes": 1}


def monitor(server):
    admin, tenant = server.connect_admin(), server.connect("lru")
    assert admin.command("stats detail on") == b"OK"
    while True:
        for group in ("", "tenants", "items", "slabs", "conns", "settings"):
            admin.stats(group)
        tenant.stats("bands")
        assert server.metrics()[0] == 200
        with Client(server.admin_address) as watcher:
            assert watcher.command("watch fetchers mutations evictions connevents") == b"OK"
            dumped = dump_keys(admin)
            watched = [watcher.read_line() for _ in range(50) if tenant.get("absent") is None]
        yield {"dumped keys": len(dumped), "metrics": 1, "watched": len(watched)}


def recorder(server):
    """Reports the server's own counts. Nothing flushes the catalog, so what it reclaims expired."""
    admin, catalog = server.connect_admin(), server.connect("lru")
    index_bytes, before = admin.stats()["hash_bytes"], {}
    while True:
        tenants = admin.stats("tenants")
        now = {field: sum(tenants[f"{name}:{field}"] for name in TENANTS)
               for field in ("evictions", "ripple_evictions", "shared_hits")}
        now["expired"] = catalog.stats()["reclaimed"]
        now["pages moved"] = server.pages_moved()
        index_bytes, last_index_bytes = admin.stats()["hash_bytes"], index_bytes
        yield {"index growths": index_bytes > last_index_bytes,
               **{name: tenants[f"adaptive:{name}"] > 0 for name in ENCODED_GOALS},
               **{name: count - before.get(name, 0) for name, count in now.items()}}
        before = now
        time.sleep(POLL_SECONDS)


@pytest.mark.parametrize("settings", [{}, {"slabs": "partitioned", "encodes": True}],
                         ids=["pooled", "bands and encodings"])
def test_every_answer_is_right_and_the_accounts_add_up(tmp_path, request, rng, settings):
    server = Audited(tmp_path, (), config(8, {}, rng, **settings))
    request.addfinalizer(server.stop)
    race = CounterRace(server.connect("keeper"))
    clients = ConcurrentClients()
    for name, tenant in list(TENANTS.items())[1:]:
        for _ in range(2):
            clients.add(
                random_requests(server.address(name), tenant["keyspace"], MIXES, clients.rng()))
        if tenant["keyspace"] == "catalog":
            clients.add(race.racer(server.connect(name)))
    clients.add(reloader(server, clients.rng(), settings))
    clients.add(flusher(server.connect("fifo"), clients.rng()))
    clients.add(monitor(server))
    clients.add(recorder(server))

    clients.run_until({**GOALS, **ENCODED_GOALS} if settings else GOALS)
    race.check()
    server.stop()
    assert server.audits() == clients.seen["reloads"] + 1
