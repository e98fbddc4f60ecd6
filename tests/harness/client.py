"""A small memcached client that gives tests the exact bytes on the socket."""

import itertools
import socket

from .waiting import TIMEOUT

# A batch's replies (for sets) or requests (for gets) fit the socket's buffers, so neither side
# blocks in a write while the other does.
BATCH = 500


def as_bytes(text):
    return text if isinstance(text, bytes) else str(text).encode()


def as_number(text):
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


def batches(things):
    things = iter(things)
    while batch := list(itertools.islice(things, BATCH)):
        yield batch


def storage_request(command, key, value, flags=0, expiry=0):
    value = as_bytes(value)
    return b"%b %b %d %d %d\r\n%b\r\n" % (
        as_bytes(command), as_bytes(key), flags, expiry, len(value), value
    )


class Client:
    """One connection. Keys and values may be text or bytes; replies are bytes."""

    def __init__(self, address):
        """`address` is (host, port) or the path of a socket."""
        if isinstance(address, tuple):
            self.socket = socket.create_connection(address, timeout=TIMEOUT)
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        else:
            self.socket = socket.socket(socket.AF_UNIX)
            self.socket.settimeout(TIMEOUT)
            self.socket.connect(str(address))
        self._replies = self.socket.makefile("rb", buffering=1 << 16)
        self._set_replies = {b"STORED\r\n"}

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def close(self):
        self._replies.close()
        self.socket.close()

    def send(self, data):
        self.socket.sendall(as_bytes(data))

    def read(self, size):
        """The next `size` bytes; fewer only if the server hangs up."""
        return self._replies.read(size)

    def read_line(self):
        """The next line with its end; empty if the server has hung up."""
        return self._replies.readline()

    def read_to_end(self):
        """All that arrives until the server hangs up."""
        received = b""
        try:
            while chunk := self._replies.read1():
                received += chunk
        except ConnectionResetError:
            pass
        return received

    def expect(self, reply):
        """Asserts that exactly these bytes come next. It fails at the first line that differs."""
        reply = as_bytes(reply)
        received = bytearray()
        while len(received) < len(reply) and reply.startswith(received):
            line = self._replies.readline(len(reply) - len(received))
            if not line:
                break
            received += line
        assert bytes(received) == reply

    def exchange(self, request, reply):
        self.send(request)
        self.expect(reply)

    def command(self, line):
        """Sends one line, adding its end, and returns the one-line reply without its end."""
        self.send(as_bytes(line) + b"\r\n")
        return self._read_status()

    def store(self, command, key, value, flags=0, expiry=0):
        """Returns the reply without its line end, such as b"STORED"."""
        self.send(storage_request(command, key, value, flags, expiry))
        return self._read_status()

    def set(self, key, value, flags=0, expiry=0):
        """Asserts that the value is stored."""
        assert self.store("set", key, value, flags, expiry) == b"STORED"

    def set_many(self, items, expiry=0):
        """Pipelines a set for each (key, value) and asserts that all are stored."""
        for batch in batches(items):
            self.send(b"".join(storage_request("set", *item, expiry=expiry) for item in batch))
            replies = {self.read_line() for _ in batch}
            assert replies <= self._set_replies

    def allow_refused_sets(self):
        """In `set_many`. A full memcached refuses some when its background threads fall behind."""
        self._set_replies.add(b"SERVER_ERROR out of memory storing object\r\n")
        return self

    def get(self, key):
        """The value, or None."""
        return self.get_many([key]).get(key)

    def get_many(self, keys):
        """Multigets. Returns {key: value} for the hits, with the keys as they were given."""
        found = {}
        for batch in batches(keys):
            given = {as_bytes(key): key for key in batch}
            self.send(b"get %b\r\n" % b" ".join(map(as_bytes, batch)))
            while (line := self.read_line()) != b"END\r\n":
                assert line.startswith(b"VALUE ")
                _, key, _, size = line.split(b" ")
                found[given[key]] = self.read(int(size))
                assert self.read(2) == b"\r\n"
        return found

    def stats(self, group=""):
        """`stats GROUP` as a dict, with numbers as numbers."""
        self.send(f"stats {group}".rstrip() + "\r\n")
        stats = {}
        while (line := self.read_line()) != b"END\r\n":
            assert line.startswith(b"STAT ")
            _, name, value = line.decode().removesuffix("\r\n").split(" ", 2)
            stats[name] = as_number(value)
        return stats

    def _read_status(self):
        line = self.read_line()
        assert line.endswith(b"\r\n"), "the server hung up"
        return line[:-2]
