"""`policy` and `grace`: in a file, as flags, and at a reload."""

import itertools

import pytest

from harness import MB, config_for, run, wait_until

BUDGET = 200


def file_for(tenants, **server):
    return config_for({name: {"budget": BUDGET, **settings} for name, settings in tenants.items()},
                      **{"charge": "count", "threads": 1, "keep_orphans": "no",
                         "admin": "127.0.0.1:0", **server})


def reload(server, text):
    server.config_path.write_text(text)
    return server.connect_admin().command("reload").decode()


def share_of_a_scan(client, value="x"):
    """The share of a list of popular items that the latest keys of a scan take.

    Under adaptive that is the grace and a few points more, and under fifo it is all.
    """
    assert client.command("flush_all") == b"OK"
    size = client.stats("tenant")["budget"] // len(value)
    popular = [f"popular:{number}" for number in range(size)]
    client.set_many((key, value) for key in popular)
    scan = []
    while len(scan) < 2 * size:
        client.get_many(popular)
        batch = [f"scan:{len(scan) + number}" for number in range(size // 20)]
        client.set_many((key, value) for key in batch)
        scan += batch
    found = client.get_many(scan)
    latest = list(itertools.takewhile(found.__contains__, reversed(scan)))
    return len(latest) / client.stats("tenant")["items"]


def assert_grace(client, percent, value="x"):
    assert percent <= 100 * share_of_a_scan(client, value) <= percent + 8


@pytest.mark.parametrize("mode", ["shared", "pooled"])
def test_a_reload_changes_the_policy_and_the_grace(mcdos, mode):
    def file_with(**settings):
        return file_for({"web": settings, "api": {}}, mode=mode)

    server = mcdos(config=file_with(policy="fifo"))
    web = server.connect("web")
    assert share_of_a_scan(web) == 1
    for percent in 20, 80, None:
        assert reload(server, file_with(grace=percent and f"{percent}%")) == "OK"
        assert_grace(web, percent or 50)
    assert reload(server, file_with(policy="fifo")) == "OK"
    assert share_of_a_scan(web) == 1


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("mode", ["shared", "pooled"])
def test_a_reload_of_the_policy_or_the_grace_keeps_every_item(mcdos, mode, threads):
    def file_with(settings):
        tenant = {"budget": "256K", "keyspace": "catalog", **settings}
        return file_for({"web": tenant, "api": tenant}, mode=mode, threads=threads,
                        charge="footprint")

    server = mcdos(config=file_with({}))
    web, api = server.connect("web"), server.connect("api")
    for turn, settings in enumerate([
        {"grace": "0%"}, {"grace": "90%"}, {"policy": "lfu"}, {"policy": "adaptive"},
        {"policy": "lru"}, {"policy": "slru"}, {"grace": "5%"}, {"policy": "sieve"},
    ]):
        keys = [f"{turn}:{number}" for number in range(2000)]
        web.set_many((key, key.ljust(400)) for key in keys)
        api.get_many(keys[::10])
        held, evictions = web.get_many(keys), web.stats("tenant")["evictions"]
        items = [client.stats("tenant")["items"] for client in (web, api)]
        assert held and evictions > 0

        assert reload(server, file_with(settings)) == "OK"
        assert [client.stats("tenant")["items"] for client in (web, api)] == items
        assert web.get_many(keys) == held
        assert web.stats("tenant")["evictions"] == evictions


def test_a_reload_with_a_mistaken_grace_changes_nothing(mcdos):
    server = mcdos(config=file_for({"web": {"grace": "20%"}}))
    assert "grace: only adaptive" in reload(
        server, file_for({"web": {"grace": "20%", "policy": "lru"}}))
    assert_grace(server.connect(), 20)


@pytest.mark.parametrize("flags, percent", [
    ([], 50), (["-o", "grace=20%"], 20), (["-o", "policy=adaptive,grace=80%"], 80),
    (["-o", "policy=fifo"], 100),
])
def test_flags_need_no_file(mcdos, flags, percent):
    assert_grace(mcdos("-m", 4, "-t", 1, *flags).connect(), percent, "x" * 16_000)


def test_flags_are_the_defaults_of_a_files_tenants_at_a_reload_too(mcdos):
    tenants = {"plain": {}, "own_grace": {"grace": "70%"}, "own_policy": {"policy": "fifo"}}
    server = mcdos("-o", "grace=20%", config=file_for(tenants))
    assert reload(server, file_for(tenants)) == "OK"
    for name, percent in ("plain", 20), ("own_grace", 70), ("own_policy", 100):
        assert_grace(server.connect(name), percent)

    tenants = {"plain": {}, "own": {"policy": "adaptive"}}
    server = mcdos("-o", "policy=fifo", config=file_for(tenants))
    for name, percent in ("plain", 100), ("own", 50):
        assert_grace(server.connect(name), percent)


POOL = "[server]\nmode = pooled\n"


@pytest.mark.parametrize("text, flags, message", [
    *((f"[tenant a]\n\ngrace = {grace}\n", "",
       f'site.ini:3: grace: "{grace}" is not a share of the budget from 0% to 90%')
      for grace in ("90.1%", "101%", "-1%", "50", "0.5", "32M", "nan%")),
    *((f"[tenant a]\ngrace = 50%\npolicy = {policy}\n", "",
       f"site.ini:2: grace: only adaptive has one, and tenant a has policy {policy}")
      for policy in ("lru", "lfu")),
    ("[tenant a]\ngrace = 0%\n", "-o policy=sieve", "site.ini:2: grace: only adaptive has one"),
    (POOL + "[tenant a]\ngrace = 9%\n[tenant b]\npolicy = lru\n", "",
     "site.ini:4: grace: only adaptive has one"),
    (POOL + "[tenant a]\ngrace = 10%\n[tenant b]\n[tenant c]\ngrace = 20%\n", "",
     "site.ini:7: grace: tenant c has 20% and tenant a has 10%"),
    ("", "-o grace=91%", '-o grace: "91%" is not a share of the budget from 0% to 90%'),
    ("", "-o grace=10% -o policy=lru", "-o grace: only adaptive has one"),
    ("", "-o policy=arc", '-o policy: "arc" is not a choice'),
])
def test_a_mistake_is_refused_with_its_place(tmp_path, text, flags, message):
    (tmp_path / "site.ini").write_text(text)
    result = run("mcdos", "--check", "--config", "site.ini", *flags.split(), cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("ending", ["flush", "reload"])
def test_history_is_charged_and_given_back(mcdos, threads, ending):
    def file_with(**settings):
        return file_for({"web": {"budget": "2M", **settings}}, threads=threads, charge="footprint")

    server = mcdos(config=file_with())
    client = server.connect()
    client.set("a:10000", "x" * 100)
    empty = client.stats("tenant")
    assert empty["history_bytes"] == 0
    client.set_many((f"a:{number}", "x" * 100) for number in range(10_000, 40_000))
    full = client.stats("tenant")
    assert 0 < full["history_bytes"] <= 2 * MB / 32
    assert full["charged"] == full["items"] * empty["charged"] + full["history_bytes"] <= 2 * MB

    if ending == "flush":
        assert client.command("flush_all") == b"OK"
        wait_until(lambda: client.stats("tenant")["items"] == 0, "the flushed items to go")
    else:
        assert reload(server, file_with(policy="lru")) == "OK"
    after = client.stats("tenant")
    assert (after["history_bytes"], after["charged"]) == (0, after["items"] * empty["charged"])
