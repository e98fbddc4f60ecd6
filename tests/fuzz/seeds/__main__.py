"""`python3 -m fuzz.seeds FOLDER` writes FOLDER/TARGET/* and FOLDER/TARGET.dict for every target."""

import pathlib
import re
import shutil
import sys

from harness.programs import ROOT

from . import files, protocols, states, traces
from .format import CONN_SEPARATOR, REPEAT_MARK

CONFIG_SOURCES = ["base/[ifu]*.c", "patches/config/*.c", "patches/replication/*.c"]
TEXT_SOURCES = ["memcached/protocol/parser/text*.c", "memcached/protocol/text/*.c",
                "memcached/protocol/admin/*.c"]
REPORT_SOURCES = ["memcached/stats/report.c", "patches/sharing/stats/text.c"]

# For each target, its seeds, and the sources whose short strings make its dictionary.
TARGETS = {
    "text": (protocols.text, [*TEXT_SOURCES, *REPORT_SOURCES]),
    "meta": (protocols.meta, ["memcached/protocol/parser/text.c"]),
    "binary": (protocols.binary, ["memcached/protocol/binary/*.c", *REPORT_SOURCES]),
    "router": (protocols.router, [*TEXT_SOURCES, "patches/router/stats.c"]),
    "replies": (protocols.replies, ["patches/router/link/codec.c"]),
    "text_file": (files.text_files, []),
    "units": (files.values, ["base/units.c", "base/address.c"]),
    "config": (files.configs, CONFIG_SOURCES),
    "scenario": (files.scenarios, [*CONFIG_SOURCES, "patches/scenario/*.c"]),
    "passwords": (files.passwords, []),
    "state": (states.states, ["patches/config/server_section.c"]),
    "trace": (traces.traces, ["proxy-sim/trace/formats/*.c"]),
}

EDGES = [0, -1, 250, 251, 16383, 16384, 2592001, 1700000001, 2**31 - 1, 2**31, 2**32 - 1, 2**32,
         2**63, 2**64 - 1, 2**64, "1e12", "1e308", "1e-320", "nan", "inf"]
COMMON_WORDS = [*(str(edge).encode() for edge in EDGES), b"\r\n", CONN_SEPARATOR,
                *(REPEAT_MARK + bytes([1, high, 250]) for high in (0, 8, 64)),
                *(letter.encode() for letter in "é€😀\ufeff“”\u00a0")]


def words_in(patterns):
    for pattern in patterns:
        assert any(ROOT.glob(pattern)), f"no source matches {pattern}: has it been moved?"
    sources = (path.read_bytes() for pattern in patterns for path in ROOT.glob(pattern))
    return {word for source in sources for word in re.findall(rb'"([\w:-]{2,24})"', source)}


def dictionary(words):
    return "".join('"' + "".join(f"\\x{byte:02x}" for byte in word) + '"\n' for word in words)


def main(folder):
    shutil.rmtree(folder, ignore_errors=True)
    for target, (seeds, sources) in TARGETS.items():
        (folder / target).mkdir(parents=True)
        for number, seed in enumerate(seeds()):
            (folder / target / f"{number:03}").write_bytes(seed)
        words = COMMON_WORDS + sorted(words_in(sources))
        (folder / f"{target}.dict").write_text(dictionary(words))


main(pathlib.Path(sys.argv[1]))
