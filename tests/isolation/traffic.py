"""Sends requests by the million. A block of them is formatted once, and then only renamed."""

import itertools
import math
import random
import re
import string
import time
from typing import NamedTuple
from urllib.parse import unquote_to_bytes

from harness import MB

LETTERS = (string.ascii_letters + string.digits).encode()
# A key is the name of its block and then one of these.
SUFFIXES = [bytes(pair) for pair in itertools.product(LETTERS, repeat=2)]
PLACEHOLDER = b"@@@"
BLOCK_BYTES = 2 * MB
# The least that an item is charged beyond its value.
OVERHEAD = 44
DUMPED_KEY = re.compile(rb"key=(\S+)")
NOISE = random.Random(0).randbytes(MB + MB // 8).translate(None, b"@\n")
# How a value follows from its key and size. The difference is for dedup and compress.
CONTENTS = {
    "constant": lambda key, size: b"x" * size,
    "equal": lambda key, size: NOISE[:size],
    "unique": lambda key, size: key + NOISE[:size - len(key)] if size > len(key) else b"x" * size,
    "half constant": lambda key, size: CONTENTS["unique"](key, size // 2).ljust(size),
}


def block_names():
    return itertools.cycle(map(bytes, itertools.product(LETTERS, repeat=len(PLACEHOLDER))))


class Blocks(NamedTuple):
    """Items in blocks, each of which has a value of every size in `sizes`."""

    names: list
    sizes: list

    @classmethod
    def worth(cls, amount, sizes, names, items_max=math.inf):
        """Enough to be charged `amount`. Both `sizes` and `names` are endless."""
        chosen, cost = [], 0
        while len(chosen) < len(SUFFIXES) and cost < min(BLOCK_BYTES, amount):
            chosen.append(next(sizes))
            cost += chosen[-1] + OVERHEAD
        count = math.ceil(min(amount / cost, items_max / len(chosen)))
        return cls(list(itertools.islice(names, count)), chosen)

    @property
    def keys(self):
        return [PLACEHOLDER + suffix for suffix in SUFFIXES[:len(self.sizes)]]


class Stopped(Exception):
    pass


class Traffic:
    """Blocks take turns on the connections. Replies are dropped: a neighbour may be refused."""

    def __init__(self, clients, should_stop=lambda: False):
        self.clients, self.should_stop = clients, should_stop
        self.written = 0
        self.content = "constant"

    def set(self, blocks, ttls=(0,), quiet=True, between_blocks=lambda: None):
        ending, value_of = b" noreply" if quiet else b"", CONTENTS[self.content]
        self._send_each(blocks, (
            b"set %b 0 %d %d%b\r\n%b\r\n" % (key, ttl, size, ending, value_of(key, size))
            for key, size, ttl in zip(blocks.keys, blocks.sizes, itertools.cycle(ttls))),
            between_blocks)
        self.written += len(blocks.names) * len(blocks.sizes)

    def set_and_expire(self, blocks):
        """Gives all one time of expiry, by the pace of a sample, and returns when it has come."""
        sample = blocks._replace(names=blocks.names[::20])
        start = time.monotonic()
        self.set(sample)
        needed = (time.monotonic() - start) * len(blocks.names) / len(sample.names)
        expiry = math.ceil(time.time() + 1.5 * needed) + 1
        self.set(blocks, [expiry])
        # The server's clock may be up to a second off, so a marker shows the moment.
        self.clients[0].store("set", "marker", "", expiry=expiry)
        while self.clients[0].get("marker") is not None and time.time() < expiry + 2:
            self._check_stop()
            time.sleep(0.01)

    def extend(self, blocks, command, size):
        rest = b"0 0 %d noreply\r\n%b\r\n" % (size, b"y" * size)
        self._send_each(blocks, (b"%b %b %b" % (command, key, rest) for key in blocks.keys))

    def read(self, blocks):
        self._send_each(blocks, [b"get %b\r\n" % b" ".join(blocks.keys)])

    def touch(self, blocks, ttl):
        self._send_each(blocks, (b"touch %b %d noreply\r\n" % (key, ttl) for key in blocks.keys))

    def delete(self, blocks, sparing_every=math.inf):
        self._send_each(blocks, (b"delete %b noreply\r\n" % key
                                 for n, key in enumerate(blocks.keys, 1) if n % sparing_every))

    def delete_in_dump_order(self, share, items_max=math.inf):
        """The dump follows the index, so this empties some of its pages and leaves others full."""
        client, requests, rest = self.clients[0], [], b""
        client.send("lru_crawler metadump all\r\n")
        while rest != b"END\r\n":
            self._check_stop()
            text = rest + self._receive(client)
            cut = text.rfind(b"\n", 0, -1) + 1
            rest = text[cut:]
            if keys := DUMPED_KEY.findall(text, 0, cut):
                requests.append((len(keys), unquote_to_bytes(
                    b"delete %b noreply\r\n" % b" noreply\r\ndelete ".join(keys))))
        wanted = min(share * sum(count for count, _ in requests), items_max)
        totals = itertools.accumulate((count for count, _ in requests), initial=0)
        self._send(text for (_, text), before in zip(requests, totals) if before < wanted)

    def flush(self):
        assert self.clients[0].command("flush_all") == b"OK"

    def _send_each(self, blocks, requests, between_blocks=lambda: None):
        pieces = b"".join(requests).split(PLACEHOLDER)

        def texts():
            for name in blocks.names:
                yield name.join(pieces)
                between_blocks()

        self._send(texts())

    def _send(self, texts):
        """A connection has one text under way, so that neither side blocks the other's write."""
        waiting = []
        for text, client in zip(texts, itertools.cycle(self.clients)):
            self._check_stop()
            if len(waiting) == len(self.clients):
                self._await_end(waiting.pop(0))
            client.send(text + b"mn\r\n")
            waiting.append(client)
            # Unread values would hold the connection memory that the next text needs.
            while text.startswith(b"get") and waiting:
                self._await_end(waiting.pop(0))
        for client in waiting:
            self._await_end(client)

    def _await_end(self, client):
        tail = b""
        while not tail.endswith(b"MN\r\n"):
            tail = tail[-3:] + self._receive(client)[-4:]

    def _check_stop(self):
        if self.should_stop():
            raise Stopped

    @staticmethod
    def _receive(client):
        received = client.socket.recv(1 << 18)
        assert received, "the server hung up on a neighbour"
        return received
