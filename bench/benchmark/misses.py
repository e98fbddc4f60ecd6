"""Measures the miss ratios of mcdos and memcached, live and at equal resident memory.

The client reads keys, and sets those that it missed. See docs/performance.md.
"""

import argparse
import gzip
import itertools
import lzma
import math
import random
import struct
import sys
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from .markdown import table
from .processes import Launcher, launcher_from_environment
from .server import BenchmarkError, Server

MB = 1 << 20
BATCH = 50
EXPONENTS = (0.7, 0.9, 1.1)
SCAN_SHARE = 0.3
ONE_SIZE = 2000
SMALLEST, LARGEST = 100, 100_000
MEAN_MIXED_SIZE = (LARGEST - SMALLEST) / math.log(LARGEST / SMALLEST)
# A Zipf load has this many times the objects that fit.
OBJECTS_PER_CACHEFUL = 20
TRACE_PERCENTS = (3, 10)
# A value must stay below both servers' default limit of 1 MB.
TRACE_VALUE_MAX = 1_000_000
HEADINGS = ["load", "misses, `mcdos`", "memcached", "saved", "resident MB, `mcdos`", "memcached",
            "`-m` of `mcdos`", "sets that memcached refused"]


@dataclass(frozen=True)
class Load:
    keys: list[int]
    size_of: Callable[[int], int]
    warmup: int  # requests that are not counted
    ttls: tuple[int, ...] = (0,)  # each key has one of them


@dataclass(frozen=True)
class Outcome:
    megabytes: int
    miss_ratio: float
    resident_bytes: int
    refused_sets: int


def mixed_size(key: int) -> int:
    """Log-uniform, and unrelated to the key's popularity."""
    return int(SMALLEST * (LARGEST / SMALLEST) ** (zlib.crc32(b"%d" % key) / 2**32))


