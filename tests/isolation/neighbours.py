"""Generates what the neighbours do. The seed decides each one's steps, but not how they overlap."""

import contextlib
import itertools
import math
import random
import threading

from harness import KB, MB, Client, config_for
from harness.server import LISTENER_LINE, parse_address

from .traffic import CONTENTS, Blocks, Traffic, block_names

KEYSPACES = {"private1": None, "private2": None, "sharing1": "common", "sharing2": "common"}
# Has the neighbours' memory while there are none, and does nothing.
SPARE = "spare"
# None is the server's default.
POLICIES = None, None, None, "lru", "slru", "sieve", "lfu", "fifo", "random"
ENCODINGS = ({}, {}, {"dedup": "all"}, {"dedup": "all"}, {"compress": "zstd"},
             {"dedup": "all", "compress": "zstd"})
BUDGET_MIN = 1 * MB
CONNECTION_MEMORY = 8 * MB
VALUE_MAX = 1_000_000
SIZES = {
    "tiny": (0, 3), "small": (8, 300), "medium": (300, 20 * KB), "large": (20 * KB, 300 * KB),
    "huge": (300 * KB, VALUE_MAX), "mixed": (0, VALUE_MAX), "mixed small": (0, 4 * KB),
}
TTLS = (0,), (0,), (3600,), (1,), (0, 1), (0, 1, 2, 5, 3600)


def sizes_of(kind, rng):
    """Endless sizes: all the same, or spread evenly over the logarithm."""
    low, high = (math.log(size + 1) for size in SIZES[kind])
    sizes = (round(math.exp(rng.uniform(low, high))) - 1 for _ in itertools.count())
    if "mixed" not in kind and rng.random() < 0.5:
        return itertools.repeat(next(sizes))
    return sizes


class Settings:
    """The server's file. The budgets in it always add up to exactly the memory."""

    def __init__(self, memory, threads, protected):
        self.memory, self.threads, self.protected = memory, threads, protected
        self.room = memory - sum(protected.values())
        self.budgets = {SPARE: self.room}
        self.policies, self.encodings = {}, {}
        self.lock = threading.Lock()

    def text(self):
        tenants = {name: {"budget": budget} for name, budget in self.protected.items()}
        for name, budget in self.budgets.items():
            tenants[name] = {"budget": budget, "keyspace": KEYSPACES.get(name), "flush": "yes",
                             "policy": self.policies.get(name), **self.encodings.get(name, {})}
        return config_for(tenants, memory=self.memory, threads=self.threads, admin="127.0.0.1:0",
                          connection_memory=CONNECTION_MEMORY)

    def divide(self, weights):
        spare = self.room - BUDGET_MIN * len(weights)
        self.budgets = {name: BUDGET_MIN + int(spare * weight / sum(weights.values()))
                        for name, weight in weights.items()}
        self.budgets[max(weights, key=weights.get)] += self.room - sum(self.budgets.values())

    @contextlib.contextmanager
    def changing(self, server):
        with self.lock:
            yield
            server.config_path.write_text(self.text())
            with Client(server.admin_address) as admin:
                reply = admin.command("reload")
            assert reply == b"OK", f"a reload was refused: {reply}"
            for tenant, address in LISTENER_LINE.findall(server.log):
                if tenant:
                    server.listeners[tenant] = [parse_address(address)]


class Keyspace:
    """What has been written to one, for its tenants to read, extend and delete."""

    def __init__(self):
        self.names = block_names()
        self.latest = None


