"""Debian's clients and tools, unchanged."""

import base64
import json
import re
import subprocess

import django.conf
import pylibmc
import pymemcache
import pytest
from django.utils.module_loading import import_string

from harness import MB, ROOT, config_for, wait_until
from harness.programs import PEERS

CLIENTS = ROOT / "tests/clients"
MEMCACHED_TOOL = PEERS / "usr/share/memcached/scripts/memcached-tool"

both_protocols = pytest.mark.parametrize("protocol", ["text", "binary"])


def output_of(*command):
    result = subprocess.run(list(map(str, command)), capture_output=True, timeout=60)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout.decode()


def location(server):
    return "%s:%d" % server.address()


@pytest.fixture
def server(mcdos):
    return mcdos()


@pytest.fixture(scope="module")
def c_client(tmp_path_factory):
    path = tmp_path_factory.mktemp("client") / "client"
    output_of("cc", "-o", path, CLIENTS / "libmemcached.c", "-lmemcached")
    return path


@both_protocols
def test_libmemcached_works_from_c(server, c_client, protocol):
    assert output_of(c_client, *server.address(), protocol) == "done\n"


@both_protocols
def test_pylibmc_works(server, protocol):
    cache = pylibmc.Client([location(server)], binary=protocol == "binary", behaviors={"cas": True})
    values = {"number": 1, "object": {"a": [1]}, "large": b"x" * 500000}
    assert cache.set_multi(values) == []
    assert cache.get_multi([*values, "absent"]) == values
    assert cache.incr("number", 4) == 5
    _, cas = cache.gets("object")
    assert [cache.cas("object", value, cas) for value in (1, 2)] == [True, False]
    assert cache.touch("object", 100) and cache.delete("object") and not cache.delete("object")
    with pytest.raises(pylibmc.TooBig):
        cache.set("large", b"x" * 2 * MB)
    assert cache.get("large") is None
    assert int(cache.get_stats()[0][1]["curr_items"]) == 1


@both_protocols
def test_libmemcached_recognises_a_full_cache_as_it_does_memcacheds(mcdos, memcached, protocol):
    def refusal(server):
        cache = pylibmc.Client([location(server)], binary=protocol == "binary")
        try:
            assert not all(cache.set(f"k{number}", b"x" * 200000) for number in range(100))
        except pylibmc.Error as error:
            return re.match(r"error \d+", str(error))[0]
        return "set returned False"

    assert refusal(mcdos("-M", "-m", 8)) == refusal(memcached("-M", "-m", 8))


def test_pymemcache_works(server):
    cache = pymemcache.Client(server.address(), timeout=30)
    assert cache.set_many({"a": b"1", "b": b"2"}) == []
    assert cache.get_many(["a", "b", "absent"]) == {"a": b"1", "b": b"2"}
    assert cache.incr("a", 2) == 3
    _, cas = cache.gets("b")
    assert [cache.cas("b", value, cas) for value in (b"x", b"y")] == [True, False]
    assert cache.stats("settings")[b"umask"] == 0o700
    assert cache.cache_memlimit(100)
    assert cache.flush_all(noreply=False) and cache.get("a") is None
    cache.close()


def test_pymemcache_reads_a_processor_time_that_rises_with_work(server):
    cache = pymemcache.Client(server.address(), timeout=30)

    def user_seconds_after_work():
        cache.get_many([f"absent{number}" for number in range(5000)])
        return cache.stats()[b"rusage_user"]

    before = user_seconds_after_work()
    assert isinstance(before, float)  # it stays bytes if pymemcache cannot parse it
    wait_until(lambda: user_seconds_after_work() > before, "rusage_user to rise")
    cache.close()


