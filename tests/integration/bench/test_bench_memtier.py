"""memtier_benchmark's flags, judged by what the server got, and `mcdos-bench compare`."""

import collections
import contextlib
import json
import math
import re
import socket
import socketserver
import statistics
import threading
from pathlib import Path

import pytest
from harness import ROOT, run
from harness.tls import Authority

Request = collections.namedtuple("Request", "connection verb keys expiry size")
HEADER = b"dumpflags, time, exptime, nbytes, nsuffix, it_flags, clsid, nkey, key, data\n"


class Recorder(socketserver.ThreadingTCPServer):
    """Notes each request of the text protocol, and stores nothing."""

    request_queue_size = 128
    hangs_up_at = None

    def finish_request(self, connection, peer):
        number = (self, object())
        with contextlib.suppress(ConnectionResetError), connection.makefile("rb") as lines:
            for verb, *words in map(bytes.split, lines):
                if verb == b"stats":
                    return
                if verb == b"set":
                    lines.read(int(words[3]) + 2)
                    request = Request(number, "set", words[:1], int(words[2]), int(words[3]))
                else:
                    request = Request(number, "get", words, None, None)
                self.requests.append(request)
                if len(self.requests) == self.hangs_up_at:
                    return
                connection.sendall(b"STORED\r\n" if verb == b"set" else b"END\r\n")

    def address(self):
        return self.server_address

    def keys_by_connection(self):
        keys = collections.defaultdict(list)
        for request in self.requests:
            keys[request.connection] += request.keys
        return list(keys.values())


@contextlib.contextmanager
def recording(requests):
    with Recorder(("127.0.0.1", 0), None) as server:
        server.requests = requests
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()


@pytest.fixture
def recorder():
    with recording([]) as server:
        yield server


# Three ways to begin a line: with only the flags that `load` has always had, with a newer one,
# and with the command that has all of memtier's defaults.
ORIGINAL, NEWER, MEMTIER = ["load", "-s"], ["load", "-h"], ["memtier", "-s"]


def attempt(server, flags, *more, start=NEWER):
    host, port = server.address()
    return run("mcdos-bench", *start, host, "-p", port, "-P", "memcache_text", "-t1", "-c1",
               *flags.split(), *more)


def load(server, flags, *more, start=NEWER):
    result = attempt(server, flags, *more, start=start)
    assert result.returncode == 0, result.stderr
    return result


def sent(recorder, flags, start=NEWER):
    recorder.requests.clear()
    load(recorder, flags, start=start)
    return list(recorder.requests)


@pytest.mark.parametrize("flags, shape", [
    ("--ratio 1:10 --multi-key-get 10", [0, 10, 0, 10, 0, 10]),
    ("--ratio 2:9 --multi-key-get 4", [0, 0, 4, 4, 1, 0]),
    ("--ratio 1:3 --multi-key-get 100", [0, 3, 0, 3, 0, 3]),
    ("--ratio 1:3 --multi-key-get 100 -P text", [0, 100, 100, 100, 0, 100]),
    ("--ratio 0:1 --multi-key-get 4", [1] * 6),
    ("--ratio 0:1 --multi-key-get 4 -P text", [4] * 6),
])
def test_the_ratio_counts_keys_on_memtiers_lines_alone(recorder, flags, shape):
    requests = sent(recorder, f"-n 6 {flags}")
    assert [len(each.keys) * (each.verb == "get") for each in requests] == shape


@pytest.mark.parametrize("ratio, verb", [("2:5", "set"), ("0:5", "get")])
def test_allkeys_reaches_every_key_among_multigets(recorder, ratio, verb):
    requests = sent(recorder, f"-n allkeys --key-pattern S:S --key-maximum 13 --ratio {ratio} "
                              "--multi-key-get 3", ORIGINAL)
    assert [int(key[4:]) for each in requests if each.verb == verb for key in each.keys] == [
        *range(1, 14)]


@pytest.mark.parametrize("start, flags, lengths", [
    (ORIGINAL, "S:S", [19, 19]), (NEWER, "S:S", [7, 7]), (NEWER, "P:P", [4, 4]),
    (MEMTIER, "R:R --key-minimum 3", [5, 5]),
])
def test_memtiers_allkeys_is_a_request_for_each_key(recorder, start, flags, lengths):
    sent(recorder, f"-c 2 -n allkeys --key-maximum 7 --ratio 1:2 --key-pattern {flags}", start)
    assert [len(keys) for keys in recorder.keys_by_connection()] == lengths


