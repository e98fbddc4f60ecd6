"""Plays rounds until the time is up, and prints the progress and a verdict."""

import argparse
import contextlib
import re
import sys
import tempfile
import time
from pathlib import Path

from harness import MB, SEED
from harness.server import Mcdos

from .rounds import Run, settings_for

MEMORY_MIN = 16 * MB


def size(text):
    if not (match := re.fullmatch(r"(\d+)([MG])", text.upper())):
        raise argparse.ArgumentTypeError(f"{text} is not a size such as 256M or 2G")
    amount = int(match[1]) * {"M": MB, "G": 1024 * MB}[match[2]]
    if amount < MEMORY_MIN:
        raise argparse.ArgumentTypeError(f"{text} is less than {MEMORY_MIN // MB}M")
    return amount


def play(run, seconds):
    start = time.monotonic()
    while run.rounds == 0 or time.monotonic() < start + seconds:
        run.play_round()
        print(f"{time.monotonic() - start:.0f} s: round {run.rounds}, "
              f"{run.written:,} items written, {run.server.resident_bytes() / MB:.0f} MB resident",
              file=sys.stderr)
    run.finish()


def summarize(run):
    print(f"load      {run.rounds} rounds of seed {run.seed}, {run.written:,} items written, "
          f"{run.most_held:,} held at most\n"
          f"tenants   busy with {len(run.busy.items):,} items and {2 * run.busy.turns:,} writes, "
          f"idle with {len(run.idle.items):,} items")
    if run.server.process.poll() is None:
        print(f"resident  {run.server.peak_resident_bytes() / MB:.1f} MB at most; "
              f"the bound is {run.resident_max / MB:.1f} MB")


def main():
    parser = argparse.ArgumentParser(
        prog="scripts/isolation",
        description="Checks that generated neighbours cost two other tenants no item and no write.")
    parser.add_argument("--minutes", type=float, default=30,
                        help="no round starts after this long (default: 30)")
    parser.add_argument("--memory", type=size, default="2G", help="the server's (default: 2G)")
    parser.add_argument("--threads", type=int, default=4, help="the server's (default: 4)")
    parser.add_argument("--seed", type=int, default=SEED, help="(default: MCDOS_SEED, or 1)")
    options = parser.parse_args()
    settings = settings_for(options.memory, options.threads)
    try:
        with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as running:
            server = Mcdos(Path(folder), config=settings.text())
            running.callback(server.stop)
            run = Run(server, settings, options.seed)
            running.callback(summarize, run)
            play(run, 60 * options.minutes)
    except (AssertionError, OSError) as failure:
        # If the server has died, the step that it died in is in the earlier failure.
        earlier = failure.__context__ if failure.__cause__ is None else None
        sys.exit(f"isolation: seed {options.seed} failed: {failure}\n{earlier or ''}".rstrip())
    print("passed")


main()
