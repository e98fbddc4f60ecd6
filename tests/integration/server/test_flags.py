"""memcached's command line, as its users and its start scripts give it."""

import os
import pwd
import re
import resource
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from harness import run
from harness.client import Client
from harness.programs import peer, user_flags
from harness.server import LISTENER_LINE, parse_address
from harness.tls import Authority
from harness.waiting import wait_until

VALUES = {
    "-a": "660", "-B": "ascii", "-D": "/", "-I": "2m", "-l": "127.0.0.1", "-U": "0", "-o": "modern",
    "-Y": "users", "ssl_min_version": "2",
}
REFUSED = re.compile(r"ext_\w+|sock_cookie_id")

# Takes the place of the C library's, so that no test writes to the machine's log.
SYSLOG = r"""
#include <stdio.h>
#include <stdlib.h>
void openlog(const char *name, int options, int facility) {}
void syslog(int priority, const char *format, const char *line)
{
    FILE *file = fopen(getenv("SYSLOG_FILE"), "a");
    fprintf(file, "%s\n", line);
    fclose(file);
}
void __syslog_chk(int priority, int flag, const char *format, const char *line)
{
    syslog(priority, format, line);
}
"""


def memcacheds_flags():
    """(name, arguments) for each form of each flag and option in the real memcached's help."""
    usage = subprocess.check_output([peer("memcached"), "--help"], text=True)
    for letter, word, value in re.findall(r"^(-\w),? +(--[\w-]+)?([=<])?", usage, re.MULTILINE):
        given = [VALUES.get(letter, "1")] if value or letter in ("-R", "-N", "-o") else []
        given += ["-o", "ssl_chain_cert=ca.crt,ssl_key=ca.key"] if letter == "-Z" else []
        yield from ((form, [form, *given]) for form in (letter, word) if form)
    for name in re.findall(r"^   - (\w+):", usage, re.MULTILINE):
        yield name, ["-o", f"{name}={VALUES.get(name, '1')}"]


def test_every_flag_of_memcacheds_is_accepted_or_refused_by_name(tmp_path):
    Authority(tmp_path)
    (tmp_path / "users").write_text("web:secret\n")
    flags = dict(memcacheds_flags())
    assert len(flags) > 100
    for name, arguments in flags.items():
        if name in ("track_sizes", "ssl_session_cache"):
            arguments = ["-o", name]
        result = run("mcdos", "--check", *arguments, cwd=tmp_path)
        if REFUSED.fullmatch(name):
            assert result.returncode == 2 and re.search(f"{name}.* is refused: ", result.stderr)
        else:
            assert result.returncode == 0, result.stderr


def test_a_flag_that_tunes_memcacheds_internals_gets_one_notice(mcdos):
    server = mcdos("-f", 1.1, "-n", 64, "-o", "modern,hashpower=20", "-f", 2)
    assert re.findall(r"mcdos: (.*) has no effect: \w", server.log) == [
        "-f (--slab-growth-factor)", "-n (--slab-min-size)", "-o modern", "-o hashpower",
    ]


@pytest.mark.parametrize("flags", [
    "-R 20", "-m 128 -I 2m -t 2 -c 99 -b 7 -R 5 -a 660 -B ascii -M -C -F -X -A -D / "
    "-o idle_timeout=77,track_sizes",
])
def test_stats_settings_answers_as_memcacheds_does(mcdos, memcached, flags):
    ours = mcdos("-l", "127.0.0.1", *flags.split()).connect().stats("settings")
    theirs = memcached(*flags.split()).connect().stats("settings")
    both = (set(ours) & set(theirs)) - {"tcpport", "lru_maintainer_thread"}
    assert len(both) > 30
    assert {name: ours[name] for name in both} == {name: theirs[name] for name in both}


@pytest.fixture(scope="module")
def syslog_library(tmp_path_factory):
    path = tmp_path_factory.mktemp("syslog") / "syslog.so"
    subprocess.run(["gcc", "-shared", "-fPIC", "-xc", "-", "-o", path], input=SYSLOG, text=True,
                   check=True)
    return path


def is_running(pid):
    try:
        return "State:\tZ" not in Path(f"/proc/{pid}/status").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return False


@pytest.fixture
def daemon(tmp_path, syslog_library):
    """daemon(FLAGS) runs `mcdos -d -P pid` to its end, and leaves no server behind the test."""
    started = set()

    def start(*flags, **options):
        with (tmp_path / "syslog").open("a") as log:
            # By its descriptor, since the server's user cannot enter our folder.
            os.fchmod(log.fileno(), 0o666)
            environment = {
                **os.environ, "LD_PRELOAD": str(syslog_library),
                "SYSLOG_FILE": f"/proc/self/fd/{log.fileno()}",
                "ASAN_OPTIONS": "verify_asan_link_order=0",
            }
            result = run("mcdos", "-d", *user_flags(), "-P", tmp_path / "pid", *flags, timeout=30,
                         env=environment, pass_fds=[log.fileno()], **options)
        if result.returncode == 0:
            result.pid = int((tmp_path / "pid").read_text())
            result.address = parse_address(LISTENER_LINE.search(result.stderr)[2])
            started.add(result.pid)
        return result

    yield start
    for pid in filter(is_running, started):
        os.kill(pid, signal.SIGKILL)


