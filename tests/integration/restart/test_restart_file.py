"""The file is whole or absent, is never loaded once it is out of date, and is kept aside if bad."""

import collections
import fcntl
import gzip
import os
import pwd
import re
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

from harness import Server, program, run, wait_until
from harness.bench_run import replay
from harness.programs import user_flags
from harness.server import READY_LINE
from state import format
from state.caches import outcome

ITEMS = {f"key:{number}": (b"%d" % number).ljust(3000) for number in range(200)}

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can change user")


def files_beside(state):
    return sorted(path.name for path in state.parent.iterdir())


def start_and_fail(*flags):
    return run("mcdos", *user_flags(), "-p", 0, *flags, timeout=30)


@pytest.fixture(scope="module")
def saved(module_mcdos, tmp_path_factory):
    """The bytes of a file of three blocks and an empty one, which has ITEMS."""
    path = tmp_path_factory.mktemp("saved") / "state"
    server = module_mcdos("-e", path)
    server.connect().set_many(ITEMS.items())
    server.stop()
    return path.read_bytes()


@pytest.fixture
def nobodys_state():
    """A path in a folder of the user nobody, who may not enter pytest's folders."""
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, pwd.getpwnam("nobody").pw_uid, -1)
        yield Path(folder) / "state"


@pytest.mark.parametrize("how", ["SIGTERM", "SIGINT", "SIGUSR1", "shutdown", "shutdown graceful"])
def test_each_clean_stop_saves_a_file_that_only_the_user_can_read(restart, state, how):
    server = restart("-A", wrapper=["sh", "-c", 'umask 0; exec "$@"', "sh"])
    client = server.connect()
    client.set("key", "value", flags=5)
    if how.startswith("SIG"):
        server.stop(getattr(signal, how))
    else:
        client.send(f"{how}\r\n")
        assert server.process.wait(30) == 0
    assert files_beside(state) == ["state"] and state.stat().st_mode & 0o777 == 0o600
    restart().connect().exchange("get key\r\n", "VALUE key 5 5\r\nvalue\r\nEND\r\n")


def test_sigusr1_is_a_clean_stop_without_a_file_too(mcdos):
    mcdos().stop(signal.SIGUSR1)


def test_the_config_file_can_name_it_but_not_change_it_in_a_reload(mcdos, state):
    config = f"[server]\nadmin = 127.0.0.1:0\nstate_file = {state}\n"
    server = mcdos(config=config)
    server.connect().set("key", "x")
    server.config_path.write_text(config.replace(str(state), f"{state}2"))
    assert b"state_file in [server] needs a restart" in server.connect_admin().command("reload")
    server.stop()
    assert mcdos(config=config).connect().get("key") == b"x"


def test_every_write_that_was_answered_before_the_stop_is_saved(restart):
    server = restart()
    client = server.connect()
    client.set("count", "0")
    answered = 0
    try:
        while client.send("incr count 1\r\n" * 20) or (line := client.read_line()):
            answered = int(line)
            if answered == 100:
                server.process.terminate()
    except OSError:
        pass
    assert server.process.wait(30) == 0
    assert int(restart().connect().get("count")) >= answered >= 100


def test_a_crash_means_an_empty_start(restart, state, saved):
    state.write_bytes(saved)
    server = restart()
    assert files_beside(state) == ["state.saving"]
    assert server.connect().get_many(ITEMS) == ITEMS
    server.kill()
    server = restart()
    assert server.connect().get_many(ITEMS) == {}
    assert f"starting empty: there is no {state}" in server.log


# ---- Other servers, and starts that fail ----

def test_a_second_server_with_the_same_path_is_refused(restart, state):
    restart().connect().set("key", "x")
    second = start_and_fail("-e", state)
    assert second.returncode == 1 and "another server is using this state file" in second.stderr
    assert restart().connect().get("key") == b"x"


def test_a_start_waits_for_a_server_that_is_still_saving(state, saved, tmp_path_factory):
    with open(f"{state}.saving", "wb", buffering=0) as saving:
        fcntl.flock(saving, fcntl.LOCK_EX)
        saving.write(saved)
        server = Server([program("mcdos"), *user_flags(), "-p", 0, "-e", state],
                        tmp_path_factory.mktemp("mcdos"))
        wait_until(lambda: "waiting for the server that is saving" in server.log)
        os.rename(saving.name, state)
    wait_until(lambda: READY_LINE.search(server.log))
    server.stop()
    assert outcome(server) == "loaded 200 of 200 items"


