"""Values for the rows on compression: real records that the machine has, and random bytes."""

import json
import random
import subprocess
from functools import cache

from .server import BenchmarkError

RECORDS_MIN = 10_000  # with fewer, a dictionary would hold a good part of them word for word
RANDOM_VALUES = 60_000
RANDOM_VALUE_BYTES = 870  # as long as the mean record


def as_json(paragraph: str) -> bytes:
    lines = paragraph.replace("\n ", " ").splitlines()
    return json.dumps(dict(line.partition(": ")[::2] for line in lines)).encode()


@cache
def package_records() -> list[bytes]:
    """Each package in apt's index as a JSON object. They are shuffled, since neighbours in the
    index are more alike than a cache's values would be."""
    index = subprocess.run(["apt-cache", "dumpavail"], capture_output=True).stdout
    paragraphs = index.decode(errors="replace").split("\n\n")
    records = [as_json(paragraph) for paragraph in paragraphs if paragraph.strip()]
    if len(records) < RECORDS_MIN:
        raise BenchmarkError(f"apt knows only {len(records)} packages; run apt-get update")
    random.Random(1).shuffle(records)
    return records


@cache
def random_values() -> list[bytes]:
    """Without line feeds, so that each is one line of a file."""
    rng = random.Random(1)
    return [rng.randbytes(RANDOM_VALUE_BYTES).replace(b"\n", b"\0") for _ in range(RANDOM_VALUES)]
