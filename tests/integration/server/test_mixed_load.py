"""Hundreds of misbehaving clients cost a full cache no item and little memory."""

import pytest

from harness import MB, bad_clients, wait_until


@pytest.mark.optimized
def test_a_good_client_is_served_and_loses_nothing_among_bad_ones(mcdos, rng):
    server = mcdos("-m", 64)
    client = server.connect()
    values = {f"key{number}": rng.randbytes(10_000) for number in range(5500)}
    values["large"] = rng.randbytes(bad_clients.LARGE)
    client.set_many(values.items())
    with bad_clients.BadClients(server.connect, bad_clients.everything(b"large", rng)):
        wait_until(lambda: client.stats()["connection_memory_waits"] > 100)
        # The large value waits for connection memory behind all of the bad clients.
        for size in 10, 10_000, bad_clients.LARGE:
            values[f"new{size}"] = rng.randbytes(size)
            client.set(f"new{size}", values[f"new{size}"])
        assert client.get_many(values) == values
        wait_until(lambda: client.stats()["stalled_connections"] > 100, "stalled clients to go")
    assert server.peak_resident_bytes() < 160 * MB
