"""The example in examples/twemproxy, moved to free ports."""

import re
import socket

import pytest

from harness import ROOT
from harness.programs import peer
from harness.server import Server
from harness.waiting import wait_until

EXAMPLE = ROOT / "examples/twemproxy"
ADDRESS = re.compile(r"127\.0\.0\.1:\d+")
KEYS = [f"product:{number * 7919}:page" for number in range(150)]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Twemproxy(Server):
    def __init__(self, folder, moved, name="nutcracker.yml"):
        config = (EXAMPLE / name).read_text()
        pools = re.findall(r"^(\w+):\n  listen: (\S+)", config, re.MULTILINE)
        moved = {**moved, **{address: str(folder / pool) for pool, address in pools}}
        (folder / "yml").write_text(ADDRESS.sub(lambda address: moved[address[0]], config))
        super().__init__([peer("nutcracker"), "--conf-file", folder / "yml", "--stats-addr",
                          "127.0.0.1", "--stats-port", free_port(), "--output", folder / "log"],
                         folder)
        self.listeners = {pool: [moved[address]] for pool, address in pools}
        self._await_start(lambda: all(self._accepts(pool) for pool in self.listeners))

    def _accepts(self, pool):
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(self.address(pool)) == 0


def start_servers(mcdos, pattern, moved):
    """`moved` has each address of the example with the one in its place, and gains theirs."""
    servers = []
    for path in sorted(EXAMPLE.glob(pattern)):
        config = path.read_text().replace("timeout = 200ms", "timeout = 20s")
        text = ADDRESS.sub(lambda old: moved.get(old[0], "127.0.0.1:0"), config)
        servers.append(mcdos(config=text))
        for tenant, address in re.findall(r"\[tenant (\w+)\]\nlisten = (\S+)", config):
            moved[address] = "{}:{}".format(*servers[-1].address(tenant))
    return servers


@pytest.fixture
def cluster(mcdos, tmp_path_factory):
    moved = {}
    servers = start_servers(mcdos, "cache-*.ini", moved)
    proxy = Twemproxy(tmp_path_factory.mktemp("proxy"), moved)
    yield proxy, servers
    proxy.kill()


def fill(client):
    for key in KEYS:
        client.set(key, key)


def keys_on(server, tenant):
    client = server.connect(tenant)
    return [key for key in KEYS if client.get(key) is not None]


def is_stored(client, key):
    client.send(f"set {key} 0 0 3\r\nnew\r\n".encode())
    return client.read_line().startswith(b"STORED")


def test_tenants_share_one_copy_through_their_pools_and_keep_private_keys_apart(cluster):
    proxy, servers = cluster
    fill(proxy.connect("web"))
    api, batch = proxy.connect("api"), proxy.connect("batch")
    assert [api.get(key) for key in KEYS] == [key.encode() for key in KEYS]
    assert [batch.get(key) for key in KEYS] == [None] * len(KEYS)
    shared = [server.connect("api").stats("tenant")["shared_hits"] for server in servers]
    assert len(shared) == 3 and min(shared) > 0 and sum(shared) == len(KEYS)


def test_a_server_going_down_costs_only_its_own_keys_until_it_is_back(cluster, mcdos):
    proxy, (first, *_) = cluster
    web = proxy.connect("web")
    fill(web)
    lost = keys_on(first, "web")
    first.stop()

    kept = [key for key in KEYS if key not in lost]
    assert lost and kept
    assert [web.get(key) for key in kept] == [key.encode() for key in kept]
    web.send(f"get {lost[0]}\r\n".encode())
    assert web.read_line().startswith(b"SERVER_ERROR")

    addresses = iter("{}:{}".format(*first.address(tenant)) for tenant in first.listeners)
    mcdos(config=ADDRESS.sub(lambda _: next(addresses), first.config_path.read_text()))
    wait_until(lambda: is_stored(web, lost[0]), "the proxy to find the server again")
    assert proxy.connect("api").get(lost[0]) == b"new"


def test_private_keys_move_to_the_servers_that_are_left(cluster):
    proxy, (first, *others) = cluster
    batch = proxy.connect("batch")
    fill(batch)
    lost = keys_on(first, "batch")
    first.stop()

    wait_until(lambda: is_stored(batch, lost[0]), "the proxy to eject the server")
    fill(batch)
    assert sorted(key for server in others for key in keys_on(server, "batch")) == sorted(KEYS)


def test_behind_two_routers_tenants_share_and_a_server_going_down_costs_nothing(
        mcdos, tmp_path, request):
    moved = {}
    servers = start_servers(mcdos, "cache-*.ini", moved)
    routers = start_servers(mcdos, "router-*.ini", moved)
    proxy = Twemproxy(tmp_path, moved, "routers.yml")
    request.addfinalizer(proxy.kill)
    fill(proxy.connect("web"))
    known = [router.connect("web").stats()["curr_items"] for router in routers]
    assert min(known) > 0 and sum(known) == len(KEYS)
    assert sum(len(keys_on(server, "web")) for server in servers) == 2 * len(KEYS)

    servers[0].stop()
    assert keys_on(proxy, "api") == KEYS and keys_on(proxy, "batch") == []
