"""Sends each command to a live server and to the model, and asserts that they agree."""

from fractions import Fraction

from .commands import Commands

# Long enough that nothing expires during a test.
EXPIRY = 3600


class Pair:
    """One tenant's connection to the server and its connection to the model."""

    def __init__(self, client, cache, tenant):
        self.client = client
        self.tenant = tenant
        self.model = Commands(cache, tenant)
        self.last_gets = {}  # key: the server's cas number and the model's version

    def get(self, keys):
        self.client.exchange(b"get %b\r\n" % b" ".join(keys), self.model.get(keys))

    def gat(self, keys):
        self.client.exchange(b"gat %d %b\r\n" % (EXPIRY, b" ".join(keys)), self.model.get(keys))

    def gets(self, key):
        version = self.model.version_of(key)
        expected, _, rest = self.model.get([key]).partition(b"\r\n")
        line = self.client.command(b"gets " + key)
        if version:
            line, _, number = line.rpartition(b" ")
            self.last_gets[key] = int(number), version
        assert line == expected
        self.client.expect(rest)

    def store(self, command, key, value, flags):
        expected = self.model.store(command, key, value, flags)
        assert self.client.store(command, key, value, flags) == expected

    def cas(self, key, value, flags):
        number, version = self.last_gets.get(key, (2**63, None))
        request = b"cas %b %d 0 %d %d\r\n%b" % (key, flags, len(value), number, value)
        assert self.client.command(request) == self.model.store("cas", key, value, flags, version)

    def add_to_number(self, key, delta):
        request = b"%b %b %d" % (b"decr" if delta < 0 else b"incr", key, abs(delta))
        assert self.client.command(request) == self.model.add_to_number(key, delta)

    def touch(self, key):
        assert self.client.command(b"touch %b %d" % (key, EXPIRY)) == self.model.touch(key)

    def delete(self, key):
        assert self.client.command(b"delete " + key) == self.model.delete(key)

    def flush_all(self):
        assert self.client.command("flush_all") == self.model.flush_all()


def compare_stats(cache, pairs):
    charges = {}
    for pair in pairs:
        live, expected = pair.client.stats("tenant"), cache.stats(pair.tenant)
        charges[cache.owner(pair.tenant)] = live["charged"]
        # Rounded to the nearest whole; a half may go either way.
        if abs(live["charged"] - expected["charged"]) <= Fraction(1, 2):
            expected["charged"] = live["charged"]
        assert {name: live[name] for name in expected} == expected
    assert abs(sum(charges.values()) - cache.listed_length()) <= Fraction(len(pairs), 2)
