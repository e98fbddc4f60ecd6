"""Runs each job at its usual size and at ten times that, and prints what each took."""

import argparse
import os
import resource
import sys
import tempfile
from pathlib import Path

from .growth_jobs import JOBS, Cost, Job, JobContext
from .markdown import table
from .processes import Launcher
from .server import BenchmarkError

FACTOR = 10
HEADINGS = [
    "job", "usual size", "CPU ms", "at ten times", "ratio", "peak MB", "at ten times", "ratio",
]


def least_cost(context: JobContext, job: Job, size: int, rounds: int) -> Cost:
    """The minimum over the rounds, since other work on the machine can only add to a cost."""
    costs = [job.measure(context, size) for _ in range(rounds)]
    return Cost(min(cost.seconds for cost in costs), min(cost.bytes for cost in costs))


def cells(usual: float, larger: float) -> list[str]:
    return [f"{usual:,.1f}", f"{larger:,.1f}", f"{larger / usual:.1f}"]


def row(context: JobContext, job: Job, rounds: int) -> list[str]:
    usual, larger = (least_cost(context, job, job.size * times, rounds) for times in (1, FACTOR))
    print(f"{job.title}: {larger.seconds / usual.seconds:.1f} times the CPU", file=sys.stderr)
    return [job.title, f"{job.size:,}", *cells(usual.seconds * 1e3, larger.seconds * 1e3),
            *cells(usual.bytes / 2**20, larger.bytes / 2**20)]


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/benchmark-growth", description=__doc__)
    parser.add_argument("word", nargs="?", default="", help="only the jobs that have this word")
    parser.add_argument("--rounds", type=int, default=2, help="of each job (default: 2)")
    arguments = parser.parse_args()
    jobs = [job for job in JOBS if arguments.word in job.title]
    if not jobs or arguments.rounds < 1:
        parser.error("that leaves nothing to measure")

    hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard_limit, hard_limit))
    build = Path(os.environ["MCDOS_BUILD"]).resolve()
    cores = sorted(os.sched_getaffinity(0))
    launcher = Launcher({"mcdos": build / "mcdos"}, build / "mcdos-bench", cores[:1], cores[-1])
    with tempfile.TemporaryDirectory() as folder:
        context = JobContext(launcher, build, Path(folder))
        try:
            print(table(HEADINGS, [row(context, job, arguments.rounds) for job in jobs]))
        except BenchmarkError as error:
            sys.exit(f"benchmark-growth: {error}")


if __name__ == "__main__":
    main()
