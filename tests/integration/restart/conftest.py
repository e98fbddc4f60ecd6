import contextlib

import pytest

from harness.audited import Audited


@pytest.fixture
def state(tmp_path):
    """The path of a state file, in a folder of its own."""
    return tmp_path / "state"


@pytest.fixture
def restart(state, tmp_path_factory):
    """restart(*flags, config=) stops the last server, and starts an audited one with its file."""
    with contextlib.ExitStack() as running:
        def start(*flags, config="", **options):
            running.close()
            server = Audited(tmp_path_factory.mktemp("mcdos"), ["-e", state, *flags], config,
                             **options)
            running.callback(lambda: server.process.returncode is None and server.stop())
            return server

        yield start
