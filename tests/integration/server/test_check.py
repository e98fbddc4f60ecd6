"""--check tries what a start would, and memory may be a share of what there is."""

import os
import re
import resource
import subprocess
from pathlib import Path

import pytest

from harness import config_for, program, run
from harness.programs import user_flags


def check(folder, *flags, **options):
    return run("mcdos", "--check", *flags, cwd=folder, **options)


@pytest.mark.parametrize("flags, cause", [
    ("-Y absent", "absent: cannot open"),
    ("-Y broken", "broken:1"),
    ("-S", "MEMCACHED_SASL_PWDB: broken:1"),
    ("-s absent/socket", "cannot listen on absent/socket: No such file"),
    ("-s broken", "cannot listen on ./broken: another kind of file is there"),
    ("-l fe80::1%absent", "cannot listen on [fe80::1%absent]:11211"),
    ("-e absent/state", "state file"),
    ("--config admin.ini", "cannot listen on absent/admin"),
    pytest.param("-u absent", 'there is no user "absent"',
                 marks=pytest.mark.skipif(not user_flags(), reason="only root changes its user")),
])
def test_what_would_stop_a_start_fails_the_check(tmp_path, flags, cause):
    (tmp_path / "broken").write_text("no colon\n")
    (tmp_path / "admin.ini").write_text(config_for({}, admin="absent/admin"))
    result = check(tmp_path, *flags.split(), env={**os.environ, "MEMCACHED_SASL_PWDB": "broken"})
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr


@pytest.mark.parametrize("flags, warning", [
    ("-m 1T", "warning: a memory of 1T takes up to 1.05T when full"),
    ("-m 100%", "when full"),
    ("-P absent/pid", "cannot write absent/pid"),
    ("-s /run/absent/socket", "warning: the folder of /run/absent/socket"),
    ("-c 2000000000", "raise `ulimit -n`"),
])
def test_what_would_not_stop_a_start_gets_a_warning(tmp_path, flags, warning):
    result = check(tmp_path, *flags.split())
    assert result.returncode == 0 and warning in result.stderr


@pytest.mark.optimized
def test_a_limit_on_address_space_gets_a_warning(tmp_path):
    result = check(tmp_path, "-m", 512,
                   preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1 << 28, 1 << 28)))
    assert result.returncode == 0 and "`ulimit -v`, which is 256M" in result.stderr


def test_a_check_leaves_no_file(tmp_path):
    result = check(tmp_path, "-P", "pid", "-s", "socket", "-d")
    assert (result.returncode, result.stderr, list(tmp_path.iterdir())) == (0, "", [])


@pytest.mark.parametrize("flag", ["--check", "--help", "--version"])
def test_output_on_a_full_disk_is_a_failure(flag):
    with open("/dev/full", "w") as full:
        result = subprocess.run([program("mcdos"), flag], stdout=full, stderr=subprocess.PIPE,
                                text=True, timeout=60)
    assert result.returncode == 1 and "No space left on device" in result.stderr


def test_a_share_is_of_the_machines_memory_at_most_and_follows_a_reload(mcdos):
    machine = int(re.search(r"MemTotal: +(\d+)", Path("/proc/meminfo").read_text())[1]) * 1024
    server = mcdos(config=config_for({}, memory="10%"))
    client = server.connect()
    tenth = client.stats()["limit_maxbytes"]
    assert 0 < tenth <= machine / 10
    server.config_path.write_text(config_for({}, memory="20%"))
    assert client.command("reload") == b"OK"
    assert client.stats()["limit_maxbytes"] == pytest.approx(2 * tenth)


@pytest.mark.skipif(subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode,
                    reason="needs a mount namespace")
def test_a_share_is_of_the_cgroups_limit():
    """In a mount namespace of its own, where plain files stand for both versions' cgroups."""
    script = """mount -t tmpfs none /sys/fs/cgroup && cd /sys/fs/cgroup && mkdir memory &&
        echo 268435456 | tee memory.max > memory/memory.limit_in_bytes && exec "$@" """
    result = subprocess.run(
        ["unshare", "--mount", "sh", "-c", script, "sh", program("mcdos"), "--check", "-m 75%"],
        capture_output=True, text=True, timeout=60)
    assert re.match(r"memory +192M\n", result.stdout), result.stderr
