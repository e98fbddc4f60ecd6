"""`mcdos-ctl record`, and the server's side of it."""

import csv
import resource
import signal
import subprocess
import time

import pytest

from harness import config_for, run, wait_until
from harness.ctl import ctl, recording, text_of
from harness.load import concurrently
from harness.traces import replay, saved

SHARING = {"web": {"keyspace": "pages"}, "api": {"keyspace": "pages"}, 'a,"b': {}, "other": {}}


def with_tenants(tenants):
    return config_for(tenants, admin="127.0.0.1:0", memory="64M")


def text_in(path):
    return subprocess.run(["zstd", "-dcf", path], capture_output=True, text=True, check=True).stdout


def rows_in(path):
    return list(csv.DictReader(text_in(path).splitlines()[1:-1]))


def outcomes_in(path):
    return [" ".join(row[each] for each in ("op", "size", "ttl", "ok")) for row in rows_in(path)]


def refusal_of(path):
    result = run("mcdos-sim", "trace", path)
    assert (result.returncode, result.stdout) == (2, "")
    return result.stderr


@pytest.mark.parametrize("name", ["day.csv", "day.csv.zst"])
def test_each_request_is_a_row_without_its_key_or_value(mcdos, tmp_path, name):
    requests = [
        ("get secret", "get 0 0 0"),
        ("set secret 0 500 7\r\nprivate", "set 7 500 1"),
        ("add secret 0 0 2\r\nno", "add 2 0 0"),
        ("cas secret 0 9 1 999\r\nx", "cas 1 9 0"),
        ("append secret 0 77 3\r\nend", "append 3 0 1"),
        ("touch secret 0", "touch 0 0 1"),
        ("mg secret s", "get 10 0 1"),
        ("mg secret T60", "gat 10 60 1"),
        ("me secret", None),
        ("ms secret 40000 T9 MR\r\n" + "p" * 40000, "replace 40000 9 1"),
        ("set secret 0 -1 1\r\nx", "delete 1 1 1"),
        ("incr secret 1", "incr 0 0 0"),
        ("ma secret N30", "add 1 30 1"),
        ("delete secret", "delete 0 0 1"),
        ("mg secret N30", "get 0 0 0"),
    ]
    server = mcdos()
    client = server.connect()
    with recording(server, tmp_path / name) as process:
        for request, _ in requests:
            client.command(request)
    rows = rows_in(tmp_path / name)
    assert outcomes_in(tmp_path / name) == [expected for _, expected in requests if expected]
    assert len({(row["tenant"], row["key"], row["key_size"]) for row in rows}) == 1
    assert "secret" not in text_in(tmp_path / name) and "private" not in text_in(tmp_path / name)
    assert process.returncode == 0 and "recorded 14 requests" in process.log
    assert replay(tmp_path / name)["requests"] == 14


def test_a_key_has_one_hash_in_a_keyspace_and_a_recording(mcdos, tmp_path):
    server = mcdos(config=with_tenants(SHARING))
    for name in "12":
        with recording(server, tmp_path / name):
            for tenant in SHARING:
                server.connect(tenant).get("key")
    first, second = rows_in(tmp_path / "1"), rows_in(tmp_path / "2")
    assert [(row["tenant"], row["keyspace"]) for row in first] == [
        (name, each.get("keyspace", "")) for name, each in SHARING.items()]
    assert first[0]["key"] == first[1]["key"]
    assert len({row["key"] for row in first + second}) == 6
    assert list(replay(tmp_path / "1", "--capacity", "1M")["tenants"]) == list(SHARING)


def test_a_tenant_that_a_reload_adds_is_recorded(mcdos, tmp_path):
    server = mcdos(config=with_tenants({"web": {}}))
    with recording(server, tmp_path / "day"):
        server.connect("web").get("key")
        socket = tmp_path / "new.sock"
        server.config_path.write_text(with_tenants({"new": {"listen": socket}, "web": {}}))
        assert ctl("reload", server).returncode == 0
        server.listeners["new"] = [str(socket)]
        server.connect("new").get("key")
    assert [row["tenant"] for row in rows_in(tmp_path / "day")] == ["web", "new"]


def test_a_router_records_too(cluster, tmp_path):
    client = cluster.start(2, copies=2)
    with recording(cluster.router, tmp_path / "day"):
        client.set("key", "value")
        client.get_many(["key", "other"])
    assert outcomes_in(tmp_path / "day") == ["set 5 0 1", "get 5 0 1", "get 0 0 0"]


def test_the_workers_requests_are_merged_in_the_order_that_clients_saw(mcdos, tmp_path):
    server = mcdos("-t", 4)
    clients = [server.connect() for _ in range(8)]

    def write(pair):
        for size in range(300):
            clients[2 * pair + size % 2].set(f"key{pair}", "x" * size)

    with recording(server, tmp_path / "day"):
        concurrently(write, range(4))
    sizes = {}
    for row in rows_in(tmp_path / "day"):
        sizes.setdefault(row["key"], []).append(int(row["size"]))
    assert list(sizes.values()) == [list(range(300))] * 4