@pytest.mark.parametrize("start, first, exponent, ranks", [
    (ORIGINAL, 3, 1, [1, 2, 3, 4]), (NEWER, 3, 1, [3, 4, 5, 6]),
    (MEMTIER, 0, 2.5, [math.inf, 1, 2, 3]), (MEMTIER, 1, 0.5, [1, 2, 3, 4]),
])
def test_memtiers_zipf_law_ranks_a_key_by_its_number(recorder, start, first, exponent, ranks):
    requests = sent(recorder, f"--key-pattern Z:Z --key-zipf-exp {exponent} --key-prefix k -n 4 "
                              f"--key-minimum {first} --key-maximum {first + 3} "
                              "--ratio 0:5000 --multi-key-get 5000", start)
    counts = collections.Counter(int(key[1:]) for each in requests for key in each.keys)
    weights = [rank ** -exponent for rank in ranks]
    assert [counts[first + i] / 20000 for i in range(4)] == pytest.approx(
        [weight / sum(weights) for weight in weights], abs=0.01)


def test_only_the_memtier_command_has_its_keys_and_values(memcached):
    server = memcached()
    fill, read = (f"--ratio {ratio} --key-pattern S:S -n 2 --json" for ratio in ("1:0", "0:1"))
    load(server, fill, "--data-size-list=3:1,40:1", start=MEMTIER)
    load(server, fill, start=NEWER)
    client = server.connect()
    assert [client.get(f"memtier-{number}") for number in (0, 1)] == [b"xxx", b"x" * 40]
    assert len(set(client.get("key-1"))) > 1
    for start, more in (ORIGINAL, []), (MEMTIER, []), (MEMTIER, ["-R"]):
        assert json.loads(load(server, read, *more, start=start).stdout)["gets"]["hits"] == 2
    client.set("key-1", "xxx")
    client.set("memtier-1", "xxy")
    for start in NEWER, MEMTIER:
        assert "1 values were not" in attempt(server, read, start=start).stderr


def test_the_memtier_command_needs_a_protocol(recorder):
    result = run("mcdos-bench", "memtier", "-s", "%s:%d" % recorder.address(), "-t1", "-c1", "-n1")
    assert result.returncode == 2 and "add -P memcache_text" in result.stderr


def test_the_table_has_memtiers_lines_and_columns(recorder):
    flags = "-n 4 --ratio 1:0"
    lines = load(recorder, flags, "--hide-histogram", start=ORIGINAL).stdout.splitlines()
    assert [line[:9].strip(" =-") for line in lines] == [
        "1", "1", "4", "", "", "ALL STATS", "", "Type", "", "Sets", "Gets", "Waits", "Totals"]
    assert re.fullmatch(r"Sets +\d+\.\d\d( +---){2}( +\d+\.\d{5}){4} +\d+\.\d\d", lines[9])
    assert lines[10].split() == ["Gets", *["0.00"] * 3, *["---"] * 4, "0.00"]
    assert "Mean ms" in load(recorder, flags, start=ORIGINAL).stdout


@pytest.mark.parametrize("flags, mean, deviation", [
    ("", 1500, 164), ("--key-median 1200 --key-stddev 20", 1200, 20),
    ("--key-stddev 1e12", 1500, 289),
])
def test_gaussian_keys_follow_their_law(recorder, flags, mean, deviation):
    requests = sent(recorder, "--key-pattern=G:G --key-prefix= --key-minimum 1000 --key-maximum "
                              f"2000 --ratio 0:500 --multi-key-get 500 -n 10 {flags}")
    keys = [int(key) for each in requests for key in each.keys]
    assert 1000 <= min(keys) and max(keys) <= 2000
    assert statistics.fmean(keys) == pytest.approx(mean, abs=deviation / 15)
    assert statistics.pstdev(keys) == pytest.approx(deviation, rel=0.05)


