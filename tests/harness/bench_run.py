"""`mcdos-bench run`: replays a scenario on live servers. For the simulator, see scenarios.py."""

import json

from .programs import run


def replay(path, *flags, **options):
    result = run("mcdos-bench", "run", path, *flags, "--json", **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def miss_ratios(result, field="miss_ratio"):
    return {name: flow[field] for name, flow in result["flows"].items()}
