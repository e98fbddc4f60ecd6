"""What `-o compress` gains in memory and in misses, and what it costs in CPU."""

import itertools
import random
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from statistics import mean

from .density import DENSITY_KEY_SIZE, fill_and_count
from .load import MEGABYTE, SET_EVERY_KEY, key_flags, timed_sampler
from .markdown import RATIO_HEADINGS, ranges, ratio_cells, table
from .processes import Launcher
from .records import package_records, random_values
from .result import Figures, Result, run_rounds
from .rows import CompressionRow
from .run_size import RunSize
from .server import BenchmarkError, Server

RATIO_EXPECTED = 3  # only to judge how many keys overfill the cache
CATALOG_PER_MEMORY = 8  # for the miss ratio: the bytes of all values, over memory
READS_PER_KEY = 4
ZIPF_EXPONENT = 0.9
READS_AT_ONCE = 250
FIGURES = {
    "value_bytes_per_resident_byte": ("bytes of values a resident byte", ".3f"),
    "cpu_ns_per_key": ("ns of CPU a key", ",.0f"),
    "miss_ratio": ("miss ratio", ".2%"),
}


def serve(launcher: Launcher, side: str, megabytes: int) -> AbstractContextManager[Server]:
    flags = ["-o", "compress"] if side == "compress" else []
    return launcher.serve("memcached" if side == "memcached" else "mcdos", megabytes, *flags)


def values_of(row: CompressionRow) -> list[bytes]:
    return random_values() if row.is_random else package_records()


@contextmanager
def values_flags(row: CompressionRow) -> Iterator[list[object]]:
    with tempfile.NamedTemporaryFile() as file:
        file.write(b"\n".join(values_of(row)))
        file.flush()
        yield ["--values", file.name]


def full_cache(
    launcher: Launcher, side: str, row: CompressionRow, megabytes: int, _round_no: int
) -> Figures:
    shrinks = side == "compress" and not row.is_random
    stored = int(mean(map(len, values_of(row))) / (RATIO_EXPECTED if shrinks else 1))
    with values_flags(row) as flags, serve(launcher, side, megabytes) as server:
        return fill_and_count(launcher, server, megabytes, stored, flags)


def fill_misses(server: Server, numbers: list[int], values: list[bytes]) -> float:
    """Reads these keys and stores the absent ones, as an application does. Gives the miss ratio."""
    misses = 0
    with server.connect() as connection, connection.makefile("rb") as replies:
        fills = b""
        for start in range(0, len(numbers), READS_AT_ONCE):
            absent = {
                b"%0*d" % (DENSITY_KEY_SIZE, number): values[number % len(values)]
                for number in numbers[start:start + READS_AT_ONCE]
            }
            connection.sendall(b"%bget %b\r\n" % (fills, b" ".join(absent)))
            while (line := replies.readline()).startswith((b"VALUE ", b"SERVER_ERROR out of")):
                if line.startswith(b"VALUE "):
                    _, key, _, length = line.split()
                    if replies.read(int(length) + 2)[:-2] != absent.pop(key):
                        raise BenchmarkError(f"{server.name} gave a wrong value for {key!r}")
            if line != b"END\r\n":
                raise BenchmarkError(f"{server.name} answered a get with {line!r}")
            misses += len(absent)
            fills = b"".join(
                b"set %b 0 0 %d noreply\r\n%b\r\n" % (key, len(value), value)
                for key, value in absent.items()
            )
    return misses / len(numbers)


def zipf_reads(rng: random.Random, keys: int, count: int) -> list[int]:
    weights = list(itertools.accumulate(rank ** -ZIPF_EXPONENT for rank in range(1, keys + 1)))
    return rng.choices(range(keys), cum_weights=weights, k=count)


def miss_ratio(
    launcher: Launcher, side: str, row: CompressionRow, megabytes: int, round_no: int
) -> Figures:
    values = values_of(row)
    keys = int(CATALOG_PER_MEMORY * megabytes * MEGABYTE / mean(map(len, values)))
    reads = zipf_reads(random.Random(round_no), keys, READS_PER_KEY * keys)
    with serve(launcher, side, megabytes) as server:
        fill_misses(server, reads[:len(reads) // 2], values)
        ratio = fill_misses(server, reads[len(reads) // 2:], values)
        return {"miss_ratio": ratio, "resident_bytes": server.resident_bytes()}


def measure_cpu(launcher: Launcher, row: CompressionRow, run_size: RunSize) -> Result:
    with ExitStack() as stack:
        flags = [*key_flags(len(values_of(row))), *stack.enter_context(values_flags(row))]
        sides = {}
        for side in "compress", row.beside:
            server = stack.enter_context(serve(launcher, side, run_size.roomy_megabytes))
            launcher.load(server, *flags, *SET_EVERY_KEY)
            if side == "compress" and not row.is_random:
                if not server.statistic("compress_saved_bytes"):
                    raise BenchmarkError("mcdos compressed nothing")
            sides[side] = timed_sampler(launcher, server, [*flags, *row.load.split()], run_size)
        result = run_rounds(row.title, row.target, run_size.rounds, row.figure, sides)
    return result


def measure_compression(launcher: Launcher, row: CompressionRow, run_size: RunSize) -> Result:
    if row.figure == "cpu_ns_per_key":
        return measure_cpu(launcher, row, run_size)
    measure, megabytes = (
        (miss_ratio, run_size.tight_megabytes) if row.figure == "miss_ratio"
        else (full_cache, run_size.density_megabytes)
    )
    return run_rounds(row.title, row.target, 1, row.figure, {
        side: partial(measure, launcher, side, row, megabytes) for side in ("compress", row.beside)
    })


def compression_tables(results: list[Result], run_size: RunSize) -> list[str]:
    rows = []
    for result in results:
        figure = next(figure for figure in FIGURES if figure in result.servers["compress"])
        unit, spec = FIGURES[figure]
        rows.append([
            f"{result.title}: {unit}", list(result.servers)[1], *ranges(result, figure, spec),
            *ratio_cells(result),
        ])
    return [
        f"`-o compress` on apt's index as JSON, and on random bytes. Full at `-m "
        f"{run_size.density_megabytes}`; misses at `-m {run_size.tight_megabytes}`,\nwith Zipf "
        f"{ZIPF_EXPONENT} over {CATALOG_PER_MEMORY} times as many bytes. The mix is a set to ten "
        "gets.",
        table(["values", "beside", "compress", "the other", *RATIO_HEADINGS], rows),
    ]
