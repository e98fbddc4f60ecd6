"""The command line of mcdos-report."""

import argparse
import os
import sys
from pathlib import Path

from . import results
from .document import InputError, Node, read
from .figures import Figure, Section, printable


def parse_arguments(version: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="mcdos-report", allow_abbrev=False,
        description="Turns what mcdos-sim and mcdos-bench print with --json, and the JSON files of "
                    "memtier_benchmark, into one HTML page of findings, plots and tables. Results "
                    "of the same scenario share their plots.")
    parser.add_argument("files", metavar="FILE", nargs="+", help="a result; - is standard input")
    parser.add_argument("-o", "--output", metavar="FILE", type=Path,
                        help="write here, and not to standard output")
    parser.add_argument("--only", metavar="NAME", action="append", default=[],
                        help="where a plot's legend has this name, leave out the others; may be "
                             "repeated")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--title", metavar="TEXT", default="MCD-OS report", help="the page's heading")
    form.add_argument("--svg", metavar="N", type=int, help="write only the Nth plot, as SVG")
    parser.add_argument("-V", "--version", action="version", version=f"%(prog)s {version}",
                        help="print the version and exit")
    arguments = parser.parse_args()
    if not arguments.output and sys.stdout.isatty():
        parser.error("the output would go to the terminal; name a file with -o")
    return arguments


def load(name: str, output: Path | None) -> Node:
    if name == "-":
        return read(sys.stdin.buffer, "standard input")
    try:
        if output and output.is_file() and output.samefile(name):
            raise InputError(f"{name} is both a result and the output; name another file with -o")
        with open(name, "rb") as stream:
            return read(stream, name)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None


def figures_of(sections: list[Section]) -> list[Figure]:
    return [part for section in sections for part in section.parts
            if isinstance(part, Figure) and part.series]


def keep_only(figures: list[Figure], names: list[str]) -> None:
    for name in names:
        if not any(name in figure.names() for figure in figures):
            raise InputError(f"--only {name}: no plot has that name in its legend")
    for figure in figures:
        figure.series = [each for each in figure.series if each.name in names] or figure.series


def chosen_figure(figures: list[Figure], number: int) -> Figure:
    if not 1 <= number <= len(figures):
        raise InputError(f"--svg {number}: plots count from 1, and there are {len(figures)}")
    return figures[number - 1]


def save(text: str, output: Path | None) -> None:
    """Writes a regular file atomically, so that a failure leaves the earlier report intact."""
    if output is None:
        with open(sys.stdout.fileno(), "wb", closefd=False) as stream:
            stream.write(text.encode())
    elif output.exists() and not output.is_file():
        output.write_bytes(text.encode())
    else:
        target = output.resolve()
        temporary = target.with_name(f".{target.name}.{os.getpid()}")
        try:
            temporary.write_bytes(text.encode())
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def render(arguments: argparse.Namespace) -> str:
    sections = results.sections([load(name, arguments.output) for name in arguments.files])
    keep_only(figures_of(sections), arguments.only)
    # Imported late, so that --help and errors in the input need no matplotlib.
    from . import page, plot
    if arguments.svg is None:
        return page.render(arguments.title, sections)
    return plot.svg(chosen_figure(figures_of(sections), arguments.svg))


def fail(message: object, status: int) -> int:
    print(f"mcdos-report: {printable(str(message))}", file=sys.stderr)
    return status


def main(version: str) -> int:
    arguments = parse_arguments(version)
    try:
        text = render(arguments)
    except InputError as error:
        return fail(error, 2)
    except MemoryError:
        return fail("out of memory", 1)
    except ModuleNotFoundError as error:
        return fail(f"{error}: plots need matplotlib, in Debian python3-matplotlib", 1)
    try:
        save(text, arguments.output)
    except OSError as error:
        return fail(f"cannot write to {arguments.output or 'standard output'}: {error.strerror}", 1)
    return 0
