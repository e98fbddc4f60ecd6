"""The protections that configure turns on, as the built programs show them."""

import subprocess

import pytest

from harness import program
from harness.elf import missing_protections
from harness.programs import is_sanitized


@pytest.mark.optimized
@pytest.mark.parametrize("name", ["mcdos", "mcdos-bench", "mcdos-ctl", "mcdos-sim"])
def test_an_optimized_program_has_every_protection(name):
    assert missing_protections(program(name)) == set()


@pytest.mark.skipif(not is_sanitized(), reason="runs on the sanitized build only")
def test_no_fortified_call_goes_round_the_sanitizer():
    assert "fortified calls" in missing_protections(program("mcdos"))


def test_a_program_built_without_them_is_found_out(tmp_path):
    source = """#include <stdio.h>
        int main(int count, char **words) {
            char line[9000];
            return snprintf(line, count, "%s.", *words) + puts(line);
        }"""
    subprocess.run(
        ["cc", "-xc", "-", "-O2", "-no-pie", "-U_FORTIFY_SOURCE", "-fno-stack-protector",
         "-fno-stack-clash-protection", "-Wl,-z,lazy,-z,execstack", "-o", tmp_path / "bare"],
        input=source, text=True, check=True, capture_output=True)
    assert missing_protections(tmp_path / "bare") >= {
        "position independent", "read-only relocations", "non-executable stack", "stack protector",
        "fortified calls"}
