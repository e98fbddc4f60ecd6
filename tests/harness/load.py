"""Loads for tests that need a full or a busy cache."""

import itertools
import json
import time
from concurrent.futures import ThreadPoolExecutor

from .programs import run


def zipf_keys(rng, objects, exponent, count, catalog="object"):
    weights = [rank ** -exponent for rank in range(1, objects + 1)]
    return [f"{catalog}:{rank}" for rank in rng.choices(range(1, objects + 1), weights, k=count)]


def read_through(client, keys, value_of):
    """One multiget, then a set for each miss. Returns the number of hits."""
    found = client.get_many(keys)
    assert all(value == value_of(key) for key, value in found.items())
    missed = [key for key in keys if key not in found]
    client.set_many((key, value_of(key)) for key in missed)
    return len(keys) - len(missed)


def repeat_for_a_curve(step, times):
    """Calls `step` so often, and for at least a second. A server takes its samples by the clock,
    so the same requests give a rougher curve the sooner they are served."""
    until = time.monotonic() + 1
    for count in itertools.count():
        if count >= times and time.monotonic() > until:
            return
        step()


def fill(client, values, prefix="fill"):
    """Stores `values`, which must not end, until the tenant's list evicts. Returns the keys."""
    keys = []
    evictions = client.stats("tenant")["evictions"]
    while client.stats("tenant")["evictions"] == evictions:
        batch = [f"{prefix}:{number}" for number in range(len(keys), len(keys) + 2000)]
        client.set_many(zip(batch, itertools.islice(values, len(batch))))
        keys += batch
        assert len(keys) < 5_000_000, "the list never evicts"
    return keys


def set_numbered(address, prefix, count, size):
    """Sets the keys PREFIX1 to PREFIXcount in order, several times faster than a Client can."""
    result = run("mcdos-bench", "load", "--json", "-s", "%s:%d" % address, "-t", 1, "-c", 1,
                 "--pipeline", 500, "--ratio", "1:0", "--key-pattern", "P:P", "-n", "allkeys",
                 "--key-prefix", prefix, "--key-maximum", count, "-d", size)
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["errors"] == 0


def concurrently(function, arguments):
    """Calls `function` on each argument, each in a thread of its own, and returns the results."""
    arguments = list(arguments)
    with ThreadPoolExecutor(len(arguments)) as threads:
        return list(threads.map(function, arguments))
