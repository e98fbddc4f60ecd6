"""Waiting on conditions rather than for a length of time."""

import time

# Only a broken test waits this long, so it can be generous to a busy machine.
TIMEOUT = 30


def wait_until(condition, what="the condition", timeout=TIMEOUT):
    """Polls `condition` and returns its first true result."""
    deadline = time.monotonic() + timeout
    pause = 0.001
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s in vain for {what}"
        time.sleep(pause)
        pause = min(2 * pause, 0.05)
    return result
