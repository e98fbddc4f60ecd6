"""`compress = zstd`: what it saves and charges, its dictionaries' lives, and its memory."""

import contextlib
import selectors
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from harness import KB, MB, config_for, run, wait_until
from harness.audited import Audited
from harness.records import record, records, stored_share, teach

ZSTD = {"compress": "zstd"}
POLICIES = ["lru", "slru", "sieve", "lfu", "fifo", "random", "adaptive"]
PAGE = 16 * KB
# A dictionary's memory is between these, in use or retired; a sample's comes on top.
DICTIONARY_LEAST, DICTIONARY_MOST = 64 * KB, 192 * KB


@pytest.fixture
def audited(tmp_path):
    with contextlib.ExitStack() as running:
        def start(config, *flags):
            server = Audited(tmp_path, flags, config)
            running.callback(server.stop)
            return server

        yield start


def dictionary_bytes(client):
    return client.stats("tenant")["dictionary_bytes"]


def has_trainer(server):
    names = []
    for path in Path(f"/proc/{server.process.pid}/task").glob("*/comm"):
        with contextlib.suppress(OSError):
            names.append(path.read_text())
    return "mcdos-trainer\n" in names


def delete_all(client, keys):
    client.send("".join(f"delete {key} noreply\r\n" for key in keys))


def test_the_budget_pays_for_stored_bytes_and_clients_see_true_lengths(mcdos):
    server = mcdos(config=config_for(
        {"on": ZSTD, "off": {}}, charge="value", admin="127.0.0.1:0", metrics="127.0.0.1:0"))
    on, off, value = server.connect("on"), server.connect("off"), 1000 * b"abcdefghij"
    for client in on, off:
        client.set("a", value)
        assert client.get("a") == value
        assert client.command("mg a s") == b"HD s10000"
        client.exchange("stats cachedump 1 0\r\n", "ITEM a [10000 b; 0 s]\r\nEND\r\n")
    stats = on.stats("tenant")
    saved = stats["compress_saved_bytes"]
    assert 0 < stats["charged"] == len(value) - saved < 100
    assert (off.stats("tenant")["charged"], off.stats()["compress_saved_bytes"]) == (len(value), 0)
    assert on.stats()["compress_saved_bytes"] == saved
    assert server.connect_admin().stats()["compress_saved_bytes"] == saved
    assert server.samples()['mcdos_tenant_compress_saved_bytes{tenant="on"}'] == saved
    on.command("delete a")
    assert (on.stats("tenant")["charged"], on.stats()["compress_saved_bytes"]) == (0, 0)


def test_the_flag_is_the_default_of_tenants_that_name_nothing(mcdos):
    server = mcdos("-o", "compress", config=config_for({"a": {}, "b": {"compress": "no"}}))
    assert stored_share(server.connect("a"), {"key": bytes(1000)}) < 0.1
    assert stored_share(server.connect("b"), {"key": bytes(1000)}) == 1


@pytest.mark.parametrize("text, flags, message", [
    ("[tenant a]\ncompress = gzip\n", [], "zstd"),
    ("[replica a]\naddress = 127.0.0.1:1\n[replication]\ncopies = 1\n", ["-o", "compress"],
     "a router keeps no values"),
])
def test_a_mistake_is_explained(tmp_path, text, flags, message):
    (tmp_path / "file").write_text(text)
    result = run("mcdos", "--check", "--config", tmp_path / "file", *flags)
    assert result.returncode != 0 and message in result.stderr


