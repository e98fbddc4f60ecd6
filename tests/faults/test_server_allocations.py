"""Each allocation of a server or a router fails in turn: it refuses, recovers and leaks nothing."""

import contextlib

import pytest

from faults import conversations
from faults.conversations import KEYSPACE, connect
from harness import KB, config_for, wait_until
from harness.checker import RequestFailed
from harness.cluster import await_sync, link_stats
from harness.config import section
from harness.faults import Faulty, Schedule, StrictClient
from harness.packets import Op, packet, read_response
from harness.programs import SANITIZER_REPORT
from harness.server import Memcached
from harness.tls import Authority

pytestmark = pytest.mark.sanitized

OPERATOR = {"threads": 2, "admin": "127.0.0.1:0", "metrics": "127.0.0.1:0"}
SHARED = {"keyspace": KEYSPACE, "budget": "8M", "flush": "yes"}


def server_file(**tenants):
    return config_for({"web": SHARED, "api": SHARED, **tenants}, memory="32M", slabs="partitioned",
                      bands="1K:50% max:50%", **OPERATOR)


@pytest.fixture(params=[False, True], ids=["once", "persistent"])
def schedule(request, tmp_path):
    return Schedule(tmp_path, is_persistent=request.param)


@pytest.fixture
def router_file(cluster):
    for _ in range(3):
        cluster.add_replica(kind=Memcached)
    return lambda *left_out: section("server", OPERATOR) + cluster.file(
        dict.fromkeys(left_out), copies=2, directory="1M")


@contextlib.contextmanager
def running(schedule, config, *flags):
    server = Faulty(schedule, config, *flags)
    try:
        yield server
    except BaseException:
        print("The last fault:", server.log.rpartition("fault:")[2])
        server.kill()
        raise
    if server.process.poll() is None:
        server.stop()


def await_links(router):
    with StrictClient(router.admin_address) as admin:
        wait_until(lambda: all(link["state"] == "up" for link in link_stats(admin).values()),
                   "the links to be up")


@pytest.mark.parametrize("conversation", [
    *conversations.FOR_SERVER_AND_ROUTER, conversations.sharing_and_growth, conversations.dumps])
def test_a_server_in_conversation(schedule, conversation):
    with running(schedule, server_file()) as server:
        assert server.fail_each_allocation_of(conversation) > 0


def group_file(**settings):
    return config_for({name: settings for name in "abcd"}, memory="32M", **OPERATOR)


def test_tenants_with_equal_and_compressed_values(tmp_path):
    with running(Schedule(tmp_path, repeats=1), group_file(dedup="all", compress="zstd")) as server:
        assert server.fail_each_allocation_of(conversations.equal_values) > 5


def test_reloading_to_dedup_and_compression(tmp_path):
    files = group_file(dedup="all", compress="zstd"), group_file(dedup="yes")
    with running(Schedule(tmp_path, repeats=1), group_file()) as server:
        fail_each_allocation_of_reloads(server, files, lambda: names_in(server, "tenants"))
        conversations.equal_values(server)


@pytest.mark.parametrize("conversation", conversations.FOR_SERVER_AND_ROUTER)
def test_a_router_in_conversation(tmp_path, router_file, conversation):
    schedule = Schedule(tmp_path, repeats=1)

    def take_new_links():
        """Renames the replicas, since a link that keeps failing backs off for ever longer."""
        with StrictClient(router.admin_address) as admin:
            router.reload(router_file().replace("[replica ", f"[replica {schedule.rounds}"), admin)
        await_links(router)

    with running(schedule, router_file()) as router:
        await_links(router)
        assert router.fail_each_allocation_of(conversation, take_new_links) > 0


def test_a_routers_links_come_back(tmp_path, router_file):
    with running(Schedule(tmp_path, repeats=1, is_persistent=True), router_file()) as router:
        await_links(router)
        assert router.fail_each_allocation_of(conversations.counters, lambda: await_links(router))


