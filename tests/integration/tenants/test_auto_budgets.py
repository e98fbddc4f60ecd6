"""budget = auto, and the curves that it goes by, on a live server."""

import itertools
import subprocess
import time

import pytest

from harness import KB, MB, ROOT, config_for, program, run
from harness.audited import Audited
from harness.load import read_through, repeat_for_a_curve, zipf_keys
from harness.programs import peer

AUTO = {"budget": "auto"}
VALUE = b"v" * 1000
SECONDS_MAX = 120


def config(tenants, memory="8M", **server):
    return config_for(tenants, memory=memory, admin="127.0.0.1:0", **server)


def budgets(admin):
    return {name.removesuffix(":budget"): budget
            for name, budget in admin.stats("tenants").items() if name.endswith(":budget")}


def reader(client, rng, objects):
    """Each step reads 500 of so many objects, and gives its hit ratio."""
    while True:
        keys = [f"object:{number}" for number in rng.sample(range(objects), 500)]
        yield read_through(client, keys, lambda _key: VALUE) / len(keys)


def writer(client):
    numbers = itertools.count()
    while True:
        yield client.set_many((f"junk:{next(numbers)}", VALUE) for _ in range(200))


def run_until(admin, condition, *loads):
    """Checks at every step that the budgets fit in memory. Returns the last ones."""
    memory = admin.stats()["limit_maxbytes"]
    deadline = time.monotonic() + SECONDS_MAX
    for results in zip(*loads):
        now = budgets(admin)
        assert sum(now.values()) <= memory
        if condition(now, results):
            return now
        assert time.monotonic() < deadline, f"the budgets stayed at {now}"


def test_a_busy_tenant_gets_what_an_idle_one_holds_and_a_fixed_one_keeps_its_own(tmp_path, rng):
    server = Audited(tmp_path, (),
                     config({"idle": AUTO, "busy": AUTO, "fixed": {"budget": "2M"}}, "10M"))
    admin = server.connect_admin()
    kept = [f"kept:{number}" for number in range(1500)]
    for name in "idle", "fixed":
        server.connect(name).set_many((key, VALUE) for key in kept * 3)
    server.connect("idle").set_many((f"more:{number}", VALUE) for number in range(4000))

    now = run_until(admin, lambda _, hits: hits[0] >= 0.95,
                    reader(server.connect("busy"), rng, 6000))
    assert now["fixed"] == 2 * MB and MB <= now["idle"] < 3 * MB
    assert len(server.connect("fixed").get_many(kept)) == len(kept)
    server.stop()


@pytest.mark.slow
def test_junk_falls_to_its_minimum_and_budgets_follow_when_tenants_trade_roles(mcdos, rng):
    server = mcdos(config=config({"one": AUTO, "two": {**AUTO, "min_budget": "512K"}}))
    admin, one, two = server.connect_admin(), server.connect("one"), server.connect("two")
    loads = reader(one, rng, 5000), writer(two)
    run_until(admin, lambda now, _: now["two"] == 512 * KB, *loads)
    assert all(budgets(admin)["two"] == 512 * KB for _ in zip(range(20), *loads))

    run_until(admin, lambda now, hits: now["one"] == MB and hits[0] > 0.95,
              reader(two, rng, 5000), writer(one))


def test_memory_goes_to_the_dearer_misses_up_to_the_maximum(mcdos, rng):
    server = mcdos(config=config({"cheap": AUTO,
                                  "dear": {**AUTO, "miss_cost": 10, "max_budget": "75%"}}))
    admin = server.connect_admin()
    loads = [reader(server.connect(name), rng, 10_000) for name in ("cheap", "dear")]
    run_until(admin, lambda now, _: now["dear"] == 6 * MB, *loads)
    assert all(budgets(admin)["dear"] <= 6 * MB for _ in zip(range(10), *loads))


@pytest.mark.parametrize("command", ["set", "add"])
def test_a_budget_grows_to_hold_values_that_it_refuses(mcdos, command):
    server = mcdos(config=config({f"t{number}": AUTO for number in range(16)}, "1M"))
    client = server.connect("t0")

    def fetch():
        for key in itertools.cycle("abc"):
            yield client.get(key) or client.store(command, key, b"v" * 100 * KB)

    replies = fetch()
    assert next(replies) == b"SERVER_ERROR object too large for cache"
    run_until(server.connect_admin(), lambda _, last: last[0] == b"STORED", replies)


def test_moved_budgets_survive_a_reload_and_fit_a_new_memory(mcdos, rng):
    tenants = {"busy": {**AUTO, "keyspace": "k"}, "junk": {**AUTO, "keyspace": "k"}}
    server = mcdos(config=config(tenants, "16M"))
    admin = server.connect_admin()
    run_until(admin, lambda now, _: now == {"busy": 14 * MB, "junk": 2 * MB},
              reader(server.connect("busy"), rng, 9000), writer(server.connect("junk")))

    def reloaded(tenants):
        server.config_path.write_text(config(tenants, "16M"))
        assert admin.command("reload") == b"OK"
        return budgets(admin)

    assert reloaded(tenants) == {"busy": 14 * MB, "junk": 2 * MB}
    tenants["new"] = {"budget": "4M"}
    now = reloaded(tenants)
    assert sum(now.values()) == 16 * MB and now["busy"] > 10 * MB
    assert admin.command("cache_memlimit 10") == b"OK"
    assert sum(budgets(admin).values()) == 10 * MB and budgets(admin)["new"] == 4 * MB


