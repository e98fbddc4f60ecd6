"""Each allocation of a tool fails in turn: it says so, or gives the result that it always does."""

import json
import os
import re
import subprocess

import pytest

from harness import config_for, run, traces
from harness.config import section
from harness.faults import Schedule

pytestmark = pytest.mark.sanitized

SIM, BENCH = "tests/unit/mcdos-sim-faulty", "tests/unit/mcdos-bench-faulty"
ROUND_END = re.compile(r"^round ended with (\d+)\n", re.MULTILINE)
TENANT = {"keyspace": "catalog", "budget": 10, "policy": "lru"}
FLOW = {"zipf": 0.8, "objects": 40, "size": 100}
RUN = section("run", {"requests": 60, "warmup": 10})
TENANTS = (config_for({"web": TENANT, "api": TENANT}, charge="count", threads=1, memory="8M")
           + section("flow web", FLOW) + section("flow api", FLOW) + RUN)
REPLICAS = (section("replication", {"copies": 1})
            + "".join(section(f"replica {name}", {"address": f"127.0.0.1:{port}", "budget": 10,
                                                  "loss": 0.1})
                      for port, name in enumerate("ab", 1))
            + section("flow web", FLOW) + RUN)


def without_times(output):
    return re.sub(r'"seconds": \S+', "", output)


def rounds(program, arguments, **environment):
    """The status, output and log of each round that one process gets through."""
    result = run(program, *arguments, env={**os.environ, **environment})
    *outputs, last_output = ROUND_END.split(result.stdout)
    *logs, last_log = ROUND_END.split(result.stderr)
    yield from zip(map(int, logs[1::2]), outputs[::2], logs[::2])
    if result.returncode != 0:
        yield result.returncode, last_output, last_log


def fail_each_allocation(folder, program, *arguments, normalize=without_times, repeats=2):
    ((status, expected, log),) = rounds(program, arguments)
    assert status == 0, log
    schedule, faults = Schedule(folder, repeats), 0
    while True:
        for status, output, log in rounds(program, arguments, MCDOS_FAULTS=schedule.path):
            if status == 0:
                assert normalize(output) == normalize(expected), log
            else:
                assert status in (1, 2) and "memory" in log.splitlines()[-1].lower(), log
            if ": fault: " not in log:
                assert status == 0 and faults > 20
                return
            faults += 1


@pytest.mark.parametrize("command", ["model", "run", "plan"])
@pytest.mark.parametrize("scenario", [TENANTS, REPLICAS], ids=["tenants", "replicas"])
def test_a_scenario(tmp_path, command, scenario):
    fail_each_allocation(tmp_path, SIM, command, traces.saved(tmp_path, scenario, "scenario.ini"),
                         "--json", repeats=1 if command == "plan" else 2)


def compressed(requests):
    return subprocess.run(["zstd"], input=traces.oracle_general(requests), capture_output=True,
                          check=True).stdout


@pytest.mark.parametrize("form", [traces.csv, traces.twitter, compressed])
def test_a_trace(tmp_path, rng, form):
    path = traces.saved(tmp_path, form(traces.sized(traces.zipf_objects(rng, 300))))
    fail_each_allocation(tmp_path, SIM, "trace", path, "--capacity", "10K", "--json")


def test_a_replay_over_sockets(tmp_path, mcdos):
    def requests(output):
        return {name: (flow["requests"], flow["model_miss_ratio"], sorted(flow))
                for name, flow in json.loads(output)["flows"].items()}

    server = mcdos(config=TENANTS)
    scenario = TENANTS
    for tenant in ("web", "api"):
        scenario = scenario.replace("127.0.0.1:0", "%s:%d" % server.address(tenant), 1)
    fail_each_allocation(tmp_path, BENCH, "run", traces.saved(tmp_path, scenario, "scenario.ini"),
                         "--attach", "--json", normalize=requests)
