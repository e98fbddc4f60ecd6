"""`mcdos-ctl top`, in a pipe and on a terminal."""

import base64
import json
import os
import re
import threading
import unicodedata

import pytest

from harness import MB, config_for
from harness.ctl import Terminal, admin_of, ctl

QUICK = "--interval", "20ms"
ODD_KEYS = [
    b"\x1b[2J\x1b]0;title\x07", b"a\rb\nc\x08\x00\x7f", b"\x9b2J\xc2\x9b2J\xc2\x85", b"\xff\xc3(",
    "\u202eevil\u2066\u200f\u05d0".encode(), "e\u0301\u200d\U0001f600\ufe0f".encode(),
    ("\u6f22" * 60).encode(), "caf\u00e9:1".encode(),
]


def start(mcdos, *names, **server):
    tenants = {name: {"budget": "1M"} for name in names}
    return mcdos(config=config_for(tenants, admin="127.0.0.1:0", **server))


def top(server, *flags, **options):
    result = ctl("top", server, *QUICK, *flags, **options)
    assert (result.returncode, result.stderr) == (0, "")
    return json.loads(result.stdout) if "--json" in flags else result.stdout


def width(line):
    return sum(2 if unicodedata.east_asian_width(letter) == "W" else 1 for letter in line)


def test_json_has_each_tenants_figures_and_keys(mcdos):
    server = start(mcdos, "web", "007")
    client = server.connect("web")
    client.set("12", "x" * 5000)
    client.get_many(["12", "12", "12", "absent"])
    tenants = top(server, "--json")["tenants"]
    web, idle = tenants["web"], tenants["007"]
    assert (web["budget"], web["items"], web["total_hit_ratio"]) == (MB, 1, 0.75)
    assert web["hot_keys"][0]["key"] == "12" and web["large_keys"] == [{"key": "12", "bytes": 5000}]
    assert web["serve_time_p99_us"] > 0 and (web["reads_per_second"], web["hit_ratio"]) == (0, None)
    assert (idle["name"], idle["hot_keys"], idle["curve"]) == ("007", [], [])


@pytest.mark.parametrize("kind", ["mcdos", "memcached"])
def test_rates_are_those_of_the_interval(request, kind):
    server = request.getfixturevalue(kind)()
    client, done = server.connect(), threading.Event()
    client.set("key", "value")
    client.get_many(["absent"] * 100_000)

    def read():
        while not done.is_set():
            client.get_many(["key", "key", "key", "absent"])

    reader = threading.Thread(target=read)
    reader.start()
    try:
        (row,) = top(server, "--json", "--interval", "500ms")["tenants"].values()
    finally:
        done.set()
        reader.join()
    assert row["hit_ratio"] == pytest.approx(0.75, abs=0.05) and row["total_hit_ratio"] < 0.7
    assert row["reads_per_second"] > 0 == row["writes_per_second"]


@pytest.mark.parametrize("locale", ["C.UTF-8", "C"])
def test_no_key_or_name_moves_the_cursor_or_the_columns(mcdos, locale):
    wide = "\u6f22" * 20 + "\u05d0"
    server = start(mcdos, "web", wide)
    client = server.connect(wide)
    for key in ODD_KEYS:
        client.exchange(b"ms %b 777 b\r\n%b\r\n" % (base64.b64encode(key), b"x" * 777), "HD\r\n")
    text = top(server, env={**os.environ, "LC_ALL": locale})
    assert set(re.findall(r"[^ -~\n]", text)) == ({"\u6f22", "\u00e9"} if locale != "C" else set())
    assert r"\x1b[2J\x1b]0;title\x07" in text
    lines = text.splitlines()
    assert len({width(line) for line in lines[1:4]}) == 1
    ends = [width(line) for line in lines if line.endswith(" 777")]
    assert ends == ends[:1] * len(ODD_KEYS)


def test_budgets_that_count_items_are_not_shown_as_bytes(mcdos):
    server = mcdos(config=config_for({"web": {"budget": 2000}}, charge="count"))
    assert top(server).splitlines()[2].split()[4] == "2k"


def test_a_router_shows_its_traffic_and_its_replicas(cluster):
    client = cluster.start(2, copies=2)
    client.set("greeting", "hello")
    text = top(cluster.router)
    assert re.search(r"(?m)^REPLICA .*\na .* up .*\nb .* up ", text)
    assert re.search(r"(?m)^greeting .* greeting +5$", text)
    (row,) = top(cluster.router, "--json")["tenants"].values()
    assert (row["total_items"], row["writes_per_second"]) == (1, 0)


def test_it_scrolls_resizes_outlives_the_server_and_restores_the_terminal(mcdos):
    server = start(mcdos, *(f"t{number}" for number in range(200)))
    server.connect("t10").set("its-key", "value")
    with Terminal("top", "--admin", admin_of(server), *QUICK) as terminal:
        lines = terminal.await_screen(lambda lines: lines[-1].startswith("1-9 of 200"))
        assert len(lines) == 24 and "P99" in lines[1] and not terminal.echoes()
        terminal.type(b"\x1b[6~\x1b[B")
        lines = terminal.await_screen(lambda lines: lines[-1].startswith("3-11 of 200"))
        assert lines[12].startswith("t10: 1 items") and lines[14].startswith("its-key")
        for columns, rows in (200, 60), (7, 2), (60, 10):
            terminal.resize(columns, rows)
            lines = terminal.await_screen(lambda lines: len(lines) == rows)
            assert max(map(len, lines)) <= columns
        server.stop()
        terminal.await_screen(lambda lines: "retrying: cannot connect" in lines[-1])
        terminal.type(b"\x03")
        assert terminal.finish() == 0 and terminal.echoes()
        assert terminal.output.endswith(b"\x1b[?25h\x1b[?1049l")


def test_it_goes_on_when_the_server_is_back(mcdos, tmp_path):
    server = mcdos("-s", tmp_path / "socket")
    with Terminal("top", "--admin", tmp_path / "socket", *QUICK) as terminal:
        terminal.await_screen(lambda lines: "of 64M" in lines[0])
        server.stop()
        mcdos("-s", tmp_path / "socket", "-m", 32)
        terminal.await_screen(lambda lines: "of 32M" in lines[0])
        terminal.type(b"q")
        assert terminal.finish() == 0 and terminal.echoes()
