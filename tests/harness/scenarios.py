"""The papers' scenarios as text, and `mcdos-sim` on them."""

import json
import math
import tempfile
from pathlib import Path

from .config import section
from .programs import run

EXPONENTS = (0.75, 0.5, 1)


def simulator(command, source, *flags):
    """Runs a command of mcdos-sim on a scenario: its text, or the Path of its file."""
    if isinstance(source, Path):
        return run("mcdos-sim", command, source, *flags)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scenario.ini"
        path.write_text(source)
        return simulator(command, path, *flags)


def answer(command, source, *flags):
    """The JSON of a command that must succeed."""
    result = simulator(command, source, "--json", *flags)
    assert (result.returncode, result.stderr) == (0, "")
    return json.loads(result.stdout)


def predict(source, *flags):
    return answer("model", source, *flags)


def simulate(source, *flags):
    return answer("run", source, *flags)


def column(result, name="miss_ratio"):
    return [flow[name] for flow in result["flows"].values()]


def scenario(tenants, flows, charge="count", memory="16G", server=None, **run_settings):
    return "".join([
        section("server", {"charge": charge, "memory": memory, **(server or {})}),
        *(section(f"tenant {name}", {"policy": "lru", **own}) for name, own in tenants.items()),
        *(section(f"flow {name}", settings) for name, settings in flows.items()),
        section("run", run_settings),
    ])


def lists(budgets, exponents=EXPONENTS, charge="count", **flow):
    """Tenants t0, t1, ... with one Zipf flow each, over 1,000 objects unless `flow` says more."""
    return scenario(
        {f"t{i}": {"budget": budget, "keyspace": "common"} for i, budget in enumerate(budgets)},
        {f"t{i}": {"zipf": exponents[i], "objects": 1000, **flow} for i in range(len(budgets))},
        charge,
    )


def one_list(budget, flows, charge="count", **run_settings):
    flows = {name: {"tenant": "pool", "objects": 10**6, **flow} for name, flow in flows.items()}
    return scenario({"pool": {"budget": budget}}, flows, charge, **run_settings)


def pooling(budgets, flows, charge="count", **run_settings):
    """A pool of tenants t0, t1, ..., each with a flow over 10^6 objects unless that says more."""
    return scenario(
        {f"t{i}": {"budget": budget, "keyspace": "k"} for i, budget in enumerate(budgets)},
        {f"t{i}": {"objects": 10**6, "catalog": f"c{i}", **flow} for i, flow in enumerate(flows)},
        charge, server={"mode": "pooled"}, **run_settings,
    )


CASE_1 = pooling([500, 500], [{"zipf": 1.5, "rate": .1}, {"zipf": 4, "rate": .9}])
CASE_2 = pooling([50, 50], [{"zipf": 2, "rate": ".1 .9"}, {"zipf": 2, "rate": ".9 .1"}],
                 phase=10**6, warmup=0, requests=4 * 10**6)
CASE_3 = pooling([500, 500], [{"zipf": 2, "size": 1}, {"zipf": 2, "size": 4}], "value")
TEN_FLOWS = pooling([100] * 10, [{"zipf": 2.5}] * 5 + [{"zipf": 1.5}] * 5)


def partly_common(rate):
    return pooling([550, 450], [
        {"zipf": 1.7, "rate": rate, "catalog": "a:80% d:20%"},
        {"zipf": 1.7, "rate": 1 - rate, "catalog": "b:80% d:20%"},
    ])


def replicas(budgets, loss, zipf, objects=10**7, policies=None, **replication):
    """One flow over replicas r0, r1, ..., which all keep every key unless `copies` says less."""
    losses = loss if isinstance(loss, list) else [loss] * len(budgets)
    policies = policies or ["lru"] * len(budgets)
    return "".join([
        section("replication", {"copies": "all", **replication}),
        *(section(f"replica r{i}", {"budget": budget, "loss": losses[i], "policy": policies[i]})
          for i, budget in enumerate(budgets)),
        section("flow f", {"zipf": zipf, "objects": objects}),
    ])


def general_layout(seed=1):
    """The first experiment of the paper on unreliable channels."""
    return replicas([150, 100, 100, 75, 75], .2, 1.8, copies=".1 .15 .2 .25 .3", seed=seed)


def two_caches(policies, update="all", success=.6, popularity=.7):
    exponent = math.log2(popularity / (1 - popularity))
    return replicas([1, 1], 1 - success, exponent, 2, policies, update=update)


TWO_CACHE_CASES = [
    (["lfu", "lfu"], "all", 1 - 2 * .6 * .7 + .6 * .6 * .7),
    (["lru", "lfu"], "all", .3 * (1 - .6 * .3) + .7 * (1 - .6 * .7) * .4),
    (["lru", "lru"], "one", .4372),
    (["lru", "lru"], "all", .4696),
]