def test_it_saves_although_its_folder_was_emptied_meanwhile(restart, state):
    restart().connect().set("key", "x")
    Path(f"{state}.saving").unlink()
    assert restart().connect().get("key") == b"x"


def test_a_start_that_finds_its_port_taken_and_a_check_leave_the_file(mcdos, state, saved):
    state.write_bytes(saved)
    assert start_and_fail("-e", state, "-p", mcdos().address()[1]).returncode == 1
    assert start_and_fail("-e", state, "--check").returncode == 0
    assert files_beside(state) == ["state"] and state.read_bytes() == saved


def test_a_benchmark_of_the_servers_config_leaves_the_file(state, saved):
    state.write_bytes(saved)
    scenario = state.with_name("mcdos.ini")
    scenario.write_text(f"[server]\nState_File = {state}\n[tenant web]\nbudget = 1M\n"
                        "[flow web]\nobjects = 10\n[run]\nrequests = 100\nwarmup = 0\n")
    replay(scenario)
    assert state.read_bytes() == saved


@pytest.mark.optimized
def test_a_start_that_fails_after_loading_puts_the_file_back(state, saved, tmp_path_factory):
    state.write_bytes(saved)
    server = traced(state, tmp_path_factory, "-e", "inject=pipe2:error=EMFILE:when=2+", paths=False)
    assert server.process.wait(30) == 1
    assert "loaded 200" in server.log and "cannot start worker" in server.log
    assert files_beside(state) == ["state"] and state.read_bytes() == saved


@pytest.mark.parametrize("name, message", [
    ("missing/state", "No such file"), ("file/state", "Not a directory"), ("folder", "plain file"),
    ("folder/", "plain file"), ("link", "plain file"), ("pipe", "plain file"), ("x" * 250, "long"),
], ids=lambda text: text[:16])
def test_a_path_that_cannot_be_written_is_refused_at_the_start(tmp_path, name, message):
    (tmp_path / "file").touch()
    (tmp_path / "folder").mkdir()
    (tmp_path / "link").symlink_to("file")
    os.mkfifo(tmp_path / "pipe")
    result = start_and_fail("-e", f"{tmp_path}/{name}")
    assert result.returncode == 2 and message in result.stderr and "ready" not in result.stderr
    assert files_beside(tmp_path / name.partition("/")[0]) == ["file", "folder", "link", "pipe"]


def test_a_link_in_the_place_of_the_file_to_be_saved_is_not_followed(state):
    target = state.with_name("target")
    target.write_text("kept")
    for make_link in (os.symlink, os.link):
        make_link(target, f"{state}.saving")
        assert start_and_fail("-e", state).returncode == 1 and target.read_text() == "kept"
        os.unlink(f"{state}.saving")


@needs_root
def test_the_file_is_that_of_the_user_that_root_becomes(nobodys_state, mcdos, state):
    server = mcdos("-u", "nobody", "-e", nobodys_state)
    server.connect().set("key", "x")
    server.stop()
    assert nobodys_state.owner() == "nobody"
    assert mcdos("-u", "nobody", "-e", nobodys_state).connect().get("key") == b"x"
    refused = start_and_fail("-u", "nobody", "-e", state)
    assert refused.returncode == 2 and "Permission denied" in refused.stderr


@needs_root
def test_a_file_that_cannot_be_removed_stops_the_start(nobodys_state, saved):
    os.chown(nobodys_state.parent, 0, -1)
    nobodys_state.parent.chmod(0o1777)
    nobodys_state.write_bytes(saved)
    result = start_and_fail("-u", "nobody", "-e", nobodys_state)
    assert result.returncode == 1 and "a later start could load old values" in result.stderr


@needs_root
def test_another_users_file_is_not_trusted(restart, state, saved):
    state.write_bytes(saved)
    os.chown(state, pwd.getpwnam("nobody").pw_uid, -1)
    server = restart()
    assert "belongs to another user" in server.log and server.connect().get_many(ITEMS) == {}


