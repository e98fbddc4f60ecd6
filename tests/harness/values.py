"""Values that show whether they are whole, and for which key of which keyspace they were written.

A value is one record, or several after `append` and `prepend`. A record is a line that names its
owner, then a slice of fixed random bytes, whose offset and length the line gives. So a check fails
on a piece of another value, of an older version, or from another place in the same value.
"""

import random
import re

_NOISE = random.Random(0).randbytes(2 << 20)
_HEADING = re.compile(rb"(\S+ \S+) (\d+) (\d+)\n")


def value_for(keyspace, key, length, rng):
    """Some 25 bytes longer than `length`."""
    start = rng.randrange(len(_NOISE) - length)
    return f"{keyspace} {key} {start} {length}\n".encode() + _NOISE[start:start + length]


def check_value(keyspace, key, value):
    owner = f"{keyspace} {key}".encode()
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
