"""Control characters and invalid UTF-8 in a key, a name or a path are escaped in every output,
except in replies from which a client needs the exact bytes.
test_report.py and test_metrics.py check the HTML page and the metrics in the same way."""

import base64
import csv
import io
import json
import os
import subprocess
import unicodedata
from urllib.parse import unquote_to_bytes

import pytest

from harness import program, wait_until
from harness.cluster import link_stats
from harness.programs import SANITIZER_REPORT
from harness.scenarios import answer
from harness.traces import replay, saved

UNPRINTABLE = [b"line\r\nEND", b"esc\x1b[2J", b"nul\0", b"latin\xe9", b"cut\xe2\x82",
               b"\xed\xa0\x80", "csi\u009b2J".encode(), "break\u2028".encode(),
               "turn\u202e".encode()]
ODD_NAMES = ["<b>&amp;</b>", r"$\frac{a}$", "=1+1", "a\"b'c", "a;b", "%s%n", "名前"]


def assert_plain(output):
    """Returns it as text."""
    text = output.decode()
    assert not SANITIZER_REPORT.search(text), text
    letters = set(text.replace("\r\n", "\n")) - {"\n"}
    assert not [each for each in letters
                if unicodedata.category(each) in ("Cc", "Zl", "Zp") or each == "\u202e"], text
    return text


def printed(name, *arguments):
    """All that a program prints, which must be plain."""
    return assert_plain(subprocess.run(
        [program(name), *arguments], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT, timeout=120).stdout)


def listing(client, command):
    client.send(f"{command}\r\n")
    return [assert_plain(line) for line in iter(client.read_line, b"END\r\n")]


def test_keys_stay_text_in_a_metadump_and_for_watchers(mcdos):
    server = mcdos("-vv")
    client, watcher = server.connect(), server.connect()
    watcher.exchange("watch mutations\r\n", "OK\r\n")
    keys = {*UNPRINTABLE, "名前".encode()}
    for key in keys:
        client.exchange(b"ms %s 1 b\r\nv\r\n" % base64.b64encode(key), "HD\r\n")

    def words(lines, place):
        return {unquote_to_bytes(line.split(" ")[place].removeprefix("key=")) for line in lines}

    assert words([assert_plain(watcher.read_line()) for _ in keys], 3) == keys
    client.send("lru_crawler metadump all\r\n")
    assert words([assert_plain(client.read_line()) for _ in keys], 0) == keys
    assert_plain(server.log_bytes)


@pytest.mark.parametrize("kind", ["mcdos", "memcached"])
def test_dumps_give_keys_as_a_client_must_send_them(request, kind):
    client = request.getfixturevalue(kind)("-D", ":", "-o", "no_lru_maintainer").connect()
    prefixes = {each for each in UNPRINTABLE if b"\n" not in each and b"\0" not in each}
    keys = {prefix + b":1" for prefix in prefixes}
    for key in keys:
        client.set(key, "v")
    for command, expected in ("cachedump 1 0", keys), ("detail dump", prefixes):
        client.send(f"stats {command}\r\n")
        assert {line.split(b" ")[1] for line in iter(client.read_line, b"END\r\n")} == expected


def test_statistics_give_a_path_as_a_client_must_open_it(mcdos, tmp_path):
    path = tmp_path / os.fsdecode(b"caf\xe9")
    server = mcdos("-s", path)
    server.listeners = {"default": [path]}
    client = server.connect()
    client.send("stats settings\r\n")
    assert b"STAT domain_socket %s\r\n" % bytes(path) in iter(client.read_line, b"END\r\n")


def test_a_files_name_stays_text_in_statistics_and_the_log(mcdos, tmp_path):
    path = tmp_path / os.fsdecode(b"a\r\nEND\x1b\xe9")
    server = mcdos("-s", path)
    assert r"a\x0d\x0aEND\x1b\xe9" in assert_plain(server.log_bytes)

    server.listeners = {"default": [path]}
    client = server.connect()
    for group in ("settings", "conns"):
        lines = listing(client, f"stats {group}")
        assert all(line.startswith("STAT ") for line in lines)
        assert any(r"\x0d\x0a" in line for line in lines)