def test_values_of_every_shape_come_back_whole(audited, rng):
    client = audited(config_for({"a": ZSTD})).connect()
    teach(client, "users")
    text = b"".join(records("users", 1300).values())
    noise = rng.randbytes(len(text))
    patchy = b"".join(rng.choice([text, noise])[at:at + 20_000] for at in range(0, MB, 20_000))
    sizes = [47, 48, 255, 2040, PAGE - 1, PAGE, PAGE + 1, 2 * PAGE, 5 * PAGE + 7, 1_000_000]
    values = {f"{name}{size}": source[:size] for size in sizes
              for name, source in dict(text=text, patchy=patchy, zero=bytes(MB)).items()}
    assert stored_share(client, values) < 0.4
    assert client.get_many(values) == values
    for key, value in values.items():
        assert client.store("append", key, noise[:9]) == b"STORED"
        assert client.store("prepend", key, text[:PAGE]) == b"STORED"
        assert client.get(key) == text[:PAGE] + value + noise[:9]


def test_a_dictionary_is_learnt_charged_and_freed_with_the_last_item(audited):
    client = audited(config_for({"a": {**ZSTD, "policy": "lru"}})).connect()
    client.set("kept", "x")
    kept = client.stats("tenant")["charged"]
    assert stored_share(client, records("users", 20, 10**6)) > 0.5
    delete_all(client, [*teach(client, "users"), *records("users", 20, 10**6)])
    wait_until(lambda: DICTIONARY_LEAST < dictionary_bytes(client) < DICTIONARY_MOST)
    wait_until(lambda: client.stats("tenant")["charged"] == kept + dictionary_bytes(client))
    assert client.command("flush_all") == b"OK"
    wait_until(lambda: client.stats("tenant")["charged"] == dictionary_bytes(client) == 0)
    assert stored_share(client, records("users", 20)) > 0.5


def test_new_values_get_a_new_dictionary_and_the_old_one_lasts_as_long_as_its_items(audited):
    client = audited(config_for({"a": ZSTD}), "-t", 1).connect()
    users = teach(client, "users") | records("users", 500, 10**6)
    client.set_many(list(users.items())[-500:])
    orders = teach(client, "orders")
    kept = users.popitem()
    delete_all(client, [*users, *orders])
    client.set("order", record("orders", 0))
    wait_until(lambda: DICTIONARY_MOST < dictionary_bytes(client) < 2 * DICTIONARY_MOST)
    assert client.get(kept[0]) == kept[1]
    delete_all(client, kept[:1])
    wait_until(lambda: DICTIONARY_LEAST < dictionary_bytes(client) < DICTIONARY_MOST)
    assert client.get("order") == record("orders", 0)


def test_no_tenant_gains_from_anothers_dictionary(mcdos):
    server = mcdos(config=config_for({"a": ZSTD, "b": ZSTD}))
    a, b = server.connect("a"), server.connect("b")
    before = stored_share(b, {"x": record("users", 0)})
    teach(a, "users")
    assert stored_share(b, {"y": record("users", 0)}) == before > 0.5


def test_random_bytes_are_stored_as_they_are_and_stop_no_other_value(mcdos, rng):
    server = mcdos("-t", 1, config=config_for({"on": ZSTD, "off": {}}))
    on, off = server.connect("on"), server.connect("off")
    values = {number: rng.randbytes(1000) for number in range(1000)}
    assert stored_share(on, values) == stored_share(off, values) == 1
    wait_until(lambda: on.stats("tenant")["charged"] == off.stats("tenant")["charged"])
    assert stored_share(on, {"other-size": bytes(300)}) < 0.2
    assert 0.1 < stored_share(on, {f"same-size{n}": bytes(1000) for n in range(200)}) < 0.7
    assert stored_share(on, {"afterwards": bytes(1000)}) < 0.1


def test_a_reload_turns_it_on_and_off_and_every_value_stays(audited):
    def config(method):
        return config_for({"a": {"compress": method}}, admin="127.0.0.1:0")

    server = audited(config("no"))
    client, admin = server.connect(), server.connect_admin()
    values = records("plain", 10)
    assert stored_share(client, values) == 1 and not has_trainer(server)
    for kind in "users", "orders":
        server.reload(config("zstd"), admin)
        assert has_trainer(server)
        values |= teach(client, kind)
        server.reload(config("no"), admin)
        wait_until(lambda: not has_trainer(server))
        assert stored_share(client, records(kind, 10, 10**6)) == 1
        assert client.get_many(values) == values and dictionary_bytes(client) > 0
    client.set_many(values.items())
    wait_until(lambda: dictionary_bytes(client) == 0)
    assert client.stats()["compress_saved_bytes"] == 0


