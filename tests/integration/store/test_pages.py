"""What the server takes from the kernel, and what it gives back when memory is lowered."""

import math
import re
import subprocess
from pathlib import Path

import pytest

from harness import KB, MB, config_for, wait_until
from harness.programs import ROOT, program, user_flags

pytestmark = pytest.mark.optimized


def resident_limit(memory):
    return 1.05 * memory + 16 * MB


def mixed_values(rng, total, smallest, largest):
    """As many between 10 and 100 bytes as between 100 and 1,000, and so on."""
    noise, values = rng.randbytes(largest), {}
    while total > 0:
        size = round(math.exp(rng.uniform(math.log(smallest), math.log(largest))))
        values[f"mixed:{len(values)}"] = noise[-size:]
        total -= size
    return values


def lower_memory(client, megabytes):
    assert client.command(f"cache_memlimit {megabytes}") == b"OK"
    wait_until(lambda: client.stats()["bytes"] <= megabytes * MB, "the items to fit")


def mappings(server):
    """(bytes, flags) of each of the server's mappings."""
    text = Path(f"/proc/{server.process.pid}/smaps").read_text()
    found = re.findall(r"^Size: +(\d+) kB$.*?^VmFlags:([^\n]*)", text, re.MULTILINE | re.DOTALL)
    return [(int(size) * KB, flags.split()) for size, flags in found]


def bytes_flagged(server, flag):
    return sum(size for size, flags in mappings(server) if flag in flags)


def start_limited(limit, *flags):
    return subprocess.run(["prlimit", limit, program("mcdos"), *user_flags(), "-p", "0", *flags],
                          capture_output=True, text=True, timeout=30)


@pytest.fixture(scope="module")
def kernel_pages(tmp_path_factory):
    path = tmp_path_factory.mktemp("preload") / "kernel_pages.so"
    source = ROOT / "tests/clients/kernel_pages.c"
    subprocess.run(["cc", "-D_GNU_SOURCE", "-shared", "-fPIC", source, "-o", path], check=True)
    return path


@pytest.mark.parametrize("kernel", [
    "KERNEL_PAGE=4096",
    "KERNEL_PAGE=16384 REFUSES_ADDRESS=1 REPORTS_SIZE=1",
    "KERNEL_PAGE=65536",
    "KERNEL_PAGE=65536 ROUNDS_ADDRESS=1",
    "KERNEL_PAGE=65536 REFUSES_ADDRESS=1",
    "KERNEL_PAGE=65536 REFUSES_ADDRESS=1 REPORTS_SIZE=1",
])
def test_scattered_values_stay_whole_while_memory_goes_back(mcdos, rng, kernel_pages, kernel):
    server = mcdos("-m", 128, wrapper=["env", f"LD_PRELOAD={kernel_pages}", *kernel.split()],
                   name="tests/unit/mcdos-audited")
    client = server.connect()
    noise = rng.randbytes(30_000)
    values = {f"key:{number}": noise[number:number + 20_000] for number in range(4500)}
    small = {f"small:{number}": noise[number:number + number % 700] for number in range(9000)}
    client.set_many(rng.sample(sorted((values | small).items()), len(values) + len(small)))
    deleted = rng.sample(sorted(values), 3300)
    client.exchange("".join(f"delete {key}\r\n" for key in deleted), "DELETED\r\n" * len(deleted))
    for key in deleted:
        del values[key]

    lower_memory(client, 32)

    wait_until(lambda: server.resident_bytes() < resident_limit(32 * MB), "memory to go back")
    assert client.get_many(values | small) == values | small


@pytest.mark.skipif(not Path("/sys/kernel/mm/transparent_hugepage").exists(),
                    reason="the kernel has no huge pages")
def test_the_kernel_may_not_refill_lowered_memory_with_huge_pages(mcdos, rng):
    server = mcdos("-m", 160)
    client = server.connect()
    keys = [f"key:{number}" for number in range(1600)]
    client.set_many((key, bytes(100_000)) for key in keys)
    client.get_many(rng.sample(keys, 200))
    assert bytes_flagged(server, "hg") > 150 * MB

    lower_memory(client, 32)

    wait_until(lambda: server.resident_bytes() < resident_limit(32 * MB), "memory to go back")
    assert bytes_flagged(server, "hg") == 0
    # Only this holds under transparent_hugepage=always. The pool is what core dumps leave out.
    assert all("nh" in flags for size, flags in mappings(server) if "dd" in flags and size > MB)

    assert client.command("cache_memlimit 256") == b"OK"
    assert bytes_flagged(server, "hg") > 250 * MB