def test_a_sample_has_all_the_requests_for_a_part_of_the_keys(mcdos, tmp_path):
    server = mcdos("-t", 1)
    with recording(server, tmp_path / "day", "--sample", 0.1) as process:
        server.connect().get_many([f"key{number}" for number in range(10000)] * 2)
    rows = rows_in(tmp_path / "day")
    assert len(rows) == 2 * len({row["key"] for row in rows}) == pytest.approx(2000, rel=0.2)
    assert 19700 < sum(1 + int(row["unsampled"]) for row in rows) <= 20000
    assert "10% of the keys" in process.log and replay(tmp_path / "day")["sample"] == 0.1


def test_a_reader_that_stalls_holds_up_no_request_and_says_what_it_lost(mcdos, tmp_path):
    server = mcdos("-t", 16)
    with recording(server, tmp_path / "day") as process:
        process.send_signal(signal.SIGSTOP)
        assert server.connect().get_many(map(str, range(20000))) == {}
        process.send_signal(signal.SIGCONT)
    result = replay(tmp_path / "day")
    assert f"lost {20000 - result['requests']}\n" in process.log and "warning" in process.log
    assert process.returncode == 0 and "the recording lost" in result["warning"]


def test_it_ends_by_itself_and_can_write_to_a_pipe(mcdos):
    started = time.monotonic()
    result = ctl("record", mcdos(), "--for", "200ms", "--output", "-")
    assert result.returncode == 0 and time.monotonic() - started >= 0.2
    assert result.stdout.endswith("seconds=0.200 lost=0 requests=0\n")


@pytest.mark.parametrize("name", ["day.csv", "day.csv.zst"])
@pytest.mark.parametrize("failure", ["server gone", "killed", "disk full"])
def test_a_failed_recording_never_looks_whole(mcdos, tmp_path, name, failure):
    def limit_files():
        if failure == "disk full":
            resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    server = mcdos("-t", 1)
    (tmp_path / "out").mkdir()
    path = saved(tmp_path / "out", "the last recording", name)
    with recording(server, path, preexec_fn=limit_files) as process:
        server.connect().get_many(map(str, range(20000)))
        if failure != "disk full":
            wait_until(lambda: any(each.stat().st_size for each in path.parent.glob("*.partial")),
                       "the first rows")
            (process.kill if failure == "killed" else server.stop)()
        assert process.wait(60) != 0
    assert path.read_text() == "the last recording"
    parts = list(path.parent.glob("*.partial"))
    if failure == "disk full":
        assert not parts and f"{path}: cannot write: File too large" in process.log
    else:
        assert "cut off" in refusal_of(parts[0])
    if failure == "server gone":
        assert "lost the connection" in process.log and str(parts[0]) in process.log


def test_one_recording_at_a_time_until_its_connection_closes(mcdos, tmp_path):
    server = mcdos()
    flags = "--for", "1ms", "--output", tmp_path / "day"
    with server.connect() as first:
        assert first.command("record start 1000000").startswith(b"OK ")
        assert b"no recording" in server.connect().command("record read")
        result = ctl("record", server, *flags)
        assert result.returncode == 1 and "in progress" in result.stderr
        assert not list(tmp_path.glob("day*"))
    wait_until(lambda: ctl("record", server, *flags).returncode == 0, "the first to end")


def test_only_the_operator_may_record(mcdos, memcached, tmp_path):
    for server, cause in [(mcdos(config=with_tenants({"web": {}})), "use the admin listener"),
                          (mcdos("-W"), "-W"), (memcached(), "is it mcdos")]:
        result = run("mcdos-ctl", "record", "--admin", text_of(server.address()), "--output",
                     tmp_path / "day")
        assert result.returncode == 1 and cause in result.stderr
    assert not list(tmp_path.glob("day*"))


@pytest.mark.parametrize("flags, status, cause", [
    ("--for 10m", 2, "--output"),
    ("--output day --for 10", 2, "not a duration"),
    ("--output day --sample 0", 2, "--sample"),
    ("--output day --sample 5", 2, "--sample"),
    ("--output day.csv.gz", 2, "only zstd"),
    ("--output none/day", 1, "No such file"),
    ("--output /dev/full --for 1ms", 1, "No space left"),
])
def test_wrong_flags_and_outputs_get_their_cause(mcdos, tmp_path, flags, status, cause):
    result = ctl("record", mcdos(), *flags.split(), cwd=tmp_path)
    assert result.returncode == status and cause in result.stderr and not list(tmp_path.iterdir())
