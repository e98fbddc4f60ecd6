"""A listing shows keys in the order of the index, so a client can choose which part to empty."""

import re

import pytest

KEYS = 60_000


def listed_keys(client):
    client.send("lru_crawler metadump all\r\n")
    return [re.match(rb"key=(\S+)", line)[1].decode()
            for line in iter(client.read_line, b"END\r\n")]


def filled(mcdos, count):
    client = mcdos("-t", 1).connect()
    client.set_many((f"old{number}", "") for number in range(count))
    return client


def test_no_two_servers_hash_keys_alike(mcdos):
    first, second = (listed_keys(filled(mcdos, 100)) for _ in range(2))
    assert first != second and sorted(first) == sorted(second)


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_keys_that_lie_together_are_kept_and_leave_room_for_others(mcdos, share):
    client = filled(mcdos, KEYS)
    keys = listed_keys(client)
    kept, deleted = keys[:int(share * KEYS)], keys[int(share * KEYS):]
    client.send("".join(f"delete {key} noreply\r\n" for key in deleted))
    added = [f"new{number}" for number in range(KEYS)]
    client.set_many((key, "") for key in added)
    assert len(client.get_many(kept + added)) == len(kept) + KEYS
