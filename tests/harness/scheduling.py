"""Shares the tests among pytest's workers so that all of them finish together."""

from xdist.scheduler import LoadScheduling

# A worker starts a test only once it knows the next.
QUEUED_MAX = 2
# Tests that run on one build only are mostly long ones too.
HEAVY_MARKERS = "slow", "optimized", "sanitized"


class OneAtATime(LoadScheduling):
    """xdist would give a worker hundreds of adjacent tests, and slow tests are often adjacent."""

    def _send_tests(self, node, num):
        super()._send_tests(node, min(num, QUEUED_MAX - len(self.node2pending[node])))


def put_heavy_first(tests):
    """So that no worker starts a long test just as the others run out of work."""
    tests.sort(key=lambda test: not any(map(test.get_closest_marker, HEAVY_MARKERS)))
