"""Reads and writes state files as docs/dev/state-file.md describes them, without the server."""

import ctypes
import struct
from collections import defaultdict, namedtuple

MAGIC = b"mcdos-state\n"
HEADER, STORE, KEYSPACE, TENANT, CONTENTS, ITEM, VALUE_PART, POSITION = range(1, 9)
DICTIONARY, SHARED_VALUE = range(9, 11)
POLICY, HISTORY, TUNING = range(128, 131)

Holder = namedtuple("Holder", "tenant age charge bits queue worth followed")

checksum = ctypes.CDLL("libxxhash.so.0").XXH3_64bits_withSeed
checksum.argtypes = [ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint64]
checksum.restype = ctypes.c_uint64


class Fields:
    def __init__(self, data):
        self.data, self.at = data, 0

    def number(self):
        number = shift = 0
        while True:
            byte = self.data[self.at]
            self.at += 1
            number |= (byte & 0x7F) << shift
            shift += 7
            if byte < 0x80:
                return number

    def bytes(self):
        length = self.number()
        self.at += length
        return self.data[self.at - length:self.at]

    def holder(self):
        return Holder(*(self.number() for _ in Holder._fields))


def fields(*values):
    """The bytes of numbers and byte strings."""
    data = bytearray()
    for value in values:
        number = value if isinstance(value, int) else len(value)
        while number >= 0x80:
            data.append(number & 0x7F | 0x80)
            number >>= 7
        data.append(number)
        data += b"" if isinstance(value, int) else value
    return bytes(data)


def blocks_of(content):
    """Each with its header."""
    at = len(MAGIC) + 4
    while at < len(content):
        end = at + 16 + struct.unpack_from("<Q", content, at)[0]
        yield content[at:end]
        at = end


def records_of(content):
    """A list of (type, bytes of the fields)."""
    records = []
    for block in blocks_of(content):
        at = 16
        while at < len(block):
            end = at + 4 + int.from_bytes(block[at + 1:at + 4], "little")
            records.append((block[at], block[at + 4:end]))
            at = end
    return records


def record_bytes(kind, data):
    return bytes([kind]) + len(data).to_bytes(3, "little") + data


def file_of(records, version=1):
    """A file with right checksums, and a block for each record."""
    parts, seed = [MAGIC, struct.pack("<I", version)], version
    for block in [*(record_bytes(*record) for record in records), b""]:
        seed = checksum(block, len(block), seed)
        parts += [struct.pack("<QQ", len(block), seed), block]
    return b"".join(parts)


def backdate(path, seconds, is_same_boot=False):
    """Makes the file that much older by the wall clock, or newer if that is negative."""
    (_, data), *rest = records_of(path.read_bytes())
    header = Fields(data)
    kind, wall, boot, boot_id = header.bytes(), header.number(), header.number(), header.bytes()
    data = fields(kind, wall - seconds * 10**9, boot, boot_id if is_same_boot else b"another")
    path.write_bytes(file_of([(HEADER, data), *rest]))


def queues_of(content):
    """For each (tenant's name, queue), its (key, small fields, grace) from tail to head."""
    names, queues = {}, defaultdict(list)
    for kind, data in records_of(content):
        record = Fields(data)
        if kind == TENANT:
            number = record.number()
            names[number] = record.bytes().decode()
        if kind not in (ITEM, POSITION):
            continue
        _, key = record.number(), record.bytes()
        holders = [record.number() for _ in range(5)][-1] if kind == ITEM else 1
        if holders == 0:
            queues["orphans", 0].append((key, 0, 0))
        elif holders == 1:
            holder = record.holder()
            queues[names[holder.tenant], holder.queue].append((key, holder.bits, holder.followed))
    return dict(queues)
