"""No name of the last release may go: flag, config key, statistic, metric or JSON field.

The names are in released/, one a line and sorted. The programs are free to have more. After a
release, write its new flags and keys into the files, and run this module once with
MCDOS_RECORD_NAMES=1, which adds its statistics, metrics and JSON fields.
"""

import json
import os
import re
from pathlib import Path

import pytest

from harness import config_for, run, scenarios
from harness.config import section
from harness.programs import peer
from harness.tls import Authority

RELEASED = Path(__file__).parent / "released"

SHORT_RUN = section("run", {"requests": 300, "warmup": 100})
FLOW = {"objects": 200, "zipf": 1.5}
TENANT = {"keyspace": "catalog", "budget": 10, "policy": "lru"}
TENANTS = config_for({"web": TENANT, "api": TENANT}, charge="count", memory="8M", threads=1)
FLOWS = section("flow web", FLOW) + section("flow api", FLOW) + SHORT_RUN
ROUTER = (section("server", {"threads": 1})
          + section("replication", {"copies": "all", "timeout": "20s"})
          + section("replica a", {"budget": 10, "loss": 0.1})
          + section("replica b", {"budget": 10, "loss": 0.1}))
INPUT_FILES = {
    "tenants.ini": TENANTS + FLOWS,
    "pool.ini": TENANTS.replace("[server]", "[server]\nmode = pooled") + FLOWS,
    "footprint.ini": config_for({"web": {"policy": "lru"}, "api": {}}, memory="8M") + FLOWS,
    "router.ini": ROUTER + section("flow web", FLOW) + SHORT_RUN,
    "two_caches.ini": scenarios.two_caches(["lru", "lru"]),
    "trace.csv": "time,client,op,key,size,ttl\n" + "".join(
        f"{time},{('web', 'api')[time % 2]},get,k{time * time % 97 % (1 + time % 40)},100,0\n"
        for time in range(400)),
    "trace.keys": "a\nb\na\n",
    "trace.twitter": "0,a,1,100,1,get,0\n",
    "trace.oracleGeneral": "\0" * 4 + "\1" + "\0" * 7 + "\1" + "\0" * 11,
    "users": "web:secret\n",
}


def released(kind):
    return (RELEASED / f"{kind}.txt").read_text().splitlines()


def check_none_is_gone(kind, found):
    if os.environ.get("MCDOS_RECORD_NAMES"):
        lines = sorted({*released(kind), *found})
        (RELEASED / f"{kind}.txt").write_text("".join(f"{line}\n" for line in lines))
    gone = [line for line in released(kind) if line not in found]
    assert not gone, f"these lines of released/{kind}.txt no longer hold:\n" + "\n".join(gone)