@pytest.mark.parametrize("largest", [2500, 50_000])
def test_memory_lowered_under_many_shards_is_all_usable(mcdos, rng, largest):
    server = mcdos("-t", 16, "-m", 4096)
    client = server.connect()
    lower_memory(client, 32)
    values = mixed_values(rng, 16 * MB, 10, largest)

    client.set_many(values.items())

    assert client.get_many(values) == values
    assert server.resident_bytes() < resident_limit(32 * MB)


def test_part_filled_pages_of_many_shards_cost_no_tenant_an_item(mcdos, rng):
    tenants = {"quiet": {"budget": "4M"}, "busy": {"budget": "4M"}}
    config = config_for(tenants, memory="4G", threads=16, admin="127.0.0.1:0")
    server = mcdos(config=config)
    lower_memory(server.connect_admin(), 8)
    quiet, busy = server.connect("quiet"), server.connect("busy")
    values = mixed_values(rng, 3 * MB, 10, 2500)

    busy.set_many(mixed_values(rng, 8 * MB, 10, 2500).items())
    quiet.set_many(values.items())

    assert quiet.get_many(values) == values
    assert busy.stats("tenant")["charged"] > 0.99 * 4 * MB


def test_only_what_the_memory_needs_is_committed(mcdos):
    """`ulimit -d` counts what strict overcommit does: private mappings that can be written."""
    server = mcdos("-m", 64, wrapper=["prlimit", f"--data={400 * MB}", f"--stack={8 * MB}"])
    client = server.connect()
    assert bytes_flagged(server, "wr") < 256 * MB

    assert b"will not commit" in client.command("cache_memlimit 1024")
    assert client.stats()["limit_maxbytes"] == 64 * MB
    assert client.command("cache_memlimit 200") == b"OK"

    client.set_many((f"key:{number}", bytes(500_000)) for number in range(400))
    assert client.stats()["curr_items"] == 400


def test_memory_that_cannot_be_committed_fails_with_the_cause():
    result = start_limited(f"--data={200 * MB}", "-m", "1024")
    assert result.returncode == 1 and "will not commit" in result.stderr


@pytest.mark.parametrize("megabytes", [64, 20_000])
def test_the_address_space_that_the_message_names_is_enough(mcdos, megabytes):
    result = start_limited(f"--as={100 * MB}", "-m", str(megabytes), "-t", "1")
    assert result.returncode == 1
    named = int(re.search(r"address space.*?(\d+) MB", result.stderr)[1])

    programs_own = 60
    server = mcdos("-m", megabytes, "-t", 1, wrapper=[
        "prlimit", f"--as={(named + programs_own) * MB}", f"--stack={8 * MB}"])
    server.connect().set("key", "value")


@pytest.mark.parametrize("megabytes, smallest, largest", [
    (32, 20, 4000), (32, 100, 100_000), (32, 500, 2000), (64, 20, 20_000),
])
def test_a_full_cache_is_no_larger_than_memcached(mcdos, memcached, rng, megabytes, smallest,
                                                  largest):
    values = mixed_values(rng, 2 * megabytes * MB, smallest, largest)
    ours, theirs = mcdos("-m", megabytes), memcached("-m", megabytes)
    # memcached refuses a few sets when its background threads fall behind.
    requests = b"".join(b"set %s 0 0 %d noreply\r\n%s\r\n" % (key.encode(), len(value), value)
                        for key, value in values.items())
    for server in ours, theirs:
        client = server.connect()
        client.send(requests + b"version\r\n")
        while not client.read_line().startswith(b"VERSION"):
            pass

    assert ours.connect().stats()["bytes"] > 0.98 * megabytes * MB
    assert ours.resident_bytes() <= theirs.resident_bytes()