def zipf_load(
    exponent: float, has_scan: bool, is_mixed: bool, megabytes: int, requests: int
) -> Load:
    rng = random.Random(1)
    mean_size = MEAN_MIXED_SIZE if is_mixed else ONE_SIZE
    ranks = range(1, int(OBJECTS_PER_CACHEFUL * megabytes * MB / mean_size))
    scan = itertools.count(ranks.stop)
    keys = [next(scan) if has_scan and rng.random() < SCAN_SHARE else key
            for key in rng.choices(ranks, [rank ** -exponent for rank in ranks], k=requests)]
    return Load(keys, mixed_size if is_mixed else lambda _key: ONE_SIZE, requests // 2)


def read_trace(path: Path, requests: int) -> list[int]:
    try:
        with (lzma.open(path) if path.suffix == ".xz" else
              gzip.open(path) if path.suffix == ".gz" else path.open("rb")) as file:
            records = file.read(4 * requests)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise BenchmarkError(f"cannot read {path}: {error}") from error
    if not records or len(records) % 4:
        raise BenchmarkError(f"{path} is not a sequence of 32-bit keys")
    return [key for key, in struct.iter_unpack(">I", records)]


def trace_load(keys: list[int], percent: int, megabytes: int) -> Load:
    size = megabytes * MB * 100 // (percent * len(set(keys)))
    if size > TRACE_VALUE_MAX:
        raise BenchmarkError(f"{len(set(keys))} objects are too few: give a smaller --megabytes")
    return Load(keys, lambda _key: size, 0)


def loads(options: argparse.Namespace) -> Iterator[tuple[str, Callable[[], Load]]]:
    for is_mixed, has_scan, exponent in itertools.product((False, True), (False, True), EXPONENTS):
        title = f"Zipf {exponent}, {'mixed sizes' if is_mixed else 'one size'}"
        yield title + ", scan" * has_scan, partial(
            zipf_load, exponent, has_scan, is_mixed, options.megabytes, options.requests)
    for path in options.traces:
        keys = read_trace(path, options.requests)
        for percent in TRACE_PERCENTS:
            yield f"{path.name.split('.')[0]}, {percent}% fits", partial(
                trace_load, keys, percent, options.megabytes)


class Reader:
    """One connection that reads through the cache. A hit asks for the value's size alone, which
    counts as a use in both servers and saves most of the run's time."""

    def __init__(self, server: Server, load: Load) -> None:
        self.name = server.name
        self.size_of = load.size_of
        self.ttls = load.ttls
        self.connection = server.connect()
        self.replies = self.connection.makefile("rb")
        self.filler = memoryview(b"x" * TRACE_VALUE_MAX)
        self.refused_sets = 0

    def close(self) -> None:
        self.replies.close()
        self.connection.close()

    def get(self, keys: list[int]) -> list[int]:
        """Returns those that missed."""
        self.connection.sendall(b"".join(b"mg key:%d s\r\n" % key for key in keys))
        missed = []
        for key in keys:
            if (reply := self.replies.readline()) == b"EN\r\n":
                missed.append(key)
            elif reply != b"HD s%d\r\n" % self.size_of(key):
                raise BenchmarkError(f"{self.name} answered a read with {reply!r}")
        return missed

    def set(self, keys: list[int]) -> None:
        self.connection.sendall(b"".join(
            part for key in keys for size in [self.size_of(key)]
            for part in (b"set key:%d 0 %d %d\r\n" % (key, self.ttls[key % len(self.ttls)], size),
                         self.filler[:size], b"\r\n")))
        for _ in keys:
            reply = self.replies.readline()
            # A full memcached refuses a set when its background threads fall behind.
            if self.name == "memcached" and reply.startswith(b"SERVER_ERROR out of memory"):
                self.refused_sets += 1
            elif reply != b"STORED\r\n":
                raise BenchmarkError(f"{self.name} answered a set with {reply!r}")

    def count_misses(self, keys: list[int]) -> int:
        misses = 0
        for start in range(0, len(keys), BATCH):
            batch = Counter(keys[start:start + BATCH])
            # A key that comes again in the batch is read only after its first miss has been set.
            repeats = [key for key, count in batch.items() for _ in range(count - 1)]
            for part in filter(None, (list(batch), repeats)):
                missed = list(dict.fromkeys(self.get(part)))
                self.set(missed)
                misses += len(missed)
        return misses


def measure(launcher: Launcher, name: str, megabytes: int, threads: int, load: Load) -> Outcome:
    with launcher.serve(name, megabytes, threads=threads) as server:
        with closing(Reader(server, load)) as reader:
            reader.count_misses(load.keys[:load.warmup])
            counted = load.keys[load.warmup:]
            miss_ratio = reader.count_misses(counted) / len(counted)
            return Outcome(megabytes, miss_ratio, server.resident_bytes(), reader.refused_sets)


def compare(launcher: Launcher, megabytes: int, threads: int, load: Load) -> list[str]:
    """mcdos starts with the same -m, and runs again with less while it is the larger process."""
    theirs = measure(launcher, "memcached", megabytes, threads, load)
    ours = measure(launcher, "mcdos", megabytes, threads, load)
    while (excess := ours.resident_bytes - theirs.resident_bytes) > 0:
        ours = measure(launcher, "mcdos", ours.megabytes - math.ceil(excess / MB), threads, load)
    return [
        f"{ours.miss_ratio:.4f}", f"{theirs.miss_ratio:.4f}",
        f"{1 - ours.miss_ratio / theirs.miss_ratio:.1%}" if theirs.miss_ratio else "-",
        f"{ours.resident_bytes / MB:.1f}", f"{theirs.resident_bytes / MB:.1f}",
        str(ours.megabytes), str(theirs.refused_sets),
    ]


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/benchmark-misses", description=__doc__)
    parser.add_argument("traces", metavar="TRACE", nargs="*", type=Path,
                        help="a file of 32-bit big-endian keys: plain, .gz or .xz")
    parser.add_argument("--only", metavar="TEXT", default="",
                        help="run the loads whose name has this text")
    parser.add_argument("--megabytes", metavar="N", type=positive, default=64,
                        help="memcached's -m (default 64)")
    parser.add_argument("--threads", metavar="N", type=positive, default=4,
                        help="of each server (default 4)")
    parser.add_argument("--requests", metavar="N", type=positive, default=500_000,
                        help="of a Zipf load, and the most of a trace (default 500000)")
    return parser.parse_args()


def main() -> None:
    options = parse_options()
    launcher = launcher_from_environment()
    rows = []
    try:
        chosen = [(title, make) for title, make in loads(options) if options.only in title]
        if not chosen:
            raise BenchmarkError(f"no load has '{options.only}' in its name")
        for title, make in chosen:
            print(title, file=sys.stderr)
            rows.append([title, *compare(launcher, options.megabytes, options.threads, make())])
    except (BenchmarkError, OSError) as error:
        sys.exit(f"benchmark-misses: {error}")
    print(table(HEADINGS, rows))


if __name__ == "__main__":
    main()
