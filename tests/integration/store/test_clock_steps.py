"""A step of the wall clock, faked for the server's process, disturbs no expiry and no timer."""

import time

import pytest

from harness import wait_until
from harness.clock import FakeClock

# The sanitizers refuse to run with another library preloaded before theirs.
pytestmark = pytest.mark.optimized

HOUR = 3600
YEAR = 365 * 24 * HOUR


@pytest.fixture
def clock(tmp_path):
    return FakeClock(tmp_path, is_wall_only=True)


@pytest.fixture(params=["store", "router"])
def server(request, mcdos, cluster, clock):
    flags = "-o", "stall_timeout=600"
    if request.param == "store":
        return mcdos(*flags, wrapper=clock.wrapper)
    cluster.add_replica()
    router = cluster.start_router(cluster.file(copies=1), *flags, wrapper=clock.wrapper)
    wait_until(lambda: router.connect().stats()["replicas_up"] == 1)
    return router


def seconds_left(client, key):
    return int(client.command(f"mg {key} t").removeprefix(b"HD t"))


def about(seconds):
    return pytest.approx(seconds, abs=60)


@pytest.mark.parametrize("step", [YEAR, -YEAR], ids=["forward", "back"])
def test_a_step_disturbs_no_expiry_flush_or_timer(server, clock, step):
    client, midway = server.connect(), server.connect()
    midway.send("set midway 0 0 2\r\n1")
    client.set("brief", "value", expiry=2)
    client.set("long", "value", expiry=HOUR)
    client.set("dated", "value", expiry=int(time.time()) + HOUR)
    assert client.command(f"flush_all {2 * HOUR}") == b"OK"

    clock.step_to(step)
    date = client.stats()["time"]
    assert date == about(time.time() + step)
    wait_until(lambda: client.get("brief") is None, "the brief item to expire")
    assert client.get("long") == client.get("dated") == b"value"
    assert (seconds_left(client, "long"), seconds_left(client, "dated")) == 2 * (about(HOUR),)
    assert client.stats()["uptime"] == about(0)
    midway.exchange("2\r\n", "STORED\r\n")

    # After the step, a date is read by the new clock.
    client.set("coming", "value", expiry=date + HOUR)
    client.set("past", "value", expiry=date - HOUR)
    assert seconds_left(client, "coming") == about(HOUR)
    assert client.get("past") is None

    assert client.command("flush_all 2") == b"OK"
    clock.step_to(0)
    wait_until(lambda: client.get("long") is None, "the flush")
