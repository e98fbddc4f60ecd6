"""`mcdos-sim trace`: replay, curves and the Zipf fit."""

import subprocess

import pytest

from harness import config_for, program, run
from harness import traces
from harness.traces import misses_of, replay, saved, sized, zipf_objects


def misses(result):
    return [each["misses"] for each in result["runs"]]


@pytest.mark.skipif(not traces.REAL_TRACES.is_dir(), reason="the CloudPhysics trace is absent")
@pytest.mark.parametrize("suffix, policy, expected", [
    ("oracleGeneral.bin", "lru", [93374, 89783, 81722, 71704]),
    ("oracleGeneral.bin", "fifo", [93403, 89386, 84025, 72140]),
    ("csv", "lru", [93151, 87793, 81609, 71702]),
])
def test_a_real_trace_misses_as_in_libcachesim(suffix, policy, expected):
    result = replay(traces.REAL_TRACES / f"cloudPhysicsIO.{suffix}", "--policy", policy,
                    "--capacity", "128M,256M,512M,1G", "--curve")
    assert (result["requests"], result["objects"], misses(result)) == (113872, 48974, expected)
    assert result["warning"] is None


@pytest.mark.parametrize("policy", ["lru", "fifo"])
def test_an_object_keeps_the_size_with_which_it_entered(tmp_path, rng, policy):
    requests = [(each, rng.randrange(1, 900)) for each in zipf_objects(rng, 5000)]
    result = replay(saved(tmp_path, traces.oracle_general(requests)), "--policy", policy,
                    "--capacity", "500, 4K,40 KiB", "--curve")
    assert misses(result) == [misses_of(requests, each, policy) for each in (500, 4096, 40960)]
    assert not result["curve"]["exact"]


def test_only_the_capacity_limits_a_replay(tmp_path):
    path = saved(tmp_path, traces.oracle_general([(each, 1 << 30) for each in range(2000)] * 2))
    assert replay(path, "--charge", "count", "--capacity", 2000)["misses"] == 2000
    assert replay(path, "--capacity", "1T")["misses"] == 4000


def test_a_footprint_includes_the_key(tmp_path):
    def misses_with(key_size):
        rows = "".join(f"0,k{each % 20},{key_size},10,1,get,0\n" for each in range(100))
        return replay(saved(tmp_path, rows), "--charge", "footprint", "--capacity", "2K")["misses"]

    assert (misses_with(10), misses_with(200)) == (20, 100)


@pytest.mark.parametrize("charge", ["value", "count"])
def test_the_curve_is_exact_at_every_point(tmp_path, rng, charge):
    requests = sized(zipf_objects(rng, 4000))
    curve = replay(saved(tmp_path, traces.oracle_general(requests)), "--charge", charge)["curve"]
    charged = requests if charge == "value" else [(each, 1) for each, _ in requests]
    assert curve["exact"] and len(curve["points"]) > 40
    for point in curve["points"]:
        assert point["misses"] == misses_of(charged, point["capacity"])
    assert curve["points"][-1]["misses"] == len(set(requests))


@pytest.mark.parametrize("exponent", [0.6, 1.0, 1.4])
def test_the_fit_finds_the_exponent(tmp_path, rng, exponent):
    path = saved(tmp_path, traces.keys(sized(zipf_objects(rng, 60000, 2000, exponent))))
    assert replay(path)["zipf"]["exponent"] == pytest.approx(exponent, abs=0.04)


@pytest.mark.parametrize("rows, expected", [
    ("0 get 0 0, 0 get 0 0", 2),
    ("0 get 0 0, 0 set 9 0, 0 get 9 0", 1),
    ("0 set 9 0, 0 get 0 0", 0),
    ("0 set 9 0, 0 delete 0 0, 0 get 9 0", 1),
    ("0 set 9 0, 0 set 999 0, 0 get 0 0", 1),
    ("0 incr 1 0, 0 get 1 0", 1),
    ("0 set 9 5, 4 get 9 0, 5 get 9 0, 99 get 9 0", 1),
    ("0 set 9 5, 3 set 9 5, 7 get 9 0, 8 get 0 0", 1),
    ("0 set 9 50, 1 set 9 2, 3 get 9 0, 60 get 9 0", 1),
    ("0 set 9 5, 1 set 9 0, 9 get 9 0", 0),
])
def test_twitters_operations_act_as_on_the_server(tmp_path, rows, expected):
    cells = [row.split() for row in rows.split(",")]
    text = "".join(f"{time},key,3,{size},1,{command},{ttl}\n" for time, command, size, ttl in cells)
    result = replay(saved(tmp_path, text), "--capacity", 100)
    assert (result["requests"], result["reads"]) == (len(cells), rows.count("get"))
    assert result["misses"] == expected


