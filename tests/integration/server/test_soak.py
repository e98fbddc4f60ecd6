"""The shortest soak, and that the checks which it shares with other tests can fail."""

import os
import subprocess

import pytest

from harness import MB, ROOT
from harness.programs import BUILD
from harness.values import check_value, value_for
from soak import checks


@pytest.mark.optimized
def test_the_shortest_soak_passes():
    result = subprocess.run([ROOT / "scripts/soak", "0s"], capture_output=True, text=True,
                            env={**os.environ, "MCDOS_BUILD": str(BUILD)}, timeout=300)
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.endswith("passed\n")


def test_a_slow_leak_is_not_flat_but_a_warm_up_is():
    checks.check_flat([10 * MB, 15 * MB] + [20 * MB] * 98)
    with pytest.raises(AssertionError, match="grew"):
        checks.check_flat([20 * MB + cycle * 30_000 for cycle in range(100)])


def test_a_torn_or_foreign_value_does_not_pass(rng):
    old, new = (value_for("catalog", "key", 40_000, rng) for _ in range(2))
    check_value("catalog", "key", old + new)
    for keyspace, key, value in [
        ("catalog", "other", new),
        ("other", "key", new),
        ("catalog", "key", new[:16384] + old[16384:]),
        ("catalog", "key", new[:100] + new[200:300] + new[100:200] + new[300:]),
        ("catalog", "key", new[:-1]),
        ("catalog", "key", new + b"x"),
        ("catalog", "key", b""),
    ]:
        with pytest.raises(AssertionError):
            check_value(keyspace, key, value)