class Neighbour:
    """One tenant in one round. Each step notes what it does in `steps`."""

    def __init__(self, name, run, rng, items_max):
        self.name, self.run, self.rng, self.items_max = name, run, rng, items_max
        self.keyspace = run.keyspaces[KEYSPACES[name] or name]
        self.budget = run.settings.budgets[name]
        self.traffic = Traffic([], run.stopping.is_set)
        self.steps = []

    def act_at_random(self, may_reload):
        steps = [self.fill, self.fill, self.expire, self.flush, self.delete, self.delete_as_dumped,
                 self.extend, self.read, self.read, self.touch]
        if may_reload:
            steps += [self.change_policy, self.change_budget, self.leave_and_return] * 2
        with self._connected():
            self.fill()
            for step in self.rng.choices(steps, k=self.rng.randint(2, 5)):
                step()
            # Memory is only short while every budget is in use.
            self.fill(self.rng.choice(["medium", "large", "mixed"]), ttls=(0,), content="unique")

    def replace_tiny_with_large(self, by_flush):
        """The hardest on memory: tiny items need the most index, and large ones fill all pages."""
        ending = self.flush if by_flush else self.rng.choice([
            self.flush, self.expire, self.expire, self.delete, self.delete_as_dumped,
            self.delete_as_dumped, self.leave_and_return, self.change_policy])
        with self._connected():
            if ending == self.expire:
                self.expire("tiny")
            else:
                self.fill("tiny", ttls=(0,), share=1)
                ending()
            # The danger may pass in a moment, so the busy tenant's turns are not left to chance.
            blocks = self._new_blocks(self.rng.choice(["large", "huge"]), 1.5, "with no TTL",
                                      "unique")
            self.traffic.set(blocks, between_blocks=self.run.busy.take_turn)

    def fill(self, kind=None, ttls=None, share=None, content=None):
        ttls = ttls or self.rng.choice(TTLS)
        blocks = self._new_blocks(kind, share or self.rng.uniform(1, 1.5), f"with TTLs {ttls}",
                                  content)
        self.traffic.set(blocks, ttls, quiet=self.rng.random() < 0.75)

    def expire(self, kind=None):
        self.traffic.set_and_expire(self._new_blocks(kind, 1, "that expire together"))

    def flush(self):
        self.steps.append("flush")
        self.traffic.flush()

    def delete(self):
        every = self.rng.choice([2, 10, 100, math.inf])
        self.steps.append(f"delete, sparing one in {every}")
        self.traffic.delete(self._latest(), every)

    def delete_as_dumped(self):
        share = self.rng.choice([0.5, 0.9, 0.99, 1])
        self.steps.append(f"delete {share:.0%} in the order of a dump")
        self.traffic.delete_in_dump_order(share, self.items_max)

    def extend(self):
        command, size = self.rng.choice([b"append", b"prepend"]), self.rng.choice([1, 50, 2 * KB])
        self.steps.append(f"{command.decode()} {size} bytes")
        self.traffic.extend(self._latest(min(self.items_max, self.budget / size)), command, size)

    def read(self):
        self.steps.append("read")
        self.traffic.read(self._latest())

    def touch(self):
        ttl = self.rng.choice([-1, 1, 3600])
        self.steps.append(f"touch with TTL {ttl}")
        self.traffic.touch(self._latest(), ttl)

    def change_policy(self):
        policy = self.rng.choice(POLICIES)
        encodings = self.rng.choice(ENCODINGS)
        self.steps.append(f"reload with policy {policy or 'default'} and {encodings}")
        with self.run.settings.changing(self.run.server):
            self.run.settings.policies[self.name] = policy
            self.run.settings.encodings[self.name] = encodings

    def change_budget(self):
        factor = self.rng.choice([0.01, 0.3, 3, 100])
        self.steps.append(f"reload with {factor} times the weight in the budgets")
        settings = self.run.settings
        with settings.changing(self.run.server):
            settings.divide({**settings.budgets, self.name: settings.budgets[self.name] * factor})

    def leave_and_return(self):
        self.steps.append("be removed and added")
        settings, count = self.run.settings, len(self.traffic.clients)
        with settings.changing(self.run.server):
            weight = settings.budgets.pop(self.name)
            settings.divide(settings.budgets or {SPARE: 1})
        with settings.changing(self.run.server):
            settings.budgets.pop(SPARE, None)
            others = sum(settings.budgets.values())
            scale = max(settings.room - weight, 1) / max(others, 1)
            settings.divide({**{name: budget * scale for name, budget in settings.budgets.items()},
                             self.name: weight})
        self._reconnect(count)

    def _new_blocks(self, kind, share, what, content=None):
        self.traffic.content = content or self.rng.choice(list(CONTENTS))
        kind = kind or self.rng.choice(list(SIZES))
        self.budget = self.run.settings.budgets[self.name]
        sizes = sizes_of(kind, random.Random(self.rng.random()))
        blocks = Blocks.worth(self.budget * share, sizes, self.keyspace.names, self.items_max)
        self.steps.append(f"set {len(blocks.names) * len(blocks.sizes):,} "
                          f"{self.traffic.content} values of "
                          f"{min(blocks.sizes):,} to {max(blocks.sizes):,} bytes {what}")
        self.keyspace.latest = blocks
        return blocks

    def _latest(self, items_max=None):
        """In a shared keyspace, these may be another tenant's."""
        blocks = self.keyspace.latest
        count = min((items_max or self.items_max) / len(blocks.sizes), len(blocks.names))
        return blocks._replace(names=blocks.names[-math.ceil(count):])

    def _reconnect(self, count):
        for client in self.traffic.clients:
            client.close()
        self.traffic.clients = [Client(self.run.server.address(self.name)) for _ in range(count)]

    @contextlib.contextmanager
    def _connected(self):
        self._reconnect(self.rng.choice([1, 2, 4, 16]))
        try:
            yield
        finally:
            self._reconnect(0)
        self.steps.append("done")