def test_sizes_come_from_a_range_or_a_list(recorder):
    def sizes(flags):
        return [each.size for each in sent(recorder, f"--ratio 1:0 {flags}")]

    assert set(sizes("-n 99 --key-maximum 1 --data-size-range 0-4 -R")) == {1, 2, 3, 4}
    assert sizes("-n 7 --data-size-list 10:2,99:0,500:3") == [10, 10, 500, 500, 500, 10, 10]
    assert sizes("-n 5 --key-pattern S:S --key-maximum 5 --data-size-range 100-500 "
                 "--data-size-pattern S") == [100, 200, 300, 400, 500]


@pytest.mark.parametrize("protocol", ["memcache_text", "memcache_binary", "meta"])
def test_sets_get_expiries_from_the_range(memcached, protocol):
    server = memcached()
    load(server, f"-P {protocol} --ratio 1:0 --key-pattern S:S -n 30 --expiry-range=1000-9000")
    client = server.connect()
    left = []
    for number in range(1, 31):
        client.send(f"mg key-{number} t\r\n")
        left.append(int(client.read_line().split()[1][1:]))
    assert 900 < min(left) < 4000 and 6000 < max(left) <= 9000


def test_seeds_are_shared_distinct_or_new(recorder):
    def keys(flags, start=NEWER):
        sent(recorder, f"-c 2 -n 9 {flags}", start)
        return sorted(recorder.keys_by_connection())

    one, other = keys("--distinct-client-seed")
    assert one != other and keys("", ORIGINAL) == keys("-P text") == [one, other]
    assert keys("--randomize") != keys("--randomize")
    for one, other in keys(""), keys("", MEMTIER), keys("-P text --distinct-client-seed=no"):
        assert one == other
    assert "`mcdos-bench memtier`" in load(recorder, "-c 2 -n 1", start=ORIGINAL).stderr


@pytest.mark.parametrize("flags, lengths", [
    ("--reconnect-interval 1", [1] * 10), ("--reconnect-interval 4 --pipeline 3", [4, 4, 2]),
    ("--reconnect-interval 5 --rate-limiting 1000", [5, 5]),
])
def test_a_connection_is_replaced_after_the_interval(recorder, flags, lengths):
    sent(recorder, f"-n 10 {flags}")
    assert [len(keys) for keys in recorder.keys_by_connection()] == lengths


def test_replaced_connections_keep_no_local_port(memcached):
    server = memcached()

    def kept():
        rows = map(str.split, Path("/proc/net/tcp").read_text().splitlines())
        return {row[1] for row in rows if row[2] == f"0100007F:{server.address()[1]:04X}"}

    before = kept()
    load(server, "-n 50 --reconnect-interval 1")
    assert len(kept() - before) <= 1
    assert server.connect().stats()["total_connections"] > 50


def test_a_lost_connection_is_replaced_on_request(recorder):
    recorder.hangs_up_at = 3
    result = load(recorder, "-n 9 --reconnect-on-error --reconnect-backoff-factor 0.01 --json")
    assert [len(keys) for keys in recorder.keys_by_connection()] == [3, 6]
    assert json.loads(result.stdout)["connection_errors"] == 1


def test_reconnecting_gives_up_after_the_last_attempt():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        result = run("mcdos-bench", "load", "-s", "%s:%d" % silent.getsockname(), "-t1", "-c1",
                     "-D", "--timeout=1ms", "--reconnect-on-error", "--max-reconnect-attempts=2",
                     "--reconnect-backoff-factor=0.01")
    assert (result.returncode, result.stderr.count("opened")) == (1, 3)


def test_clients_join_in_steps(recorder):
    flags = "-c 5 --clients-start 2 --clients-step 2 --rate-limiting 50 --test-time 0.5"
    sent(recorder, f"{flags} --step-duration 100")
    assert len(recorder.keys_by_connection()) == 2
    sent(recorder, f"{flags} --step-duration 0.01 --test-time 1")
    assert len(recorder.keys_by_connection()) == 5


@pytest.mark.parametrize("protocol, flag", [("memcache_text", "-Y"), ("memcache_binary", "-S")])
def test_each_connection_logs_in(mcdos, tmp_path, monkeypatch, protocol, flag):
    users = tmp_path / "users"
    users.write_text("web:se:cret\n")
    monkeypatch.setenv("MEMCACHED_SASL_PWDB", str(users))
    server = mcdos(*([flag, users] if flag == "-Y" else [flag]))
    flags = f"-P {protocol} -n 6 --reconnect-interval 2 --json --show-config"
    result = load(server, flags, "-a", "web:se:cret")
    assert json.loads(result.stdout)["errors"] == 0
    assert "reconnect-interval = 2" in result.stderr and "cret" not in result.stderr
    result = attempt(server, flags, "-a", "web:wrong")
    assert result.returncode == 1 and "cannot log in" in result.stderr


