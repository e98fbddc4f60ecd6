"""`mcdos-bench load`, judged by what the real memcached saw, and against servers that misbehave."""

import contextlib
import json
import os
import socket
import threading
import time

import pytest
from harness import run
from harness.tls import Authority

PROTOCOLS = ["text", "meta", "memcache_binary"]
SET_EVERY_KEY = "--ratio 1:0 --key-pattern P:P -n allkeys"


def run_load(address, flags, *more):
    host, port = address
    return run("mcdos-bench", "load", "-s", host, "-p", port, "-t1", "-c1", *flags.split(), *more)


def load(address, flags, *more):
    result = run_load(address, flags, "--json", *more)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@contextlib.contextmanager
def scripted_server(answer):
    """Serves one connection: answer(n) is the reply to its nth line, or None to hang up."""
    def serve():
        connection, _ = listener.accept()
        with contextlib.suppress(ConnectionError), connection, connection.makefile("rb") as lines:
            for number, _ in enumerate(lines):
                if (reply := answer(number)) is None:
                    return
                connection.sendall(reply)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(30)
        thread = threading.Thread(target=serve)
        thread.start()
        yield listener.getsockname()
        thread.join()


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("pipeline, multiget", [(1, 1), (16, 1), (4, 9)])
def test_counts_are_those_of_the_server(memcached, protocol, pipeline, multiget):
    server = memcached("-t", 1)  # another thread may not yet have counted the bytes that it sent
    gets = 3 * multiget if protocol.startswith("memcache_") else 3  # memtier counts keys
    result = load(
        server.address(),
        f"-P {protocol} -t 2 -c 3 -n 200 --ratio 1:{gets} --key-maximum 500 --pipeline {pipeline} "
        f"--multi-key-get {multiget}",
    )
    stats = server.connect().stats()
    assert result["sets"]["requests"] == stats["cmd_set"] == 300
    assert result["gets"]["requests"] == 900
    assert result["gets"]["keys"] == 900 * multiget
    assert result["gets"]["hits"] == stats["get_hits"] > 0
    assert result["gets"]["misses"] == stats["get_misses"] > 0
    assert result["totals"]["bytes"] == (
        stats["bytes_read"] - len("stats\r\n") + stats["bytes_written"]
    )
    assert result["errors"] == result["wrong_values"] == 0


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_values_come_from_a_files_lines_and_are_checked(memcached, tmp_path, protocol):
    server, file = memcached(), tmp_path / "values"
    lines = [b"\xff\x00\r", b"", b"no line feed follows"]
    file.write_bytes(b"\n".join(lines))
    flags = f"-P {protocol} --key-maximum 4 --values {file}"
    load(server.address(), f"{flags} {SET_EVERY_KEY}")
    client = server.connect()
    assert [client.get(f"key-{number}") for number in (3, 1, 2, 4)] == [*lines, b""]
    assert load(server.address(), f"{flags} --ratio 0:1 -n 50")["gets"]["hits"] == 50
    client.set("key-2", "No line feed follows")
    assert "'key-2'" in run_load(server.address(), f"{flags} --ratio 0:1 -n 50").stderr
    file.write_bytes(b"")
    assert "is empty" in run_load(server.address(), flags).stderr


def test_the_parallel_pattern_sets_every_key_once(memcached):
    server = memcached()
    load(server.address(), f"{SET_EVERY_KEY} -t 2 -c 3 --key-maximum 100 --key-size 9 -d 7")
    client = server.connect()
    found = client.get_many([f"key-{number:05}" for number in range(102)])
    assert sorted(found) == [f"key-{number:05}" for number in range(1, 101)]
    assert {len(value) for value in found.values()} == {7}
    assert client.stats()["cmd_set"] == 100