def test_all_reads_ignores_operations(tmp_path):
    path = saved(tmp_path, "0,k,1,9,1,set,1\n5,k,1,0,1,delete,0\n6,k,1,9,1,get,0\n")
    result = replay(path, "--capacity", 100, "--all-reads")
    assert (result["reads"], result["misses"]) == (3, 1)


TWO_CLIENTS = "client,key,size\n" + "".join(
    f"{client},{key},10\n" for _ in range(3) for key in "wxyz" for client in ("web", "a <b>"))


@pytest.mark.parametrize("mode, expected", [("pooled", [4, 0]), ("partitioned", [12, 12])])
def test_clients_become_tenants_even_from_a_pipe(mode, expected):
    result = replay("-", "--capacity", 50, "--mode", mode, input=TWO_CLIENTS)
    assert [result["tenants"][name]["misses"] for name in ("web", "a <b>")] == expected


def test_tenants_that_share_split_the_cost():
    result = replay("-", "--capacity", 50, "--mode", "shared", input=TWO_CLIENTS)
    assert (result["misses"], result["shared_hits"]) == (8, 4)


def test_a_config_gives_each_client_its_tenant(tmp_path):
    tenants = {"client-2": {"budget": 10, "policy": "lru"}, "web": {"budget": 40, "policy": "lru"}}
    config = saved(tmp_path, config_for(tenants, charge="value"), "server.ini")
    result = replay("-", "--config", config, input=TWO_CLIENTS)
    assert [result["tenants"][name]["misses"] for name in ("web", "a <b>")] == [4, 12]
    refusal = run("mcdos-sim", "trace", "-", "--config", config, input="client,key\napi,k\n")
    assert refusal.returncode == 2 and "no [tenant api]" in refusal.stderr


def test_the_table_has_the_misses_and_the_fit(tmp_path, rng):
    requests = sized(zipf_objects(rng, 2000))
    table = run("mcdos-sim", "trace", saved(tmp_path, traces.csv(requests)), "--capacity", "4K",
                "--curve").stdout
    rows = [line.split()[:4] for line in table.splitlines()]
    assert ["lru", "4K", "2000", str(misses_of(requests, 4096))] in rows
    assert "Zipf exponent" in table


@pytest.mark.optimized
def test_memory_follows_the_objects_and_not_the_requests(rng):
    block = traces.oracle_general(sized(zipf_objects(rng, 100000, 5000)))
    command = [program("mcdos-sim"), "trace", "-", "--capacity", "100K", "--curve"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
        def peak_after(blocks):
            for _ in range(blocks):
                process.stdin.write(block)
            with open(f"/proc/{process.pid}/status") as status:
                return next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))

        early = peak_after(3)
        assert peak_after(27) < early + 1024
    assert process.returncode == 0


@pytest.mark.parametrize("flags, cause", [
    ("--capacity 0", "--capacity"),
    ("--capacity 1K --policy arc", "sieve"),
    ("--capacity 1M --charge count", "number of objects"),
    ("--policy fifo", "needs a --capacity"),
    ("--capacity 1K --config x.ini", "takes the place of"),
    ("--size 5", "sizes of its own"),
    ("--rate 5", "unknown flag --rate"),
])
def test_wrong_flags_are_refused(flags, cause):
    result = run("mcdos-sim", "trace", "-", *flags.split(), input=TWO_CLIENTS)
    assert (result.returncode, result.stdout) == (2, "") and cause in result.stderr