def test_a_socket_may_be_named_without_a_slash(mcdos, tmp_path):
    mcdos("-s", tmp_path / "cache")
    result = run("mcdos-bench", "load", "-S", "cache", "-t1", "-c1", "-n9", "--json",
                 "--reconnect-interval=2", cwd=tmp_path)
    assert json.loads(result.stdout)["totals"]["requests"] == 9


def test_only_the_named_tls_versions_are_offered(mcdos, tmp_path):
    authority = Authority(tmp_path)
    certificate, key = authority.issue("server")
    server = mcdos("-Z", "-o", f"ssl_chain_cert={certificate},ssl_key={key}",
                   "-o", "ssl_min_version=tlsv1.3")
    flags = f"-n 4 --reconnect-interval 2 --tls --tls-skip-verify --cacert {authority.certificate}"
    load(server, flags, "--tls-protocols=TLSv1.2,TLSv1.3")
    assert "handshake failed" in attempt(server, flags, "--tls-protocols=TLSv1.2").stderr


def test_imported_items_are_stored_and_verified(memcached, recorder, tmp_path):
    server, file = memcached(), tmp_path / "items.csv"
    file.write_bytes(HEADER + b'0, 0, 0, 5, 0, 0, 1, 1, "b", "old"\n'
                     b'0, 0, 500, 8, 0, 0, 1, 2, "a""", "x,""\r\n\0"\r\n'
                     b'0, 0, 0, 5, 0, 0, 1, 1, b, new')
    flags = f"--data-import {file} -n allkeys --ratio 1:2 --multi-key-get 2"
    assert "3 of the 3 keys to verify are missing" in attempt(server, flags, "--verify-only").stderr
    assert "verified 3 keys" in load(server, flags, "--data-verify").stderr
    assert server.connect().get_many(['a"', "b"]) == {'a"': b'x,"\r\n\0', "b": b"new"}
    for more, expiries in ("", [0, 500, 0]), ("--no-expiry", [0, 0, 0]):
        assert [each.expiry for each in sent(recorder, f"{flags} {more}")[::2]] == expiries
    generated = f"--data-import {file} --generate-keys -c 2 -n 40 --ratio 2:3 --multi-key-get 2"
    assert "verified 40 keys" in load(server, generated, "--data-verify").stderr
    file.write_bytes(file.read_bytes()[:-1])
    result = attempt(server, flags)
    assert result.returncode == 2 and "item 3: the data is not" in result.stderr


def test_the_results_take_memtiers_forms(memcached, tmp_path):
    server = memcached()
    result = load(server, f"-c 2 -n 50 --ratio 1:4 --key-max 9 -x 3 -4R -o {tmp_path}/out "
                  f"--print-percentiles 90,99.999 --print-all-runs --json-out-file {tmp_path}/json "
                  f"--client-stats {tmp_path}/client --hdr-file-prefix {tmp_path}/hdr "
                  "--miss-rate-threshold 0 --realtime-latencies")
    saved, stats = json.loads((tmp_path / "json").read_text()), server.connect().stats()
    assert saved["ALL STATS"] == saved["AGGREGATED AVERAGE RESULTS (3 runs)"]
    for name, count in ("Sets", stats["cmd_set"]), ("Gets", stats["cmd_get"]), ("Totals", 300):
        row, ours = saved["ALL STATS"][name], saved[name.lower()]
        assert row["Count"] == count == sum(each["Count"] for each in row["Time-Serie"].values())
        assert row["Ops/sec"] == ours["requests_per_second"]
        assert row["Hits/sec"] == ours["hits_per_second"]
        assert row["KB/sec"] == pytest.approx(ours["bytes_per_second"] / 1024)
        assert row["Average Latency"] == pytest.approx(ours["latency_us"]["mean"] / 1000)
        assert list(row["Percentile Latencies"]) == ["p90.00", "p99.999"]
    assert saved["ALL STATS"]["GET"][-1]["percent"] == 100
    rates = [saved[f"RUN #{number} RESULTS"]["Totals"]["Ops/sec"] for number in (1, 2, 3)]
    assert saved["BEST RUN RESULTS"]["Totals"]["Ops/sec"] == max(rates)
    assert saved["WORST RUN RESULTS"]["Totals"]["Ops/sec"] == min(rates)

    assert result.stdout == "" and "were misses" in result.stderr
    assert "--realtime-latencies has no effect" in result.stderr
    table = (tmp_path / "out").read_text()
    assert "p99.999 Latency" in table and "Latency Distribution" in table
    assert "Latency Distribution" not in load(server, "-n 5 --hide-histogram").stdout
    seconds = (tmp_path / "client-3-0-1.csv").read_text().splitlines()[2:]
    assert sum(int(line.split(",")[4]) for line in seconds) == 40
    listing = (tmp_path / "hdr_SET_command_run_2.txt").read_text().splitlines()
    assert listing[-3].split()[1:3] == ["1.000000", "20"]