def test_no_budget_falls_below_its_charge_when_evictions_are_off(mcdos, rng):
    server = mcdos("-M", config=config({"idle": AUTO, "busy": AUTO}))
    keys = [f"kept:{number}" for number in range(2500)]
    server.connect("idle").set_many((key, VALUE) for key in keys)
    busy = reader(server.connect("busy").allow_refused_sets(), rng, 6000)
    run_until(server.connect_admin(), lambda now, _: now["busy"] > 5.3 * MB, busy)
    for _ in range(100):
        next(busy)
    assert len(server.connect("idle").get_many(keys)) == len(keys)


@pytest.mark.parametrize("tenants, server, cause", [
    ({"a": {**AUTO, "min_budget": "5M"}, "b": {**AUTO, "min_budget": "50%"}}, {},
     "the minimums add up to 9M, and the fixed budgets leave 8M"),
    ({"a": {"budget": "7M"}, "b": {**AUTO, "min_budget": "2M"}}, {}, "the fixed budgets leave 1M"),
    ({"a": {**AUTO, "min_budget": "2M", "max_budget": "1M"}}, {},
     "2M is more than tenant a's max_budget of 1M"),
    ({"a": {"budget": "100%"}, "b": AUTO}, {}, "tenant b has budget = auto, and the others leave"),
    ({"a": {**AUTO, "min_budget": "8M"}, "b": AUTO}, {}, "tenant b has budget = auto, and the"),
    ({"a": {**AUTO, "max_budget": "lots"}}, {}, "max_budget: "),
    ({"a": {**AUTO, "miss_cost": "-1"}}, {}, "miss_cost: "),
    ({"a": AUTO}, {"charge": "count"}, "under charge = count a budget is a number of items"),
])
def test_a_mistake_gets_its_cause(tmp_path, tenants, server, cause):
    path = tmp_path / "mcdos.ini"
    path.write_text(config(tenants, **server))
    result = run("mcdos", "--config", path, "--check")
    assert result.returncode == 2 and cause in result.stderr and f"{path}:" in result.stderr


def test_tenants_start_with_equal_parts_as_far_as_their_bounds_allow(mcdos):
    server = mcdos(config=config({
        "fixed": {"budget": "4M"}, "rest": {}, "small": {**AUTO, "max_budget": "1M"},
        "one": AUTO, "two": AUTO}, "20M"))
    assert budgets(server.connect_admin()) == {
        "fixed": 4 * MB, "rest": 4 * MB, "small": MB, "one": 5.5 * MB, "two": 5.5 * MB}
    stats = server.connect("one").stats("tenant")
    assert (stats["auto_budget"], stats["min_budget"], stats["max_budget"]) == (1, MB, 0)


def test_a_curve_appears_with_traffic_and_only_its_tenant_and_the_operator_see_it(mcdos, rng):
    server = mcdos(config=config({"web": {"budget": "1M"}, "api": {}}, metrics="127.0.0.1:0"))
    web, api, admin = server.connect("web"), server.connect("api"), server.connect_admin()
    assert web.stats("curve") == {}
    repeat_for_a_curve(
        lambda: read_through(web, zipf_keys(rng, 5000, 0.8, 250), lambda _key: VALUE), 200)

    curve = web.stats("curve")
    assert (len(curve), int(next(iter(curve))), int(list(curve)[-1])) == (21, MB // 8, 4 * MB)
    ratios = list(curve.values())
    assert ratios == sorted(ratios, reverse=True) and ratios[0] > ratios[-1] + 0.3
    assert admin.stats("curve web") == curve
    assert admin.stats("curve api") == api.stats("curve") == {}
    assert api.command("stats curve web").startswith((b"ERROR", b"CLIENT_ERROR"))
    sample = server.samples()['mcdos_tenant_curve_miss_ratio{tenant="web",budget_factor="2"}']
    assert sample == pytest.approx(curve[str(2 * MB)], abs=1e-4)


@pytest.mark.parametrize("settings", [{}, {"dedup": "yes"}])
def test_a_curve_takes_items_at_what_they_are_charged(mcdos, rng, settings):
    """Half of the keys have one value between them, which under dedup costs next to nothing."""
    web, half = (mcdos(config=config({"web": {"budget": budget, "policy": "lru", **settings}}))
                 .connect("web") for budget in ("1M", "512K"))

    def read(client):
        keys = [str(number) for number in rng.sample(range(2000), 25)]
        read_through(client, keys, lambda key: key.encode().ljust(1000) if int(key) % 2 else VALUE)

    repeat_for_a_curve(lambda: read(web), 1600)
    for _ in range(200):
        read(half)
    # All keys are equally likely, so a read hits as often as the list has its key.
    miss_ratio = 1 - half.stats("tenant")["items"] / 2000
    assert (miss_ratio < 0.65) == bool(settings)
    assert web.stats("curve")[str(MB // 2)] == pytest.approx(miss_ratio, abs=0.05)


@pytest.mark.optimized
def test_curves_are_within_two_points_of_real_servers():
    result = subprocess.run(
        [ROOT / "scripts/benchmark-sizing", "curves", "--only", "Zipf 1.1", "--requests", "200000"],
        capture_output=True, text=True, env={
            "PATH": "/usr/bin:/bin", "MCDOS_BUILD": program("mcdos").parent,
            "MCDOS_PEERS": peer("memcached").parents[2]})
    assert result.returncode == 0, result.stderr
    errors = [float(cell.split()[1]) for row in result.stdout.splitlines()[2:]
              for cell in row.split("|")[3:6]]
    assert len(errors) == 6 and max(map(abs, errors)) < 0.02
