"""Runs the neighbours beside the protected tenants, a round at a time, and checks the server."""

import collections
import functools
import math
import random
import threading
from concurrent.futures import ThreadPoolExecutor, wait

from harness import MB

from .neighbours import (CONNECTION_MEMORY, ENCODINGS, KEYSPACES, POLICIES, Keyspace, Neighbour,
                         Settings)
from .protected import Busy, Idle

CHECK_SECONDS = 0.1


def settings_for(memory, threads):
    """The budget that the busy tenant leaves unused would hide the others' excess, so is small."""
    budgets = {"busy": max(memory // 256, MB), "idle": max(memory // 64, MB)}
    return Settings(memory, threads, budgets)


class Run:
    """`items_max` limits each step of a neighbour, but for one neighbour's in the first round."""

    def __init__(self, server, settings, seed, items_max=math.inf):
        self.server, self.settings, self.seed, self.items_max = server, settings, seed, items_max
        self.rng = random.Random(seed)
        # The bound in docs/dev/architecture.md, over what the server takes when it is empty.
        self.resident_max = \
            server.resident_bytes() + int(settings.memory * 1.04) + 6 * MB + CONNECTION_MEMORY
        self.admin = server.connect_admin()
        self.busy = Busy(server, random.Random(self.rng.random()))
        self.idle = Idle(server, random.Random(self.rng.random()))
        self.keyspaces = collections.defaultdict(Keyspace)
        self.stopping = threading.Event()
        self.neighbours = []
        self.rounds = self.written = self.most_held = 0

    def play_round(self):
        """A reload divides the memory anew, and then all the neighbours act at once."""
        self.rounds += 1
        try:
            self._play(self._plan())
            self._check_server()
        except (AssertionError, OSError) as failure:
            raise AssertionError(f"{failure}\n{self._describe()}") from failure
        finally:
            self.written += sum(neighbour.traffic.written for neighbour in self.neighbours)

    def finish(self):
        self.busy.check_all()
        self.idle.check_all()

    def _plan(self):
        """In the first round, and every third if there is no limit, one has nearly all memory."""
        rng = self.rng
        names = rng.sample(list(KEYSPACES), rng.randint(2, len(KEYSPACES)))
        has_giant = self.rounds == 1 or (self.rounds % 3 == 1 and self.items_max == math.inf)
        weights = {name: rng.random() ** 3 for name in names}
        if has_giant:
            weights[names[0]] = 1000
        if self.rounds == 1:
            # Nobody else flushes or overwrites its items before there are enough of them.
            names = [name for name in names
                     if name == names[0] or not KEYSPACES[name] or not KEYSPACES[names[0]]]
        with self.settings.changing(self.server):
            self.settings.divide({name: weights[name] for name in names})
            self.settings.policies = {name: rng.choice(POLICIES) for name in names}
            self.settings.encodings = {name: rng.choice(ENCODINGS) for name in names}
        self.neighbours = [
            Neighbour(name, self, random.Random(rng.random()), self.items_max) for name in names]
        jobs = [functools.partial(neighbour.act_at_random, may_reload=not has_giant)
                for neighbour in self.neighbours]
        if has_giant:
            giant = self.neighbours[0]
            giant.items_max = math.inf
            jobs[0] = functools.partial(giant.replace_tiny_with_large, by_flush=self.rounds == 1)
        return jobs

    def _play(self, jobs):
        with self.busy.working() as busy, ThreadPoolExecutor(len(jobs)) as pool:
            running = {pool.submit(job) for job in jobs}
            try:
                while running and not busy.done():
                    done, running = wait(running, CHECK_SECONDS)
                    for future in done:
                        future.result()
                    self._check_server()
            finally:
                if running:
                    self.stopping.set()

    def _check_server(self):
        self.most_held = max(self.most_held, self.admin.stats()["curr_items"])
        self.idle.check_stats()
        peak = self.server.peak_resident_bytes()
        assert peak <= self.resident_max, \
            f"resident memory reached {peak / MB:.1f} MB, above {self.resident_max / MB:.1f} MB"

    def _describe(self):
        lines = [f"in round {self.rounds} of seed {self.seed}, with {self.settings.memory // MB} MB"
                 f" and {self.settings.threads} threads, after these steps:"]
        for neighbour in self.neighbours:
            policy = self.settings.policies.get(neighbour.name) or "default"
            lines.append(f"  {neighbour.name}, now with {neighbour.budget / MB:.1f} MB "
                         f"and policy {policy} {self.settings.encodings.get(neighbour.name)}")
            lines += (f"    {step}" for step in neighbour.steps)
        return "\n".join(lines)
