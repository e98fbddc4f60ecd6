"""`mcdos-bench overhead` at its smallest. Its times are checked against each other, not judged."""

import json

import pytest
from harness import SEED, run
from harness.programs import peer


def overhead(*flags):
    result = run(
        "mcdos-bench", "overhead", "--memcached", peer("memcached"), "--scale", 0.002,
        "--seed", SEED, *flags,
    )
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def test_both_servers_are_measured_while_their_sets_evict():
    result = json.loads(overhead("--json"))
    ours, theirs = result["servers"]["mcdos"], result["servers"]["memcached"]
    assert (result["tenants"], result["objects"], result["requests"]) == (9, 2000, 6000)
    for server in (ours, theirs):
        assert server["evictions"] >= 0.9 * server["sets"] > 500
        times, parts = zip(*server["set_latency_cdf"])
        assert list(times) == sorted(times) and parts[-1] == 1
        assert times[parts.index(0.5)] == server["set_latency_us"]["p50"]
        assert 0 < server["cpu_per_set_us"] * server["sets"] < server["cpu_per_request_us"] * 6000
    assert result["set_time_ratio"] == pytest.approx(
        ours["set_latency_us"]["mean"] / theirs["set_latency_us"]["mean"]
    )
    assert result["cpu_per_set_ratio"] == pytest.approx(
        ours["cpu_per_set_us"] / theirs["cpu_per_set_us"]
    )
    ripples = result["evictions_per_set"]
    assert ripples["sets"] == ripples["at_most"]["+Inf"] == ours["sets"]
    assert ripples["beyond_one"] == pytest.approx(1 - ripples["at_most"]["1"] / ours["sets"])
    assert ripples["beyond_one"] > 0


@pytest.mark.optimized
def test_the_tables_histogram_has_every_set_once():
    _, times, _, histogram, _ = overhead().split("\n\n")
    sets = int(times.splitlines()[1].split()[1])
    assert sum(int(row.split()[1]) for row in histogram.splitlines()[1:]) == sets


@pytest.mark.parametrize("flags, status, cause", [
    ("--scale 0.002 --memcached /nowhere/memcached", 1, "--memcached names the program"),
    ("--full --scale 0.5", 2, "not both"),
    ("--scale 2", 2, "--scale: "),
])
def test_what_cannot_be_measured_gives_a_cause_and_no_result(flags, status, cause):
    result = run("mcdos-bench", "overhead", *flags.split())
    assert (result.returncode, result.stdout) == (status, "")
    assert cause in result.stderr
