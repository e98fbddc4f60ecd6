"""Clients that misbehave in every way at once, in all three protocols."""

import contextlib
import selectors
import socket
import ssl
import threading

from .packets import HEADER, REQUEST_MAGIC, Op, packet, store

LARGE = 1_000_000
READERS = 200
WRITERS = 150
ENDLESS_BYTES = 32 << 20


def greedy_reads(key):
    """Each request asks for 2 GB of replies, if the key has a large value."""
    return [b"get" + 2000 * (b" " + key) + b"\r\n", 2000 * (b"mg %b v\r\n" % key),
            2000 * packet(Op.GET, key)]


def half_writes():
    half = bytes(LARGE // 2)
    return [b"set half 0 0 %d\r\n%b" % (LARGE, half), b"ms half %d\r\n%b" % (LARGE, half),
            store(Op.SET, b"half", bytes(LARGE))[:-len(half)]]


def endless_lines():
    return [opening + filler * (ENDLESS_BYTES // len(filler)) for opening, filler in [
        (b"get", b" k"), (b"gat 0 ", b"k"), (b"mg k", b" v"), (b"set ", b" ")]]


def impossible_lengths():
    lines = [form % length for form in (b"set huge 0 0 %d\r\n", b"ms huge %d\r\n")
             for length in (-1, 2**31 - 3, 2**31, 2**32, 2**64)]
    headers = [HEADER.pack(REQUEST_MAGIC, op, key, 8, 0, 0, body, 0, 0)
               for op in (Op.SET, Op.GET) for key, body in ((4, 2**32 - 1), (4, 2**30), (999, 0))]
    return [opening + bytes(2 * LARGE) for opening in lines + headers]


def noise(rng):
    """Random bytes, after the openings that choose a protocol."""
    return [opening + rng.randbytes(100_000)
            for opening in 5 * [b"", b"mn\r\n", b"get k\r\n", packet(Op.NOOP)]]


def everything(large_key, rng):
    """What each connection sends."""
    reads, writes = greedy_reads(large_key), half_writes()
    return ([reads[number % 3] for number in range(READERS)]
            + [writes[number % 3] for number in range(WRITERS)]
            + endless_lines() + impossible_lengths() + noise(rng))


class BadClients(contextlib.ExitStack):
    """Each connection sends as much of its script as the server takes, and never reads."""

    def __init__(self, connect, scripts):
        super().__init__()
        self._selector = self.enter_context(selectors.DefaultSelector())
        for script in scripts:
            peer = self.enter_context(connect()).socket
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 16)
            peer.setblocking(False)
            self._selector.register(peer, selectors.EVENT_WRITE, memoryview(script))
        self._is_over = threading.Event()
        self._send_what_fits()
        sender = threading.Thread(target=self._keep_sending)
        sender.start()
        self.callback(sender.join)
        self.callback(self._is_over.set)

    def _keep_sending(self):
        while not self._is_over.is_set():
            self._send_what_fits()

    def _send_what_fits(self):
        for key, _ in self._selector.select(0.05):
            try:
                rest = key.data[key.fileobj.send(key.data[:1 << 16]):]
            except (BlockingIOError, ssl.SSLWantWriteError):
                continue
            except OSError:
                rest = None
            if rest:
                self._selector.modify(key.fileobj, selectors.EVENT_WRITE, rest)
            else:
                self._selector.unregister(key.fileobj)