@pytest.mark.parametrize("flags, cause", [
    *((flags, f"{flags.split()[0]} is only for Redis") for flags in (
        "--cluster-mode", "--select-db 1", "--command PING", "--wait-ratio 1:1",
        "--data-offset 9")),
    ("-u x", "--uri is only for Redis"),
    ("-P resp3", "resp3 is only for Redis"),
    ("-d 5 --data-size-range 1-9", "not both"),
    ("--data-size-list 5:0", "every weight is 0"),
    ("--expiry-range 5", "such as 10-500"),
    ("--print-percentiles 50,101", "from 0 to 100"),
    ("--key-median 99 --key-maximum 9", "--key-median must be between"),
    ("--clients-start 1", "needs --clients-step"),
    ("--key-m 5", "unknown flag --key-m"),
])
def test_a_flag_that_cannot_apply_is_refused(recorder, flags, cause):
    result = attempt(recorder, flags)
    assert (result.returncode, recorder.requests) == (2, [])
    assert cause in result.stderr


def test_h_with_no_host_is_help(recorder):
    for flags in "-h", "-h --json":
        assert load(recorder, flags).stdout.startswith("Usage:")


def test_compared_servers_get_the_same_requests_in_turns():
    requests = []
    with recording(requests) as first, recording(requests) as second:
        servers = ["%s:%d" % server.address() for server in (first, second)]
        result = run("mcdos-bench", "compare", *servers, "-t1", "-c1", "-n5", "-x3", "--randomize")
    order = [request.connection[0] for request in requests[::5]]
    assert order == [first, second, second, first, first, second]
    runs = first.keys_by_connection()
    assert runs[0::2] == runs[1::2] and len({tuple(keys) for keys in runs}) == 3
    assert "requests a second" in result.stdout and " to " in result.stdout


def test_a_comparison_gives_the_first_over_the_second(mcdos, memcached):
    full, half = mcdos(), memcached()
    for server, count in (full, 10), (half, 5):
        load(server, f"--ratio 1:0 --key-pattern S:S -n {count}")
    servers = ["%s:%d" % server.address() for server in (full, half)]
    flags = "-t1 -c1 -n10 --ratio 0:1 --key-pattern S:S --json".split()
    result = json.loads(run("mcdos-bench", "compare", *servers, *flags).stdout)
    assert result["figures"]["hit_ratio"]["ratio"] == {"median": 2, "least": 2, "most": 2}
    rate = result["figures"]["requests_per_second"]["ratio"]
    assert rate["least"] < rate["median"] < rate["most"]
    assert [(each["server"], each["gets"]["requests"]) for each in result["servers"]] == [
        (server, 50) for server in servers]
    assert [each["software"].split()[0] for each in result["servers"]] == ["mcdos", "memcached"]
    assert "name two servers" in run("mcdos-bench", "compare", servers[0]).stderr


def test_the_example_of_three_tenants_is_served(mcdos):
    server = mcdos(config=(ROOT / "examples/three-tenants.ini").read_text())
    server.connect("web").set("key", "value")
    assert [server.connect(name).get("key") for name in ("mobile", "search")] == [b"value"] * 2
