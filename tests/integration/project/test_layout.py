"""scripts/check-layout, on small trees that each break one rule. The lint stage runs it on ours."""

import subprocess

import pytest

from harness import ROOT


def check(root, includes):
    """`includes` maps each file to the headers that it includes. Returns the lines of complaint."""
    for name, headers in includes.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text("".join(f'#include "{header}"\n' for header in headers))
    result = subprocess.run([ROOT / "scripts/check-layout", root], capture_output=True, text=True)
    assert result.returncode == (1 if result.stderr else 0), result.stderr
    return [line.strip() for line in result.stderr.splitlines()]


def test_includes_that_run_one_way_pass(tmp_path):
    assert check(tmp_path, {
        "base/a.h": ["config.h"],
        "memcached/core/b.h": ["base/a.h"],
        "memcached/store/c.h": ["memcached/core/b.h"],
        "memcached/store/c.c": ["memcached/store/c.h"],
        "proxy-sim/d.h": ["memcached/store/c.h"],
        "cmd/mcdos-sim.c": ["proxy-sim/d.h"],
    }) == []


@pytest.mark.parametrize("folder", ["base", "proxy-sim/model", "tests/harness"])
def test_a_folder_may_have_30_files_and_no_more(tmp_path, folder):
    assert check(tmp_path, {f"{folder}/{number}.c": [] for number in range(30)}) == []
    assert check(tmp_path, {f"{folder}/0.o": [], f"{folder}/.dirstamp": []}) == []
    (complaint,) = check(tmp_path, {f"{folder}/part.am": []})
    assert complaint.startswith(f"{folder} has 31 files")


@pytest.mark.parametrize("source, header, reason", [
    ("base/a.c", "memcached/core/b.h", "against the order"),
    ("patches/config/a.c", "proxy-sim/b.h", "against the order"),
    ("bench/a.c", "tests/unit/b.h", "against the order"),
    ("memcached/store/a.c", "memcached/protocol/b.h", "nothing of memcached/protocol"),
    ("memcached/protocol/text/a.c", "memcached/store/b.h", "nothing of memcached/store"),
    ("cmd/mcdos.c", "proxy-sim/model/b.h", "nothing of proxy-sim"),
])
def test_an_include_in_a_forbidden_direction_is_named(tmp_path, source, header, reason):
    (complaint,) = check(tmp_path, {source: [header], header: []})
    assert complaint.startswith(f"{source}:1 includes {header}") and reason in complaint


def test_each_cycle_is_reported_with_the_includes_that_form_it(tmp_path):
    assert check(tmp_path, {
        "bench/a.h": ["bench/run/b.h"],
        "bench/run/b.h": ["../a.h"],
        "patches/x/x.h": ["patches/y/y.h"],
        "patches/y/y.h": ["config.h", "patches/z/z.h"],
        "patches/z/z.h": ["patches/x/x.h"],
    }) == [
        "includes form a cycle: bench -> bench/run -> bench",
        "bench/a.h:1 includes bench/run/b.h",
        "bench/run/b.h:1 includes bench/a.h",
        "includes form a cycle: patches/x -> patches/y -> patches/z -> patches/x",
        "patches/x/x.h:1 includes patches/y/y.h",
        "patches/y/y.h:2 includes patches/z/z.h",
        "patches/z/z.h:1 includes patches/x/x.h",
    ]
