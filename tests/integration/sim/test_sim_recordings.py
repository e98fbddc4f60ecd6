"""How `mcdos-sim trace` and `mcdos-bench run` replay a recording, and `--warmup`."""

import json

import pytest

from harness import config_for, run
from harness.traces import misses_of, recording, replay, saved, sized, twitter, zipf_objects

FILLED = "0 get 0 0 0, 0 set 9 5 1"
CASES = {
    "a fill is not repeated after a hit": (f"{FILLED}, 4 get 0 0 0, 4 set 9 5 1, 6 get 9 3 1", 2),
    "a write is": (f"{FILLED}, 4 set 9 5 1, 6 get 9 3 1", 1),
    "a hit that misses fills with the whole TTL": (
        f"{FILLED}, 4 get 0 0 0, 4 set 9 5 1, 6 get 9 3 1, 10 get 0 0 0, 11 get 0 0 0", 3),
    "a value from before lasts for what was left": ("0 get 9 3 1, 2 get 9 1 1, 3 get 0 0 0", 2),
    "an empty value is a value": ("0 get 0 0 1, 0 get 0 0 1", 1),
    "touch and gat renew": (f"{FILLED}, 4 touch 0 5 1, 8 gat 9 5 1, 12 get 9 1 1", 1),
    "a refused cas stores nothing": ("0 cas 9 0 0, 0 get 0 0 0", 1),
    "a refused set removes": ("0 set 9 0 1, 0 set 9 0 0, 0 get 0 0 0", 1),
    "a refused add renews nothing": (f"{FILLED}, 4 add 9 5 0, 5 get 0 0 0", 2),
}


@pytest.mark.parametrize("case", CASES)
def test_a_replay_does_what_the_client_would_with_that_cache(tmp_path, case):
    requests, misses = CASES[case]
    path = saved(tmp_path, recording(requests))
    assert replay(path, "--capacity", 100)["misses"] == misses
    live = run("mcdos-bench", "run", saved(tmp_path, "", "plain.ini"), "--trace", path, "--json")
    assert json.loads(live.stdout)["totals"]["misses"] == misses


def test_a_miss_has_the_size_of_its_fill(tmp_path):
    path = saved(tmp_path, recording(f"{FILLED}, 1 get 0 0 0, 1 set 9 5 1, 1 add 50 0 0"))
    assert replay(path, "--capacity", 100)["byte_miss_ratio"] == 0.5


def test_an_append_makes_the_value_larger(tmp_path):
    path = saved(tmp_path, recording("0 set 60 0 1, 0 append 60 0 1, 0 get 120 0 1"))
    assert [each["misses"] for each in replay(path, "--capacity", "100,120")["runs"]] == [1, 0]


def test_a_client_that_fills_no_misses_is_not_taken_to(tmp_path):
    requests = "0 get 0 0 0, " * 100 + "0 get 9 0 1, 1 delete 0 0 1, 1 get 9 0 1, 1 get 9 0 1"
    assert replay(saved(tmp_path, recording(requests)), "--capacity", 100)["misses"] == 103


def test_a_sample_gets_its_part_of_the_capacity(tmp_path):
    path = saved(tmp_path, recording("0 get 200000 0 1, 0 get 200000 0 1", sample=0.1))
    result = replay(path, "--capacity", "1M,2M", "--curve")
    assert [each["misses"] for each in result["runs"]] == [2, 1]
    assert (result["objects"], result["total_length"]) == (10, 2000000)
    for budget, misses in ("1M", 2), ("2M", 1):
        config = saved(tmp_path, config_for({"web": {"budget": budget}}, memory="20M"), "a.ini")
        live = run("mcdos-bench", "run", config, "--trace", path, "--json")
        assert json.loads(live.stdout)["totals"]["misses"] == misses


def test_a_samples_ratio_is_corrected_by_the_reads_of_the_other_keys(tmp_path):
    text = recording("0 get 9 0 1, 0 get 9 0 1", sample=0.5).replace(b",1,0\n", b",1,9\n")
    path = saved(tmp_path, text)
    result = replay(path, "--capacity", "1M", "--curve")
    live = run("mcdos-bench", "run", saved(tmp_path, "", "plain.ini"), "--trace", path, "--json")
    assert result["miss_ratio"] == result["curve"]["points"][-1]["miss_ratio"] == 0.1
    assert json.loads(live.stdout)["totals"]["miss_ratio"] == pytest.approx(0.1)


def test_a_sample_that_is_off_by_chance_is_not_corrected(tmp_path):
    text = recording(", ".join(["0 get 0 0 0"] * 100), sample=0.5).replace(b",0,0\n", b",0,1\n")
    path = saved(tmp_path, text.replace(b",0,1\n", b",0,21\n", 1))
    assert replay(path, "--capacity", "1M")["miss_ratio"] == 1


def test_no_part_of_a_recording_passes_for_the_whole(tmp_path):
    whole = recording(", ".join(["0 get 9 0 1"] * 11))
    lines = whole.splitlines(keepends=True)
    cuts = [whole[:end] for end in (10, 30, 60, 100, 140, -60, -30, -14, -3, -2)]
    without = [b"".join(lines[:line] + lines[line + 1:]) for line in (0, 1, 5, 13)]
    for damaged in [*cuts, *without, whole * 2, whole.replace(b"version=1", b"version=2"),
                    whole.replace(b",op,", b",verb,")]:
        result = run("mcdos-sim", "trace", saved(tmp_path, damaged))
        assert (result.returncode, result.stdout) == (2, ""), damaged
    assert replay(saved(tmp_path, without[-1]), "--format", "csv")["requests"] == 11


def test_a_ttl_ends_the_key_of_the_keyspace_that_it_was_given_in(tmp_path):
    config = saved(tmp_path, config_for({"a": {}, "b": {}}), "server.ini")
    rows = "0,k,1,9,a,set,5\n0,k,1,9,b,set,0\n9,k,1,9,b,get,0\n9,k,1,9,a,get,0\n"
    tenants = replay("-", "--config", config, input=rows)["tenants"]
    assert (tenants["a"]["misses"], tenants["b"]["misses"]) == (1, 0)


@pytest.mark.parametrize("warmup", ["600", "30%", "10m"])
def test_a_warm_up_is_replayed_and_not_counted(rng, warmup):
    requests = sized(zipf_objects(rng, 2000))
    result = replay("-", "--capacity", "4K", "--curve", "--warmup", warmup,
                    input=twitter(requests).decode())
    misses = misses_of(requests, 4096) - misses_of(requests[:600], 4096)
    assert (result["warmup"], result["reads"], result["misses"]) == (600, 1400, misses)
    assert {"capacity": 4096, "misses": misses, "miss_ratio": pytest.approx(misses / 1400)} in (
        result["curve"]["points"])


@pytest.mark.parametrize("warmup, cause", [
    ("2", "leaves no read"), ("100%", "leaves no read"), ("1s", "has no times"),
    ("5M", "is not a number of requests"), ("-1", "is not a number of requests"),
])
def test_a_wrong_warm_up_is_refused(warmup, cause):
    result = run("mcdos-sim", "trace", "-", "--warmup", warmup, input="a\nb\n")
    assert (result.returncode, result.stdout) == (2, "") and cause in result.stderr
