"""Runs one scenario's file through the live servers, the simulator and the models."""

import json

from .programs import run


def _json_of(*command, **options):
    result = run(*command, "--json", **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def replay(path, *flags, **options):
    return _json_of("mcdos-bench", "run", path, *flags, **options)


def simulate(path, *flags):
    return _json_of("mcdos-sim", "run", path, *flags)


def predict(path, *flags):
    return _json_of("mcdos-sim", "model", path, *flags)


def miss_ratios(result, field="miss_ratio"):
    return {name: flow[field] for name, flow in result["flows"].items()}