def generalized(part):
    """A part of a name that comes from the input, such as a tenant or a number, becomes *."""
    return "*" if re.fullmatch(r"web|api|a|b|f|r0|r1|\d+", part) else part


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds INPUT_FILES, and a certificate and key as ca.crt and ca.key."""
    path = tmp_path_factory.mktemp("inputs")
    for name, text in INPUT_FILES.items():
        (path / name).write_text(text)
    Authority(path)
    return path


@pytest.mark.parametrize("kind", ["flags", "config", "stats", "metrics", "json"])
def test_the_lists_are_sorted_and_not_empty(kind):
    assert released(kind) == sorted(set(released(kind))) != []


# The arguments around a flag under test; for other commands a line is run as it stands. These check
# every flag and value before they print their help, and so need not start anything.
FLAG_CONTEXTS = {
    "mcdos": "--check {} --help",
    "mcdos-bench load": "--server ./socket {} --help",
    "mcdos-bench overhead": "{} --help",
    "mcdos-bench run": "{} --help",
    # A plot takes seconds, so it is enough that this one gets as far as opening its file.
    "mcdos-report": "absent.json {}",
}


def accepts_flag(folder, line):
    for command, context in FLAG_CONTEXTS.items():
        if line.startswith(f"{command} "):
            line = f"{command} {context.format(line.removeprefix(command))}"
    result = run(*line.split(), cwd=folder)
    return result.returncode == 0 or "absent.json" in result.stderr


@pytest.mark.optimized
def test_every_released_flag_is_accepted(folder):
    check_none_is_gone("flags", {line for line in released("flags") if accepts_flag(folder, line)})


@pytest.mark.parametrize("line", [
    *(f"{command} --no-such-flag" for command in FLAG_CONTEXTS),
    "mcdos -o no_such_option", "mcdos --protocol no-such-value",
    "mcdos-bench no-such-command --help", "mcdos-bench load --protocol no-such-value",
    "mcdos-sim no-such-command --help", "mcdos-sim model tenants.ini --no-such-flag",
    "mcdos-sim trace trace.csv --capacity 2K --policy no-such-value",
])
def test_an_unknown_command_flag_or_value_would_be_noticed(folder, line):
    assert not accepts_flag(folder, line)


TLS = "[server] ssl_chain_cert = ca.crt", "[server] ssl_key = ca.key"
VERIFIED_TLS = *TLS, "[server] ssl_ca_cert = ca.crt", "[server] ssl_verify_mode = 2"
ONE_REPLICA = "[replication] seed = 1", "[replica] address = ./socket"
ONE_FLOW = "[tenant] budget = 1M", "[flow] rate = 1", "[run] requests = 100", "[run] warmup = 0"
# The other settings that a file needs if it has a line that starts like this.
CONFIG_CONTEXTS = {
    "[flow]": ONE_FLOW,
    "[flow] shift": ["[run] phase = 50"],
    "[flow] size_order": ["[flow] size = uniform 10 20"],
    "[replica]": ONE_REPLICA,
    "[replica] ca": ["[replica] tls = yes"],
    "[replication]": ONE_REPLICA,
    "[run]": ONE_FLOW,
    "[run] phase": ["[flow] shift = 1"],
    "[server] bands": ["[server] slabs = partitioned"],
    "[server] charge": ["[tenant] budget = 1000"],
    "[server] ssl_": VERIFIED_TLS,
    "[tenant] burst": ["[tenant] bandwidth = 1M"],
    "[tenant] certificate": [*VERIFIED_TLS, "[tenant] listen = tls:127.0.0.1:0"],
    "[tenant] list_miss_delay": ["[tenant] on_list_miss = delay"],
    "[tenant] listen": TLS,
    "[tenant] user": ["[server] auth_file = users"],
}


def accepts_setting(folder, line):
    context = [setting for start, settings in CONFIG_CONTEXTS.items() if line.startswith(start)
               for setting in settings]
    sections = {}
    for setting in (*context, line):
        kind, key, value = re.fullmatch(r"\[(\w+)\] (\w+) = (.*)", setting).groups()
        title = f"{kind} web" if kind in ("tenant", "replica", "flow") else kind
        sections.setdefault(title, {})[key] = value
    (folder / "setting.ini").write_text("".join(section(*each) for each in sections.items()))
    command = ("mcdos-sim", "run") if "run" in sections else ("mcdos", "--check", "--config")
    return run(*command, "setting.ini", cwd=folder).returncode == 0


def test_every_released_config_key_and_value_is_accepted(folder):
    check_none_is_gone("config",
                       {line for line in released("config") if accepts_setting(folder, line)})


@pytest.mark.parametrize("line", [
    *(f"[{kind}] no_such_key = 1"
      for kind in ("server", "tenant", "replication", "replica", "flow", "run")),
    "[tenant] policy = no-such-policy", "[flow] pattern = no-such-pattern",
])
def test_an_unknown_key_or_value_would_be_noticed(folder, line):
    assert not accepts_setting(folder, line)


OPERATOR = {"admin": "127.0.0.1:0", "metrics": "127.0.0.1:0"}


@pytest.fixture
def server(mcdos, folder):
    """It has a TLS listener and size bands, since each of those adds names."""
    return mcdos(config=config_for(
        {"web": {}, "api": {"listen": "tls:127.0.0.1:0"}}, slabs="partitioned",
        bands="1K:50% max:50%", ssl_chain_cert=folder / "ca.crt", ssl_key=folder / "ca.key",
        **OPERATOR))


@pytest.fixture
def router(cluster):
    cluster.add_replica()
    return cluster.start_router(section("server", OPERATOR) + cluster.file())


def test_every_released_statistic_appears(mcdos, server, router):
    common = "", "settings", "items", "slabs", "conns", "sizes"
    clients = {
        "server": (mcdos().connect(), (*common, "tenant")),
        "tenant": (server.connect("web"), (*common, "tenant", "bands")),
        "admin": (server.connect_admin(), (*common, "tenants")),
        "router": (router.connect(), (*common, "replicas")),
        "router-admin": (router.connect_admin(), (*common, "replicas")),
    }
    # `stats items` and `stats slabs` show no class while the cache is empty.
    for role in "server", "tenant", "router":
        clients[role][0].store("set", "key", "value")
    check_none_is_gone("stats", {
        f"{role} {group or 'general'} {':'.join(map(generalized, name.split(':')))}"
        for role, (client, groups) in clients.items()
        for group in groups for name in client.stats(group)
    })


def metric_names(page):
    """Each metric with its type, and each sample once for every label that it has."""
    for line in page.splitlines():
        if line.startswith("# TYPE "):
            yield line.removeprefix("# TYPE ")
        elif not line.startswith("#"):
            name = re.match(r"\w+", line)[0]
            yield from [f"{name}{{{label}}}" for label in re.findall(r'(\w+)="', line)] or [name]


def test_every_released_metric_appears(server, router):
    check_none_is_gone("metrics", {
        f"{role} {name}" for role, each in (("server", server), ("router", router))
        for name in metric_names(each.metrics()[1])
    })


# Between them these give every form of result. Each key starts its lines in released/json.txt.
JSON_COMMANDS = {
    "bench-load": "mcdos-bench load --server {server} -t 1 -c 1 -n 50",
    "bench-overhead": "mcdos-bench overhead --memcached {memcached} --scale 0.002",
    "bench-run": "mcdos-bench run tenants.ini",
    "bench-run-router": "mcdos-bench run router.ini",
    "bench-run-trace": "mcdos-bench run tenants.ini --trace trace.csv",
    "sim-model": "mcdos-sim model tenants.ini --ranks 1 --theory",
    "sim-model-footprint": "mcdos-sim model footprint.ini",
    "sim-model-pool": "mcdos-sim model pool.ini --theory",
    "sim-model-router": "mcdos-sim model router.ini --theory",
    "sim-model-sweep": "mcdos-sim model tenants.ini --sweep tenant.budget=5,10",
    "sim-model-two-caches": "mcdos-sim model two_caches.ini --theory",
    "sim-plan": "mcdos-sim plan tenants.ini --rate 1000",
    "sim-plan-router": "mcdos-sim plan router.ini",
    "sim-plan-trace": "mcdos-sim plan trace.csv --capacity 2K",
    "sim-run": "mcdos-sim run tenants.ini --ranks 1",
    "sim-run-router": "mcdos-sim run router.ini",
    "sim-run-sweep": "mcdos-sim run tenants.ini --sweep tenant.budget=5,10",
    "sim-trace": "mcdos-sim trace trace.csv --capacity 2K --mode shared --curve",
    "sim-trace-runs": "mcdos-sim trace trace.csv --capacity 1K,2K --mode shared",
}


def field_paths(value, path=""):
    """As in .flows.*.miss_ratio and .points[].value."""
    if isinstance(value, dict):
        for key, field in value.items():
            yield (field_path := f"{path}.{generalized(key)}")
            yield from field_paths(field, field_path)
    elif isinstance(value, list):
        for element in value:
            yield from field_paths(element, f"{path}[]")


def test_every_released_json_field_appears(mcdos, folder):
    places = {"server": "%s:%d" % mcdos().address(), "memcached": peer("memcached")}
    found = set()
    for name, command in JSON_COMMANDS.items():
        result = run(*(word.format(**places) for word in command.split()), "--json", cwd=folder)
        assert result.returncode == 0, f"{command}: {result.stderr}"
        found |= {f"{name} {path}" for path in field_paths(json.loads(result.stdout))}
    check_none_is_gone("json", found)
