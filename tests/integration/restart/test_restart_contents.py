"""What comes back after a restart, also with another configuration."""

import random
import re

import pytest

from harness import KB, MB, SEED, config_for, wait_until
from harness.clock import FakeClock
from harness.load import read_through, zipf_keys
from state.caches import assert_same_contents, churn, contents, converse, listed_items, outcome
from state.format import backdate, queues_of

POLICIES = ["adaptive", "lru", "slru", "sieve", "lfu", "fifo", "random"]
NAMES = ["web", "api", "own"]
ACCOUNTS = ["items", "charged", "budget"]


def three_tenants(policies, budget="300K", names=NAMES, **server):
    return config_for({
        name: {"policy": policies[NAMES.index(name)], "budget": budget,
               "keyspace": "catalog" if name != "own" else None}
        for name in names
    }, **{"memory": "16M", **server})


def clients_of(server):
    return [server.connect(name) for name in NAMES]


def accounts(client):
    stats = client.stats("tenant")
    return [stats[name] for name in ACCOUNTS]


def numbered(prefix, count):
    return [f"{prefix}:{number:05}" for number in range(count)]


def write(client, keys, size=200, **options):
    client.set_many(((key, key.ljust(size)) for key in keys), **options)


@pytest.mark.parametrize("case", range(8))
def test_generated_caches_come_back_equal_with_other_threads_and_memory(restart, case):
    rng = random.Random(SEED * 100 + case)
    mode = ["shared", "shared", "partitioned", "pooled"][case % 4]
    charge, budget = rng.choice([("footprint", "150K"), ("value", "120K"), ("count", 100)])
    policies = [rng.choice(POLICIES)] * 3 if mode == "pooled" else rng.sample(POLICIES, 3)
    server = {"mode": mode, "charge": charge, "slabs": rng.choice(["pooled", "partitioned"])}
    used_cas = set()
    before = before_accounts = None
    for threads, memory in rng.sample([(1, "16M"), (2, "32M"), (4, "512M")], 3):
        names = rng.sample(NAMES, 3)
        config = three_tenants(policies, budget, names, memory=memory, **server)
        clients = clients_of(restart("-t", threads, config=config))
        for i, client in enumerate(clients if before else []):
            items, charged, _ = accounts(client)
            # The history of evicted keys is charged too, and is kept only with the same shards.
            assert items == before_accounts[i][0]
            assert 0 <= before_accounts[i][1] - charged <= (policies[i] == "adaptive") * 8 * KB
            assert_same_contents(before[i], contents(client))
        new_cas = converse(clients[0], [b"ms new:%d 1 c\r\nx\r\n" % n for n in range(200)])
        assert len(set(new_cas) - used_cas) == 200
        used_cas |= set(new_cas)
        churn(clients, rng, 3000)
        assert clients[0].stats()["evictions"] > 0
        before = [contents(client) for client in clients]
        before_accounts = [accounts(client) for client in clients]


@pytest.mark.parametrize("policy", POLICIES)
def test_each_queue_keeps_its_order_counts_and_grace(restart, state, rng, policy):
    config = three_tenants([policy] * 3)
    server = restart("-t", 1, config=config)
    churn(clients_of(server), rng, 5000)
    before = [accounts(client) for client in clients_of(server)]
    server.stop()
    queues = queues_of(state.read_bytes())
    assert {name for name, _ in queues} == {*NAMES, "orphans"}

    server = restart("-t", 1, config=config)
    assert [accounts(client) for client in clients_of(server)] == before
    assert server.connect("web").stats()["evictions"] == 0
    server.stop()
    assert queues_of(state.read_bytes()) == queues


@pytest.mark.parametrize("policy", ["lru", "slru", "sieve", "fifo"])
def test_a_restarted_server_evicts_just_as_one_that_kept_running(restart, mcdos, policy):
    config = three_tenants([policy] * 3, keep_orphans="no")
    twin = clients_of(mcdos("-t", 1, config=config))
    for part in range(3):
        clients = clients_of(restart("-t", 1, config=config))
        assert (churn(clients, random.Random(SEED + part), 2000) ==
                churn(twin, random.Random(SEED + part), 2000))
        assert list(map(accounts, clients)) == list(map(accounts, twin))


