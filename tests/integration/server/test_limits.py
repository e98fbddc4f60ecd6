"""The limits in docs/limits.md: just inside each works, and just past it is refused at once."""

import resource
import subprocess

import pytest

from harness import KB, MB, run
from harness.programs import is_sanitized, user_flags
from harness.traces import saved

GB = 1024 * MB
ADDRESS_SPACE, CPU_SECONDS = 2 * GB, 20

pytestmark = pytest.mark.slow  # the cap on address space works only without sanitizers


def run_capped(folder, command, content="", **options):
    """FILE in the command stands for the content."""
    def cap():
        resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
        # AddressSanitizer reserves terabytes, and a replay 16 GB for each capacity.
        if not is_sanitized() and "--capacity" not in command:
            resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE))

    saved(folder, content, "FILE")
    return run(*command.split(), cwd=folder, preexec_fn=cap, timeout=60, **options)


def assert_refused(result, cause):
    assert (result.returncode, result.stdout) == (2, ""), result.stderr
    assert cause in result.stderr and result.stderr.count("\n") == 1


def repeated(template, count, joint=""):
    return joint.join(template.format(number) for number in range(1, count + 1))


def padded(text, size):
    return text.ljust(size, "\n")


CHECK, MODEL = "mcdos --check --config FILE", "mcdos-sim model FILE"
TRACE = "mcdos-sim trace FILE"
SERVE_USERS = " ".join(["mcdos", *user_flags(), "-s ./socket -Y"])
FLOW = "[flow a]\n"


def in_file(command, write):
    return lambda size: (command, write(size))


def in_flags(write, content=FLOW):
    return lambda size: (write(size), content)


def bands(count):
    rows = repeated("{}K:1% ", count - 1)
    return f"[server]\nslabs = partitioned\nbands = {rows}max:{101 - count}%"


def catalogs(count):
    return f"{FLOW}catalog = {repeated('c{}:1% ', count - 1)}last:{101 - count}%"


# Each has its limit, a function from a size to a command and a file, and part of the error message.
LIMITS = {
    "memory": (1024, in_flags("mcdos --check -m {}G".format), "the most is 1T"),
    "largest item": (GB, in_flags("mcdos --check -m 4G -I {}".format), "the most is 1G"),
    "threads": (256, in_flags("mcdos --check -t {}".format), "the most is 256"),
    "connections": (2**31 - 1, in_flags("mcdos --check -c {}".format), "the most is 2147483647"),
    "tenants": (1000, in_file(CHECK, lambda n: repeated("[tenant t{0}]\nprefix = {0}:\n", n)),
                "FILE:2001: a server has at most 1000 tenants"),
    "replicas": (64, in_file(CHECK, lambda n: "[replication]\n" + repeated(
        "[replica r{0}]\naddress = ./r{0}\n", n)), "at most 64 replicas"),
    "addresses": (64, in_file(CHECK, lambda n: "[tenant a]\nlisten = " + repeated("./s{} ", n)),
                  "the most is 64"),
    "bands": (8, in_file(CHECK, bands), "the most is 8"),
    "name": (64, in_file(CHECK, lambda n: f"[tenant {'n' * n}]"), "from 1 to 64 bytes"),
    "prefix": (128, in_file(CHECK, lambda n: f"[tenant a]\nprefix = {'p' * n}"), "at most 128"),
    "config": (4 * MB, in_file(CHECK, lambda n: padded(FLOW, n)), "limit of 4194304 bytes"),
    "sections": (4096, in_file(MODEL, lambda n: repeated("[flow f{}]\nobjects = 9\n", n)),
                 "at most 4096 sections"),
    "objects": (10**12, in_file(MODEL, f"{FLOW}objects = {{}}".format),
                "the most is 1000000000000"),
    "requests": (10**15, in_file(MODEL, f"{FLOW}[run]\nrequests = {{}}".format), "too large"),
    "object size": (GB, in_file(MODEL, f"{FLOW}size = {{}}".format), "more than 1G"),
    "catalogs": (16, in_file(MODEL, catalogs), "at most 16"),
    "phases": (64, in_file(MODEL, lambda n: f"{FLOW}rate = {'1 ' * n}\n[run]\nphase = 9"),
               "at most 64"),
    "ranks": (32, in_flags(lambda n: f"{MODEL} --ranks {repeated('{}', n, ',')}"), "at most 32"),
    "sweep": (64, in_flags(lambda n: f"{MODEL} --sweep flow.objects={repeated('{}', n, ',')}"),
              "at most 64"),
    "overrides": (64, in_flags(lambda n: MODEL + " --set run.seed=1" * n), "at most 64"),
    "trace line": (64 * KB, in_file(TRACE, lambda n: f"a\n{'k' * n}\n"), "limit of 65536 bytes"),
    "trace size": (2**32 - 1, in_file(TRACE, "key,size\na,{}\n".format), "from 0 to 4294967295"),
    "client name": (256, in_file(TRACE, lambda n: f"key,client\na,{'c' * n}\n"), "256 bytes"),
    "clients": (65535, in_file(TRACE, lambda n: "key,client\n" + repeated("a,{}\n", n)),
                "more than 65535 clients"),
    "clients as tenants": (1000, in_file(f"{TRACE} --mode shared --capacity 1M", lambda n: (
        "key,client\n" + repeated("a,{}\n", n))), "at most 1000 tenants"),
    "capacities": (32, in_flags(lambda n: f"{TRACE} --capacity {repeated('{}K', n, ',')}", "a\n"),
                   "at most 32"),
}


