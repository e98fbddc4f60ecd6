"""Shares the tests among pytest's workers so that all of them finish together."""

from xdist.scheduler import LoadScheduling

# A worker starts a test only once it knows the next.
QUEUED_MAX = 2


class OneAtATime(LoadScheduling):
    """xdist deals out hundreds of neighbours at once, and slow tests are neighbours."""

    def _send_tests(self, node, num):
        super()._send_tests(node, min(num, QUEUED_MAX - len(self.node2pending[node])))


def put_heavy_first(tests):
    """What runs on one build only is mostly what takes long."""
    tests.sort(key=lambda test: not any(map(test.get_closest_marker, ("optimized", "sanitized"))))
