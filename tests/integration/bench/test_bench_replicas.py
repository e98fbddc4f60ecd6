"""`mcdos-bench run` on a router's file, and through it the live router's miss ratios."""

import statistics

import pytest
from harness import ROOT, SEED, run
from harness.bench_run import miss_ratios, replay
from harness.config import section
from harness.scenarios import predict, simulate

SPLITS = {"equal": [20] * 5, "unequal": [48, 26, 14, 8, 4]}


@pytest.fixture
def router_file(tmp_path):
    """router_file([20, 20], 0.1) has a replica for each budget, and every key on all of them."""
    def write(budgets, loss, requests=2000, warmup=0, zipf=1.5, objects=10_000, policy="lru",
              **replication):
        text = section("server", {"threads": 1})
        text += section("replication", {"copies": "all", "timeout": "10s", **replication})
        for number, budget in enumerate(budgets):
            replica = {"budget": budget, "loss": loss, "policy": policy}
            text += section(f"replica r{number}", replica)
        text += section("flow web", {"zipf": zipf, "objects": objects, "size": 20})
        text += section("run", {"requests": requests, "warmup": warmup, "seed": SEED})
        (tmp_path / "router.ini").write_text(text)
        return tmp_path / "router.ini"

    return write


def ideal_miss_ratio(path):
    """Simulates the same requests, averaged over ten seeds of link loss."""
    return statistics.mean(
        miss_ratios(simulate(path, "--set", f"replication.seed={seed}"))["web"]
        for seed in range(10)
    )


# The requests make the tolerance three standard errors or more.
@pytest.mark.optimized
@pytest.mark.parametrize("split, loss, requests", [
    ("equal", 0.1, 3000), ("equal", 0.3, 8000), ("equal", 0.5, 18_000),
    ("unequal", 0.1, 9000), ("unequal", 0.3, 18_000), ("unequal", 0.5, 36_000),
])
def test_the_live_router_misses_what_the_ideal_system_does(router_file, split, loss, requests):
    path = router_file(SPLITS[split], loss, requests, 1500)
    assert miss_ratios(replay(path))["web"] == pytest.approx(ideal_miss_ratio(path), abs=0.005)


@pytest.mark.optimized
def test_tenants_that_share_a_catalog_miss_live_what_they_do_in_simulation(tmp_path):
    text = (ROOT / "examples/replicas-sharing.ini").read_text().replace("= 1s ", "= 10s ")
    text = text.replace("90000", "24000").replace("up = 10000", "up = 3000")
    (tmp_path / "f.ini").write_text(text)
    result = replay(tmp_path / "f.ini")
    runs = [miss_ratios(simulate(tmp_path / "f.ini", "--set", f"replication.seed={seed}"))
            for seed in range(5)]
    for flow, measured in miss_ratios(result).items():
        assert measured == pytest.approx(statistics.mean(run[flow] for run in runs), abs=0.01)
    # The links of every tenant are counted.
    assert sum(replica["losses"] for replica in result["replicas"].values()) > 0.2 * 2 * 24000


