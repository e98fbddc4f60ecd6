"""That the comparison with memcached runs and adds up. Its timings are not judged here."""

import json
import os
import subprocess
import sys

import pytest
from harness import MB, ROOT
from harness.programs import BUILD, PEERS


def benchmark(*arguments):
    places = {"PYTHONPATH": ROOT / "bench", "MCDOS_BUILD": BUILD, "MCDOS_PEERS": PEERS}
    return subprocess.run(
        [sys.executable, "-m", "benchmark", *arguments], env={**os.environ, **places},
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


@pytest.mark.parametrize("arguments, cause", [
    (["--rows", "gets"], "no row is 'gets'"),
    (["no-such-memcached"], "not a program"),
    (["--json-out-file", "no/such/folder"], "cannot write"),
])
def test_a_wrong_argument_is_refused_before_any_work(arguments, cause):
    result = benchmark(*arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr
