"""Files that earlier releases wrote must load for ever. Never make one again to mend a test."""

import hashlib
import json
import shutil

import pytest

from harness import ROOT, config_for
from state import format
from state.caches import outcome

FILE = ROOT / "tests/state/version-1.state"
# What the server that wrote the file had answered: for each tenant, some statistics, and for each
# key the first line of `mg KEY v f c h t u` and the start of its value's SHA-256.
REPLIES = ROOT / "tests/state/version-1.json"

PACKED = {"budget": "auto", "dedup": "sites", "compress": "zstd"}
TENANTS = {
    "web": {"keyspace": "catalog", "policy": "lru", "budget": "1M"},
    "api": {"keyspace": "catalog", "policy": "sieve", "budget": "1M"},
    "full": {"policy": "adaptive", "budget": "16K"},
    "flushed": {"policy": "lfu", "budget": "1M"},
    "one": PACKED,
    "other": PACKED,
}


def reply_to(client, key):
    line = client.command(f"mg {key} v f c h t u")
    if line == b"EN":
        return None
    value = client.read(int(line.split()[1]) + 2)
    return f"{line.decode()} {hashlib.sha256(value).hexdigest()[:16]}"


def test_the_file_of_version_1_has_every_type_of_record():
    types = {kind for kind, _ in format.records_of(FILE.read_bytes())}
    assert FILE.read_bytes()[12:16] == b"\1\0\0\0" and types == {*range(1, 11), 128, 129, 130}


@pytest.mark.parametrize("threads", [1, 4])
def test_the_file_of_version_1_loads(restart, state, threads):
    shutil.copyfile(FILE, state)
    server = restart("-t", threads, config=config_for(TENANTS, memory="32M"))
    expected = json.loads(REPLIES.read_text())
    assert outcome(server) == expected["outcome"]
    for name, tenant in expected["tenants"].items():
        client = server.connect(name)
        stats = client.stats("tenant")
        assert {stat: stats[stat] for stat in tenant["stats"]} == tenant["stats"], name
        assert {key: reply_to(client, key) for key in tenant["keys"]} == tenant["keys"], name
