"""From a running server to a plan and back."""

import itertools

import pytest

from harness import config_for
from harness.client import storage_request
from harness.clock import FakeClock
from harness.ctl import ctl, recording
from harness.traces import replay, zipf_objects

# The server's clock steps by this much a round, so that the machine's speed does not matter.
ROUND_SECONDS = 100
# Reads a round, objects, Zipf exponent, the largest size, and the TTLs.
TENANTS = {
    "pages": (250, 6000, 0.8, 4000, [0, 850, 3050]),
    "feeds": (200, 1500, 0.6, 2000, [350, 650]),
    "logs": (20, 10**5, 0.1, 1000, [0]),
}


class Traffic:
    """Clients that fill their misses, and also write and delete."""

    def __init__(self, server, clock, rng, rounds):
        self.clients = {name: server.connect(name) for name in TENANTS}
        self.keys = {name: iter(zipf_objects(rng, rounds * (reads + 10), objects, exponent))
                     for name, (reads, objects, exponent, _, _) in TENANTS.items()}
        self.clock, self.rounds = clock, itertools.count(1)

    def play(self, rounds):
        for number in itertools.islice(self.rounds, rounds):
            self.clock.step_to(number * ROUND_SECONDS)
            for name in TENANTS:
                self._play_round(name)

    def _play_round(self, name):
        client, (reads, _, _, largest, ttls) = self.clients[name], TENANTS[name]
        keys = list(itertools.islice(self.keys[name], reads + 10))
        found = client.get_many([f"object:{key}" for key in keys[:reads]])
        written = [key for key in keys[:reads] if f"object:{key}" not in found] + keys[reads:-3]
        client.exchange(
            b"".join(storage_request("set", f"object:{key}", "x" * (20 + key * 7919 % largest),
                                     expiry=ttls[key % len(ttls)]) for key in written)
            + b"".join(b"delete object:%d noreply\r\n" % key for key in keys[-3:]),
            "STORED\r\n" * len(written))


@pytest.mark.optimized
@pytest.mark.parametrize("policy", ["lru", "adaptive"])
def test_the_live_miss_ratios_are_those_of_the_plan(mcdos, tmp_path, rng, policy):
    budgets = {"pages": "700K", "feeds": "100K", "logs": "3200K"}
    tenants = {name: {"budget": budget, "policy": policy, "listen": tmp_path / name}
               for name, budget in budgets.items()}
    clock = FakeClock(tmp_path)
    server = mcdos("-t", 2, "-o", "stall_timeout=0", wrapper=clock.wrapper,
                   config=config_for(tenants, admin=tmp_path / "admin"))
    traffic = Traffic(server, clock, rng, 200)
    traffic.play(10)
    with recording(server, tmp_path / "day.csv.zst"):
        traffic.play(90)
    plan = replay(tmp_path / "day.csv.zst", "--config", server.config_path, "--output",
                  tmp_path / "planned.ini", command="plan")
    assert plan["miss_ratio"] < plan["layouts"][0]["miss_ratio"] - 0.1

    (tmp_path / "planned.ini").replace(server.config_path)
    assert ctl("reload", server).returncode == 0
    traffic.play(30)
    server.connect_admin().exchange("stats reset\r\n", "RESET\r\n")
    traffic.play(70)
    for name, client in traffic.clients.items():
        live = 1 - client.stats("tenant")["list_hits"] / (70 * TENANTS[name][0])
        assert live == pytest.approx(plan["tenants"][name]["miss_ratio"], abs=0.02), name
