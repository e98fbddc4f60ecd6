"""Dictionaries and compressed values come back from the state file as they were."""

import pytest

from harness import KB, config_for, wait_until
from harness.records import records, stored_share, teach
from state.format import DICTIONARY, ITEM, file_of, records_of

ZSTD = {"compress": "zstd", "policy": "lru"}
FIGURES = ["items", "charged", "compress_saved_bytes", "dedup_saved_bytes", "dictionary_bytes"]
ONE_IN_USE = range(160 * KB, 192 * KB)


def figures(client):
    stats = client.stats("tenant")
    return {name: stats[name] for name in FIGURES}


def learn(client):
    values = teach(client, "users")
    wait_until(lambda: figures(client)["dictionary_bytes"] in ONE_IN_USE)
    return values


@pytest.mark.parametrize("dedup", ["no", "sites"])
def test_values_keep_their_frames_and_tenants_their_charges(restart, rng, dedup):
    """Those stored before the dictionary would shrink if they were compressed again."""
    def config(*names):
        return config_for({name: {**ZSTD, "dedup": dedup} for name in names})

    server = restart("-t", 1, config=config("web", "api"))
    web, api = server.connect("web"), server.connect("api")
    values = learn(web)
    more = {"long": b"".join(values.values())[:150_000], "noise": rng.randbytes(500)}
    web.set_many(more.items())
    few = dict(list(values.items())[-20:])
    api.set_many(few.items())
    before = figures(web), figures(api)

    server = restart("-t", 2, config=config("api", "web"))
    web, api = server.connect("web"), server.connect("api")
    assert (figures(web), figures(api)) == before
    assert web.get_many([*values, *more]) == values | more and api.get_many(few) == few
    assert stored_share(web, records("users", 10, 10**6)) < 0.25
    assert stored_share(api, records("users", 10, 10**7)) > 0.5
    for client in web, api:
        assert client.command("flush_all") == b"OK"
    wait_until(lambda: figures(web)["charged"] == 0)


def test_values_stay_compressed_though_compression_is_now_off(restart):
    client = restart(config=config_for({"web": ZSTD})).connect()
    values = learn(client)
    saved = figures(client)["compress_saved_bytes"]
    for _ in range(2):
        client = restart(config=config_for({"web": {}})).connect()
        assert client.get_many(values) == values
        assert figures(client)["compress_saved_bytes"] == saved
        assert 0 < figures(client)["dictionary_bytes"] < ONE_IN_USE.start
    client.set_many(values.items())
    wait_until(lambda: figures(client)["dictionary_bytes"] == 0)


@pytest.mark.parametrize("shares", [{"keyspace": "k"}, {"dedup": "g"}])
@pytest.mark.parametrize("writer_stays", [False, True])
def test_a_dictionary_does_not_follow_its_tenant_or_its_values_elsewhere(
    restart, shares, writer_stays
):
    server = restart(config=config_for({"writer": ZSTD | shares, "reader": shares}))
    values = learn(server.connect("writer"))
    reader = server.connect("reader")
    reader.get_many(values)
    if "dedup" in shares:
        reader.set_many(values.items())
        # In another group its values are stored anew, and many would train another dictionary.
        deletes = "".join(f"md {key} q\r\n" for key in list(values)[10:])
        server.connect("writer").exchange(deletes + "mn\r\n", "MN\r\n")
    saved = figures(reader)["compress_saved_bytes"]

    moved = {"writer": ZSTD | dict.fromkeys(shares, "other")} if writer_stays else {}
    server = restart(config=config_for({"reader": shares, **moved}))
    reader = server.connect("reader")
    assert reader.get_many(values) == values
    assert figures(reader)["compress_saved_bytes"] < saved - 100 * KB
    if writer_stays:
        assert stored_share(server.connect("writer"), records("users", 10, 10**6)) > 0.5


@pytest.mark.parametrize("damage", ["missing", "twice", "late", "tables"])
def test_a_file_with_a_wrong_dictionary_loads_nothing(restart, state, damage):
    config = config_for({"web": ZSTD})
    server = restart(config=config)
    learn(server.connect())
    server.stop()
    file = records_of(state.read_bytes())
    place = [kind for kind, _ in file].index(DICTIONARY)
    _, data = file.pop(place)
    if damage == "twice":
        file[place:place] = 2 * [(DICTIONARY, data)]
    elif damage == "late":
        file.insert([kind for kind, _ in file].index(ITEM) + 1, (DICTIONARY, data))
    elif damage == "tables":
        file.insert(place, (DICTIONARY, data[:16] + 200 * b"\xff" + data[216:]))
    state.write_bytes(file_of(file))
    server = restart(config=config)
    assert "damaged" in server.log
    assert set(figures(server.connect()).values()) == {0}