@pytest.mark.parametrize("threads", [(1, 4), (4, 1)])
def test_lru_order_outlasts_a_change_of_threads(restart, rng, threads):
    config = config_for({"web": {"policy": "lru", "budget": 1000}}, memory="512M", charge="count",
                        keep_orphans="no")
    client = restart("-t", threads[0], config=config).connect()
    keys = numbered("old", 1000)
    write(client, keys)
    rng.shuffle(keys)
    client.get_many(keys)
    client = restart("-t", threads[1], config=config).connect()
    write(client, numbered("new", 400))
    assert client.get_many(keys).keys() == set(keys[400:])


@pytest.mark.optimized
def test_keys_that_were_used_in_the_order_of_their_hashes_all_come_back(restart):
    flags = ["-t", 1, "-o", "policy=lru"]
    client = restart(*flags).connect()
    write(client, numbered("key", 30_000), size=1)
    client.get_many(listed_items(client))
    assert outcome(restart(*flags)) == "loaded 30000 of 30000 items"


@pytest.mark.optimized
@pytest.mark.parametrize("policy", ["adaptive", "lfu"])
def test_the_hit_ratio_goes_on_as_in_a_server_that_kept_running(restart, mcdos, rng, policy):
    flags = ["-m", 2, "-I", "64k", "-t", 1, "-o", f"policy={policy}"]
    keys = zipf_keys(rng, 50_000, 0.8, 60_000)

    def hits(client, start, end):
        return sum(read_through(client, keys[at:at + 500], lambda key: key.encode().ljust(500))
                   for at in range(start, end, 500))

    twin, client = mcdos(*flags).connect(), restart(*flags).connect()
    hits(twin, 0, 40_000), hits(client, 0, 40_000)
    restarted = hits(restart(*flags).connect(), 40_000, 60_000)
    assert abs(restarted - hits(twin, 40_000, 60_000)) < 0.01 * 20_000


# ---- Less room ----

@pytest.mark.parametrize("policy, threads", [
    ("adaptive", 1), ("adaptive", 4), ("slru", 1), ("sieve", 4), ("lfu", 4),
])
def test_with_less_memory_the_items_that_were_read_stay(restart, policy, threads):
    client = restart("-m", 16, "-o", f"policy={policy}").connect()
    hot = numbered("hot", 300)
    write(client, hot, size=1000)
    for part in range(10):
        client.get_many(hot)
        write(client, numbered(f"cold{part}", 1000 if part < 9 else 3000), size=1000)
    server = restart("-m", 2, "-t", threads, "-o", f"policy={policy}")
    assert re.fullmatch(r"loaded 1[89]\d\d of 12300 items; \d+ found no room", outcome(server))
    assert len(server.connect().get_many(hot)) == len(hot)


def test_with_less_memory_lru_keeps_exactly_the_latest(restart):
    keys = numbered("key", 8000)
    write(restart("-m", 16, "-o", "policy=lru").connect(), keys, size=1000)
    client = restart("-m", 2, "-o", "policy=lru").connect()
    kept = list(client.get_many(keys))
    assert kept == keys[-len(kept):] and client.stats()["bytes"] > 0.99 * 2048 * KB


def test_with_less_memory_what_was_just_written_keeps_its_grace(restart):
    client = restart("-m", 8).connect()
    hot = numbered("hot", 4000)
    write(client, hot, size=1000)
    for part in range(6):
        client.get_many(hot)
        write(client, numbered(f"new{part}", 400), size=1000)
    client = restart("-m", 2).connect()
    assert len(client.get_many(numbered("new5", 400))) == 400
    assert len(client.get_many(hot)) > 400


def test_with_less_room_each_tenant_keeps_its_own_best_of_what_they_share(restart):
    def config(budget, memory):
        return three_tenants(["lru"] * 3, budget, ["web", "api"], memory=memory)

    server = restart(config=config("8M", "16M"))
    keys = numbered("key", 6000)
    write(server.connect("web"), keys, size=1000)
    server.connect("api").get_many(reversed(keys))
    server = restart(config=config("1M", "2M"))
    for name, best in (("web", keys[-900:]), ("api", keys[:900])):
        server.connect(name).get_many(best)
        assert server.connect(name).stats("tenant")["list_hits"] == 900


@pytest.mark.parametrize("changes", [
    {"mode": "pooled"}, {"mode": "partitioned"}, {"charge": "value"}, {"slabs": "partitioned"},
    {"overbook": "yes", "keep_orphans": "no"},
], ids=str)
def test_any_settings_can_change_along_with_less_memory(restart, rng, changes):
    configs = [three_tenants(["adaptive"] * 3, "2M"),
               three_tenants([rng.choice(POLICIES)] * 3, "300K", memory="1M", **changes)]
    for config, other in (configs, reversed(configs)):
        clients = clients_of(restart("-I", "400k", config=config))
        churn(clients, rng, 2000, keys=30_000)
        before = [contents(client) for client in clients]
        clients = clients_of(restart("-I", "400k", config=other))
        for items, client in zip(before, clients):
            after = contents(client)
            assert len(after) > 20
            assert_same_contents({key: items[key] for key in after}, after)