def test_debians_start_line_returns_with_a_server_that_is_ready(daemon, tmp_path):
    server = daemon("-m", 64, "-p", 0, "-u", "nobody", "-l", "127.0.0.1")
    assert server.returncode == 0, server.stderr
    with Client(server.address) as client:
        assert client.stats()["pid"] == server.pid
    assert os.getsid(server.pid) == server.pid
    user = pwd.getpwnam("nobody").pw_uid if os.geteuid() == 0 else os.geteuid()
    assert f"Uid:\t{user}\t{user}" in Path(f"/proc/{server.pid}/status").read_text()
    assert "ready\n" in (tmp_path / "syslog").read_text()

    os.kill(server.pid, signal.SIGTERM)
    wait_until(lambda: not is_running(server.pid), "the server to stop")
    assert not (tmp_path / "pid").exists() or (tmp_path / "pid").read_text() == ""


def test_a_daemon_started_with_its_input_and_output_closed_still_serves(daemon):
    server = daemon("-l", "127.0.0.1", "-p", 0, preexec_fn=lambda: os.closerange(0, 2))
    with Client(server.address) as client:
        assert client.stats()["pid"] == server.pid


def test_a_daemon_that_cannot_start_says_why_and_fails(daemon, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = daemon("-l", "127.0.0.1", "-p", taken.getsockname()[1])
    assert result.returncode == 1 and "cannot listen on 127.0.0.1" in result.stderr
    assert not (tmp_path / "pid").exists()


def test_a_second_start_leaves_the_first_servers_pid_file_alone(daemon, tmp_path):
    first = daemon("-l", "127.0.0.1", "-p", 0)
    assert daemon("-l", "127.0.0.1", "-p", first.address[1]).returncode == 1
    assert (tmp_path / "pid").read_text() == f"{first.pid}\n"


def test_a_daemon_has_saved_its_state_by_the_time_that_its_pid_file_goes(daemon, tmp_path):
    flags = ["-l", "127.0.0.1", "-p", 0, "-e", "state"]
    first = daemon(*flags, cwd=tmp_path)
    with Client(first.address) as client:
        client.set("key", "value")
    assert "another server is using" in daemon(*flags, cwd=tmp_path).stderr
    os.kill(first.pid, signal.SIGUSR1)
    wait_until(lambda: not (tmp_path / "pid").exists())
    assert (tmp_path / "state").exists()
    second = daemon(*flags, cwd=tmp_path)
    assert "loaded 1 of 1 items" in second.stderr and not (tmp_path / "state").exists()


def test_a_pid_file_needs_no_daemon_and_goes_with_the_server(mcdos, tmp_path):
    (tmp_path / "pid").write_text("a stale and longer text")
    server = mcdos("-P", tmp_path / "pid")
    assert (tmp_path / "pid").read_text() == f"{server.process.pid}\n"
    server.stop()
    assert not (tmp_path / "pid").exists()


def test_a_pid_file_is_never_written_through_a_link(mcdos, tmp_path):
    (tmp_path / "other").write_text("kept")
    (tmp_path / "pid").symlink_to("other")
    server = mcdos("-P", tmp_path / "pid")
    server.stop()
    assert "it is a link" in server.log
    assert (tmp_path / "other").read_text() == "kept"


def test_core_dumps_get_the_largest_limit(mcdos):
    before = resource.getrlimit(resource.RLIMIT_CORE)
    if before[1] == 0:
        pytest.skip("the hard limit is 0, so there is nothing to raise")
    resource.setrlimit(resource.RLIMIT_CORE, (0, before[1]))
    try:
        server = mcdos("-r")
    finally:
        resource.setrlimit(resource.RLIMIT_CORE, before)
    soft, hard = resource.prlimit(server.process.pid, resource.RLIMIT_CORE)
    assert soft == hard


@pytest.mark.optimized  # a sanitizer makes mlockall do nothing
def test_locking_memory_touches_none_or_says_that_it_is_not_allowed(mcdos):
    server = mcdos("-k", "-m", 4096)
    server.connect().set("key", "value")
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    is_locked = int(re.search(r"VmLck:\s+(\d+)", status)[1]) > 0
    assert is_locked != ("memory is not locked" in server.log)
    assert server.resident_bytes() < 200 << 20