def test_zipf_keys_follow_their_law(memcached):
    server = memcached()
    load(server.address(), f"{SET_EVERY_KEY} --key-maximum 10")
    gets = load(
        server.address(),
        "--ratio 0:1 --key-pattern Z:Z --key-zipf-exp 0.8 --key-maximum 1000 -n 500 "
        "--multi-key-get 100",
    )["gets"]
    weights = [rank ** -0.8 for rank in range(1, 1001)]
    assert gets["hits"] / gets["keys"] == pytest.approx(sum(weights[:10]) / sum(weights), abs=0.01)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_values_larger_than_the_socket_buffers_pass_in_a_deep_pipeline(memcached, protocol):
    result = load(
        memcached().address(),
        f"-P {protocol} -n 80 --pipeline 40 --ratio 1:1 --key-pattern S:S --key-maximum 5",
        "-d", "uniform 300K 900K",
    )
    assert result["gets"]["hits"] == 40
    assert result["gets"]["value_bytes_read"] >= 40 * 300 * 1024


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_refused_sets_are_counted_and_the_load_goes_on(memcached, protocol):
    result = run_load(memcached().address(), f"-P {protocol} -n 6 --ratio 1:1 -d 2M --json")
    assert json.loads(result.stdout)["errors"] == 3
    assert json.loads(result.stdout)["gets"]["misses"] == 3
    assert "3 replies were errors" in result.stderr and "oo large" in result.stderr


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_value_under_the_wrong_key_fails_the_load(memcached, protocol):
    server = memcached()
    load(server.address(), f"{SET_EVERY_KEY} --key-maximum 9")
    client = server.connect()
    client.set("key-4", client.get("key-5"))
    result = run_load(
        server.address(), f"-P {protocol} --ratio 0:1 --key-pattern S:S --key-maximum 9 -n 9"
    )
    assert result.returncode == 1
    assert "Wrong values: 1." in result.stdout and "'key-4'" in result.stderr


def test_the_table_and_the_json_file_tell_the_same(memcached, tmp_path):
    result = run_load(memcached().address(), "--test-time 0.2 --json-out-file", tmp_path / "out")
    saved = json.loads((tmp_path / "out").read_text())
    rows = {line.split()[0]: line.split()[1:] for line in result.stdout.splitlines() if line}
    assert saved["seconds"] >= 0.2
    for name in ("Sets", "Gets", "Totals"):
        row = saved[name.lower()]
        assert float(rows[name][0]) == pytest.approx(row["requests_per_second"], abs=0.51)
        assert float(rows[name][5]) == pytest.approx(row["latency_us"]["p99"] / 1000, abs=0.001)


def test_a_socket_path_is_a_server(tmp_path):
    path = tmp_path / "socket"
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(path))
        listener.listen()
        result = run_load((path, 1), "--ratio 0:1 --key-maximum 1 --timeout 1ms")
        connection, _ = listener.accept()
        with connection:
            assert connection.recv(100) == b"get key-1\r\n"
    assert f"{path}: no reply" in result.stderr


def test_a_fixed_rate_spaces_the_requests(memcached):
    result = load(memcached().address(), "-c 2 -n 21 --rate-limiting 100")
    assert result["totals"]["requests"] == 42
    assert result["seconds"] >= 0.2


def test_at_a_fixed_rate_a_stall_counts_against_every_request_due_during_it():
    def stall_once(number):
        time.sleep(0.4 if number == 0 else 0)
        return b"END\r\n"

    with scripted_server(stall_once) as address:
        result = run_load(address, "--ratio 0:1 -n 100 --rate-limiting 1000 --json")
    assert json.loads(result.stdout)["gets"]["latency_us"]["p50"] >= 300_000
    assert "of the 1000 requests a second asked for" in result.stderr


@pytest.mark.parametrize("reply, cause", [
    (None, "lost the connection"),
    (b"", "no reply for 300ms"),
    (b"HTTP/1.1 400 Bad Request\r\n", "unexpected reply 'HTTP/1.1 400 Bad Request'"),
])
def test_a_server_that_goes_wrong_gives_a_cause_and_no_result(reply, cause):
    with scripted_server(lambda number: b"END\r\n" if number < 5 else reply) as address:
        result = run_load(address, "--ratio 0:1 --timeout", "300ms" if reply == b"" else "30s")
    assert (result.returncode, result.stdout) == (1, "")
    assert f"127.0.0.1:{address[1]}: {cause}" in result.stderr


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture(scope="module")
def tls_flags(authority):
    certificate, key = authority.issue("server", "IP:127.0.0.1,DNS:cache.example")
    return ["-Z", "-o", f"ssl_chain_cert={certificate},ssl_key={key}"]


# memcached 1.6.18 overlooks a request that shares a TLS record with the end of a long value.
@pytest.mark.parametrize("kind, sizes, depth", [
    ("mcdos", "uniform 1 100", 40), ("mcdos", "uniform 300K 900K", 40),
    ("memcached", "uniform 1 100", 40), ("memcached", "uniform 300K 900K", 1),
])
def test_values_pass_over_tls(request, authority, tls_flags, kind, sizes, depth):
    result = load(
        request.getfixturevalue(kind)(*tls_flags).address(),
        f"-t 2 -n 80 --pipeline {depth} --ratio 1:1 --key-pattern S:S --key-maximum 5 --tls",
        "--cacert", authority.certificate, "-d", sizes,
    )
    assert (result["gets"]["hits"], result["errors"]) == (80, 0)


