"""Sends the same requests to mcdos and the real memcached, and compares their replies.

Replies are normalized only where two runs of one server would differ: cas numbers are renumbered in
order of appearance, and seconds are rounded to hundreds. The two fields of `me` that describe
memory lose their values.
"""

import re
import struct

from . import packets

# In a request, these stand for the last cas number that the server gave.
CAS = b"<cas>"
BINARY_CAS = 0xCA5CA5CA5CA5CA5C

META_FIELD = re.compile(rb"(?<= )(c|cas=|t|l|la=|exp=-|cls=|size=)(\d+)(?= |\r)")
GETS_CAS = re.compile(rb"(VALUE \S+ \d+ \d+ )(\d+)")
# For an item that has just been expired, memcached gives a negative time as a number this large.
WRAPPED = 2**31

# memcached increments in place only if nothing else holds the item, and its LRU threads might.
NO_LRU_THREADS = ("-o", "no_lru_maintainer,no_lru_crawler")


class NormalizingClient:
    def __init__(self, server):
        self.text = server.connect()
        self.binary = server.connect()
        self._numbers = {0: 0}
        self._last_cas = 1

    def close(self):
        self.text.close()
        self.binary.close()

    def ask(self, request):
        if request[0] != packets.REQUEST_MAGIC:
            return self._ask_text(request.replace(CAS, b"%d" % self._last_cas))
        request = request.replace(struct.pack(">Q", BINARY_CAS), struct.pack(">Q", self._last_cas))
        return [response and response._replace(cas=self._renumber(response.cas))
                for response in packets.ask(self.binary, request)]

    def _ask_text(self, request):
        self.text.send(request + b"\r\nversion\r\n")
        lines = []
        while not (line := self.text.read_line()).startswith(b"VERSION "):
            assert line, f"the server hung up after {request[:80]}"
            lines.append(self._normalize(line))
        return lines

    def _normalize(self, line):
        if line.startswith((b"HD ", b"VA ", b"ME ")):
            return META_FIELD.sub(self._normalize_field, line)
        return GETS_CAS.sub(lambda found: b"%b%d" % (found[1], self._renumber(int(found[2]))), line)

    def _normalize_field(self, found):
        name, number = found[1], int(found[2])
        if name in (b"c", b"cas="):
            return b"%b%d" % (name, self._renumber(number))
        if name in (b"cls=", b"size="):
            return name
        return b"%b%d" % (name, 0 if number >= WRAPPED else round(number, -2))

    def _renumber(self, cas):
        self._last_cas = cas or self._last_cas
        return self._numbers.setdefault(cas, len(self._numbers))


def compare(ours, theirs, requests):
    """Text requests lack their last line end. Each is answered before the next is sent."""
    clients = NormalizingClient(ours), NormalizingClient(theirs)
    try:
        for request in requests:
            our_reply, their_reply = (client.ask(request) for client in clients)
            assert our_reply == their_reply, f"in reply to {request[:200]}"
    finally:
        for client in clients:
            client.close()
