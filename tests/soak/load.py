"""The soak's tenants, and the cycle of phases that they go through."""

import collections
import random

from harness import MB, SEED, Client, config_for
from harness.audited import dump_keys
from harness.checker import PROTOCOLS, Checker, Mix

MEMORY = 16 * MB
CONNECTION_MEMORY = 8 * MB
TENANTS = {
    "lru": {"policy": "lru", "keyspace": "catalog", "budget": "20%", "dedup": "sites"},
    "lfu": {"policy": "lfu", "keyspace": "catalog", "budget": "20%"},
    "sieve": {"policy": "sieve", "keyspace": "catalog", "budget": "20%", "compress": "zstd"},
    "adaptive": {"policy": "adaptive", "keyspace": "catalog", "budget": "20%"},
    "slru": {"policy": "slru", "budget": "20%", "dedup": "sites", "compress": "zstd"},
}
CONFIG = config_for(TENANTS, memory=MEMORY, connection_memory=CONNECTION_MEMORY, threads=4,
                    admin="127.0.0.1:0", metrics="127.0.0.1:0")

# Each mix, and the batches of it that every tenant sends. The first is enough to make the index
# grow, and the next four write more than memory holds, so pages move between size classes.
PHASES = (
    (Mix("tiny", 200_000, 1, 100, 400), 15),
    (Mix("large", 2_000, 10_000, 600_000, 2, (0, 2, 5)), 25),
    (Mix("small", 50_000, 500, 2_000, 200, (0, 0, 1, 3)), 30),
    (Mix("any", 20_000, 1, 100_000, 40, (0, 1, 30)), 20),
    (Mix("medium", 10_000, 2_000, 20_000, 40, (0, 10)), 20),
    (Mix("equal", 5_000, 100, 40_000, 40, (0, 2)), 10),
)
BATCHES_PER_CONNECTION = 5


class Load:
    def __init__(self, server):
        self.server = server
        self.admin = server.connect_admin()
        self.seen = collections.Counter()
        self._rng = random.Random(SEED)

    def cycle(self):
        """Yields after each short stretch of work."""
        for mix, batches in PHASES:
            for _ in range(batches // BATCHES_PER_CONNECTION):
                self._run_clients(mix)
                yield
            self._run_admin_commands()

    def _run_clients(self, mix):
        """Every tenant connects, works and leaves, one of them in the middle of a value."""
        checkers = [Checker(Client(self.server.address(name)), tenant.get("keyspace", name),
                            self._rng.choice(PROTOCOLS), self._rng)
                    for name, tenant in TENANTS.items()]
        for checker in checkers * BATCHES_PER_CONNECTION:
            checker.churn(mix)
        for checker in checkers:
            self.seen += checker.seen
            checker.client.close()
        with Client(self.server.address(self._rng.choice(list(TENANTS)))) as quitter:
            quitter.send(b"set abandoned 0 0 100000\r\n" + bytes(self._rng.randrange(100_000)))

    def _run_admin_commands(self):
        """The reload is there for the audit that comes with it."""
        self.server.reload(CONFIG, self.admin)
        assert self.server.metrics()[0] == 200
        dump_keys(self.admin)
