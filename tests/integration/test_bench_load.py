"""`mcdos-bench load`, judged by what the real memcached saw, and against servers that misbehave."""

import contextlib
import json
import socket
import threading
import time

import pytest
from harness import run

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
    server = memcached()
    result = load(
        server.address(),
        f"-P {protocol} -t 2 -c 3 -n 200 --ratio 1:3 --key-maximum 500 --pipeline {pipeline} "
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
    ("-x", "unknown flag -x"),
    ("stray", "unexpected argument 'stray'"),
    ("-P redis", "binary"),
    ("--ratio 0:0", "such as 1:10"),
    ("--key-pattern G:G", "two of R, Z, S and P"),
    ("-n 5 --test-time 1", "not both"),
    ("--key-minimum 9 --key-maximum 8", "must not be above"),
    ("--key-size 5", "must be at least 12"),
    ("--key-prefix " + "k" * 250, "the most is 250"),
])
def test_a_wrong_flag_is_refused_with_its_cause(closed_port, flags, cause):
    result = run_load(closed_port, flags)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr
