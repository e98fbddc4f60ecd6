"""A client that makes random requests in any protocol, and checks every value that it gets."""

import collections
from typing import NamedTuple

from . import packets
from .client import storage_request
from .packets import Op
from .values import check_value, value_for


class RequestFailed(AssertionError):
    """The server has answered with an error, or has closed the connection."""


class Mix(NamedTuple):
    """Keys are PREFIX:NUMBER. Lengths are spread evenly over their logarithms."""

    prefix: str
    keys: int
    shortest: int
    longest: int
    batch: int  # requests in one round trip
    expiries: tuple = (0,)


class Text:
    @staticmethod
    def write(client, items):
        client.send(b"".join(storage_request(command, key, value, expiry=expiry)
                             for command, key, value, expiry in items))
        for _ in items:
            assert (line := client.read_line()) in (b"STORED\r\n", b"NOT_STORED\r\n"), line

    @staticmethod
    def read(client, keys):
        return client.get_many(keys).items()

    @staticmethod
    def delete(client, key):
        assert (line := client.command(f"delete {key}")) in (b"DELETED", b"NOT_FOUND"), line


class Meta:
    MODES = {"set": b"S", "add": b"E", "replace": b"R", "append": b"A", "prepend": b"P"}

    @staticmethod
    def write(client, items):
        client.send(b"".join(
            b"ms %b %d T%d M%b\r\n%b\r\n"
            % (key.encode(), len(value), ttl, Meta.MODES[command], value)
            for command, key, value, ttl in items))
        for _ in items:
            assert (line := client.read_line().strip()) in (b"HD", b"NS"), line

    @staticmethod
    def read(client, keys):
        client.send("".join(f"mg {key} v\r\n" for key in keys))
        for key in keys:
            if (line := client.read_line().strip()) != b"EN":
                assert line.startswith(b"VA "), line
                yield key, client.read(int(line.split()[1]))
                assert client.read(2) == b"\r\n"

    @staticmethod
    def delete(client, key):
        assert (line := client.command(f"md {key}").strip()) in (b"HD", b"NF"), line


class Binary:
    NOT_DONE = (packets.NOT_FOUND, 0x02, 0x05)  # not found, exists, not stored
    FAILED = (0x82, 0x86)  # out of memory, temporary failure

    @staticmethod
    def write(client, items):
        Binary._ask(client, [
            packets.packet(Op[command.upper()], key.encode(), value=value)
            if command.endswith("pend")
            else packets.store(Op[command.upper()], key.encode(), value, ttl=expiry)
            for command, key, value, expiry in items])

    @staticmethod
    def read(client, keys):
        responses = Binary._ask(client, [packets.packet(Op.GET, key.encode()) for key in keys])
        return [(key, each.value) for key, each in zip(keys, responses) if each.status == 0]

    @staticmethod
    def delete(client, key):
        Binary._ask(client, [packets.packet(Op.DELETE, key.encode())])

    @staticmethod
    def _ask(client, requests):
        client.send(b"".join(requests))
        responses = [packets.read_response(client) for _ in requests]
        for response in responses:
            assert response is not None, "the server hung up"
            if response.status in Binary.FAILED:
                raise RequestFailed(response.value)
            assert response.status in (0, *Binary.NOT_DONE), response
        return responses


PROTOCOLS = (Text, Meta, Binary)
COMMANDS = ("set",) * 8 + ("add", "replace", "append", "prepend")


class Checker:
    """`seen` counts its writes, reads and hits, and the hits on values of more than a page."""

    def __init__(self, client, keyspace, protocol, rng):
        self.client, self.keyspace, self.protocol, self.rng = client, keyspace, protocol, rng
        self.seen = collections.Counter()

    def write(self, keys, length_of, commands=("set",), expiries=(0,)):
        """Returns the values that it sent."""
        choose = self.rng.choice
        values = [value_for(self.keyspace, key, length_of(), self.rng) for key in keys]
        self.protocol.write(self.client, [(choose(commands), key, value, choose(expiries))
                                          for key, value in zip(keys, values)])
        self.seen["writes"] += len(keys)
        return values

    def read(self, keys):
        found = {}
        for key, value in self.protocol.read(self.client, keys):
            check_value(self.keyspace, key, value)
            found[key] = value
            self.seen["hits"] += 1
            self.seen["chained hits"] += len(value) > 16 << 10
        self.seen["reads"] += len(keys)
        return found

    def churn(self, mix):
        """A batch of writes, a batch of reads and a delete."""
        def keys(count):
            # Low numbers are hot, so that clients meet on the same keys.
            return [f"{mix.prefix}:{int(mix.keys * self.rng.random() ** 2)}" for _ in range(count)]

        def length():
            return int(mix.shortest * (mix.longest / mix.shortest) ** self.rng.random())

        self.write(keys(mix.batch), length, COMMANDS, mix.expiries)
        self.read(keys(mix.batch))
        self.protocol.delete(self.client, *keys(1))
