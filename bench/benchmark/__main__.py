"""The command line of scripts/benchmark."""

import argparse
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .processes import SERVERS, Launcher
from .result import Result
from .run_size import FULL, QUICK, RunSize
from .sections import SECTIONS, Section
from .server import BenchmarkError

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("MCDOS_BUILD", ROOT / "build/release"))
PEERS = Path(os.environ.get("MCDOS_PEERS", ROOT / "build/peers"))
ROW_NAMES = [row.name for section in SECTIONS for row in section.rows]
PIPELINED_GET_ROWS = {"pipelined-get", "shared-small"}
PIPELINE_NOTE = (
    "memcached 1.6.18 writes once for each get in a pipeline, which flatters mcdos where gets are "
    "32 deep.\n1.6.45 is about 4 times faster at such gets."
)


def log(text: str) -> None:
    print(text, file=sys.stderr)


def show(*paragraphs: str) -> None:
    print(*paragraphs, sep="\n\n", end="\n\n", flush=True)


def executable(text: str) -> Path:
    if not (found := shutil.which(text)):
        raise argparse.ArgumentTypeError(f"{text} is not a program that can be run")
    return Path(found).resolve()


def row_names(text: str) -> list[str]:
    names = text.split(",")
    for name in names:
        if name not in ROW_NAMES:
            raise argparse.ArgumentTypeError(f"no row is '{name}'; try {', '.join(ROW_NAMES)}")
    return names


def file_to_write(text: str) -> Path:
    path = Path(text)
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise argparse.ArgumentTypeError(f"cannot write to {text}")
    return path


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/benchmark", description="Measures mcdos beside memcached and twemproxy."
    )
    parser.add_argument(
        "memcached", metavar="MEMCACHED", nargs="?", type=executable,
        default=str(PEERS / "usr/bin/memcached"), help="the one to compare with (default Debian's)",
    )
    parser.add_argument(
        "--rows", metavar="NAME,...", type=row_names, default=ROW_NAMES,
        help=f"some of: {', '.join(ROW_NAMES)}",
    )
    parser.add_argument("--quick", action="store_true", help="small and short: rough figures only")
    parser.add_argument(
        "--json-out-file", metavar="FILE", type=file_to_write, help="also write JSON to a file"
    )
    return parser.parse_args()


def make_launcher(memcached: Path) -> Launcher:
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) == 1:
        log("warning: there is one core, so server and client share it")
    programs = {
        "mcdos": BUILD / "mcdos", "memcached": memcached,
        "twemproxy": PEERS / "usr/sbin/nutcracker",
    }
    os.sched_setaffinity(0, cores[:1])  # this program, too, keeps off the server's core
    return Launcher(programs, BUILD / "mcdos-bench", cores[:0:-1] or cores, client_core=cores[0])


def describe_machine() -> str:
    models = re.findall(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    processor = models[0] if models else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, Linux {platform.release()}"


def measure_section(
    launcher: Launcher, section: Section[Any], wanted: list[str], run_size: RunSize,
    failures: list[str],
) -> dict[str, Result]:
    """A row that fails is left out, so that it does not cost the rest of a long run."""
    results = {}
    for row in section.rows:
        if row.name not in wanted:
            continue
        start = time.monotonic()
        try:
            results[row.name] = section.measure(launcher, row, run_size)
            log(f"Measured {row.name} in {time.monotonic() - start:.0f} s")
        except (BenchmarkError, OSError) as error:
            log(f"benchmark: {row.name}: {error}")
            failures.append(row.name)
    return results


def describe_method(launcher: Launcher, run_size: RunSize) -> str:
    return (
        f"Times are the median and range of {run_size.rounds} rounds of {run_size.seconds:g} s. "
        f"Cores for a server's threads: {len(launcher.server_cores)}."
        + (" A quick run: these figures are rough." if run_size == QUICK else "")
    )


def describe_verdicts(results: dict[str, Result]) -> str:
    verdicts = [
        (name if figure == "ratio" else f"{name} ({figure})", verdict.is_met)
        for name, result in results.items() for figure, verdict in result.verdicts.items()
    ]
    missed = [name for name, is_met in verdicts if not is_met]
    summary = f"Targets met: {len(verdicts) - len(missed)} of {len(verdicts)}."
    return f"{summary} Missed: {', '.join(missed)}." if missed else summary


def benchmark(arguments: argparse.Namespace) -> None:
    launcher = make_launcher(arguments.memcached)
    run_size = QUICK if arguments.quick else FULL
    versions = {name: launcher.version(name) for name in SERVERS}
    machine = describe_machine()
    show(
        f"{' beside '.join(versions.values())}, on {machine}.\n"
        f"{describe_method(launcher, run_size)}"
    )

    record: dict[str, object] = {"versions": versions, "machine": machine, "effort": run_size}
    everything: dict[str, Result] = {}
    failures: list[str] = []
    for section in SECTIONS:
        results = measure_section(launcher, section, arguments.rows, run_size, failures)
        if results:
            show(*section.show(list(results.values()), run_size))
        if PIPELINED_GET_ROWS & set(results) and versions["memcached"].endswith(" 1.6.18"):
            show(PIPELINE_NOTE)
        everything |= results
        record[section.name] = results
        if arguments.json_out_file:
            arguments.json_out_file.write_text(json.dumps(record, indent=2, default=asdict) + "\n")
    print(describe_verdicts(everything))
    if failures:
        raise BenchmarkError(f"could not measure {', '.join(failures)}")


if __name__ == "__main__":
    try:
        benchmark(parse_arguments())
    except (BenchmarkError, OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"benchmark: {error}")
    except KeyboardInterrupt:
        sys.exit("benchmark: interrupted")