@pytest.mark.parametrize("name", [each for each in UNPRINTABLE if b"\0" not in each])
def test_an_error_message_is_one_line_of_text(tmp_path, name):
    scenario = saved(tmp_path, "[tenant a]\n[flow a]\n")
    for command in (["mcdos", "--check", "--config", name], ["mcdos", "--check", "-m", name],
                    ["mcdos-sim", "trace", name], ["mcdos-bench", "run", name],
                    ["mcdos-sim", "model", scenario, "--json", "--set",
                     b"tenant.keyspace=" + name],
                    ["mcdos-sim", "model", scenario, "--sweep", b"server.auth_file=" + name]):
        message = printed(*command)
        assert message.count("\n") == 1 and "\\x" in message, message


@pytest.mark.optimized
def test_an_error_about_a_result_is_one_line_of_text():
    assert printed("mcdos-report", b"a\n\x1b\xe9").count("\n") == 1


def test_check_shows_paths_and_users_as_text(tmp_path):
    users = saved(tmp_path, "web:secret", "users\n\x1b")
    config = saved(tmp_path, "[tenant a]\nuser = a\x1bb\nlisten = ./a\x1bb\n")
    plan = printed("mcdos", "--check", "--config", config, "-Y", users)
    assert r"users\x0a\x1b" in plan and r"user = a\x1bb" in plan and r"./a\x1bb" in plan


@pytest.mark.parametrize("lead", ["", "x", "xx"])
def test_a_long_value_is_cut_between_characters(tmp_path, lead):
    long = lead + "€" * 400
    messages = [
        *(printed("mcdos", "--check", "--config", saved(tmp_path, text)) for text in (
            f"[server]\nmemory = {long}", f"[server]\n{long} = 1", f"[{long}]", long,
            f"[flow a]\nsize = uniform {long}")),
        printed("mcdos", "--check", "--config", long),
        printed("mcdos-sim", "trace", saved(tmp_path, f"key,size\na,{long}\n")),
    ]
    assert all("€€" in each and "\\x" not in each for each in messages), messages


def odd_scenario():
    def quoted(name):
        return f'"{name}"' if ";" in name else name

    return "".join(
        f"[tenant {quoted(name)}]\nbudget = 8K\npolicy = lru\nkeyspace = \u201c'\";\u201d\n"
        f"[flow {quoted(name)}]\n" for name in ODD_NAMES
    ) + "[run]\nrequests = 2000\nwarmup = 0\n"


def test_odd_names_pass_through_json_and_a_planned_config():
    assert list(answer("model", odd_scenario())["flows"]) == ODD_NAMES
    planned = answer("plan", odd_scenario())["config"]
    assert list(answer("run", planned)["flows"]) == ODD_NAMES


def test_odd_names_pass_through_a_live_run(tmp_path):
    output = printed("mcdos-bench", "run", saved(tmp_path, odd_scenario()), "--json")
    result, _ = json.JSONDecoder().raw_decode(output, output.index("{\n"))
    assert list(result["flows"]) == ODD_NAMES


def test_a_replicas_name_stays_one_word_in_statistics(cluster):
    cluster.add_replica()
    config = cluster.file().replace("[replica a]", "[replica <%s\"\\>]")
    client = cluster.start_router(config).connect()
    client.set("key", "value")
    wait_until(lambda: list(link_stats(client)) == ["<%s\"\\>"], "the link's statistics")


def test_any_client_of_a_trace_is_a_tenant_of_its_own(tmp_path):
    clients = ["a b", "client-1", "esc\x1b[2J", "csi\u009b", "line\nbreak", "\u201cquoted\u201d",
               "pasted\u00a0space", "<b>", "=1+1"]
    table = io.StringIO()
    csv.writer(table).writerows([("client", "key"), *((client, "k") for client in clients)])
    path = saved(tmp_path, table.getvalue())
    flags = ["--capacity", "900", "--mode", "shared"]
    assert list(replay(path, *flags)["tenants"]) == clients
    assert "client-1.2" in printed("mcdos-sim", "trace", path, *flags)