@pytest.mark.parametrize("flags, cause", [
    ("", "its certificate is not trusted"),
    ("--cacert {ca} --sni other.example", "its certificate is not trusted: hostname mismatch"),
])
def test_an_untrusted_server_is_refused(memcached, authority, tls_flags, flags, cause):
    flags = flags.format(ca=authority.certificate)
    result = run_load(memcached(*tls_flags).address(), f"-n 5 --tls {flags}")
    assert (result.returncode, result.stdout) == (1, "")
    assert cause in result.stderr


@pytest.mark.parametrize("flags", ["--cacert {ca} --sni cache.example", "--tls-skip-verify"])
def test_a_trusted_or_unchecked_server_gets_the_load(memcached, authority, tls_flags, flags):
    flags = flags.format(ca=authority.certificate)
    result = load(memcached(*tls_flags).address(), f"-n 5 --tls {flags}")
    assert (result["totals"]["requests"], result["errors"]) == (5, 0)


def test_a_client_certificate_is_presented(memcached, authority, tls_flags):
    server = memcached(*tls_flags, "-o", f"ssl_verify_mode=2,ssl_ca_cert={authority.certificate}")
    certificate, key = authority.issue("client")
    flags = f"-n 5 --tls --cacert {authority.certificate}"
    assert load(server.address(), flags, "--cert", certificate, "--key", key)["errors"] == 0
    refused = run_load(server.address(), flags)
    assert (refused.returncode, refused.stdout) == (1, "")


def test_tls_to_a_plain_server_gives_a_cause():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        result = run_load(silent.getsockname(), "--tls --tls-skip-verify --timeout 50ms")
    assert (result.returncode, result.stdout) == (1, "")
    assert "handshake failed: no reply in time; does it speak TLS there?" in result.stderr


def test_a_client_that_never_waits_for_the_server_says_that_it_is_the_bottleneck():
    """The server has next to nothing to do, and has priority on the core that they share."""
    core = {min(os.sched_getaffinity(0))}

    def serve():
        os.sched_setaffinity(0, core)
        connection, _ = listener.accept()
        with connection:
            while requests := connection.recv(1 << 22):
                connection.sendall(b"END\r\n" * requests.count(b"\n"))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(30)
        thread = threading.Thread(target=serve)
        thread.start()
        result = run(
            "mcdos-bench", "load", "-p", listener.getsockname()[1], "-t1", "-c1", "--json",
            *"--ratio 0:1 --multi-key-get 100 --pipeline 10000 --test-time 0.5".split(),
            preexec_fn=lambda: (os.sched_setaffinity(0, core), os.nice(5)),
        )
        thread.join()
    assert json.loads(result.stdout)["client_is_bottleneck"]
    assert "this client is the bottleneck" in result.stderr


def test_a_client_that_waits_for_the_server_is_not_the_bottleneck():
    def answer_slowly(number):
        time.sleep(0.01)
        return b"END\r\n"

    with scripted_server(answer_slowly) as address:
        result = run_load(address, "--ratio 0:1 -n 20 --json")
    assert not json.loads(result.stdout)["client_is_bottleneck"]
    assert result.stderr == ""


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()


def test_an_unreachable_server_is_named(closed_port):
    result = run_load(closed_port, "")
    assert (result.returncode, result.stdout) == (1, "")
    assert f"cannot connect to 127.0.0.1:{closed_port[1]}: Connection refused" in result.stderr


@pytest.mark.parametrize("flags, cause", [
    ("--pipelin 3", "did you mean --pipeline?"),
    ("--pipeline", "--pipeline needs a value"),
    ("--pipeline=0", "--pipeline: "),
    ("-y", "unknown flag -y"),
    ("stray", "unexpected argument 'stray'"),
    ("-P redis", "binary"),
    ("--ratio 0:0", "such as 1:10"),
    ("--key-pattern X:X", "two of R, G, Z, S and P"),
    ("-n 5 --test-time 1", "not both"),
    ("--key-minimum 9 --key-maximum 8", "must not be above"),
    ("--cacert ca.pem", "need --tls"),
    ("--tls --key my.key", "--key needs --cert"),
    ("--tls --cacert /nowhere/ca.pem", "/nowhere/ca.pem: No such file"),
    ("--tls --tls-skip-verify --cert /dev/null", "cannot read a certificate from /dev/null"),
    ("-p 65535 --port-count 2", "the last at most 65535"),
    ("--key-size 5", "must be at least 12"),
    ("--key-prefix " + "k" * 250, "the most is 250"),
])
def test_a_wrong_flag_is_refused_with_its_cause(closed_port, flags, cause):
    result = run_load(closed_port, flags)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr
