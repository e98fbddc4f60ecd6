"""Values that show whether they are whole, and for which key of which keyspace they were written.

A value is one record, or several after `append` and `prepend`. A record is a line that names its
owner, then a slice of fixed random bytes, whose offset and length the line gives. So a check fails
on a piece of another value, of an older version, or from another place in the same value.

Half of those bytes can be compressed. Keys that start with "equal:" are the exception: in every
keyspace, many of them have the same few values.
"""

import random
import re

_RNG = random.Random(0)
_WORDS = [_RNG.randbytes(32) for _ in range(100)]
_NOISE = _RNG.randbytes(1 << 20) + b"".join(_RNG.choices(_WORDS, k=1 << 15))
_EQUAL, _EQUAL_OWNERS = "equal:", 10
_HEADING = re.compile(rb"(\S+ \S+) (\d+) (\d+)\n")


def _owner(keyspace, key):
    if key.startswith(_EQUAL):
        return f"any {int(key.removeprefix(_EQUAL)) % _EQUAL_OWNERS}"
    return f"{keyspace} {key}"


def value_for(keyspace, key, length, rng):
    """Some 25 bytes longer than `length`, which for an equal value is first rounded down."""
    owner = _owner(keyspace, key)
    if key.startswith(_EQUAL):
        length, rng = 1 << length.bit_length() >> 1, random.Random(owner)
    start = rng.randrange(len(_NOISE) - length)
    return f"{owner} {start} {length}\n".encode() + _NOISE[start:start + length]


def check_value(keyspace, key, value):
    owner = _owner(keyspace, key).encode()
    assert value, f"{owner} is empty"
    place = 0
    while place < len(value):
        heading = _HEADING.match(value, place)
        assert heading, f"{owner} is torn at byte {place}: {value[place:place + 40]}"
        assert heading[1] == owner, f"{owner} has the value of {heading[1]}"
        start, length = int(heading[2]), int(heading[3])
        place = heading.end() + length
        is_whole = value[heading.end():place] == _NOISE[start:start + length]
        assert is_whole, f"{owner} is torn before byte {place}"