# ---- Files that cannot be loaded ----

def flipped(content, at):
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1:]


def with_blocks(content, *order):
    blocks = list(format.blocks_of(content))
    return content[:16] + b"".join(blocks[number] for number in order)


def with_last_record(content, *record):
    return format.file_of([*format.records_of(content), record])


def last_item(content):
    return [data for kind, data in format.records_of(content) if kind == format.ITEM][-1]


def item_with(marks=0, form=0):
    return format.fields(0, b"extra", marks, 0, 1, 0, 0, 0, form, 1, b"x")


BAD_FILES = {
    "empty": (lambda content: b"", "is empty"),
    "text": (lambda content: b"[server]\nmemory = 1G\n", "not a state file"),
    "line ends changed": (lambda content: content.replace(b"\n", b"\r\n"), "not a state file"),
    "compressed": (gzip.compress, "not a state file"),
    "half a preamble": (lambda content: content[:7], "cut off"),
    "half a block": (lambda content: content[:400_000], "cut off"),
    "no last block": (lambda content: content[:-16], "cut off"),
    "bit in the first block": (lambda content: flipped(content, 40), "damaged"),
    "bit in a late value": (lambda content: flipped(content, len(content) - 500), "damaged"),
    "bit in a length": (lambda content: flipped(content, 22), "damaged"),
    "version 0": (lambda content: flipped(content, 12), "damaged"),
    "lost block": (lambda content: with_blocks(content, 0, 2, 3), "damaged"),
    "swapped blocks": (lambda content: with_blocks(content, 0, 2, 1, 3), "damaged"),
    "bytes at the end": (lambda content: content + b"\n", "damaged"),
    "a key twice": (lambda content: with_last_record(content, format.ITEM, last_item(content)),
                    "damaged"),
    "half an item": (lambda content: with_last_record(content, format.ITEM, item_with()[:-1]),
                     "damaged"),
    "version 2": (lambda content: format.file_of(format.records_of(content), 2), "newer release"),
    "new record": (lambda content: with_last_record(content, 127, b""), "newer release"),
    "new mark": (lambda content: with_last_record(content, format.ITEM, item_with(marks=1 << 20)),
                 "newer release"),
    "new form": (lambda content: with_last_record(content, format.ITEM, item_with(form=99)),
                 "newer release"),
    "router's": (lambda content: format.file_of([(format.HEADER, format.fields(b"router"))]),
                 "another kind of server"),
}


@pytest.mark.parametrize("name", BAD_FILES)
def test_a_bad_file_is_named_kept_aside_and_gives_nothing(restart, state, saved, name):
    spoil, message = BAD_FILES[name]
    state.write_bytes(bad := spoil(saved))
    server = restart()
    assert re.search(f"cannot load {state}: .*{message}.*; it is kept as {state}.bad\n", server.log)
    client = server.connect()
    assert client.stats()["curr_items"] == 0 and client.get_many(ITEMS) == {}
    client.set_many(ITEMS.items())
    server.stop()
    assert files_beside(state) == ["state", "state.bad"]
    assert Path(f"{state}.bad").read_bytes() == bad


def test_optional_records_and_fields_of_a_newer_release_are_skipped(restart, state, saved):
    records = [(kind, data + b"more") for kind, data in format.records_of(saved)]
    state.write_bytes(format.file_of([*records[:3], (255, b"new"), *records[3:]]))
    assert restart().connect().get_many(ITEMS) == ITEMS


def test_a_value_that_was_saved_decoded_is_loaded(restart, state, saved):
    state.write_bytes(with_last_record(saved, format.ITEM, item_with(form=1)))
    restart().connect().exchange("gets extra\r\n", "VALUE extra 0 1 1\r\nx\r\nEND\r\n")


def test_a_file_kept_aside_is_never_loaded_or_overwritten(restart, state, saved):
    Path(f"{state}.bad").write_bytes(saved)
    Path(f"{state}.loading").write_bytes(saved)
    state.write_text("foreign")
    server = restart()
    assert server.connect().get_many(ITEMS) == {}
    assert files_beside(state) == ["state.bad", "state.bad.2", "state.saving"]
    assert Path(f"{state}.bad").read_bytes() == saved