@pytest.mark.parametrize("name", LIMITS)
def test_the_limit_is_taken_and_one_more_is_refused(tmp_path, name):
    limit, job, cause = LIMITS[name]
    inside = run_capped(tmp_path, *job(limit))
    assert inside.returncode == 0, inside.stderr
    assert_refused(run_capped(tmp_path, *job(limit + 1)), cause)


def test_a_password_file_has_a_limit(mcdos, tmp_path):
    users = repeated("user{0}:secret{0}\n", 40000)
    client = mcdos("-Y", saved(tmp_path, padded(users, MB), "users")).connect()
    assert client.store("set", "login", "user40000 secret40000") == b"STORED"
    assert_refused(run_capped(tmp_path, SERVE_USERS + " FILE", padded(users, MB + 1)),
                   "limit of 1048576 bytes")


def test_a_replicas_login_has_a_limit(tmp_path):
    def check(length):
        saved(tmp_path, "web:".ljust(length, "p"), "login")
        router = "[replication]\n[replica a]\naddress = ./a\ncredentials = login"
        return run_capped(tmp_path, CHECK, router)

    assert check(511).returncode == 0
    assert_refused(check(512), "login:1: the login is longer than the limit of 511 bytes")


@pytest.mark.parametrize("command, cause", [
    ("mcdos --check --config", "longer than the limit"),
    (SERVE_USERS, "longer than the limit"),
    ("mcdos-sim model", "longer than the limit"),
    ("mcdos-sim run", "longer than the limit"),
    ("mcdos-sim plan", "longer than the limit"),
    ("mcdos-sim trace", "the line is longer than the limit"),
    ("mcdos-bench run", "longer than the limit"),
    ("mcdos-report", "longer than the limit"),
])
def test_an_endless_file_is_refused(tmp_path, command, cause):
    with open("/dev/zero") as zeros, subprocess.Popen(
        ["tr", r"\0", "a"], stdin=zeros, stdout=subprocess.PIPE
    ) as endless:
        assert_refused(run_capped(tmp_path, f"{command} /dev/stdin", stdin=endless.stdout), cause)


@pytest.mark.optimized
@pytest.mark.parametrize("content", ["[" * MB, "9" * MB], ids=["deep", "long number"])
def test_a_result_that_would_exhaust_the_parser_is_refused(tmp_path, content):
    assert_refused(run_capped(tmp_path, "mcdos-report FILE", content), "not JSON")


