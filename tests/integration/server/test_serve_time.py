"""The time to serve, in `stats tenant` and in the metrics."""

import time

import pytest

from harness import config_for, wait_until
from harness.clock import FakeClock
from harness.cluster import router_file

DELAY_US = 50_000
TENANTS = {
    "quick": {"keyspace": "catalog"},
    "delayed": {"keyspace": "catalog", "on_list_miss": "delay", "list_miss_delay": f"{DELAY_US}us"},
}


def config(tenants):
    return config_for(tenants, admin="127.0.0.1:0", metrics="127.0.0.1:0")


def histogram(server, tenant, part, bound=None):
    labels = f'tenant="{tenant}"' + (f',le="{bound}"' if bound else "")
    return server.samples()[f"mcdos_serve_time_seconds_{part}{{{labels}}}"]


@pytest.mark.parametrize("flags", [[], ["-o", "no_io_uring"]])
def test_each_write_of_replies_to_keys_counts_once(mcdos, flags):
    server = mcdos("-t", 1, *flags, config=config({"web": {}}))
    clients = [server.connect() for _ in range(5)]
    for client in clients:
        client.exchange("set k 0 0 1 noreply\r\nv\r\nget k absent\r\n",
                        "VALUE k 0 1\r\nv\r\nEND\r\n")
    with server.frozen():
        for client in clients:
            client.send("get absent\r\n")
    for client in clients:
        client.expect("END\r\n")
        client.stats()
    assert histogram(server, "web", "count") == histogram(server, "web", "bucket", "+Inf") == 10


def test_a_tenants_waits_show_in_its_own_times(mcdos):
    server = mcdos("-t", 1, config=config(TENANTS))
    quick, delayed = server.connect("quick"), server.connect("delayed")
    assert delayed.stats("tenant")["serve_time_p99_us"] == 0
    quick.set("k", "v")
    started = time.monotonic()
    for _ in range(20):
        assert delayed.get("k") == b"v"  # only the first is delayed
    stats = delayed.stats("tenant")
    seconds = time.monotonic() - started
    assert 0 < stats["serve_time_p50_us"] < stats["serve_time_p99_us"]
    assert DELAY_US * 7 / 8 <= stats["serve_time_p99_us"] <= seconds * 1e6 * 9 / 8
    assert DELAY_US / 1e6 <= histogram(server, "delayed", "sum") <= seconds
    assert histogram(server, "delayed", "bucket", "0.032768") < 20
    assert [histogram(server, tenant, "count") for tenant in TENANTS] == [1, 20]
    assert server.connect_admin().stats("tenants")["quick:serve_time_p50_us"] > 0


def test_a_client_that_reads_slowly_counts_once(mcdos):
    server = mcdos("-t", 1, "-I", "16M", config=config({"web": {}}))
    client = server.connect()
    client.set("k", bytes(15 << 20))
    assert len(client.get("k")) == 15 << 20
    assert histogram(server, "web", "count") == 2


def test_by_prefix_the_time_goes_to_the_keys_tenant_and_not_to_its_successor(mcdos):
    def by_prefix(*names):
        return config({name: {"listen": None, "prefix": f"{name}:"} for name in names})

    server = mcdos("-t", 1, config=by_prefix("web", "api"))
    server.connect("web").get("api:k")
    assert [histogram(server, tenant, "count") for tenant in ("web", "api")] == [0, 1]
    for names in ["web"], ["web", "mail"]:
        server.config_path.write_text(by_prefix(*names))
        assert server.connect_admin().command("reload") == b"OK"
    assert histogram(server, "mail", "count") == 0


def test_a_routers_time_includes_its_replicas(mcdos):
    replica = mcdos(config=config(TENANTS))
    router = mcdos("-t", 1, config="[server]\nmetrics = 127.0.0.1:0\n" + router_file(
        {"a": {"address": "%s:%d" % replica.address("delayed")}}, copies=1))
    client = router.connect()
    wait_until(lambda: client.stats()["replicas_up"] == 1)
    client.set("k", "v")
    before = histogram(router, "default", "sum")
    with replica.frozen():
        client.send("get k\r\n")
        # The one worker has read the get by the time that it answers the second of these.
        router.connect().stats(), router.connect().stats()
        started = time.monotonic()
        router.samples()
        frozen_seconds = time.monotonic() - started
    client.expect("VALUE k 0 1\r\nv\r\nEND\r\n")
    assert histogram(router, "default", "sum") - before >= frozen_seconds


@pytest.mark.optimized
def test_the_percentiles_forget_and_the_histogram_does_not(mcdos, tmp_path):
    clock = FakeClock(tmp_path)
    server = mcdos("-t", 1, config=config({"web": {}}), wrapper=clock.wrapper)
    client = server.connect()
    client.get("k")
    assert client.stats("tenant")["serve_time_p50_us"] > 0
    clock.step_to(20)
    assert client.stats("tenant")["serve_time_p50_us"] == 0
    assert histogram(server, "web", "count") == 1
