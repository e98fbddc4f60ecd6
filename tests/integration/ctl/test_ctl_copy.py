"""`mcdos-ctl copy`, from the real memcached and from mcdos."""

import base64
import json
import subprocess
import time

import pytest

from harness import config_for, program, run, wait_until
from harness.ctl import Terminal, text_of
from harness.packets import Op, ask, store

DAY = 24 * 60 * 60


def between(source, target):
    return ["copy", "--from", text_of(source.address()), "--to", text_of(target.address())]


def copy(source, target, *flags):
    result = run("mcdos-ctl", *between(source, target), "--json", *flags)
    assert (result.returncode, result.stderr) == (0, "")
    counts = json.loads(result.stdout)
    assert counts["listed"] == counts["copied"] + sum(counts["skipped"].values())
    return counts


def skipped(counts):
    return {reason: count for reason, count in counts["skipped"].items() if count}


def meta_key(key):
    return base64.b64encode(key) + b" b" if set(key) & set(b" \r\n\0") else key


def write(client, key, value, flags=0, expiry=0):
    name, *marks = meta_key(key).split(b" ")
    client.exchange(b"ms %b %d F%d T%d %b\r\n%b\r\n"
                    % (name, len(value), flags, expiry, b"".join(marks), value), "HD\r\n")


def read(client, key):
    _, length, flags, ttl = client.command(b"mg %b v f t" % meta_key(key)).split()
    return client.read(int(length) + 2)[:-2], int(flags[1:]), int(ttl[1:])


@pytest.fixture(params=["memcached", "mcdos"])
def start(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize("kinds", ["memcached mcdos", "mcdos mcdos", "mcdos memcached"])
def test_values_flags_and_expiry_arrive(request, kinds, rng):
    source, target = (request.getfixturevalue(kind)() for kind in kinds.split())
    items = {  # key: value, flags, seconds to live
        b"empty": (b"", 0, -1),
        b"flags": (b"END\r\n", 2**32 - 1, 500),
        b"k" * 250: (b"longest key", 1, 29 * DAY),
        b"100%41+\xff\x1b": (b"odd but plain", 2, 90 * DAY),
        b"a b\r\n\0\xfe": (b"binary", 3, 700),
        **{b"large%d" % i: (rng.randbytes(1_000_000), i, -1) for i in range(5)},
        **{b"%d" % i: (rng.randbytes(i % 300), i, -1) for i in range(1500)},
    }
    writer, reader = source.connect(), target.connect()
    for key, (value, flags, ttl) in items.items():
        write(writer, key, value, flags, max(ttl, 0) + (int(time.time()) if ttl > 30 * DAY else 0))
    counts = copy(source, target)
    assert counts["copied"] == len(items)
    assert counts["bytes"] == sum(len(value) for value, _, _ in items.values())
    for key, (value, flags, ttl) in items.items():
        assert read(reader, key) == (value, flags, pytest.approx(ttl, abs=60 if ttl > 0 else 0))
    assert b"fetch=no" in writer.command("me flags")


def test_it_says_what_it_skipped_and_why(start, mcdos):
    source, target = start(), mcdos("-I", "64k")
    writer, reader = source.connect(), target.connect()
    writer.set_many([("fine", 1), ("both", "old"), ("big", "x" * 100_000), ("stale", 1)])
    writer.exchange("md stale I\r\n", "HD\r\n")
    assert ask(source.connect(), store(Op.SET, b" " * 200, b"value"))[0].status == 0
    reader.set("both", "new")
    lines = run("mcdos-ctl", *between(source, target)).stdout.splitlines()
    assert lines[0].startswith("copied 1 of 5 items (1) in ")
    reasons = "already has", "stale", "too large", "binary"
    for line, reason in zip(lines[1:], reasons, strict=True):
        assert line.startswith("skipped 1: ") and reason in line
    assert reader.get_many(["fine", "both", "big", "stale"]) == {"fine": b"1", "both": b"new"}


def test_a_write_during_the_copy_stays_and_the_rate_is_kept(start, mcdos):
    source, target = start(), mcdos()
    keys = [b"key%d" % i for i in range(20)] + [b"key %d" % i for i in range(20)]
    writer, reader = source.connect(), target.connect()
    for key in keys:
        write(writer, key, b"old")
    command = [program("mcdos-ctl"), *between(source, target), "--rate", "40", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        wait_until(lambda: reader.stats()["curr_items"] > 0, "the first item")
        with source.frozen():
            for key in keys:
                write(reader, key, b"new")
        counts = json.load(process.stdout)
    assert list(skipped(counts)) == ["present"] and counts["seconds"] >= 1
    assert {read(reader, key)[0] for key in keys} == {b"new"}


def test_bandwidth_limits_the_bytes(mcdos):
    source = mcdos()
    source.connect().set_many((i, "x" * 10_240) for i in range(30))
    assert copy(source, mcdos(), "--bandwidth", "1000K")["seconds"] >= 0.3


def test_a_small_target_keeps_the_latest_and_gets_no_older_value_back(mcdos):
    source = mcdos()
    target = mcdos("-t", 1, config=config_for({"web": {"budget": "100K", "policy": "lru"}}))
    writer, reader = source.connect(), target.connect()
    writer.set_many((i, "x" * 1000) for i in range(1000))
    then = writer.stats()["time"]
    wait_until(lambda: writer.stats()["time"] > then + 1, "a later second")
    latest = {f"latest{i}": b"1" for i in range(20)}
    writer.set_many([*latest.items(), ("both", "old")])
    reader.set("both", "new")
    assert copy(source, target)["target_evictions"] > 800
    assert reader.get_many([*latest, "both"]) == latest


def test_a_source_that_forbids_listing_is_named(start, mcdos):
    source = start("-X")
    result = run("mcdos-ctl", *between(source, mcdos()))
    assert result.returncode == 1
    assert f"cannot list the keys: {text_of(source.address())} forbids that" in result.stderr


@pytest.mark.parametrize("flags, tenant, message", [
    ([], {"access": "read-only"}, "stopped with 0 of 50 items copied"),
    (["-M"], {"budget": "10K"}, "out of memory"),
])
def test_a_target_that_refuses_makes_it_fail(mcdos, flags, tenant, message):
    source = mcdos()
    source.connect().set_many((i, "x" * 1000) for i in range(50))
    result = run("mcdos-ctl", *between(source, mcdos(*flags, config=config_for({"web": tenant}))))
    assert result.returncode == 1 and message in result.stderr


def test_each_side_has_its_own_login(memcached, mcdos, tmp_path):
    for side in "from", "to":
        (tmp_path / side).write_text(f"{side}:secret\n")
    source, target = memcached("-Y", tmp_path / "from"), mcdos("-Y", tmp_path / "to")
    source.connect().set_many([("login", "from secret"), ("key", "value")])
    assert copy(source, target, "--from-credentials", tmp_path / "from",
                "--to-credentials", tmp_path / "to")["copied"] == 1


def test_a_terminal_gets_a_progress_bar(mcdos):
    source = mcdos()
    source.connect().set("key", "value")
    with Terminal(*between(source, mcdos())) as terminal:
        assert terminal.finish() == 0
    assert b"###] 100%" in terminal.output and b"\r\x1b[Kcopied 1 of 1" in terminal.output
