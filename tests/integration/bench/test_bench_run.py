"""`mcdos-bench run`, and through it the live server's miss ratios."""

import contextlib
import json
import os
import pty
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest
from harness import ROOT, SEED, program, run, wait_until
from harness.bench_run import replay
from harness.config import section
from harness.scenarios import simulate

EXPONENTS = {"a": 0.75, "b": 0.5, "c": 1}


def three_lists(budgets=(64, 64, 8), requests=3000, warmup=1000, listen=None, seed=SEED, **server):
    """The object-sharing paper's workload: 1,000 objects of length 1, asked for at equal rates."""
    text = section("server", {"charge": "count", "threads": 1, **server})
    for (name, zipf), budget in zip(EXPONENTS.items(), budgets):
        text += section(f"tenant {name}", {
            "budget": budget, "keyspace": "common", "policy": "lru",
            "listen": listen and listen[name],
        })
        text += section(f"flow {name}", {"zipf": zipf, "objects": 1000, "size": 20})
    return text + section("run", {"requests": requests, "warmup": warmup, "seed": seed})


@pytest.fixture
def scenario(tmp_path):
    def write(text):
        (tmp_path / "scenario.ini").write_text(text)
        return tmp_path / "scenario.ini"

    return write


def hit_ratios(result):
    return [1 - flow["miss_ratio"] for flow in result["flows"].values()]


def addresses_of(server):
    return {name: "%s:%d" % server.address(name) for name in server.listeners}


# From an independent simulation. The requests make each tolerance three standard errors or more.
@pytest.mark.optimized
@pytest.mark.parametrize("budgets, threads, requests, expected, tolerance", [
    ((8, 8, 8), 1, 180_000, [.0535, .0158, .1845], 0.005),
    ((8, 64, 8), 1, 180_000, [.0570, .1157, .1988], 0.005),
    ((64, 64, 8), 1, 220_000, [.2711, .1219, .2183], 0.005),
    ((64, 64, 64), 1, 300_000, [.2865, .1291, .5339], 0.005),
    ((8, 8, 8), 4, 60_000, [.0535, .0158, .1845], 0.01),
    ((64, 64, 64), 4, 90_000, [.2865, .1291, .5339], 0.01),
])
def test_the_live_server_reaches_the_three_list_hit_ratios(
    scenario, tmp_path_factory, budgets, threads, requests, expected, tolerance
):
    folder = tmp_path_factory.mktemp("run")  # for Unix sockets, which are faster than TCP ports
    listen = {name: folder / name for name in EXPONENTS}
    result = replay(scenario(three_lists(budgets, requests, 5000, listen, threads=threads)))
    assert hit_ratios(result) == pytest.approx(expected, abs=tolerance)


def test_a_seed_decides_every_count(scenario):
    first, again, other = (
        replay(scenario(three_lists(seed=seed, keep_orphans="no"))) for seed in (7, 7, 8)
    )
    assert (first["flows"], first["evictions"]) == (again["flows"], again["evictions"])
    assert first["flows"] != other["flows"]


def test_the_figures_are_the_servers_own_counters(scenario, mcdos):
    server = mcdos(config=three_lists(listen=dict.fromkeys(EXPONENTS, "127.0.0.1:0")))
    result = replay(scenario(three_lists(warmup=0, listen=addresses_of(server))), "--attach")
    tenants = {name: server.connect(name).stats("tenant") for name in EXPONENTS}
    for name, flow in result["flows"].items():
        for counter in ("list_hits", "shared_hits", "misses"):
            assert flow[counter] == tenants[name][counter] > 0
        assert flow["miss_ratio"] == pytest.approx(1 - flow["list_hits"] / flow["requests"])
        assert flow["model_miss_ratio"] < flow["unshared_miss_ratio"]
    totals = result["totals"]
    assert result["sets"] == totals["misses"]
    assert result["evictions"] == sum(tenant["evictions"] for tenant in tenants.values())
    assert result["evictions_per_set"] == pytest.approx(
        result["evictions"] / (totals["misses"] + totals["shared_hits"])
    )


def test_flows_of_one_tenant_are_told_apart(scenario):
    """Both only ever hit: one on the list, and one on orphans that the list is too short for."""
    flows = replay(scenario(
        section("server", {"charge": "count", "threads": 1})
        + section("tenant web", {"budget": 40, "policy": "lru"})
        + section("flow hot", {"tenant": "web", "objects": 1, "zipf": 0})
        + section("flow loop", {"tenant": "web", "objects": 100, "pattern": "loop"})
        + section("run", {"requests": 2000, "warmup": 1000, "seed": SEED})
    ))["flows"]
    assert flows["hot"]["list_hits"] == flows["hot"]["requests"] > 0
    assert flows["loop"]["shared_hits"] == flows["loop"]["requests"] > 0


def test_a_pools_evictions_are_counted_once(scenario):
    path = scenario(three_lists(mode="pooled", keep_orphans="no"))
    result = replay(path)
    assert result["evictions"] == simulate(path)["evictions_per_set"]["evictions"] > 0
    assert result["evictions_per_set"] == 1


def test_a_scenario_with_no_model_is_measured_all_the_same(scenario):
    path = scenario(three_lists().replace("lru", "sieve"))
    table = run("mcdos-bench", "run", path)
    assert "warning: flow a: " in table.stderr
    flow = replay(path)["flows"]["a"]
    assert (flow["model"], flow["model_miss_ratio"]) == (None, None)
    assert f"{flow['miss_ratio']:.4f}       - " in table.stdout


