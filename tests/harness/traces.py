"""Traces in each format, `mcdos-sim` on them, and a plain cache to compare it with."""

import collections
import itertools
import json
import struct

from .programs import ROOT, run

REAL_TRACES = ROOT.parent / "shared/traces"


def zipf_objects(rng, count, objects=300, exponent=0.9):
    weights = list(itertools.accumulate(rank ** -exponent for rank in range(1, objects + 1)))
    return rng.choices(range(1, objects + 1), cum_weights=weights, k=count)


def sized(objects):
    """(object, size) pairs. An object's size never changes."""
    return [(each, 10 + each * 37 % 500) for each in objects]


def oracle_general(requests):
    return b"".join(struct.pack("<IQIq", time, *pair, -1) for time, pair in enumerate(requests))


def twitter(requests):
    return "".join(f"{time},k,{each},6,{size},7,get,0\n"
                   for time, (each, size) in enumerate(requests)).encode()


def csv(requests):
    return ("size,note,key\n" + "".join(f'{size},x,"k,{each}"\n'
                                        for each, size in requests)).encode()


def keys(requests):
    return "".join(f"k{each}\n" for each, _ in requests).encode()


def recording(requests, sample=1, lost=0):
    """As `mcdos-ctl record` writes it. Each request is "TIME OP SIZE TTL OK", for one key."""
    rows = [each.split() for each in requests.split(",")]
    return "".join([
        f"# mcdos recording: version=1 memory=1048576 sample={sample}\n",
        "time,tenant,keyspace,op,key,key_size,size,ttl,ok,unsampled\n",
        *(f"{time},web,,{op},ab12,9,{size},{ttl},{ok},0\n" for time, op, size, ttl, ok in rows),
        f"# end of the recording: lost={lost} requests={len(rows)}\n",
    ]).encode()


def misses_of(requests, capacity, policy="lru"):
    """An object keeps the size with which it entered."""
    held, used, misses = collections.OrderedDict(), 0, 0
    for each, size in requests:
        if each not in held:
            misses += 1
            if size <= capacity:
                held[each] = size
                used += size
            while used > capacity:
                used -= held.popitem(last=False)[1]
        elif policy == "lru":
            held.move_to_end(each)
    return misses


def saved(folder, content, name="trace"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def replay(path, *flags, command="trace", **options):
    """The JSON of a command that must succeed."""
    result = run("mcdos-sim", command, path, "--json", *flags, **options)
    assert (result.returncode, result.stderr) == (0, "")
    return json.loads(result.stdout)
