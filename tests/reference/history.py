"""Concurrent clients whose every reply is checked against what one memcached could have said.

Time is a count of events: a batch starts before it is sent, and ends after its last reply.

Registers are set, deleted, read and swapped by cas, and each write has a value of its own. A read
is stale if the write that it returns had ended before another write started, which in turn had
been answered, even with an error, before the read started. No cas number may win twice.

Locks are taken with add, and counters counted up. A fault that evicts begins a new epoch with new
keys for these. Within an epoch no lock may have two holders, and no counter repeat a number.

Every keyspace uses the same keys, and a value that is read in another than its own has leaked.
"""

import collections
import itertools
import math
import selectors
import socket

from harness.waiting import TIMEOUT

REGISTERS = 48
LOCKS = 6
COUNTERS = 6
DEPTH = 24
MIX = {"read": 50, "write": 20, "delete": 4, "swap": 10, "lock": 8, "count": 8}
BATCH_END = b"MN\r\n"


class Batch:
    def __init__(self, start, keyspace):
        self.start = start
        self.keyspace = keyspace
        self.end = math.inf
        self.written = {}  # register: the least value that a read after this batch's writes may be
        self.checks = []  # for each request: a function of its reply and value, and what it needs
        self.received = b""


class History:
    def __init__(self, rng, clients, keyspaces):
        self.counts = collections.Counter()
        self.violations = []
        self.operations = 0
        self._rng = rng
        self._clients = clients
        self._selector = selectors.DefaultSelector()
        self._clock = 0
        self._writes = []  # by value: (register, batch)
        self._floor = [0] * keyspaces * REGISTERS  # the latest start of an answered write
        self._cas = [b"1"] * keyspaces * REGISTERS  # the last that anyone saw
        self._cas_winners = set()
        self._builders = [getattr(self, f"_build_{name}")
                          for name, n in MIX.items() for _ in range(n)]
        self.begin_epoch()

    def begin_epoch(self):
        self._epoch = self._tick()
        self._held = set()
        self._to_release = collections.defaultdict(list)  # by keyspace
        self._counted = set()

    def connect(self, tenants):
        """The clients take turns at `tenants`: each an address, and its keyspace's number."""
        for address, keyspace in itertools.islice(itertools.cycle(tenants), self._clients):
            connection = socket.create_connection(address, TIMEOUT)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            batch = self._send(connection, keyspace)
            self._selector.register(connection, selectors.EVENT_READ, [batch])

    def hang_up(self):
        """What was under way gets no answer. The router must be dead, or never be asked again."""
        for key in list(self._selector.get_map().values()):
            key.data[0].end = self._tick()
            self._selector.unregister(key.fileobj)
            key.fileobj.close()

    def run(self, operations):
        """Returns after about that many more, with a batch under way on every connection."""
        goal = self.operations + operations
        while self.operations < goal:
            ready = self._selector.select(TIMEOUT)
            assert ready, "the router has stopped answering"
            for key, _ in ready:
                batch = key.data[0]
                received = key.fileobj.recv(1 << 16)
                assert received, "the router hung up"
                batch.received += received
                if batch.received.endswith(BATCH_END):
                    self._check(batch)
                    key.data[0] = self._send(key.fileobj, batch.keyspace)

    def _tick(self):
        self._clock += 1
        return self._clock

    def _send(self, connection, keyspace):
        batch = Batch(self._tick(), keyspace)
        requests = [self._build_release(batch)] if self._to_release[keyspace] else []
        for build in self._rng.choices(self._builders, k=self._rng.choice((1, DEPTH, DEPTH))):
            requests.append(build(batch, int((keyspace + self._rng.random()) * REGISTERS)))
        connection.sendall(b"".join(requests) + b"mn\r\n")
        return batch

    def _check(self, batch):
        batch.end = self._tick()
        lines = iter(batch.received.split(b"\r\n"))
        for check, *needs in batch.checks:
            reply = next(lines)
            check(batch, reply, next(lines) if reply.startswith(b"VA") else None, *needs)
        assert list(lines) == [b"MN", b""]
        self.operations += len(batch.checks)
        batch.checks = batch.received = batch.written = None

    def _count_reply(self, what, reply, expected):
        code = reply.split(b" ", 1)[0].decode()
        assert code in expected, f"{what} got {reply}"
        self.counts[what, code] += 1
        return code

    def _new_value(self, batch, register):
        self._writes.append((register, batch))
        return len(self._writes) - 1

    def _build_write(self, batch, register):
        value = batch.written[register] = self._new_value(batch, register)
        batch.checks.append((self._check_write, "write", register))
        return b"ms r%d 8\r\n%08d\r\n" % (register % REGISTERS, value)

    def _build_delete(self, batch, register):
        batch.written[register] = len(self._writes)
        batch.checks.append((self._check_write, "delete", register))
        return b"md r%d\r\n" % (register % REGISTERS)

    def _check_write(self, batch, reply, _, what, register):
        self._count_reply(what, reply, ("HD", "NF" if what == "delete" else "SERVER_ERROR"))
        self._floor[register] = max(self._floor[register], batch.start)

    def _build_swap(self, batch, register):
        cas = self._cas[register]
        batch.checks.append((self._check_swap, register, cas))
        value = self._new_value(batch, register)
        return b"ms r%d 8 C%b\r\n%08d\r\n" % (register % REGISTERS, cas, value)

    def _check_swap(self, batch, reply, _, register, cas):
        if self._count_reply("swap", reply, ("HD", "EX", "NF", "SERVER_ERROR")) == "HD":
            if (register, cas) in self._cas_winners:
                self.violations.append(f"double winner: cas {cas} on r{register}")
            self._cas_winners.add((register, cas))
            self._floor[register] = max(self._floor[register], batch.start)

    def _build_read(self, batch, register):
        own = batch.written.get(register)
        floor = self._floor[register] if own is None else batch.start
        batch.checks.append((self._check_read, register, floor, range(own or 0, len(self._writes))))
        return b"mg r%d v c\r\n" % (register % REGISTERS)

    def _check_read(self, batch, reply, value, register, floor, own_values):
        if self._count_reply("read", reply, ("VA", "EN")) == "EN":
            return
        self._cas[register] = reply.rpartition(b" c")[2]
        written_to, writer = self._writes[int(value)]
        if writer.keyspace != batch.keyspace:
            self.violations.append(f"leak: {value} from r{written_to} to r{register}")
        elif written_to != register or writer.end < floor:
            self.violations.append(f"stale read: {value} from r{register}")
        elif writer is batch and int(value) not in own_values:
            self.violations.append(f"read out of order: {value} from r{register}")

    def _build_lock(self, batch, number):
        key = b"lock:%d:%d" % (self._epoch, number % LOCKS)
        batch.checks.append((self._check_lock, key, self._epoch))
        return b"ms %b 1 ME\r\n1\r\n" % key

    def _check_lock(self, batch, reply, _, key, epoch):
        code = self._count_reply("lock", reply, ("HD", "NS", "SERVER_ERROR"))
        if code == "HD" and epoch == self._epoch:
            if (batch.keyspace, key) in self._held:
                self.violations.append(f"double winner: {key}")
            self._held.add((batch.keyspace, key))
            self._to_release[batch.keyspace].append(key)

    def _build_release(self, batch):
        """Locks are held for a while, so that a second winner has time to show."""
        batch.checks.append((self._check_release,))
        if self._rng.random() > 0.2:
            return b"md nothing\r\n"
        key = self._to_release[batch.keyspace].pop(0)
        self._held.discard((batch.keyspace, key))
        return b"md %b\r\n" % key

    def _check_release(self, batch, reply, _):
        self._count_reply("release", reply, ("HD", "NF"))

    def _build_count(self, batch, number):
        key = b"count:%d:%d" % (self._epoch, number % COUNTERS)
        batch.checks.append((self._check_count, key, self._epoch))
        return b"ma %b N0 J10000000 v\r\n" % key

    def _check_count(self, batch, reply, value, key, epoch):
        code = self._count_reply("count", reply, ("VA", "SERVER_ERROR"))
        if code == "VA" and epoch == self._epoch:
            if (batch.keyspace, key, value) in self._counted:
                self.violations.append(f"double winner: {key} gave {value} twice")
            self._counted.add((batch.keyspace, key, value))