def test_items_that_no_longer_fit_are_left_out_and_cost_no_other(restart):
    def config(budget):
        return config_for({"web": {"budget": budget, "policy": "lru"}}, memory="16M",
                          charge="value" if budget == "8M" else "footprint")

    client = restart(config=config("8M")).connect()
    client.set_many([("small", "x"), ("over-budget", "x" * 150 * KB), ("over-I", "x" * 300 * KB)])
    server = restart("-I", "200k", config=config("100K"))
    assert outcome(server) == "loaded 1 of 3 items; 2 are too large for -I or a budget"
    assert server.connect().get("small") == b"x"


# ---- Tenants ----

@pytest.mark.parametrize("modes", [("shared",) * 2, ("pooled",) * 2, ("shared", "pooled")], ids=str)
def test_items_follow_the_names_of_tenants_and_keyspaces_and_reach_no_other(restart, modes):
    def config(keyspaces, mode):
        return config_for({name: {"keyspace": keyspace} for name, keyspace in keyspaces.items()},
                          memory="16M", mode=mode)

    old = {"stays": None, "renamed": None, "goes-public": None, "goes-private": "one",
           "moves": "one", "leaves": "two", "last": "three"}
    server = restart(config=config(old, modes[0]))
    for name in old:
        server.connect(name).set(name, name)
    new = {"new-name": None, "three": None, "joins": "one", "moves": "two", "STAYS": None,
           "goes-private": None, "goes-public": "goes-public", "stranger": "renamed"}
    server = restart(config=config(new, modes[1]))
    assert outcome(server) == "loaded 4 of 7 items; 3 have no tenant now"
    seen = {name: set(server.connect(name).get_many(old)) for name in new}
    assert {name: keys for name, keys in seen.items() if keys} == {
        "STAYS": {"stays"}, "joins": {"goes-private", "moves"}, "moves": {"leaves"},
    }


def test_a_tenant_that_a_reload_removed_leaves_nothing_to_its_successor(restart):
    def config(*names):
        return config_for({name: {"budget": "4M"} for name in names}, memory="16M",
                          admin="127.0.0.1:0")

    server = restart(config=config("old", "kept"))
    write(server.connect("old"), numbered("old", 5000))
    server.connect("kept").set("key", "kept")
    server.reload(config("kept"), server.connect_admin())
    server = restart(config=config("old", "kept"))
    assert outcome(server) == "loaded 1 of 1 items"
    assert server.connect("kept").get("key") == b"kept"


def test_moving_budgets_go_on_from_where_they_were_and_scale_with_the_memory(restart, rng):
    def budgets(server):
        return [server.connect(name).stats("tenant")["budget"] for name in ("busy", "idle")]

    config = config_for({"busy": {"budget": "auto"}, "idle": {"budget": "auto"}})
    server = restart("-m", 4, config=config)
    busy = server.connect("busy")

    def has_grown():
        keys = [f"key:{rng.randrange(3000)}" for _ in range(500)]
        read_through(busy, keys, lambda key: b"x" * 1000)
        return busy.stats("tenant")["budget"] > 2.5 * MB

    wait_until(has_grown)
    server = restart("-m", 4, config=config)
    before = budgets(server)
    assert before[0] > 2.4 * MB and sum(before) == 4 * MB
    assert budgets(restart("-m", 4, config=config)) == before
    assert budgets(restart("-m", 8, config=config)) == [2 * budget for budget in before]


def test_shared_and_compressed_values_come_back_so(restart):
    config = config_for({name: {"dedup": "sites", "compress": "zstd"} for name in ("web", "api")},
                        memory="16M", admin="127.0.0.1:0")
    items = {f"key:{number}": (b"value %d, " % (number % 10)) * 3000 for number in range(100)}
    server = restart(config=config)
    for name in ("web", "api"):
        server.connect(name).set_many(items.items())
    before = server.connect("web").stats("tenant")
    assert before["dedup_saved_bytes"] > 0 and before["compress_saved_bytes"] > 0
    server = restart(config=config)
    server.reload(config, server.connect_admin())
    server.connect("api").set_many(items.items())
    after = server.connect("web").stats("tenant")
    for name in ("items", "dedup_saved_bytes", "compress_saved_bytes"):
        assert after[name] == before[name]
    plain = restart(config=config_for({"web": {}}, memory="16M"))
    assert plain.connect().get_many(items) == items