@pytest.mark.parametrize("backend", ["PyMemcacheCache", "PyLibMCCache"])
def test_django_clears_its_own_tenant_only(mcdos, backend):
    if not django.conf.settings.configured:
        django.conf.settings.configure()
    server = mcdos(config=config_for({"shop": {}, "blog": {}}))
    kind = import_string(f"django.core.cache.backends.memcached.{backend}")
    shop, blog = (kind("%s:%d" % server.address(name), {}) for name in ("shop", "blog"))
    shop.set_many({"settings": {"theme": "dark"}, "visits": 1}, timeout=40 * 24 * 3600)
    assert blog.get_or_set("settings", "plain") == "plain"
    assert shop.get_many(["settings", "absent"]) == {"settings": {"theme": "dark"}}
    assert shop.incr("visits") == 2 and shop.touch("visits", 10) and not shop.add("visits", 0)
    shop.clear()
    assert (shop.get("settings"), blog.get("settings")) == (None, "plain")
    shop.close()
    blog.close()


@both_protocols
def test_php_keeps_sessions_and_values(server, protocol):
    for visit in 1, 2:
        seen = json.loads(output_of("php", CLIENTS / "sessions.php", *server.address(), protocol))
        assert seen == {"visits": visit, "count": 5 * visit, "swaps": [True, False],
                        "found": {"list": [3]}, "length": 100000, "version": "1.6.45"}
    assert server.connect().get("memc.sess.key.visitor") == b"visits|i:2;"


def test_dalli_sees_what_it_sees_on_memcached(server, memcached):
    ours, theirs = (json.loads(output_of("ruby", CLIENTS / "dalli.rb", *each.address()))
                    for each in (server, memcached()))
    assert (ours.pop("version"), theirs.pop("version")) == (["1.6.45"], ["1.6.18"])
    assert ours == theirs
    assert ours["user"] == {"name": "Ada", "admin": True}


def test_meta_commands_take_base64_keys_as_newer_dallis_send_them(server, memcached):
    """Debian 12's Dalli is too old for the meta protocol."""
    key = base64.b64encode("app:naïve key".encode())
    script = b"".join(line.replace(b"KEY", key) + b"\r\n" for line in [
        b"ms KEY 2 b F4 T100 MS", b"10", b"mg KEY v f b", b"mg KEY v f b k q s",
        b"ma KEY v b D5 MI", b"md KEY b q", b"mg KEY v f b k q s", b"mn", b"quit",
    ])
    ours, theirs = server.connect(), memcached().connect()
    ours.send(script)
    theirs.send(script)
    replies = ours.read_to_end()
    assert replies == theirs.read_to_end()
    assert b" k" + key in replies


def test_memcached_tool_displays_classes_and_statistics(server):
    server.connect().set_many((f"k{number}", "v") for number in range(25))
    _, *rows = output_of("perl", MEMCACHED_TOOL, location(server), "display").splitlines()
    assert sum(int(row.split()[4]) for row in rows) == 25
    stats = output_of("perl", MEMCACHED_TOOL, location(server), "stats")
    assert re.search(r" curr_items +25\b", stats)


def test_memcached_tool_dumps_what_either_server_can_load(mcdos, memcached):
    values = {f"k%,{number}": b"line\r\n" * number for number in range(50)}
    source = mcdos()
    source.connect().set_many(values.items(), expiry=1000)
    for target in mcdos(), memcached():
        client = target.connect()
        dump = output_of("perl", MEMCACHED_TOOL, location(source), "dump")
        client.exchange(dump, "STORED\r\n" * len(values))
        assert client.get_many(values) == values
        source = target


def test_memcdump_lists_every_key(server):
    keys = [f"k{number}" for number in range(5000)]
    server.connect().set_many((key, "v") for key in keys)
    assert sorted(output_of("memcdump", f"--servers={location(server)}").split()) == sorted(keys)


@pytest.mark.parametrize("flags", [[], ["--binary"]])
def test_memcstat_shows_statistics(server, flags):
    server.connect().set("k", "v")
    assert "\tcurr_items: 1\n" in output_of("memcstat", f"--servers={location(server)}", *flags)
