"""The default policy misses less than the real memcached, in no more resident memory."""

import itertools
import os
import struct
import subprocess
import zlib

import pytest

from harness import ROOT
from harness.load import read_through, zipf_keys
from harness.programs import BUILD, PEERS
from harness.traces import REAL_TRACES

pytestmark = pytest.mark.optimized

BATCH = 50
FILLER = b"x" * 100_000


def one_size(key):
    return FILLER[:4000]


def mixed_sizes(key):
    """Log-uniform, from 100 B to 100 kB."""
    return FILLER[:int(100 * 1000 ** (zlib.crc32(key.encode()) / 2**32))]


def count_misses(client, keys, value_of):
    """A key that comes twice in a batch counts once."""
    batches = (list(dict.fromkeys(keys[i:i + BATCH])) for i in range(0, len(keys), BATCH))
    return sum(len(batch) - read_through(client, batch, value_of) for batch in batches)


@pytest.mark.parametrize("value_of, objects, requests", [
    (one_size, 100_000, 100_000), (mixed_sizes, 6000, 30_000),
])
@pytest.mark.parametrize("scans", [False, True])
@pytest.mark.parametrize("exponent", [0.7, 0.9, 1.1])
def test_on_zipf(mcdos, memcached, rng, exponent, scans, value_of, objects, requests):
    once = (f"scan:{number}" for number in itertools.count())
    keys = [next(once) if scans and rng.random() < 0.3 else key
            for key in zipf_keys(rng, objects, exponent, requests)]
    ours, theirs = mcdos("-m", 30, "-t", 1), memcached("-m", 32, "-t", 1)
    misses = []
    for client in ours.connect(), theirs.connect().allow_refused_sets():
        count_misses(client, keys[:requests // 2], value_of)
        misses.append(count_misses(client, keys[requests // 2:], value_of))
        assert client.stats()["evictions"] > 0
    assert ours.resident_bytes() <= theirs.resident_bytes()
    assert misses[0] < misses[1]


def benchmark_misses(*arguments):
    return subprocess.run(
        [ROOT / "scripts/benchmark-misses", *map(str, arguments)], capture_output=True, text=True,
        env={**os.environ, "MCDOS_BUILD": BUILD, "MCDOS_PEERS": PEERS}, timeout=120)


def measure_one_load(*arguments):
    """The miss ratios of mcdos and of memcached."""
    result = benchmark_misses("--megabytes", 16, *arguments)
    assert result.returncode == 0, result.stderr
    _, _, row = result.stdout.splitlines()
    _, ours, theirs, _, our_memory, their_memory, *_ = row.strip("|").split("|")
    assert float(our_memory) <= float(their_memory)
    return float(ours), float(theirs)


@pytest.mark.parametrize("name", ["web07", "orm-busy"])
def test_on_the_trace_of_a_shop(name):
    path = REAL_TRACES / f"caffeine/{name}.trace.xz"
    if not path.exists():
        pytest.skip(f"the {name} trace is absent")
    ours, theirs = measure_one_load("--only", "3% fits", "--requests", 200_000, path)
    assert ours < theirs


def test_the_benchmark_counts_one_miss_for_each_object_that_is_read_in_a_burst(tmp_path):
    trace = tmp_path / "bursts.trace"
    trace.write_bytes(b"".join(struct.pack(">I", key) * 4 for key in range(2000)))
    ours, theirs = measure_one_load("--only", "10% fits", trace)
    assert ours == 0.25 <= theirs


@pytest.mark.parametrize("name, content, message", [
    ("cut", b"12345", "is not a sequence of 32-bit keys"),
    ("plain.xz", b"1234", "cannot read"),
    ("short", b"1234", "too few"),
])
def test_the_benchmark_refuses_a_bad_trace(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    result = benchmark_misses("--only", "fits", tmp_path / name)
    assert (result.returncode, result.stdout) == (1, "")
    assert message in result.stderr