def test_a_shared_value_outlives_the_tenant_whose_dictionary_it_has(audited):
    def config(**others):
        tenants = {"reader": {"keyspace": "k", "budget": "8M"}, **others}
        return config_for(tenants, memory="32M", admin="127.0.0.1:0")

    server = audited(config(writer={**ZSTD, "keyspace": "k"}))
    reader, admin = server.connect("reader"), server.connect_admin()
    values = teach(server.connect("writer"), "users")
    assert reader.get_many(values) == values
    server.reload(config(), admin)
    wait_until(lambda: admin.stats()["bytes_saved"] == 0)
    server.reload(config(newcomer=ZSTD), admin)
    assert admin.stats("tenant newcomer")["dictionary_bytes"] == 0
    assert reader.get_many(values) == values
    delete_all(reader, values)
    wait_until(lambda: admin.stats()["bytes"] == 0)


def test_a_budget_below_the_dictionarys_size_still_holds_items(audited):
    def config(budget):
        return config_for({"a": {**ZSTD, "budget": budget}}, memory="16M", admin="127.0.0.1:0")

    server = audited(config("8M"))
    client = server.connect()
    teach(client, "users")
    server.reload(config("64K"), server.connect_admin())
    wait_until(lambda: client.stats("tenant")["charged"] <= 64 * KB)
    client.set_many(records("orders", 20).items())
    assert client.stats("tenant")["items"] >= 20


@pytest.mark.parametrize("policies, settings", [
    (POLICIES, {}), (["adaptive"], {"mode": "pooled", "slabs": "partitioned"}),
])
def test_every_policy_evicts_by_stored_bytes(audited, rng, policies, settings):
    tenants = {name: {**ZSTD, "policy": name, "budget": "2M"} for name in policies}
    server = audited(config_for(tenants, memory="16M", keep_orphans="no", **settings), "-t", 4)
    values = {key: 7 * value + rng.randbytes(2000) for key, value in records("users", 1000).items()}

    def fill(name):
        with server.connect(name) as client:
            client.set_many(values.items())
            found = client.get_many(values)
            assert found.items() <= values.items()
            assert 3 * MB < sum(map(len, found.values())) < sum(map(len, values.values()))

    with ThreadPoolExecutor(len(policies)) as threads:
        list(threads.map(fill, policies))


@pytest.mark.optimized
def test_a_thousand_readers_of_large_values_stay_within_connection_memory(mcdos):
    config = config_for({"a": ZSTD}, memory="16M", connection_memory="32M")
    server = mcdos("-t", 4, "-c", 2000, config=config)
    value = 100_000 * b"0123456789"
    server.connect().set("a", value)
    before = server.resident_bytes()
    reply = b"VALUE a 0 %d\r\n%b\r\n" % (len(value), value)
    readers = selectors.DefaultSelector()
    with server.frozen():
        for number in range(1000):
            times = 32 if number < 8 else 1
            client = server.connect()
            client.send(b"get" + times * b" a" + b"\r\n")
            readers.register(client.socket, selectors.EVENT_READ, [times * len(reply) + 5])
    room = bytearray(MB)
    while readers.get_map():
        assert (ready := readers.select(30))
        for key, _ in ready:
            assert (received := key.fileobj.recv_into(room)), "the server hung up"
            key.data[0] -= received
            if key.data[0] == 0:
                readers.unregister(key.fileobj)
    assert server.peak_resident_bytes() - before < 32 * MB + 8 * MB