def test_metrics_are_whole_or_refused(schedule):
    def scrape(server):
        assert conversations.metric_names(server) == whole

    with running(schedule, server_file()) as server:
        whole = conversations.metric_names(server)
        assert server.fail_each_allocation_of(scrape) > 0


def test_logins_and_reading_credentials_again(schedule, tmp_path, monkeypatch):
    wrong_passwords = ["wrong"] * 9  # with more, every later login would wait a second

    def log_in(server):
        with connect(server) as text, connect(server) as binary:
            if wrong_passwords:
                assert text.store("set", "auth", f"web {wrong_passwords.pop()}") != b"STORED"
            assert text.store("set", "auth", "web secret") == b"STORED"
            binary.send(packet(Op.SASL_START, b"PLAIN", value=b"\0web\0secret"))
            if read_response(binary).status != 0:
                raise RequestFailed("no login")
        with StrictClient(server.admin_address) as admin:
            assert admin.store("set", "auth", "ops secret") == b"STORED"
            assert admin.command("reload") == admin.command("refresh_certs") == b"OK"

    users = tmp_path / "users"
    users.write_text("web:secret\nops:secret\n")
    monkeypatch.setenv("MEMCACHED_SASL_PWDB", str(users))
    certificate, key = Authority(tmp_path).issue("server")
    config = config_for({"web": {"user": "web", "listen": "127.0.0.1:0 tls:127.0.0.2:0"}},
                        auth_file=users, sasl="yes", ssl_chain_cert=certificate, ssl_key=key,
                        **OPERATOR)
    with running(schedule, config) as server:
        assert server.fail_each_allocation_of(log_in) > 20


def fail_each_allocation_of_reloads(server, files, names_in_force, *await_recovery):
    """Goes back and forth between two files. A reload that is refused must change nothing."""
    def reload_to(config):
        before = names_in_force()
        server.config_path.write_text(config)
        with StrictClient(server.admin_address) as admin:
            try:
                assert admin.command("reload") == b"OK"
            except RequestFailed as refusal:
                assert not refusal.args[0] or names_in_force() == before
                raise
        assert all(f" {name}]" in config for name in names_in_force())

    def reload_to_each(_):
        for config in files:
            reload_to(config)

    assert server.fail_each_allocation_of(reload_to_each, *await_recovery) > 20


def names_in(server, group):
    with StrictClient(server.admin_address) as admin:
        return {name.split(":")[0] for name in admin.stats(group)}


def test_reloading_a_server(schedule):
    added = {name: {"listen": None, "prefix": name, "keyspace": "new"} for name in ("a", "b")}
    with running(schedule, server_file()) as server:
        with connect(server) as client:
            client.set("survivor", "value")
            fail_each_allocation_of_reloads(server, (server_file(**added), server_file()),
                                            lambda: names_in(server, "tenants"))
            assert client.get("survivor") == b"value"


def test_reloading_to_a_policy_that_has_state(schedule):
    files = [server_file(**dict.fromkeys(("web", "api"), {**SHARED, "policy": policy}))
             for policy in ("adaptive", "lru")]
    with running(schedule, files[1]) as server:
        with connect(server) as client:
            client.set("survivor", "value")
            fail_each_allocation_of_reloads(server, files, lambda: names_in(server, "tenants"))
            assert client.get("survivor") == b"value"
        assert "out of memory for tenant api" in server.log


def test_a_list_that_has_no_memory_for_its_history_goes_on_without(schedule):
    def evict_and_flush(server):
        with connect(server) as client:
            client.set_many((number, "x") for number in range(budget + 300))
            stats = client.stats("tenant")
            assert stats["items"] == budget
            histories.add(stats["history_bytes"])
            assert client.command("flush_all") == b"OK"

    budget, histories = 3000, set()
    config = config_for({"web": {"budget": budget, "policy": "adaptive"}}, charge="count",
                        **{**OPERATOR, "threads": 1})
    with running(schedule, config) as server:
        assert server.fail_each_allocation_of(evict_and_flush) > 0
    assert max(histories) >= 16 * KB, "the history is too small to take a page from the pool"


