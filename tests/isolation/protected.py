"""The two tenants that stay within their budgets, and so must never notice their neighbours."""

import contextlib
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

from harness import KB

LARGE = 200_000
# More than an item's key, header, rounding and share of the index.
OVERHEAD_MAX = 128
READS_PER_TURN = 50
# Between the busy tenant's turns, which leaves the processor to the server.
PAUSE_SECONDS = 0.02


class Protected:
    """A tenant that stores items until it is charged `share` of its budget, and evicts none."""

    def __init__(self, server, name, rng, share, sizes):
        self.name, self.rng, self.items = name, rng, {}
        self.client = server.connect(name)
        goal = self.client.stats("tenant")["budget"] * share
        while (room := goal - self.client.stats("tenant")["charged"]) >= OVERHEAD_MAX:
            added = {}
            # Rounding grows with the value, so each pass takes half of the room at most.
            while room >= OVERHEAD_MAX:
                size = min(rng.choice(sizes), int(room - OVERHEAD_MAX) // 2)
                added[f"{name}{len(self.items) + len(added)}"] = rng.randbytes(size)
                room -= 2 * size + OVERHEAD_MAX
            self.client.set_many(added.items())
            self.items.update(added)
        self.at_start = self.client.stats("tenant")
        self.check_stats()

    def check_stats(self):
        stats = self.client.stats("tenant")
        expected = {
            "budget": self.at_start["budget"], "charged": self.at_start["charged"],
            "items": len(self.items), "evictions": 0, "ripple_evictions": 0, "shortfall": 0,
            "misses": 0,
        }
        wrong = [f"{name} {stats[name]:,} for {value:,}"
                 for name, value in expected.items() if stats[name] != value]
        assert not wrong, f"`stats tenant` of {self.name} has {', '.join(wrong)}"

    def check_values(self, items):
        found = self.client.get_many(items)
        assert len(found) == len(items), \
            f"{self.name} lost {len(items) - len(found):,} of the {len(items):,} items that it read"
        assert found == items, f"{self.name} read a wrong value"

    def check_all(self):
        self.check_values(self.items)
        self.check_stats()


class Idle(Protected):
    """Its budget is full, and it writes no more."""

    def __init__(self, server, rng):
        super().__init__(server, "idle", rng, 1, [10] * 20 + [300] * 20 + [3 * KB] * 4 + [40 * KB])


class Busy(Protected):
    """At half of its budget, it reads its items, and sets and deletes others."""

    def __init__(self, server, rng, share=0.5):
        super().__init__(server, "busy", rng, share, [20, 100, 200])
        self.turns = 0
        self._lock = threading.Lock()
        self._keys = itertools.cycle(self.items)
        self._noise = rng.randbytes(2 * LARGE)

    def take_turn(self):
        """Any thread may call it, to have a turn taken at a moment of its choice."""
        with self._lock:
            self._take_turn()

    def _take_turn(self):
        for size in LARGE, self.rng.randrange(3 * KB):
            start = self.rng.randrange(LARGE)
            key, value = f"passing{self.turns}", self._noise[start:start + size]
            reply = self.client.store("set", key, value)
            assert reply == b"STORED", f"busy was refused a value of {size:,} bytes: {reply}"
            self.check_values({key: value})
            assert self.client.command(f"delete {key}") == b"DELETED", f"busy lost {key}"
        keys = itertools.islice(self._keys, READS_PER_TURN)
        self.check_values({key: self.items[key] for key in keys})
        self.check_stats()
        self.turns += 1

    @contextlib.contextmanager
    def working(self):
        """Takes turns in the background. The future that it yields ends early on a failure."""
        over = threading.Event()

        def work():
            while not over.wait(PAUSE_SECONDS):
                self.take_turn()

        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(work)
            try:
                yield future
            finally:
                over.set()
        future.result()