def test_memcacheds_memory_file_is_kept_aside_so_that_neither_server_loads_it(
    memcached, restart, state,
):
    old = memcached("-e", state)
    old.connect().set("key", "old")
    old.process.send_signal(signal.SIGUSR1)
    old.process.wait(30)
    server = restart()
    assert "not a state file" in server.log and "memcached's memory file" in server.log
    assert server.connect().get("key") is None
    server.stop()
    assert files_beside(state) == ["state", "state.bad", "state.bad.meta"]


# ---- Failures while saving and loading ----

def test_a_disk_that_is_too_small_is_warned_of_and_gives_a_failing_status(restart, state):
    if subprocess.run(["unshare", "--mount", "true"]).returncode != 0:
        pytest.skip("cannot mount a small file system")
    mount = f'mount -t tmpfs -o size=256k small {state.parent} && exec "$@"'
    server = restart(wrapper=["unshare", "--mount", "sh", "-c", mount, "sh"])
    assert f"room for only 256KB at {state}, and a full cache needs about 64MB" in server.log
    server.connect().set_many(ITEMS.items())
    server.process.terminate()
    assert server.process.wait(30) == 1
    assert "the next start will be empty: No space left on device" in server.log


def test_a_limit_on_the_size_of_files_gives_a_failing_status_and_no_file(restart, state):
    server = restart()
    server.connect().set_many(ITEMS.items())
    subprocess.run(["prlimit", f"--pid={server.process.pid}", "--fsize=300000"], check=True)
    server.process.terminate()
    assert server.process.wait(30) == 1
    assert f"cannot save {state}, so the next start will be empty: File too large" in server.log
    assert files_beside(state) == []


def traced(state, tmp_path_factory, *options, paths=True):
    """A server under strace, which has been started, and told to stop if it got as far as ready.
    With `paths`, only the calls on the state's files are traced, and written to `trace`."""
    folder = tmp_path_factory.mktemp("traced")
    names = [state.parent, state, *(f"{state}.{end}" for end in ("saving", "loading"))]
    filters = [word for name in names for word in ("-P", name)] if paths else []
    server = Server(["strace", "-D", "-f", "-qq", "-o", folder / "trace", *filters, *options,
                     program("mcdos"), *user_flags(), "-p", 0, "-t", 2, "-e", state], folder)
    server.trace = folder / "trace"
    wait_until(lambda: READY_LINE.search(server.log) or server.process.poll() is not None)
    server.process.terminate()
    return server


@pytest.mark.optimized
@pytest.mark.parametrize("fault", ["signal=KILL", "error=ENOSPC"])
def test_a_fault_at_any_system_call_leaves_all_or_nothing(mcdos, saved, tmp_path_factory, fault):
    def fresh_state():
        path = tmp_path_factory.mktemp("state") / "state"
        path.write_bytes(saved)
        return path

    whole = traced(fresh_state(), tmp_path_factory)
    assert whole.process.wait(30) == 0
    calls = collections.Counter(re.findall(r"^\d+ +(\w+)\(", whole.trace.read_text(), re.MULTILINE))
    assert calls["pread64"] > 5 and calls["pwrite64"] > 3 and calls["fsync"] == 3

    outcomes = set()
    for call, count in calls.items():
        for nth in range(1, count + 1):
            state = fresh_state()
            server = traced(state, tmp_path_factory, "-e", f"inject={call}:{fault}:when={nth}")
            status = server.process.wait(30)
            assert status in ((-signal.SIGKILL,) if "KILL" in fault else (0, 1, 2)), (call, nth)
            # What was loaded must be gone if it served, and only a save that says so may follow.
            if READY_LINE.search(server.log) and state.exists():
                assert state.read_bytes() != saved, (call, nth)
            if "KILL" not in fault and READY_LINE.search(server.log):
                assert state.exists() == (status == 0), (call, nth)
            after = mcdos("-e", state, "-t", 1)
            found = after.connect().get_many(ITEMS)
            after.stop()
            assert found in (ITEMS, {}) and "cannot load" not in after.log, (call, nth)
            outcomes.add(len(found))
    assert outcomes == {0, len(ITEMS)}
