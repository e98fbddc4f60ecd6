"""Clients that work on one server at once, and checks on the replies that they got."""

import collections
import random
import threading
from concurrent.futures import ThreadPoolExecutor

from harness import SEED, Client
from harness.checker import PROTOCOLS, Checker
from harness.waiting import wait_until

TIMEOUT = 300


class ConcurrentClients:
    """Each member is a generator, which a thread of its own runs until the goals are met."""

    def __init__(self):
        self.seen = collections.Counter()
        self._members = []
        self._lock = threading.Lock()
        self._is_over = threading.Event()

    def add(self, member):
        """The member yields a dict that counts the events since its last yield."""
        self._members.append(member)

    def rng(self):
        return random.Random(f"{SEED} {len(self._members)}")

    def run_until(self, goals):
        """Runs until each event has been counted as often as `goals` says, or a member fails."""
        def lacking():
            return {name: self.seen[name] for name in goals if self.seen[name] < goals[name]}

        with ThreadPoolExecutor(len(self._members)) as threads:
            runs = [threads.submit(self._run, member) for member in self._members]
            try:
                wait_until(lambda: self._is_over.is_set() or not lacking(), "the goals", TIMEOUT)
            finally:
                self._is_over.set()
                print(f"seen: {dict(self.seen)}\nlacking: {lacking()}")
        for run in runs:
            run.result()

    def _run(self, member):
        try:
            for seen in member:
                with self._lock:
                    self.seen.update(seen)
                if self._is_over.is_set():
                    break
        finally:
            self._is_over.set()


def random_requests(address, keyspace, mixes, rng):
    """Takes a new connection and protocol every few batches."""
    while True:
        with Client(address) as client:
            checker = Checker(client, keyspace, rng.choice(PROTOCOLS), rng)
            for mix in rng.choices(mixes, k=4):
                checker.churn(mix)
        yield checker.seen


class CounterRace:
    """Clients race to raise one number with incr, and another with cas."""

    def __init__(self, client):
        self._client = client
        self._numbers, self._won, self._lost = [], [], []
        client.set("incr", "0")
        client.set("cas", "0")

    def racer(self, client):
        while True:
            client.send("incr incr 1\r\n" * 10)
            self._numbers.extend([int(client.read_line()) for _ in range(10)])
            token, number = self._gets(client)
            value = str(number + 1)
            reply = client.command(f"cas cas 0 0 {len(value)} {token}\r\n{value}")
            assert reply in (b"STORED", b"EXISTS")
            (self._won if reply == b"STORED" else self._lost).append(token)
            yield {"incrs": 10, "cas won" if reply == b"STORED" else "cas lost": 1}

    def check(self):
        assert sorted(self._numbers) == list(range(1, len(self._numbers) + 1))
        assert int(self._client.get("incr")) == len(self._numbers)
        assert len(set(self._won)) == len(self._won), "a cas number had two winners"
        assert set(self._lost) <= set(self._won), "a cas number had no winner"
        assert int(self._client.get("cas")) == len(self._won)

    @staticmethod
    def _gets(client):
        token = int(client.command("gets cas").split()[4])
        number = int(client.read_line())
        client.expect("END\r\n")
        return token, number
