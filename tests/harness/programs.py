"""Finds and runs the programs under test and their peers."""

import os
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("MCDOS_BUILD", ROOT / "build/optimized")).resolve()
PEERS = Path(os.environ.get("MCDOS_PEERS", ROOT / "build/peers")).resolve()

SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|SUMMARY): \w+Sanitizer|: runtime error: ")


def is_sanitized():
    makefile = BUILD / "Makefile"
    return makefile.exists() and "-fsanitize=" in makefile.read_text()


def program(name):
    """The path of one of our programs."""
    path = BUILD / name
    assert path.exists(), f"{path} is missing: build it, or name another folder in MCDOS_BUILD"
    return path


def peer(name):
    """The path of a program from one of the packages in scripts/lib/peers.txt."""
    for folder in ("usr/bin", "usr/sbin"):
        if (path := PEERS / folder / name).exists():
            return path
    raise AssertionError(f"{name} is not in {PEERS}: `scripts/test setup` unpacks it")


def user_flags():
    """Both servers refuse to run as root unless they are told to."""
    return ["-u", "root"] if os.geteuid() == 0 else []


def run(name, *arguments, timeout=120, **options):
    """Runs one of our programs to its end. Returns .returncode, .stdout and .stderr (text)."""
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    result = subprocess.run(
        [program(name), *map(str, arguments)],
        capture_output=True, text=True, errors="replace", timeout=timeout, **options,
    )
    assert not SANITIZER_REPORT.search(result.stderr), result.stderr
    return result