def test_cas_numbers_from_before_still_work_and_are_never_given_again(restart):
    client = restart("-t", 4).connect()
    used = [client.command("ms gone 1 c\r\nx") for _ in range(20)]
    client.command("md gone")
    cas = client.command("ms kept 1 c\r\nx").split(b"c")[1].decode()
    client = restart("-t", 1).connect()
    assert not {client.command("ms gone 1 c\r\nx") for _ in range(200)} & set(used)
    assert [client.command(f"cas kept 0 0 1 {cas}\r\ny") for _ in "12"] == [b"STORED", b"EXISTS"]


# ---- Time ----

def set_with_ttls(client):
    for ttl in (0, 100, 1000):
        client.set(f"ttl-{ttl}", "x", expiry=ttl)


def test_time_that_passed_counts_against_expiry_and_as_idle(restart, state):
    server = restart()
    set_with_ttls(server.connect())
    server.stop()
    backdate(state, 500)
    server = restart()
    assert outcome(server) == "loaded 2 of 3 items; 1 had expired"
    left, idle = map(int, re.findall(rb"\d+", server.connect().command("mg ttl-1000 t l")))
    assert 470 < left <= 500 and 500 <= idle < 530
    assert server.connect().command("mg ttl-0 t") == b"HD t-1"


def test_what_never_expires_outlasts_decades(restart, state):
    server = restart()
    set_with_ttls(server.connect())
    server.stop()
    backdate(state, 40 * 365 * 86400)
    assert list(listed_items(restart().connect())) == ["ttl-0"]


@pytest.mark.optimized
def test_a_loaded_item_expires_and_a_loaded_flush_comes_on_time(restart, tmp_path):
    config = config_for({"flushed": {}, "other": {}}, memory="16M")
    server = restart(config=config)
    set_with_ttls(server.connect("other"))
    server.connect("flushed").set("old", "x")
    assert server.connect("flushed").command("flush_all 500") == b"OK"
    clock = FakeClock(tmp_path)
    server = restart(config=config, wrapper=clock.wrapper)
    flushed, other = server.connect("flushed"), server.connect("other")
    flushed.set("new", "x")
    clock.step_to(400)
    assert len(flushed.get_many(["old", "new"])) == 2
    wait_until(lambda: other.stats("tenant")["items"] == 2, "the expired item to be found")
    clock.step_to(600)
    assert flushed.get_many(["old", "new"]) == {} and other.get("ttl-1000") == b"x"


def test_a_flush_that_fell_due_meanwhile_or_came_before_has_happened(restart, state):
    server = restart(config=three_tenants(["lru"] * 3, "4M"))
    web, _, own = clients_of(server)
    web.set("kept", "x")
    write(own, numbered("flushed", 5000))
    assert own.command("flush_all") == b"OK"
    own.set("doomed", "x")
    assert own.command("flush_all 100") == b"OK"
    server.stop()
    backdate(state, 200)
    server = restart(config=three_tenants(["lru"] * 3))
    assert outcome(server) == "loaded 1 of 2 items; 1 fell to a delayed flush"
    server.connect("own").set("new", "x")
    assert server.connect("own").get_many(["doomed", "new"]) == {"new": b"x"}


@pytest.mark.parametrize("is_same_boot, expected", [
    (True, "loaded 3 of 3 items"), (False, "loaded 1 of 3 items; 2 had expired"),
])
def test_a_clock_that_stepped_back_gives_no_item_more_time(restart, state, is_same_boot, expected):
    server = restart()
    set_with_ttls(server.connect())
    server.stop()
    backdate(state, -3600, is_same_boot)
    server = restart()
    assert outcome(server) == expected
    reply = server.connect().command("mg ttl-100 t")
    assert 70 < int(reply[4:]) <= 100 if is_same_boot else reply == b"EN"


@pytest.mark.parametrize("age, is_loaded", [(500, True), (700, False), (-3600, False)])
def test_a_file_that_may_be_older_than_state_max_age_is_removed(restart, state, age, is_loaded):
    server = restart()
    server.connect().set("key", "x")
    server.stop()
    backdate(state, age)
    server = restart(config="[server]\nstate_max_age = 10m\n")
    assert (server.connect().get("key") == b"x") == is_loaded
    assert ("state_max_age (10min), and is removed" in server.log) != is_loaded
    assert [path.name for path in state.parent.iterdir()] == ["state.saving"]
