"""`mcdos-sim trace` on a sample of the keys, and on several threads."""

import array
import random

import pytest

from harness import run, traces
from harness.traces import replay, saved

REQUESTS = 300_000


@pytest.fixture(scope="module")
def skewed(tmp_path_factory):
    """One key has a third of the reads, so no sample has its share. The seed is fixed, since a
    sample is only likely to be near."""
    objects = traces.zipf_objects(random.Random(1), REQUESTS, 100_000, 0.7)
    objects[::3] = [0] * (REQUESTS // 3)
    return saved(tmp_path_factory.mktemp("skewed"), array.array("I", objects).tobytes())


def counted(path, *flags):
    result = replay(path, "--format", "u32le", "--charge", "count", *flags)
    del result["seconds"]
    return result


@pytest.mark.parametrize("warmup, requests", [("0", 0), ("100000", 100_000), ("50%", 150_000)])
def test_a_sample_is_near_the_whole_in_spite_of_a_very_popular_key(skewed, warmup, requests):
    flags = ["--capacity", "8192,32768", "--warmup", warmup]
    whole, part = counted(skewed, *flags), counted(skewed, *flags, "--sample", "25%", "--curve")
    assert (part["requests"], part["warmup"], part["sample"]) == (REQUESTS, requests, 0.25)
    assert part["reads"] == pytest.approx(whole["reads"] / 4, rel=0.02)
    assert part["warning"] is None and not part["curve"]["exact"]
    curve = {point["capacity"]: point["miss_ratio"] for point in part["curve"]["points"]}
    for exact, sampled in zip(whole["runs"], part["runs"], strict=True):
        assert sampled["miss_ratio"] == pytest.approx(exact["miss_ratio"], abs=0.01)
        assert curve[exact["capacity"]] == pytest.approx(exact["miss_ratio"], abs=0.01)


def test_a_sample_too_small_for_the_capacity_gets_a_warning(skewed):
    assert "raise --sample" in counted(skewed, "--capacity", 100, "--sample", 0.05)["warning"]


def test_threads_do_not_change_the_results(skewed):
    flags = ["--capacity", "500,5000", "--policy", "lru,adaptive,random", "--curve", "--sample",
             0.7]
    assert counted(skewed, *flags, "--threads", 5) == counted(skewed, *flags, "--threads", 1)


def test_damage_that_is_found_while_threads_replay_gives_no_result(skewed, tmp_path):
    result = run("mcdos-sim", "trace", saved(tmp_path, skewed.read_bytes()[:-1]), "--format",
                 "u32le", "--capacity", "50,500", "--threads", 3)
    assert (result.returncode, result.stdout) == (2, "") and "cut off" in result.stderr


@pytest.mark.parametrize("flags, cause", [
    ("--sample 0", "--sample: "), ("--sample 5", "--sample: "), ("--sample x%", "--sample: "),
    ("--threads 0", "--threads: "), ("--sample 0.000001", "--sample leaves no read"),
])
def test_a_wrong_sample_or_number_of_threads_is_refused(flags, cause):
    result = run("mcdos-sim", "trace", "-", *flags.split(), input="a\nb\n")
    assert (result.returncode, result.stdout) == (2, "") and cause in result.stderr