def test_reloading_a_router(schedule, router_file):
    with running(schedule, router_file()) as router:
        fail_each_allocation_of_reloads(router, (router_file("c"), router_file()),
                                        lambda: names_in(router, "replicas"),
                                        lambda: await_links(router))
        await_links(router)
        conversations.values_of_every_size(router)


def test_reloading_a_routers_tenants(schedule, cluster):
    tenants = {"web": SHARED, "api": SHARED, "batch": {}}
    cluster.add_replica("-m", 32, tenants=tenants)
    links = {"a": {"address.api": None, "address.batch": None}}
    files = [cluster.tenants_file(tenants, server=OPERATOR, directory="1M"),
             cluster.tenants_file({"web": SHARED}, links, OPERATOR, directory="1M")]
    with running(schedule, files[1]) as router:
        with connect(router) as client:
            client.set("survivor", "value")
            fail_each_allocation_of_reloads(router, files, lambda: names_in(router, "tenants"),
                                            lambda: await_links(router))
            await_links(router)
            assert client.get("survivor") == b"value"


def test_a_replica_is_in_sync_only_once_it_has_been_refilled(tmp_path, cluster, router_file):
    items = {f"key:{number}": bytes(number * KB) for number in range(24)}

    def restart_a_replica(_):
        cluster.restart_replica("a")
        with StrictClient(router.admin_address) as admin:
            await_sync(admin)
        assert cluster.replicas["a"].connect().get_many(items) == items

    with running(Schedule(tmp_path, repeats=1), router_file("c")) as router:
        await_links(router)
        with connect(router) as client:
            client.set_many(items.items())
        assert router.fail_each_allocation_of(restart_a_replica) > 3


def fail_each_allocation_of_starting(folder, config, check_service, *flags):
    schedule = Schedule(folder, repeats=1)
    while True:
        with contextlib.ExitStack() as stack:
            with schedule:
                server = stack.enter_context(running(schedule, config, *flags))
            if server.process.poll() is None:
                check_service(server)
            else:
                assert not SANITIZER_REPORT.search(server.log)
                assert server.process.returncode in (1, 2) and schedule.has_failed()
                reason = server.log.splitlines()[-1].lower()
                assert "memory" in reason or "cannot start worker" in reason
        if not schedule.has_failed():
            assert schedule.rounds > 50
            return


def test_starting_a_server(tmp_path):
    def check_service(server):
        conversations.counters(server)
        assert conversations.metric_names(server)

    fail_each_allocation_of_starting(tmp_path, server_file(), check_service,
                                     "-oidle_timeout=60,dedup")


def test_saving_and_loading_give_an_error_or_right_values(tmp_path):
    items = {f"key:{number}": b"%d" % number * 10 ** (number % 6) for number in range(30)}
    state = tmp_path / "state"

    def fill(server):
        for tenant in ("web", "api"):
            server.connect(tenant).set_many(items.items())

    schedule = Schedule(tmp_path)
    while schedule.rounds == 0 or schedule.has_failed():
        with running(schedule, server_file(), "-e", state) as server:
            fill(server)
            with schedule:
                server.process.terminate()
                status = server.process.wait(30)
        assert not SANITIZER_REPORT.search(server.log) and state.exists() == (status == 0)
    assert schedule.rounds > 3
    saved = state.read_bytes()

    def restore_and_check(server):
        assert server.connect("api").get_many(items).items() <= items.items()
        server.stop()
        state.write_bytes(saved)

    less_room = server_file().replace("8M", "256K")
    fail_each_allocation_of_starting(tmp_path, less_room, restore_and_check, "-e", state)


def test_starting_a_router(tmp_path, router_file):
    def check_service(router):
        await_links(router)
        conversations.counters(router)

    fail_each_allocation_of_starting(tmp_path, router_file(), check_service)