@pytest.mark.optimized
def test_three_caches_beat_four_two_and_one(router_file):
    """Experiment 2 of the paper on unreliable channels."""
    one, two, three, four = (
        miss_ratios(replay(
            router_file([600 // count] * count, 0.1, 15_000, 10_000, zipf=1.8, objects=10**7)
        ))["web"]
        for count in (1, 2, 3, 4)
    )
    assert three < four < two < one


@pytest.mark.parametrize("policy, copies, budget", [
    ("lru", "0.3 0.3 0.4", 30), ("fifo", 2, "2K"), ("sieve", 1, 30), ("slru", "all", 30),
])
def test_with_no_loss_every_count_is_the_simulations(router_file, policy, copies, budget):
    path = router_file([budget] * 3, 0, policy=policy, copies=copies)
    assert replay(path)["totals"]["list_hits"] == simulate(path)["flows"]["web"]["hits"]


def test_no_request_overtakes_the_repair_of_a_slow_replica(router_file):
    path = router_file([8] * 3, 0, 400, policy="fifo", copies=2)
    path.write_text(path.read_text().replace("loss = 0", "delay = 2ms", 1))
    result = replay(path)
    assert result["replicas"]["r0"]["repairs"] > 0
    assert result["totals"]["list_hits"] == simulate(path)["flows"]["web"]["hits"]


@pytest.mark.optimized
def test_independent_caches_miss_what_the_simulation_does(router_file):
    path = router_file([20, 20], 0.1, 8000, 1500, update="one")
    assert miss_ratios(replay(path))["web"] == pytest.approx(ideal_miss_ratio(path), abs=0.005)


def test_the_links_and_the_floor_are_measured_after_the_warm_up(router_file):
    path = router_file([20, 20], 0.5, 3000, 1000)
    result = replay(path)
    assert result["floor"] == pytest.approx(result["model_floor"], abs=0.03)
    assert (result["model_floor"], result["refused_sets"]) == (0.25, 0)
    assert miss_ratios(result, "model_miss_ratio") == pytest.approx(miss_ratios(predict(path)))
    assert list(result["replicas"]) == ["r0", "r1"]
    for replica in result["replicas"].values():
        lost_sets = result["sets"] - (replica["writes"] - replica["repairs"])
        assert replica["losses"] - lost_sets == pytest.approx(1500, abs=110)
        assert 0 < replica["repairs"] < replica["hits"] < replica["reads"]


def test_attaching_uses_a_running_router(router_file, mcdos, memcached, tmp_path):
    replica = memcached()
    layout = section("replica only", {"address": "%s:%d" % replica.address(), "budget": 100})
    router = mcdos(config="[replication]\ntimeout = 10s\n" + layout)
    address = "%s:%d" % router.address()
    path = tmp_path / "attach.ini"
    path.write_text(
        section("replication", {"listen": address}) + layout
        + "[flow web]\nobjects = 10\nzipf = 0\n[run]\nrequests = 500\nwarmup = 0\n"
    )
    assert replay(path, "--attach")["totals"]["misses"] == 10
    assert replica.connect().stats()["curr_items"] == 10

    result = run("mcdos-bench", "run", router_file([5], 0), "--attach", "-s", address)
    assert (result.returncode, result.stdout) == (1, "")
    assert "it is no router with replica r0" in result.stderr


def test_a_late_replica_is_warned_of(router_file):
    path = router_file([5], 0, 20, timeout="1ms")
    path.write_text(path.read_text().replace("loss = 0", "delay = 20ms"))
    assert "replica r0 was down or late" in run("mcdos-bench", "run", path).stderr


@pytest.mark.parametrize("budget, policy, cause", [
    (None, "lru", "replica r0 needs a budget"), (5, "ttl", "no server has replica r0's policy"),
])
def test_a_replica_that_cannot_be_started_is_refused(router_file, budget, policy, cause):
    result = run("mcdos-bench", "run", router_file([budget], 0, policy=policy))
    assert (result.returncode, result.stdout) == (2, "")
    assert f"router.ini:8: {cause}" in result.stderr


def test_the_examples_run_and_an_unequal_split_is_best(tmp_path):
    modelled = []
    for split in ("unequal", "equal", "pooled"):
        text = (ROOT / f"examples/replicas-{split}.ini").read_text()
        path = tmp_path / "short.ini"
        path.write_text(text[:text.index("[run]")] + "[run]\nrequests = 300\nwarmup = 0\n")
        result = run("mcdos-bench", "run", path)
        assert result.returncode == 0, result.stderr
        (row,) = (line.split() for line in result.stdout.splitlines() if line.startswith("web"))
        modelled.append(float(row[2]))
    assert modelled == pytest.approx([0.0081, 0.0105, 0.3013], abs=0.0003)
