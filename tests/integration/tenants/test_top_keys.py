"""`stats keys` and `eviction_age`."""

import base64
from urllib.parse import unquote_to_bytes

import pytest

from harness import config_for, wait_until
from harness.clock import FakeClock

TWO = {"web": {"budget": "4M"}, "api": {"budget": "4M"}}


def ranked(client, kind, tenant=""):
    stats = client.stats(f"keys {tenant}")
    keys = [value for name, value in stats.items() if name.startswith(kind) and "key" in name]
    return [unquote_to_bytes(str(key)) for key in keys]


def test_the_hottest_keys_stand_out_of_many_others(mcdos, rng):
    client = mcdos().connect()
    keys = [b"first"] * 30_000 + [b"second"] * 10_000 + [b"%d" % i for i in range(60_000)]
    rng.shuffle(keys)
    client.get_many(keys)
    assert ranked(client, "hot")[:2] == [b"first", b"second"]
    stats = client.stats("keys")
    assert 30_000 / 20 * 0.7 < stats["hot:1:rate"] < 30_000 / 10 * 1.3


def test_one_large_write_among_many_is_found(mcdos, rng):
    client = mcdos().connect()
    items = [(f"small{i}", "x" * rng.randrange(100)) for i in range(20_000)]
    items[9_000], items[17_000] = ("middling", "x" * 300), ("huge", "x" * 500_000)
    client.set_many(items)
    assert client.store("add", "huge", "x" * 600_000) == b"NOT_STORED"
    assert ranked(client, "large")[:2] == [b"huge", b"middling"]
    assert client.stats("keys")["large:1:bytes"] == 500_000


def test_a_key_of_any_bytes_comes_back_as_one_printable_word(mcdos):
    client = mcdos().connect()
    key = b"a:%41 \r\nEND\r\n\x1b[2J\x00\x9b\xff"
    client.exchange(b"ms %b 1 b\r\nx\r\n" % base64.b64encode(key), "HD\r\n")
    assert client.stats("keys")["hot:1:key"] == "a:%2541%20%0D%0AEND%0D%0A%1B[2J%00%9B%FF"
    assert ranked(client, "large") == [key]


def test_a_tenant_sees_only_its_own_keys_even_in_a_shared_keyspace(mcdos):
    tenants = {name: {**tenant, "keyspace": "both"} for name, tenant in TWO.items()}
    server = mcdos(config=config_for(tenants, admin="127.0.0.1:0"))
    web, api, admin = server.connect("web"), server.connect("api"), server.connect_admin()
    web.set("secret", "value")
    assert ranked(web, "hot") == ranked(admin, "hot", "web") == [b"secret"]
    assert api.stats("keys") == admin.stats("keys api") == {}
    assert api.command("stats keys web").startswith(b"CLIENT_ERROR")
    assert admin.command("stats keys") == b"ERROR"


def test_a_listener_shared_by_prefix_shows_no_tenants_keys_or_curve(mcdos):
    tenants = {name: {**tenant, "listen": None, "prefix": f"{name}:"}
               for name, tenant in TWO.items()}
    server = mcdos(config=config_for(tenants, admin="127.0.0.1:0"))
    client, admin = server.connect("web"), server.connect_admin()
    client.set_many([("web:a", "1"), ("api:b", "2")])
    for name, key in ("web", b"web:a"), ("api", b"api:b"):
        assert ranked(admin, "hot", name) == ranked(admin, "large", name) == [key]
        assert client.command(f"stats keys {name}").startswith(b"CLIENT_ERROR")
    assert client.command("stats keys") == client.command("stats curve") == b"ERROR"


def test_a_server_that_forbids_listing_keys_shows_none(mcdos):
    assert mcdos("-X").connect().command("stats keys") == b"ERROR"


def test_a_new_tenant_inherits_nothing_from_a_removed_one(mcdos, tmp_path):
    def config(*names):
        return config_for({name: {"budget": "64K", "listen": f"{tmp_path}/{name}"}
                           for name in names}, admin="127.0.0.1:0", memory="1M")

    server = mcdos(config=config("keeper", "old"))
    server.connect("old").set_many((i, "x" * 1000) for i in range(100))
    admin = server.connect_admin()
    assert ranked(admin, "large", "old")
    for names in ("keeper",), ("keeper", "new"):
        server.config_path.write_text(config(*names))
        assert admin.command("reload") == b"OK"
        wait_until(lambda: admin.stats()["curr_items"] == 0, "the old list to drain")
    assert admin.stats("keys new") == {}


@pytest.mark.optimized
def test_the_keys_follow_recent_traffic(mcdos, tmp_path):
    clock = FakeClock(tmp_path)
    client = mcdos(wrapper=clock.wrapper).connect()
    client.set("old", "x" * 100)
    client.get_many(["old"] * 20_000)
    clock.step_to(21)
    assert (ranked(client, "hot"), ranked(client, "large")) == ([], [b"old"])
    client.get_many(["new"] * 5_000)
    assert ranked(client, "hot") == [b"new"]
    clock.step_to(121)
    assert client.stats("keys") == {}


@pytest.mark.optimized
@pytest.mark.parametrize("policy", ["lru", "adaptive"])
def test_eviction_age_is_how_long_the_latest_victims_went_unused(mcdos, tmp_path, policy):
    clock = FakeClock(tmp_path)
    tenants = {name: {"budget": "1M", "policy": policy} for name in TWO}
    server = mcdos("-t", 1, config=config_for(tenants, metrics="127.0.0.1:0"),
                   wrapper=clock.wrapper)
    web = server.connect("web")
    web.set_many((i, "x" * 1000) for i in range(500))
    clock.step_to(600)
    assert web.stats("tenant")["eviction_age"] == 0
    web.set_many((i, "x" * 1000) for i in range(500, 1100))
    age = web.stats("tenant")["eviction_age"]
    assert 600 <= age < 660 and server.connect("api").stats("tenant")["eviction_age"] == 0
    assert f'mcdos_tenant_eviction_age_seconds{{tenant="web"}} {age}\n' in server.metrics()[1]
    web.set_many((i, "x" * 1000) for i in range(1100, 9000))
    assert web.stats("tenant")["eviction_age"] < 60
