"""A router and its replicas, any of which a test may freeze, kill and start again."""

import contextlib
import os
import signal
import socket

from .config import config_for, section
from .programs import SANITIZER_REPORT
from .server import Mcdos, Memcached
from .waiting import wait_until

# Long enough that a busy machine is not mistaken for a failing replica.
LONG_TIMEOUT = "20s"
UNREACHABLE = b"SERVER_ERROR no replica could be reached"


def router_file(replicas, **replication):
    """router_file({"a": {"address": "127.0.0.1:11301"}}, copies=1)"""
    return section("replication", {"timeout": LONG_TIMEOUT, **replication}) + "".join(
        section(f"replica {name}", settings) for name, settings in replicas.items()
    )


def address_text(server, tenant=None):
    return "%s:%d" % server.address(tenant)


def addresses_of(replica):
    """A replica with tenants has an address for each."""
    if "default" in replica.listeners:
        return {"address": address_text(replica)}
    return {f"address.{tenant}": address_text(replica, tenant) for tenant in replica.listeners}


def link_stats(client):
    """{replica: {statistic: value}}"""
    links = {}
    for name, value in client.stats("replicas").items():
        replica, field = name.split(":")
        links.setdefault(replica, {})[field] = value
    return links


def await_link(client, replica, state):
    wait_until(lambda: link_stats(client)[replica]["state"] == state, f"{replica} to be {state}")


def await_sync(client):
    wait_until(lambda: (stats := client.stats())["replicas_in_sync"] == stats["replicas"],
               "every replica to be in sync")


class Cluster(contextlib.ExitStack):
    """Replicas are named a, b, c and so on, and keep their ports when they are restarted."""

    def __init__(self, folders):
        super().__init__()
        self.replicas = {}
        self.router = None
        self._folders = folders
        self._recipes = {}
        self._killed = set()

    def add_replica(self, *flags, kind=Mcdos, tenants=None):
        """`tenants` is as for config_for. Each gets a listener of its own."""
        name = chr(ord("a") + len(self.replicas))
        options = {}
        if tenants:
            options["config"] = config_for({
                tenant: {**settings, "listen": f"127.0.0.1:{self.reserve_port()}"}
                for tenant, settings in tenants.items()
            })
        flags = ("-l", "127.0.0.1", "-p", self.reserve_port(), "-t", 2, *flags)
        self._recipes[name] = kind, flags, options
        return self.start_replica(name)

    def reserve_port(self):
        # Bound but not listening, so that nobody else is given the port while its server is dead.
        placeholder = self.enter_context(socket.socket())
        placeholder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        placeholder.bind(("127.0.0.1", 0))
        return placeholder.getsockname()[1]

    def start_replica(self, name):
        kind, flags, options = self._recipes[name]
        self.replicas[name] = self._start(kind, flags, **options)
        return self.replicas[name]

    def file(self, links=None, **replication):
        """`links` has more settings for some replicas, or None to leave one out."""
        links = links or {}
        return router_file({
            name: {**addresses_of(replica), **links.get(name, {})}
            for name, replica in self.replicas.items() if links.get(name, {}) is not None
        }, **replication)

    def start_router(self, config, *flags, **options):
        self.router = self._start(Mcdos, ("-t", 2, *flags), config=config, **options)
        return self.router

    def start(self, replicas, links=None, **replication):
        """Every other replica is a stock memcached. Returns a client of the router."""
        for number in range(replicas):
            self.add_replica(kind=Memcached if number % 2 else Mcdos)
        client = self.start_router(self.file(links, **replication)).connect()
        wait_until(lambda: (stats := client.stats())["replicas_up"] == stats["replicas"])
        return client

    def tenants_file(self, tenants, links=None, server=None, **replication):
        """For a router with those tenants, and an admin and a metrics listener."""
        server = {"admin": "127.0.0.1:0", "metrics": "127.0.0.1:0", **(server or {})}
        return config_for(tenants, **server) + self.file(links, **replication)

    def start_tenants(self, tenants, *flags, **settings):
        """Starts a router with `tenants_file`, and returns a client of each tenant."""
        router = self.start_router(self.tenants_file(tenants, **settings), *flags)
        with router.connect_admin() as admin:
            wait_until(lambda: (stats := admin.stats())["replicas_up"] == stats["replicas"])
        return [router.connect(tenant) for tenant in tenants]

    def restart_replica(self, name):
        """It comes back empty."""
        self.kill(self.replicas[name])
        return self.start_replica(name)

    def reload(self, config):
        router = self.router
        before = router.log.count("reloaded")
        router.config_path.write_text(config)
        router.process.send_signal(signal.SIGHUP)
        wait_until(lambda: router.log.count("reloaded") > before, "the reload")

    def freeze(self, name):
        process = self.replicas[name].process
        process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, process.pid, os.WSTOPPED)

    def thaw(self, name):
        self.replicas[name].process.send_signal(signal.SIGCONT)

    def kill(self, server):
        assert server.process.poll() is None, server.log
        self._killed.add(server)
        server.kill()
        assert not SANITIZER_REPORT.search(server.log), server.log

    def _start(self, kind, flags, **options):
        server = kind(self._folders.mktemp(kind.__name__.lower()), flags, **options)
        self.callback(self._stop, server)
        return server

    def _stop(self, server):
        if server not in self._killed:
            server.process.send_signal(signal.SIGCONT)
            server.stop()
