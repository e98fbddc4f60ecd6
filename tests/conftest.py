"""Fixtures that start servers. Each server is stopped, and its exit checked, after the test."""

import contextlib
import random

import pytest

pytest.register_assert_rewrite("faults", "harness", "reference", "state", "threads")

from harness import SEED  # noqa: E402
from harness.cluster import Cluster  # noqa: E402
from harness.programs import is_sanitized  # noqa: E402
from harness.scheduling import OneAtATime, put_heavy_first  # noqa: E402
from harness.server import Mcdos, Memcached  # noqa: E402


def pytest_xdist_make_scheduler(config, log):
    return OneAtATime(config, log)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    put_heavy_first(items)


def pytest_runtest_setup(item):
    if item.get_closest_marker("optimized") and is_sanitized():
        pytest.skip("runs on the optimized build only")
    if item.get_closest_marker("sanitized") and not is_sanitized():
        pytest.skip("runs on the sanitized build only")


@contextlib.contextmanager
def starter(kind, tmp_path_factory):
    with contextlib.ExitStack() as running:
        def start(*flags, **options):
            server = kind(tmp_path_factory.mktemp(kind.__name__.lower()), flags, **options)
            running.callback(server.stop)
            return server

        yield start


@pytest.fixture
def mcdos(tmp_path_factory):
    """mcdos("-m", 64, config=TEXT) starts a server and returns it once it is ready."""
    with starter(Mcdos, tmp_path_factory) as start:
        yield start


@pytest.fixture
def memcached(tmp_path_factory):
    """memcached("-m", 64) starts the real memcached."""
    with starter(Memcached, tmp_path_factory) as start:
        yield start


@pytest.fixture(scope="module")
def module_mcdos(tmp_path_factory):
    """Like `mcdos`, for a server that a whole file of tests uses."""
    with starter(Mcdos, tmp_path_factory) as start:
        yield start


@pytest.fixture(scope="module")
def module_memcached(tmp_path_factory):
    """Like `memcached`, for a server that a whole file of tests uses."""
    with starter(Memcached, tmp_path_factory) as start:
        yield start


@pytest.fixture
def cluster(tmp_path_factory):
    """cluster.start(3, copies=2) starts replicas and a router, and returns a client of that."""
    with Cluster(tmp_path_factory) as running:
        yield running


@pytest.fixture(scope="module")
def module_router(tmp_path_factory):
    """Like `module_mcdos`, for a router in front of an mcdos, a memcached and another mcdos."""
    with contextlib.ExitStack() as running:
        def start(*flags):
            cluster = running.enter_context(Cluster(tmp_path_factory))
            for kind in (Mcdos, Memcached, Mcdos):
                cluster.add_replica(kind=kind)
            return cluster.start_router(cluster.file(copies=2, directory="64M"), *flags)

        yield start


@pytest.fixture
def rng():
    """Random numbers that are the same in every run."""
    return random.Random(SEED)
