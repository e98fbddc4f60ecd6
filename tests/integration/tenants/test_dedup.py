"""Equal values are stored once, within a tenant and across the tenants of a group."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import KB, MB, config_for, run, wait_until
from harness.audited import dump_keys
from harness.records import record, records, stored_share, teach

SITES = ("shop", "blog", "wiki")
VALUE = bytes(range(240)) * 5


def sites(budget="1M", tenant=(), **server):
    tenants = {name: {"budget": budget, "dedup": "sites", **dict(tenant)} for name in SITES}
    return config_for(tenants, admin="127.0.0.1:0", **server)


def connect_all(server):
    return [server.connect(name) for name in SITES]


def stat_of_each(clients, name="charged"):
    return [client.stats("tenant")[name] for client in clients]


def reload(server, config):
    server.config_path.write_text(config)
    assert server.connect_admin().command("reload") == b"OK"


@pytest.mark.optimized
@pytest.mark.parametrize("size", [38 * KB, 4000])
def test_three_tenants_of_16_mb_each_keep_the_same_38_mb(mcdos, rng, size):
    server = mcdos(config=sites("16M", memory="48M", threads=4))
    clients, idle = connect_all(server), server.resident_bytes()
    values = [rng.randbytes(size) for _ in range(38 * MB // size)]
    for start in range(0, len(values), 20):
        for name, client in zip(SITES, clients):
            client.set_many((f"{name}:1:{number}", value)
                            for number, value in enumerate(values[start:start + 20], start))
    for name, client in zip(SITES, clients):
        items = {f"{name}:1:{number}": value for number, value in enumerate(values)}
        assert client.get_many(items) == items
    assert stat_of_each(clients, "evictions") == [0, 0, 0]
    assert server.connect_admin().stats()["bytes"] < 44 * MB
    assert server.resident_bytes() - idle < 64 * MB


@pytest.mark.optimized
def test_they_also_keep_it_if_each_stores_it_after_the_other(mcdos, rng):
    clients = connect_all(mcdos(config=sites("16M", memory="48M", threads=4)))
    values = [rng.randbytes(38 * KB) for _ in range(1024)]
    items = [{f"{name}:1:{number}": value for number, value in enumerate(values)} for name in SITES]
    for client, own in zip(clients, items):
        client.set_many(own.items())
    for client, own in zip(clients, items):
        assert client.get_many(own) == own


@pytest.mark.parametrize("mode, charges", [
    ("shared", [[1200, 0, 0], [600, 600, 0], [400, 400, 400]]),
    ("partitioned", [[1200, 0, 0], [1200, 1200, 0], [1200, 1200, 1200]]),
    ("pooled", [[1200] * 3] * 3),
])
def test_a_value_is_charged_as_the_mode_says_however_many_keys_have_it(mcdos, mode, charges):
    server = mcdos(config=sites(mode=mode, charge="value", metrics="127.0.0.1:0"))
    clients = connect_all(server)
    for client, expected in zip(clients, charges):
        client.set_many((key, VALUE) for key in "ab")
        assert stat_of_each(clients) == expected
    stats = server.connect_admin().stats()
    assert stats["dedup_saved_bytes"] == 5 * len(VALUE) and stats["bytes"] < 2 * len(VALUE)
    saved = 6000 if mode == "pooled" else 2000
    assert stat_of_each(clients, "dedup_saved_bytes") == [saved] * 3
    assert server.samples()['mcdos_tenant_dedup_saved_bytes{tenant="blog"}'] == saved


@pytest.mark.parametrize("size", [128, 1024, 5 * KB, 16 * KB, 100 * KB])
def test_nothing_that_one_tenant_does_changes_what_another_reads(mcdos, size):
    shop, blog, _ = connect_all(mcdos(config=sites()))
    value = b"41".ljust(size)
    blog.set("key", value, flags=9, expiry=1000)
    token = blog.command("mg key c f")
    for request, reply in [
        ("append key 0 0 1\r\nx", b"STORED"), ("prepend key 0 0 1\r\nx", b"STORED"),
        (f"set key 0 0 {size}\r\n{'y' * size}", b"STORED"), ("delete key", b"DELETED"),
        ("touch key -1", b"TOUCHED"), ("md key I", b"HD"), ("flush_all", b"OK"),
        *[("incr key 1", b"42")] * (size < 2000),
    ]:
        shop.set("key", value)
        assert blog.stats("tenant")["dedup_saved_bytes"] == size // 2
        assert shop.command(request) == reply
        assert (blog.get("key"), blog.command("mg key c f")) == (value, token)
    shop.set_many((number, b"%d" % number * 2000) for number in range(1000))
    assert shop.stats("tenant")["evictions"] > 0 and blog.get("key") == value


def test_values_that_differ_in_any_one_byte_stay_apart(mcdos):
    client = mcdos("-o", "dedup").connect()
    for size in 1024, 40 * KB:
        places = {0, size // 2, *range(size - 70, size)}
        items = {place: bytes(place) + b"\1" + bytes(size - place - 1) for place in places}
        client.set_many(items.items())
        assert client.get_many(items) == items
    assert client.stats("tenant")["dedup_saved_bytes"] == 0


def test_small_values_are_left_alone(mcdos):
    plain, sharing = mcdos().connect(), mcdos("-o", "dedup").connect()
    for client in plain, sharing:
        client.set_many((number, "x" * 127) for number in range(10))
    assert sharing.stats()["bytes"] == plain.stats()["bytes"]


@pytest.mark.parametrize("size", [1000, 1024])
def test_with_no_equal_values_a_kilobyte_costs_under_a_twentieth_more(mcdos, rng, size):
    plain, sharing = mcdos().connect(), mcdos("-o", "dedup").connect()
    for client in plain, sharing:
        client.set_many((f"{number:0{8 + number % 20}}", rng.randbytes(size))
                        for number in range(100))
    assert plain.stats()["bytes"] < sharing.stats()["bytes"] < 1.05 * plain.stats()["bytes"]


def test_sizes_in_me_and_in_dumps_are_those_of_plain_items(mcdos):
    def sizes(client):
        client.set("key", VALUE)
        lines = [client.command("me key"), *dump_keys(client)]
        return [word for line in lines for word in line.split() if word.startswith(b"size=")]

    assert len(expected := sizes(mcdos().connect())) == 2
    assert sizes(mcdos("-o", "dedup").connect()) == expected


@pytest.mark.parametrize("groups, flags, charges", [
    (("one", "other", "one"), (), [600, 1200, 600]),
    (("yes", "yes", None), (), [1200, 1200, 2400]),
    ((None, None, "no"), ("-o", "dedup"), [1200, 1200, 2400]),
    (("blog", "yes", None), (), [1200, 1200, 2400]),
])
def test_tenants_share_only_in_a_group_that_both_name(mcdos, groups, flags, charges):
    tenants = {name: {"dedup": group} for name, group in zip(SITES, groups)}
    clients = connect_all(mcdos(*flags, config=config_for(tenants, charge="value")))
    for client in clients:
        client.set_many((key, VALUE) for key in "ab")
    assert stat_of_each(clients) == charges


def test_groups_that_differ_only_in_case_are_refused(tmp_path):
    path = tmp_path / "mcdos.ini"
    path.write_text(config_for({"a": {"dedup": "sites"}, "b": {"dedup": "Sites"}}))
    result = run("mcdos", "--check", "--config", path)
    assert result.returncode != 0 and "only in letter case" in result.stderr


@pytest.mark.parametrize("leaving", ["delete", "flush", "expiry", "removal"])
def test_when_one_lets_go_the_other_pays_in_full_and_evicts(mcdos, leaving):
    def file(*names):
        tenant = {"budget": 6000, "dedup": "sites", "policy": "lru"}
        return config_for(dict.fromkeys(names, tenant), charge="value", admin="127.0.0.1:0")

    server = mcdos(config=file("shop", "blog"))
    shop, blog = server.connect("shop"), server.connect("blog")
    items = {number: bytes([number]) * 1000 for number in range(10)}
    for item in items.items():
        shop.set(*item)
        blog.set(*item)
    assert blog.get_many(items) == items
    if leaving == "removal":
        reload(server, file("blog"))
    for key in items if leaving != "removal" else ():
        shop.command({"delete": f"delete {key}", "flush": "flush_all",
                      "expiry": f"touch {key} 1"}[leaving])
    wait_until(lambda: blog.stats("tenant")["dedup_saved_bytes"] == 0)
    stats = blog.stats("tenant")
    assert (stats["charged"], stats["evictions"], stats["ripple_evictions"]) == (6000, 4, 4)


def test_no_member_can_make_another_lose_what_would_fit_unshared(mcdos, rng):
    shop, blog, wiki = connect_all(mcdos(config=sites(memory="3M")))
    items = {number: rng.randbytes(rng.choice([200, 1000, 20_000])) for number in range(100)}
    blog.set_many(items.items())
    alone = blog.stats("tenant")["charged"]
    for _ in range(3):
        for other in shop, wiki:
            other.set_many(items.items())
            assert blog.stats("tenant")["charged"] < alone
            other.set_many((f"own{number}", rng.randbytes(5000)) for number in range(400))
            other.set_many((f"same{number}", VALUE) for number in range(15_000))
            assert other.command("flush_all") == b"OK"
    assert blog.get_many(items) == items
    assert stat_of_each([blog], "evictions") + stat_of_each([blog]) == [0, alone]


def test_a_budget_that_counts_items_still_bounds_them(mcdos):
    shop = mcdos(config=sites(10, charge="count")).connect("shop")
    shop.set_many((number, VALUE) for number in range(100))
    assert stat_of_each([shop], "items") == stat_of_each([shop]) == [10]


def test_a_reload_changes_the_group_of_later_writes_and_loses_nothing(mcdos):
    def file(*groups):
        tenants = {name: {"dedup": group} for name, group in zip(SITES, groups)}
        return config_for(tenants, charge="value", admin="127.0.0.1:0")

    server = mcdos(config=file(None, None, None))
    clients = connect_all(server)
    for groups, charges in [(("sites", "sites", None), [600, 600, 1200]),
                            ((None, "sites", "sites"), [1200, 600, 600]),
                            ((None, None, None), [1200, 1200, 1200])]:
        before = stat_of_each(clients), [client.get("key") for client in clients]
        reload(server, file(*groups))
        assert (stat_of_each(clients), [client.get("key") for client in clients]) == before
        for client in clients:
            client.set("key", VALUE)
        assert stat_of_each(clients) == charges


def test_a_value_that_only_orphans_have_counts_as_headroom(mcdos, rng):
    server = mcdos(config=sites("100K", memory="8M"))
    shop, admin = server.connect("shop"), server.connect_admin()
    shop.set_many((number, rng.randbytes(10 * KB)) for number in range(100))
    stats = admin.stats()
    assert stats["orphans"] > 80
    assert stats["headroom"] == 8 * MB - shop.stats("tenant")["charged"]


@pytest.mark.parametrize("features", ["dedup", "compress", "dedup,compress"])
def test_no_append_is_lost_though_its_value_is_made_outside_the_lock(mcdos, features):
    def append(letter):
        client = server.connect()
        client.send(f"append key 0 0 1 noreply\r\n{letter}\r\n" * 300)
        assert client.command("mn") == b"MN"

    server = mcdos("-t", 4, "-o", features)
    server.connect().set("key", "-" * 20_000)
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(append, "abcd"))
    assert sorted(server.connect().get("key")) == sorted(b"-" * 20_000 + b"abcd" * 300)


# ---- With compression ----

def compressing_sites(**groups):
    tenants = {name: {"budget": "8M", "dedup": groups.get(name, "sites"),
                      "compress": "no" if name == "wiki" else "zstd"} for name in SITES}
    return config_for({name: tenant for name, tenant in tenants.items() if tenant["dedup"]},
                      admin="127.0.0.1:0", charge="value", keep_orphans="no")


def test_the_one_copy_is_compressed_whatever_the_others_dictionaries(mcdos):
    shop, blog, wiki = clients = connect_all(mcdos(config=compressing_sites()))
    teach(shop, "product")
    teach(blog, "post")
    figures = "charged", "compress_saved_bytes", "dedup_saved_bytes"
    before = {name: stat_of_each(clients, name) for name in figures}

    def rise(name):
        return [now - was for now, was in zip(stat_of_each(clients, name), before[name])]

    value = record("product", -1)
    shop.set("key", value)
    stored = rise("charged")[0]
    assert stored < len(value) / 3
    for client in blog, wiki:
        client.set("other", value)
        assert client.get("other") == value
    assert rise("charged") == [round(stored / 3)] * 3
    assert rise("compress_saved_bytes") == [len(value) - stored] * 3
    assert rise("dedup_saved_bytes") == [stored - stored // 3] * 3


def test_a_removed_tenants_dictionary_lasts_as_long_as_its_shared_values(mcdos):
    server = mcdos(config=compressing_sites())
    shop, wiki, admin = server.connect("shop"), server.connect("wiki"), server.connect_admin()
    teach(shop, "product")
    items = records("product", 50, start=10**6)
    for client in shop, wiki:
        client.set_many(items.items())
    reload(server, compressing_sites(shop=None))
    wait_until(lambda: admin.stats()["curr_items"] == len(items))
    assert wiki.get_many(items) == items
    assert wiki.command("flush_all") == b"OK"
    wait_until(lambda: admin.stats()["bytes"] == 0, "the dictionary to be freed")


def test_a_dictionary_does_not_follow_its_tenant_into_another_group(mcdos):
    server = mcdos(config=compressing_sites())
    shop = server.connect("shop")
    stored = teach(shop, "product")
    reload(server, compressing_sites())
    assert stored_share(shop, records("product", 20, start=10**6)) < 0.25
    reload(server, compressing_sites(shop="other"))
    assert stored_share(shop, records("product", 20, start=2 * 10**6)) > 0.4
    assert shop.get_many(stored) == stored
