"""That the comparison with memcached runs and adds up. Its timings are not judged here."""

import json
import os
import subprocess
import sys

import pytest
from harness import MB, ROOT
from harness.programs import BUILD, PEERS


def benchmark(*arguments):
    env = {"PYTHONPATH": ROOT / "bench", "MCDOS_BUILD": BUILD, "MCDOS_PEERS": PEERS}
    return subprocess.run(
        [sys.executable, "-m", "benchmark", *arguments], env={**os.environ, **env},
        capture_output=True, text=True, timeout=120,
    )


@pytest.mark.optimized
def test_chosen_rows_come_as_tables_and_as_json(tmp_path):
    out = tmp_path / "out.json"
    result = benchmark("--quick", "--rows", "large-set,density-200", "--json-out-file", out)
    assert result.returncode == 0, result.stderr
    saved = json.loads(out.read_text())
    assert (list(saved["speed"]), list(saved["density"])) == (["large-set"], ["density-200"])

    speed = saved["speed"]["large-set"]
    assert f"{speed['ratio']['median']:.2f} (" in result.stdout
    assert list(speed["servers"]) == ["mcdos", "memcached"]
    for figures in speed["servers"].values():
        assert figures["keys_per_cpu_second"]["most"] >= figures["keys_per_second"]["least"] > 0

    for figures in saved["density"]["density-200"]["servers"].values():
        per_item = figures["resident_bytes_per_item"]["median"]
        assert figures["resident_bytes"]["median"] > 28 * MB
        assert figures["value_bytes_per_resident_byte"]["median"] == pytest.approx(200 / per_item)
        assert f" {per_item:.1f} |" in result.stdout


@pytest.mark.optimized
def test_the_router_is_compared_with_twemproxy(tmp_path):
    out = tmp_path / "out.json"
    result = benchmark("--quick", "--rows", "pipelined-router-2", "--json-out-file", out)
    assert result.returncode == 0, result.stderr
    row = json.loads(out.read_text())["router"]["pipelined-router-2"]
    assert list(row["servers"]) == ["mcdos", "twemproxy"]
    assert f"{row['ratio']['median']:.2f} (" in result.stdout


def measured(tmp_path, section, rows):
    out = tmp_path / "out.json"
    result = benchmark("--quick", "--rows", rows, "--json-out-file", out)
    assert result.returncode == 0, result.stderr
    return json.loads(out.read_text())[section], result.stdout


@pytest.mark.optimized
def test_a_restart_is_measured_for_hits(tmp_path):
    rows, text = measured(tmp_path, "restart", "restart-hits-threads")
    row = rows["restart-hits-threads"]
    assert 50 < row["servers"]["before"]["hit_percent"]["median"] < 90
    assert row["verdicts"]["hit_points"]["is_met"] and "hits after" in text


@pytest.mark.optimized
@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="two workers need two cores")
def test_two_workers_are_compared_with_one(tmp_path):
    rows, text = measured(tmp_path, "workers", "workers-get,workers-set")
    for row in rows.values():
        assert list(row["servers"]) == ["two", "one"]
        assert all(side["keys_per_second"]["least"] > 0 for side in row["servers"].values())
        assert f"{row['ratio']['median']:.2f} (" in text
    assert len(rows) == 2


@pytest.mark.optimized
def test_many_tenants_share_as_much_as_two(tmp_path):
    rows, _ = measured(tmp_path, "sharing", "many-tenants")
    for figures in rows["many-tenants"]["servers"].values():
        assert 1.2 < figures["holders_per_item"]["median"] < 2
        assert figures["shared_hits_per_key"]["least"] > 0
        assert figures["ripple_evictions_per_key"]["least"] > 0


@pytest.mark.optimized
def test_latency_is_taken_at_one_rate_while_the_budget_really_shrinks(tmp_path):
    rows, _ = measured(tmp_path, "latency", "latency-shrink")
    ours, theirs = rows["latency-shrink"]["servers"].values()
    assert ours["offered_per_second"] == theirs["offered_per_second"]
    assert ours["megabytes_changed"]["median"] == pytest.approx(2, abs=0.1)


@pytest.mark.optimized
def test_each_target_is_shown_with_whether_it_was_met(tmp_path):
    rows, shown = measured(tmp_path, "scale", "idle-connections")
    ratio, memory = rows["idle-connections"]["verdicts"].values()
    assert ratio["value"] == rows["idle-connections"]["ratio"]["median"]
    for verdict, most in (ratio, 1.25), (memory, 2000):
        assert verdict["is_met"] == (0 < verdict["value"] <= most)
        assert f"at most {most:,} | {'yes' if verdict['is_met'] else ' NO'} |" in shown
    assert f"Targets met: {ratio['is_met'] + memory['is_met']} of 2." in shown


@pytest.mark.optimized
def test_the_neighbours_rate_is_judged_from_both_sides(tmp_path):
    rows, _ = measured(tmp_path, "bandwidth", "neighbour")
    rate = rows["neighbour"]["verdicts"]["neighbour_megabytes_per_second"]
    assert rate["value"] > 0
    assert rate["is_met"] == (3.6 <= rate["value"] <= 4.4)


@pytest.mark.optimized
def test_compression_is_compared_with_itself_off_on_random_bytes(tmp_path):
    rows, shown = measured(tmp_path, "compression", "compress-random-density")
    sides = rows["compress-random-density"]["servers"]
    assert list(sides) == ["compress", "off"]
    on, off = (side["items"]["median"] for side in sides.values())
    assert on == pytest.approx(off, rel=0.01)
    assert "random: bytes of values a resident byte" in shown


@pytest.mark.optimized
def test_a_row_that_fails_does_not_cost_the_others():
    result = benchmark("true", "--quick", "--rows", "large-set,threads")
    assert result.returncode == 1
    assert "large-set: memcached did not start" in result.stderr
    assert "four threads" in result.stdout


@pytest.mark.parametrize("arguments, cause", [
    (["--rows", "gets"], "no row is 'gets'"),
    (["no-such-memcached"], "not a program"),
    (["--json-out-file", "no/such/folder"], "cannot write"),
])
def test_a_wrong_argument_is_refused_before_any_work(arguments, cause):
    result = benchmark(*arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr
