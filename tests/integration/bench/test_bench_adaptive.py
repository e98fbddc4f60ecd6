"""`mcdos-bench run` under the adaptive policy, beside the model and the simulator."""

import pytest
from pytest import approx

from harness import traces
from harness.bench_run import replay
from harness.scenarios import predict, replicas
from harness.traces import saved, sized, zipf_objects

pytestmark = pytest.mark.optimized

SERVER = "[server]\nthreads = 1\ncharge = value\n[tenant a]\nbudget = 20K\ngrace = 20%\n"
RUN = "[run]\nwarmup = 8000\nrequests = 8000\n"


@pytest.mark.parametrize("text", [
    SERVER + "[flow a]\nzipf = 0.9\nobjects = 2000\n",
    replicas([100, 100], .1, .9, 2000, ["adaptive"] * 2, timeout="10s"),
], ids=["server", "replicas"])
def test_a_live_run_is_near_the_model(tmp_path, text):
    path = saved(tmp_path, text + RUN)
    flow, = replay(path)["flows"].values()
    assert flow["model_miss_ratio"] == approx(predict(path)["miss_ratio"])
    assert flow["miss_ratio"] == approx(flow["model_miss_ratio"], abs=.04)


def test_a_trace_misses_about_as_often_live_as_in_the_simulator(tmp_path, rng):
    trace = saved(tmp_path, traces.oracle_general(sized(zipf_objects(rng, 10000, 1000))))
    config = saved(tmp_path, SERVER, "cache.ini")
    assert replay(config, "--trace", trace)["totals"]["miss_ratio"] == approx(
        traces.replay(trace, "--config", config)["miss_ratio"], abs=.02)
