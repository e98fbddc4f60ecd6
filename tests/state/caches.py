"""Fills caches at random, and reads all that a client can see of them without changing it."""

import re
import urllib.parse

from harness.audited import dump_keys
from harness.client import batches

SIZES = [0, 1, 10, 10, 100, 100, 100, 254, 255, 300, 300, 2039, 2040, 5000]
LARGE_SIZES = [16383, 16384, 65536, 65537, 200_000]


def random_command(rng, keys):
    key = f"key:{int(keys ** rng.random())}"
    size = rng.choice(LARGE_SIZES if rng.random() < 0.004 else SIZES)
    ttl = rng.choice([0, 0, 3000, 86400 * 20])
    value = rng.randbytes(size) + b"\r\n"
    return rng.choices(*zip(
        (f"mg {key} q\r\n".encode(), 40),
        (f"ms {key} {size} T{ttl} F{rng.choice([0, 0, 7, 2**32 - 1])} q\r\n".encode() + value, 40),
        (f"ms {key} {size} E{rng.getrandbits(rng.choice([8, 64]))} q\r\n".encode() + value, 3),
        (f"ms {key} 3 MA q\r\nend\r\n".encode(), 3),
        (f"ms YSBi 1 b T{ttl} q\r\nx\r\n".encode(), 1),
        (f"ma n{key} N0 J5 q\r\n".encode(), 2),
        (f"mg {key} T{ttl} q\r\n".encode(), 3),
        (f"mg {key} N3000 q\r\n".encode(), 2),
        (f"md {key} I q\r\n".encode(), 2),
        (f"md {key} q\r\n".encode(), 2),
    ))[0]


def converse(client, requests):
    """The replies to meta commands, none of which may have a value."""
    client.send(b"".join(requests) + b"mn\r\n")
    return list(iter(client.read_line, b"MN\r\n"))


def churn(clients, rng, count, keys=3000):
    """Returns the replies."""
    return [converse(rng.choice(clients), [random_command(rng, keys) for _ in range(50)])
            for _ in range(count // 50)]


def listed_items(client):
    """Each key's fields in a dump."""
    items = (dict(re.findall(r"(\w+)=(\S+)", line.decode())) for line in dump_keys(client))
    return {urllib.parse.unquote(item.pop("key")): item for item in items}


def contents(client):
    """Each key's value and all else that replies show. An item's token is taken if it is due."""
    items = listed_items(client)
    for keys in batches(key for key in items if key != "a b"):
        client.send("".join(f"mg {key} v f c h u\r\n" for key in keys))
        for key in keys:
            words = client.read_line().split()
            items[key]["value"] = client.read(int(words[1]) + 2)
            items[key]["reply"] = sorted(b"Z" if word == b"W" else word for word in words)
    return items


def assert_same_contents(before, after):
    """Dates are read from two clocks, so they may differ by a second."""
    assert before.keys() == after.keys()
    for key, item in before.items():
        for date in ("exp", "la"):
            assert abs(int(item[date]) - int(after[key][date])) <= 1, (key, date)
        assert {**item, "exp": 0, "la": 0} == {**after[key], "exp": 0, "la": 0}, key


def outcome(server):
    """The log's line on how many items came back, without the time that it took."""
    return re.sub(r" in \S+ s", "", re.search(r"loaded \d+ of .*", server.log)[0])
