"""How connections are accepted, scheduled, delayed and closed."""

import stat
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.config import config_for
from harness.waiting import wait_until


@pytest.mark.parametrize("flags, mode", [((), 0o700), (("-a", "0766"), 0o766)])
def test_a_socket_file_gets_the_mode_that_was_asked_for(mcdos, tmp_path, flags, mode):
    server = mcdos("-s", tmp_path / "socket", *flags)
    assert server.listeners == {"default": [str(tmp_path / "socket")]}
    assert stat.S_IMODE((tmp_path / "socket").stat().st_mode) == mode
    server.connect().set("key", "value")


def test_the_backlog_reaches_the_kernel(mcdos):
    port = mcdos("-l", "127.0.0.1", "-b", 37).address()[1]
    listing = subprocess.check_output(["ss", "-Hltn", f"src 127.0.0.1:{port}"], text=True)
    assert listing.split()[2] == "37"


def test_max_connections_binds_one_tenant_only(mcdos):
    server = mcdos(config=config_for({"web": {"max_connections": 2}, "api": {}}, memory="64M"))
    first, second = server.connect("web"), server.connect("web")
    for client in first, second:
        client.set("key", "value")
    assert server.connect("web").read_to_end() == b"ERROR Too many open connections\r\n"
    server.connect("api").set("key", "value")
    assert first.stats()["rejected_connections"] == 1
    second.send("quit\r\n")
    second.read_to_end()
    assert server.connect("web").get("key") == b"value"


def test_a_keys_prefix_chooses_the_tenant(mcdos):
    tenants = {"web": {"listen": None, "prefix": "web:"},
               "pages": {"listen": None, "prefix": "page:"}}
    server = mcdos(config=config_for(tenants, memory="64M", admin="127.0.0.1:0"))
    client = server.connect("web")
    client.set_many([("web:a", "1"), ("page:a", "2"), ("page:b", "3")])
    assert client.store("set", "other", "4") != b"STORED"
    stats = server.connect_admin().stats("tenants")
    assert (stats["web:items"], stats["pages:items"]) == (1, 2)


def test_an_idle_connection_is_closed_and_a_busy_or_delayed_one_is_not(mcdos):
    tenants = {"web": {"keyspace": "common"},
               "late": {"keyspace": "common", "on_list_miss": "delay", "list_miss_delay": "2500ms"}}
    server = mcdos("-t", 1, "-o", "idle_timeout=1", config=config_for(tenants, memory="64M"))
    idle, busy, delayed = server.connect("web"), server.connect("web"), server.connect("late")
    busy.set("key", "value")
    asked = time.monotonic()
    delayed.send("get key\r\n")
    wait_until(lambda: busy.stats()["idle_kicks"] == 1, "the idle connection to be closed")
    assert idle.read_to_end() == b""
    delayed.expect("VALUE key 0 5\r\nvalue\r\nEND\r\n")
    assert time.monotonic() - asked >= 2.5


@pytest.mark.parametrize("flags, turn", [((), 1024), (("-R", 20), 20)])
def test_a_deep_pipeline_makes_way_for_others_on_its_thread(mcdos, flags, turn):
    """Both send while the server is stopped, so the counter shows how long the second waited."""
    server = mcdos("-t", 1, *flags)
    deep, other = server.connect(), server.connect()
    for client in deep, other:
        client.set("n", "0")
    with server.frozen():
        deep.send(b"incr n 1\r\n" * 4000)
        other.send(b"incr n 0\r\n")
    assert int(other.read_line()) <= turn
    assert [int(deep.read_line()) for _ in range(4000)] == list(range(1, 4001))


def test_throttled_replies_give_up_memory_that_a_neighbour_waits_for(mcdos):
    """At its rate, the slow tenant would keep these replies back for minutes."""
    tenants = {"slow": {"keyspace": "common", "bandwidth": "4K"}, "fast": {"keyspace": "common"}}
    server = mcdos("-t", 1, config=config_for(tenants, memory="64M", connection_memory="2M"))
    fast, value = server.connect("fast"), b"x" * 900000
    fast.set("key", value)
    slow = [server.connect("slow") for _ in range(2)]
    for client in slow:
        client.send("get key\r\n")
    watcher = server.connect("slow")
    wait_until(lambda: watcher.stats()["get_hits"] == 2, "both replies to be throttled")
    # This uses up the fast tenant's reserve, so that its next value needs the shared pool.
    server.connect("fast").send(b"set part 0 0 900000\r\n")
    wait_until(lambda: "conn_nread" in fast.stats("conns").values())
    with ThreadPoolExecutor() as pool:
        replies = [pool.submit(client.read, len(value)) for client in slow]
        fast.set("other", value)
        assert [len(reply.result()) for reply in replies] == [len(value)] * 2
    assert watcher.stats()["stalled_connections"] == 0