READERS = [CHECK, MODEL, "mcdos-sim run FILE", "mcdos-sim plan FILE", "mcdos-bench run FILE"]


@pytest.mark.parametrize("command", READERS)
def test_an_absurd_scenario_is_refused_with_its_line(tmp_path, command):
    for line in ("objects = 1e19", "size = 1T", "size = uniform 1 99999999999999999999",
                 "[run]\nrequests = 1e18", "[run]\nwarmup = 1e18", "[server]\nmemory = 9999T"):
        last_line = 2 + line.count("\n")
        assert_refused(run_capped(tmp_path, command, FLOW + line), f"FILE:{last_line}: ")


@pytest.mark.parametrize("command", READERS)
def test_the_most_objects_take_no_memory_until_they_are_asked_for(tmp_path, command):
    scenario = f"{FLOW}objects = 1e12\nzipf = 0.5\n[run]\nrequests = 1000\nwarmup = 0"
    result = run_capped(tmp_path, command, scenario)
    assert result.returncode == 0, result.stderr


@pytest.mark.optimized
def test_a_cache_beyond_the_address_space_fails_with_the_cause(tmp_path):
    result = run_capped(tmp_path, "mcdos-sim run FILE", f"[server]\nmemory = 1T\n{FLOW}")
    assert result.returncode == 1 and "cannot reserve address space" in result.stderr


@pytest.mark.parametrize("flags, cause", [
    ("-t 1025", "the most is 1024"), ("-c 100001", "the most is 100000"),
    ("--pipeline 65537", "the most is 65536"), ("--multi-key-get 10001", "the most is 10000"),
    ("-d 2G", "1G"), ("-t 1000 -c 1000 --pipeline 101", "must be under 1e8"),
])
def test_an_absurd_load_is_refused_before_it_connects(tmp_path, flags, cause):
    assert_refused(run_capped(tmp_path, f"mcdos-bench load -s ./absent {flags}"), cause)


@pytest.fixture
def server(mcdos):
    cap_on_memory = [] if is_sanitized() else [f"--as={ADDRESS_SPACE}"]
    return mcdos("-t", 1, config="[server]\nconnection_memory = 4M",
                 wrapper=["prlimit", f"--cpu={CPU_SECONDS}", *cap_on_memory])


def test_a_key_has_250_bytes(server):
    client = server.connect()
    client.set("k" * 250, "value")
    assert client.command(f"get {'k' * 251}") == b"CLIENT_ERROR bad command line format"


def test_an_item_has_the_size_of_dash_i(server):
    client = server.connect()
    client.set("k", bytes(MB - 60))
    assert client.store("set", "k", bytes(MB - 59)) == b"SERVER_ERROR object too large for cache"


def is_cut_off(client, line):
    try:
        client.send(line)
    except ConnectionError:
        return True
    return client.read_to_end() == b""


def test_a_command_line_has_2048_bytes_wherever_it_is_cut(server):
    assert server.connect().command("mn".ljust(2047)) == b"MN"
    assert is_cut_off(server.connect(), "mn".ljust(2049))
    assert is_cut_off(server.connect(), "mn".ljust(16385) + "\r\n")


def test_a_login_has_16k(mcdos, tmp_path):
    server = mcdos("-Y", saved(tmp_path, "web:secret", "users"))

    def login(total):
        length = total - len("set k 0 0 16000\r\n\r\n")
        return f"set k 0 0 {length}\r\n{'web secret':{length}}\r\n"

    server.connect().exchange(login(16 * KB), "STORED\r\n")
    assert is_cut_off(server.connect(), login(16 * KB + 1))


def test_a_get_has_a_quarter_of_connection_memory(server):
    client = server.connect()
    client.set("k", "v")
    client.exchange("get" + " a" * (MB // 2 - 4) + " k\r\n", "VALUE k 0 1\r\nv\r\nEND\r\n")
    assert is_cut_off(client, "get" + " a" * MB)
