"""The command line of scripts/benchmark."""

import argparse
import json
import os
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path
from typing import TypeVar

from . import tables
from .measure import FULL, QUICK, Result, measure_density, measure_router, measure_speed
from .rig import SERVERS, BenchmarkError, Rig
from .rows import DENSITY_ROWS, ROUTER_ROWS, SPEED_ROWS, DensityRow, RouterRow, SpeedRow

Row = TypeVar("Row", SpeedRow, DensityRow, RouterRow)

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("MCDOS_BUILD", ROOT / "build/release"))
PEERS = Path(os.environ.get("MCDOS_PEERS", ROOT / "build/peers"))
ROW_NAMES = [row.name for row in SPEED_ROWS] + [row.name for row in DENSITY_ROWS]
ROW_NAMES += [row.name for row in ROUTER_ROWS]
PIPELINE_NOTE = (
    "memcached 1.6.18 writes once for each get in a pipeline. 1.6.45 is about 4 times faster on "
    "that row."
)


def say(text: str) -> None:
    print(text, file=sys.stderr)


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


def make_rig(memcached: Path) -> Rig:
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) == 1:
        say("warning: there is one core, so server and client share it")
    programs = {
        "mcdos": BUILD / "mcdos", "memcached": memcached,
        "twemproxy": PEERS / "usr/sbin/nutcracker",
    }
    return Rig(programs, BUILD / "mcdos-bench", server_core=cores[-1], client_core=cores[0])


def describe_machine() -> str:
    models = re.findall(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    processor = models[0] if models else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, Linux {platform.release()}"


def measure_rows(
    rows: Iterable[Row], wanted: list[str], measure: Callable[[Row], Result]
) -> dict[str, Result]:
    results = {}
    for row in rows:
        if row.name in wanted:
            say(f"Measuring {row.name}")
            results[row.name] = measure(row)
    return results


def benchmark(arguments: argparse.Namespace) -> None:
    rig = make_rig(arguments.memcached)
    effort = QUICK if arguments.quick else FULL
    versions = {name: rig.version(name) for name in SERVERS}
    speed = measure_rows(SPEED_ROWS, arguments.rows, lambda row: measure_speed(rig, row, effort))
    density = measure_rows(
        DENSITY_ROWS, arguments.rows, lambda row: measure_density(rig, row, effort)
    )
    router = measure_rows(ROUTER_ROWS, arguments.rows, lambda row: measure_router(rig, row, effort))

    parts = [f"{' beside '.join(versions.values())}, on {describe_machine()}."]
    if arguments.quick:
        parts.append("A quick run: these figures are rough.")
    if speed:
        parts.append(tables.cpu_table(speed.values(), effort))
        if "pipelined-get" in speed and versions["memcached"].endswith(" 1.6.18"):
            parts.append(PIPELINE_NOTE)
        parts.append(tables.throughput_table(speed.values()))
    if density:
        parts.append(tables.density_table(density.values(), effort))
    if router:
        parts += tables.router_tables(list(router.values()), effort)
    print("\n\n".join(parts))

    if arguments.json_out_file:
        record = {
            "versions": versions, "machine": describe_machine(), "effort": effort,
            "speed": speed, "density": density, "router": router,
        }
        arguments.json_out_file.write_text(json.dumps(record, indent=2, default=asdict) + "\n")


if __name__ == "__main__":
    try:
        benchmark(parse_arguments())
    except (BenchmarkError, OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"benchmark: {error}")
    except KeyboardInterrupt:
        sys.exit("benchmark: interrupted")
