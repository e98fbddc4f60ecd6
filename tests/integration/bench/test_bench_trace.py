"""`mcdos-bench run --trace`."""

import collections
import json
import struct

import pytest
from harness import run
from harness.bench_run import replay
from harness.config import section

TWO_TENANTS = "".join(
    section(f"tenant {name}", {"budget": "1M", "keyspace": "common"}) for name in ("web", "api")
)


@pytest.fixture
def files(tmp_path):
    """Returns the arguments that replay `trace` against `config`."""
    def write(config, trace):
        (tmp_path / "cache.ini").write_text(config)
        (tmp_path / "trace").write_bytes(trace if isinstance(trace, bytes) else trace.encode())
        return tmp_path / "cache.ini", "--trace", tmp_path / "trace"

    return write


def oracle_general(requests):
    return b"".join(struct.pack("<IQIq", 0, number, size, -1) for number, size in requests)


def lru_misses(requests, capacity):
    cache, misses = collections.OrderedDict(), []
    for number, size in requests:
        misses.append(number not in cache)
        cache[number] = size
        cache.move_to_end(number)
        while sum(cache.values()) > capacity:
            cache.popitem(last=False)
    return misses


@pytest.mark.parametrize("config", [
    "[tenant only]\nbudget = 20K\npolicy = lru\n",
    "[replication]\ntimeout = 10s\n[replica only]\nbudget = 20K\n",
], ids=["server", "router"])
def test_the_misses_after_the_warm_up_are_those_of_an_lru(files, rng, config):
    numbers = (int(rng.paretovariate(0.4)) % 500 + 1 for _ in range(3000))
    requests = [(number, 50 + number * 37 % 900) for number in numbers]
    server = section("server", {"threads": 1, "charge": "value"})
    arguments = files(server + config, oracle_general(requests))
    totals = replay(*arguments, "--warmup", 1000)["totals"]
    assert totals["requests"] == 2000
    assert totals["requests"] - totals["list_hits"] == sum(lru_misses(requests, 20 << 10)[1000:])
    assert totals["model_miss_ratio"] is None


def test_clients_are_tenants_and_operations_are_kept(files):
    rows = [
        ("a", 0, "web", "get"),  # a miss that has nothing to fill with
        ("a", 9, "web", "get"),  # a miss
        ("a", 9, "api", "get"),  # a shared hit
        ("a", 9, "api", "get"),
        ("b", 9, "api", "incr"),
        ("a", 9, "api", "incr"),
        ("a", 0, "api", "delete"),
        ("a", 9, "web", "get"),  # a miss
        ("b", 9, "web", "set"),
        ("b", 9, "web", "get"),
    ]
    trace = "".join(f"0,{key},1,{size},{client},{op},0\n" for key, size, client, op in rows)
    flows = replay(*files(TWO_TENANTS, trace), "--format", "twitter")["flows"]
    assert {
        name: (flow["list_hits"], flow["shared_hits"], flow["misses"])
        for name, flow in flows.items()
    } == {"web": (1, 0, 3), "api": (1, 1, 0)}


def test_a_mix_of_operations_misses_what_the_simulator_says(files, rng):
    ops = ["get"] * 6 + ["set", "delete", "incr"]
    trace = "".join(
        f"0,k{rng.randrange(100, 200)},4,{rng.randrange(300)},{rng.choice(['web', 'api'])},"
        f"{rng.choice(ops)},0\n"
        for _ in range(3000)
    )
    server = section("server", {"threads": 1, "charge": "value", "keep_orphans": "no"})
    path, flag, trace = files(server + TWO_TENANTS.replace("1M", "4K\npolicy = lru"), trace)
    live = replay(path, flag, trace)["totals"]
    simulated = json.loads(run("mcdos-sim", "trace", trace, "--config", path, "--json").stdout)
    assert live["requests"] == simulated["runs"][0]["reads"]
    assert live["requests"] - live["list_hits"] == simulated["misses"]


def test_a_pipe_of_keys_takes_the_place_of_the_files_flows(files):
    path, _, _ = files("[flow unused]\nobjects = 5\n", "")
    totals = replay(path, "--trace", "-", "--size", "1K", input="x\ny\nx\n")["totals"]
    assert (totals["requests"], totals["misses"]) == (3, 2)


@pytest.mark.parametrize("config, trace, flags, cause", [
    ("", oracle_general([(1, 10)] * 600)[:-5], ["--format", "oracleGeneral"], "record 600"),
    (TWO_TENANTS, "key,client\na,web\nb,shop\n", [], "request 2 is from client 'shop'"),
    ("", "a\nb\n", ["--warmup", 2], "none is left after --warmup 2"),
], ids=["cut off", "unknown client", "too short"])
def test_a_wrong_trace_gives_a_cause_and_no_result(files, config, trace, flags, cause):
    result = run("mcdos-bench", "run", *files(config, trace), *flags)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr


def test_a_traces_flag_needs_a_trace(files):
    result = run("mcdos-bench", "run", files("[flow a]\n", "")[0], "--warmup", 5)
    assert result.returncode == 2 and "need --trace" in result.stderr
