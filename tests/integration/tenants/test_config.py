"""Flags and files, as the operator meets them."""

import re

import pytest

from harness import MB, ROOT, config_for, run

MANUAL = (ROOT / "docs/configuration.md").read_text()
EXAMPLE, PLAN, ERROR_MESSAGE = re.findall(r"```\w+\n(.*?)```", MANUAL, re.DOTALL)[:3]


@pytest.fixture
def check(tmp_path):
    """Runs `mcdos --check` on a file, given as text or bytes."""
    def check_file(content, *flags):
        (tmp_path / "site.ini").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return run("mcdos", "--config", "site.ini", "--check", *flags, cwd=tmp_path)

    return check_file


def assert_refused(result, cause):
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr


def test_the_manuals_example_gives_the_manuals_plan(check):
    result = check(EXAMPLE)
    assert (result.returncode, result.stdout, result.stderr) == (0, PLAN, "")


def test_a_misspelt_key_gets_the_manuals_message(check):
    assert_refused(check(EXAMPLE.replace("budget = 256M", "budgte = 256M")), ERROR_MESSAGE)


def test_the_page_of_flags_is_the_help():
    page = (ROOT / "docs" / "flags.md").read_text()
    assert page.split("```text\n")[1].split("```")[0] == run("mcdos", "--help").stdout


@pytest.mark.parametrize("section", ["server", "tenant NAME"])
def test_the_manual_lists_the_keys_that_a_section_takes(check, section):
    offered = check(f"[{section}]\nzzzzzzzz = 1").stderr.strip().partition("; use ")[2]
    table = MANUAL.partition(f"## `[{section}]`")[2].partition("\n## ")[0]
    assert set(re.split(", | or ", offered)) == set(re.findall(r"^\| `(\w+)`", table, re.MULTILINE))


@pytest.mark.parametrize("content", [
    pytest.param(EXAMPLE.encode("utf-8-sig"), id="byte-order mark"),
    pytest.param(EXAMPLE.replace("\n", "\r\n").encode("utf-16"), id="UTF-16 with CRLF"),
    pytest.param(f"; caf\u00e9 \u2013 5 \u20ac\n{EXAMPLE}".encode("cp1252"), id="Windows-1252"),
    pytest.param(EXAMPLE.replace("\n", "\n\t  "), id="indented"),
    pytest.param(re.sub(r"= (\S+)", r'= "\1"', EXAMPLE), id="quoted"),
    pytest.param(re.sub(r"(?m)^\[?\w+", lambda word: word[0].upper(), EXAMPLE), id="capitals"),
    pytest.param(EXAMPLE.replace("\n", f" # {'long ' * 2000}\n"), id="long comments"),
])
def test_the_way_a_file_was_saved_does_not_change_the_plan(check, content):
    assert check(content).stdout == PLAN


@pytest.mark.parametrize("flags, cause", [
    (["-m", "lots"], '-m (--memory-limit): "lots" is not a size'),
    (["-I", "40m"], "more than half of the memory of 64M"),
    (["-U", "11211"], "UDP is not served"),
    (["-l", "127.0.0.1:99999"], "the most is 65535"),
    (["-l", ""], "the value is missing"),
    (["--confg", "site.ini"], "did you mean --config?"),
    (["--config", "absent.ini"], "absent.ini: cannot open: No such file"),
    (["--config", "."], "Is a directory"),
])
def test_a_bad_flag_exits_2_with_the_cause(flags, cause):
    assert_refused(run("mcdos", *flags), cause)


@pytest.mark.parametrize("content, cause", [
    ("[server]\nthreads = 1\nthreads = 2", "site.ini:3: threads is repeated"),
    ("[server]\nmemory = 64", "site.ini:2: memory: 64 is too small; the least is 1M"),
    ("[server]\nmemory = 8M\n[tenant a]\nbudget = 9M", "site.ini:4: the budgets add up to 9M"),
    ("[tenant a]\n[tenant A]", "site.ini:2: [tenant A] is already on line 1"),
    ("[tenant a]\n[tenant b]", "site.ini:2: tenants a and b would both be served on -l and -p"),
    ("[tenant a]\n[flow a]\nzpif = 1", 'site.ini:3: [flow] has no key "zpif"'),
    ("[server]\n\x1b[2J = 1", r'site.ini:2: [server] has no key "\x1b[2j"'),
    (b"\x7fELF\x02\x01\x01\0\0\0", "site.ini:1: this is not text"),
    pytest.param(b";" * (4 * MB + 1), "site.ini: longer than the limit", id="too long"),
])
def test_a_bad_file_exits_2_with_the_cause(check, content, cause):
    assert_refused(check(content), cause)


def test_checking_needs_no_port_so_it_works_beside_a_running_server(mcdos):
    host, port = mcdos("-l", "127.0.0.1").address()
    result = run("mcdos", "--check", "-l", host, "-p", port)
    assert result.returncode == 0
    assert f"{host}:{port}" in result.stdout


def test_the_running_server_has_the_flags_over_the_file(mcdos):
    text = config_for({"web": {"budget": "25%"}, "api": {}}, memory="1G", threads=2)
    server = mcdos("-m", 32, config=text)
    settings = server.connect("web").stats("settings")
    assert (settings["maxbytes"], settings["num_threads"]) == (32 * MB, 2)
    assert server.connect("web").stats("tenant")["budget"] == 8 * MB
    assert server.connect("api").stats("tenant")["budget"] == 24 * MB


def test_settings_are_reported_as_memcached_reports_them(mcdos, memcached):
    flags = ["-m", 128, "-t", 2, "-c", 100, "-I", "2m"]
    ours = mcdos("-l", "127.0.0.1", *flags).connect().stats("settings")
    theirs = memcached(*flags).connect().stats("settings")
    for name in ("maxbytes", "maxconns", "udpport", "inter", "num_threads", "item_size_max"):
        assert ours[name] == theirs[name]
