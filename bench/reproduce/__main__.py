"""The command line of scripts/reproduce."""

import argparse
import platform
import sys
import time
from pathlib import Path

from report import page
from report.command import save
from report.document import InputError
from report.figures import Section, distinct

from . import channels, findings, policies, pooling, sharing
from .runner import QUICK_DIVISOR, ROOT, Runner, RunError

PAPERS = {"sharing": sharing, "pooling": pooling, "channels": channels, "policies": policies}
INTRODUCTION = (
    "Each experiment is shown as the paper has it, as mcdos-sim model predicts it, and as "
    "mcdos-sim run simulates it on the server's own list code. Where a paper prints numbers, they "
    "stand beside ours. Where it has only a plot, the text says what the plot claims, and the "
    "points along the axis are our choice. Numbers in brackets are the paper's equations."
)
QUICK_NOTE = (f"This is a quick run, with few points and 1/{QUICK_DIVISOR} of the requests. Its "
              "simulated figures are rough, and larger caches have not filled.")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/reproduce", allow_abbrev=False,
        description="Redoes the experiments of four papers, and writes one HTML report.")
    parser.add_argument("-o", "--output", metavar="FILE", type=Path,
                        default=ROOT / "build/papers.html", help="default: build/papers.html")
    parser.add_argument("--paper", action="append", choices=PAPERS,
                        help="only this paper; may be repeated")
    parser.add_argument("--quick", action="store_true",
                        help="few points and short runs, to see that everything works")
    arguments = parser.parse_args()
    if not arguments.output.parent.is_dir():
        parser.error(f"there is no folder {arguments.output.parent} to write to")
    return arguments


def run_paper(paper: str, runner: Runner) -> list[Section]:
    sections = []
    for experiment in PAPERS[paper].EXPERIMENTS:
        start = time.monotonic()
        runner.files.clear()
        section: Section = experiment(runner)
        section.chapter = PAPERS[paper].TITLE
        if runner.files:
            section.paragraphs.append(f"From {', '.join(map(str, distinct(runner.files)))}.")
        print(f"{time.monotonic() - start:4.0f} s  {paper}: {section.title}", file=sys.stderr)
        sections.append(section)
    return sections


def main() -> int:
    arguments = parse_arguments()
    runner = Runner(arguments.quick)
    made = (f"Made at {time.strftime('%Y-%m-%d %H:%M UTC', time.gmtime())}, on {platform.system()} "
            f"{platform.release()} {platform.machine()}.")
    try:
        sections, chapters = [], {}
        for paper in distinct(arguments.paper or PAPERS):
            runner.origins.clear()
            found = run_paper(paper, runner)
            chapters[PAPERS[paper].TITLE] = findings.finding(found, sorted(runner.origins))
            sections += found
        save(page.render("Four papers, reproduced", sections, [f"{INTRODUCTION} {made}"], chapters,
                         [QUICK_NOTE] if arguments.quick else []), arguments.output)
    except (RunError, InputError, OSError) as error:
        print(f"scripts/reproduce: {error}", file=sys.stderr)
        return 1
    print(arguments.output)
    return 0


if __name__ == "__main__":
    sys.exit(main())