def test_tenants_that_log_in_get_ports_of_their_own(scenario):
    plain = three_lists(requests=500, warmup=0)
    with_login = three_lists(
        requests=500, warmup=0, listen=dict.fromkeys(EXPONENTS, "127.0.0.1:1"), auth_file="users"
    )
    for name in EXPONENTS:
        with_login = with_login.replace(f"[tenant {name}]", f"[tenant {name}]\nuser = {name}")
    assert replay(scenario(plain))["flows"] == replay(scenario(with_login))["flows"]
    result = run("mcdos-bench", "run", scenario(with_login), "--attach")
    assert result.returncode == 2 and "leave out --attach" in result.stderr


def test_a_file_with_no_tenant_is_a_plain_cache(scenario):
    result = replay(scenario("[flow only]\nobjects = 10\nzipf = 0\n[run]\nrequests=500\nwarmup=0"))
    assert result["flows"]["only"]["misses"] == 10


def test_on_a_plain_memcached_the_misses_are_those_seen(scenario, memcached):
    server = memcached()
    result = run(
        "mcdos-bench", "run", scenario(three_lists(warmup=0)), "--json", "--attach",
        "-s", addresses_of(server)["default"],
    )
    totals, stats = json.loads(result.stdout)["totals"], server.connect().stats()
    assert (totals["list_hits"], totals["misses"]) == (stats["get_hits"], stats["get_misses"])
    assert "the server has no tenants" in result.stderr


def test_attaching_to_the_wrong_tenant_is_refused(scenario, mcdos):
    address = addresses_of(mcdos())["default"]
    result = run("mcdos-bench", "run", scenario(three_lists()), "--attach", "-s", address)
    assert (result.returncode, result.stdout) == (1, "")
    assert f"tenant a at {address}: the server has tenant default there" in result.stderr


def test_an_unreachable_server_is_named(scenario):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = "%s:%d" % reserved.getsockname()
        result = run("mcdos-bench", "run", scenario(three_lists()), "--attach", "-s", address)
    assert (result.returncode, result.stdout) == (1, "")
    assert f"tenant a: cannot connect to {address}: Connection refused" in result.stderr


def test_a_server_that_cannot_start_is_quoted(scenario):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        listen = {"a": "%s:%d" % taken.getsockname(), "b": None, "c": None}
        result = run("mcdos-bench", "run", scenario(three_lists(listen=listen)))
    assert (result.returncode, result.stdout) == (1, "")
    assert listen["a"] in result.stderr and "mcdos did not start" in result.stderr


def test_the_server_is_looked_for_on_the_path_if_it_is_not_beside_the_client(scenario, tmp_path):
    command = [shutil.copy(program("mcdos-bench"), tmp_path), "run", scenario(three_lists())]
    lost, found = (
        subprocess.run(command, capture_output=True, text=True, env={"PATH": str(folder)})
        for folder in (tmp_path, program("mcdos").parent)
    )
    assert lost.returncode == 1 and "cannot run mcdos" in lost.stderr
    assert found.returncode == 0


def test_a_wrong_file_is_refused_with_its_line(scenario):
    result = run("mcdos-bench", "run", scenario("[flow a]\nobjects = 5\nzipff = 1\n"))
    assert (result.returncode, result.stdout) == (2, "")
    assert "scenario.ini:3" in result.stderr


def test_refused_sets_are_reported(scenario):
    path = scenario("[flow big]\nobjects=1\nzipf=0\nsize=2M\n[run]\nrequests=3\nwarmup=0\n")
    result = run("mcdos-bench", "run", path, "--json")
    assert json.loads(result.stdout)["refused_sets"] == 3
    assert "object too large" in result.stderr


@contextlib.contextmanager
def running_replay(path):
    """Yields the client's process, its servers' ids and its terminal, once the bar is drawn."""
    terminal, stderr = pty.openpty()
    with open(terminal, "rb", buffering=0) as screen, subprocess.Popen(
        [program("mcdos-bench"), "run", path], stdout=subprocess.PIPE, stderr=stderr
    ) as client:
        os.close(stderr)
        try:
            assert b"warming up [" in screen.read(100)
            servers = Path(f"/proc/{client.pid}/task/{client.pid}/children").read_text()
            yield client, [int(server) for server in servers.split()], screen
        finally:
            client.kill()


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=lambda how: how.name)
@pytest.mark.parametrize("example, count", [("three-tenants", 1), ("replicas-equal", 6)])
def test_no_server_outlives_a_client_that_is_ended(example, count, how):
    with running_replay(ROOT / f"examples/{example}.ini") as (client, servers, _):
        client.send_signal(how)
        assert (client.wait(), len(servers)) == (-how, count)
        wait_until(lambda: all(map(has_ended, servers)), "the servers to end")
        assert client.stdout.read() == b""


def test_a_server_that_dies_gives_a_cause_and_no_result(scenario):
    with running_replay(scenario(three_lists(warmup=5_000_000))) as (client, servers, screen):
        os.kill(servers[0], signal.SIGKILL)
        assert (client.wait(), client.stdout.read()) == (1, b"")
        shown = b""
        with contextlib.suppress(OSError):  # reading a closed terminal raises EIO
            while chunk := screen.read(4096):
                shown += chunk
    assert b"lost the connection" in shown and b"ended by signal 9" in shown


@pytest.mark.optimized
def test_the_example_shows_each_tenant_gaining_what_the_model_says():
    result = run("mcdos-bench", "run", ROOT / "examples/three-tenants.ini")
    assert (result.returncode, result.stderr) == (0, "")
    rows = {line.split()[0]: line.split() for line in result.stdout.splitlines() if line}
    for name in ("web", "mobile", "search"):
        measured, model, unshared = map(float, rows[name][3:6])
        assert measured == pytest.approx(model, abs=0.005)
        assert measured < unshared - 0.05
