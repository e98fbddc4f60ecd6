"""Runs cycles of load until the time is up, then prints a summary and checks it."""

import argparse
import contextlib
import re
import sys
import tempfile
import time
from pathlib import Path

from harness import wait_until
from harness.audited import Audited

from . import checks
from .load import CONFIG, Load
from .checks import megabytes

CYCLES_MIN = 8
CYCLES_PER_REPORT = 50
# The share of the time in which the load runs. It waits for each reply, so client and server
# together use about this much of a core.
BUSY_SHARE = 0.3


def duration(text):
    if not (match := re.fullmatch(r"(\d+)([smh]?)", text)):
        raise argparse.ArgumentTypeError(f"{text} is not a duration such as 90s, 20m or 2h")
    return int(match[1]) * {"": 1, "s": 1, "m": 60, "h": 3600}[match[2]]


def peak_of_cycle(load, deadline):
    """The most resident memory in a cycle. Past the deadline it stops pausing, to end sooner."""
    peak, start = 0, time.monotonic()
    for _ in load.cycle():
        peak = max(peak, load.server.resident_bytes())
        now = time.monotonic()
        time.sleep(max(0, min((now - start) * (1 / BUSY_SHARE - 1), deadline - now)))
        start = time.monotonic()
    return peak


def soak(server, seconds):
    start, idle = time.monotonic(), server.resident_bytes()
    load, peaks = Load(server), []
    while len(peaks) < CYCLES_MIN or time.monotonic() < start + seconds:
        peaks.append(peak_of_cycle(load, start + seconds))
        if len(peaks) % CYCLES_PER_REPORT == 0:
            print(f"{time.monotonic() - start:.0f} s: {megabytes(peaks[-1])} resident",
                  file=sys.stderr)
    wait_until(lambda: load.admin.stats()["reclaimed"], "an item to expire")

    stats, peak = load.admin.stats(), server.peak_resident_bytes()
    elapsed = time.monotonic() - start
    cores = (time.process_time() + stats["rusage_user"] + stats["rusage_system"]) / elapsed
    early, late = checks.early_and_late(peaks)
    print(f"time      {elapsed:.0f} s, {len(peaks)} cycles, {cores:.2f} of a core\n"
          f"load      {load.seen['writes']:,} writes, {load.seen['reads']:,} reads, "
          f"{load.seen['hits']:,} values checked, {stats['total_connections']:,} connections\n"
          f"churn     {stats['evictions']:,} evictions, {stats['reclaimed']:,} expired, "
          f"at least {server.pages_moved():,} pages moved\n"
          f"resident  {megabytes(early)} early, {megabytes(late)} late, {megabytes(peak)} at most; "
          f"the bound is {megabytes(idle + checks.RESIDENT_GROWTH_MAX)}")
    assert stats["evictions"] and server.pages_moved(), "too little churn"
    checks.check_flat(peaks)
    checks.check_bounded(idle, peak)
    checks.check_nothing_is_left(load.admin)


def main():
    parser = argparse.ArgumentParser(
        prog="scripts/soak", description="Checks that memory stays flat and charges do not drift.")
    parser.add_argument("duration", nargs="?", type=duration, default="20m",
                        help="as 90s, 20m or 2h (default: 20m)")
    seconds = parser.parse_args().duration
    try:
        with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as running:
            server = Audited(Path(folder), (), CONFIG)
            running.callback(server.stop)
            soak(server, seconds)
            running.close()
            print(f"charges   right in {server.audits():,} audits, and 0 once emptied\npassed")
    except (AssertionError, OSError) as failure:
        sys.exit(f"soak: failed: {failure}")


main()
