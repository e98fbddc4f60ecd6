"""Values like an application's records: each shrinks little alone, and much with a dictionary."""

import json
import random

from .waiting import wait_until

FIELDS = 20


def record(kind, number):
    """About 800 bytes. Records of one kind share their field names, and those of two kinds none."""
    names, values = random.Random(kind), random.Random(f"{kind} {number}")
    return json.dumps(
        {names.randbytes(14).hex(): values.randrange(100_000) for _ in range(FIELDS)}
    ).encode()


def records(kind, count, start=0):
    return {f"{kind}:{number}": record(kind, number) for number in range(start, start + count)}


def stored_share(client, values):
    """Stores these new values, and returns the share of their bytes that compression leaves."""
    before = client.stats("tenant")["compress_saved_bytes"]
    client.set_many(values.items())
    saved = client.stats("tenant")["compress_saved_bytes"] - before
    return 1 - saved / sum(map(len, values.values()))


def teach(client, kind):
    """Stores records until the tenant has a dictionary that suits them, and returns them all."""
    stored = {}

    def has_learnt():
        values = records(kind, 200, len(stored))
        stored.update(values)
        return stored_share(client, values) < 0.25

    wait_until(has_learnt, f"a dictionary for {kind}")
    return stored
