"""Start lines on which memcached serves, however odd, and files of flags."""

import os
import re
import shlex
import socket
from pathlib import Path

import pytest

from harness import MB, Client, run
from harness.packets import packet
from harness.programs import PEERS

COMPARED = ("maxbytes", "maxconns", "num_threads", "item_size_max", "udpport", "track_sizes",
            "stat_key_prefix", "flush_enabled")

# As the charts and images pass them.
PUBLIC_LINES = {
    "Grafana's Loki chart": '"-m 8192" --extended=modern,track_sizes "-I 5m" "-c 16384" -v',
    "the stable/memcached chart": '"-m 64" -o modern -v',
    "a start script": "-v -m 128 -c 2000 -t 2 -I 2097152",
    "an image's command, with the program's name": "memcached -m 32",
}
# Each has a part of its notice, or None if nothing is ignored.
ODD_LINES = {
    '"-t\t2" "-U 0" "-R 5" "-b 9"': None,
    "--memory-l=32 --con=500 --th 2": None,
    "--c 500 -U 11211 -U 00 -U off -a 1777 -D ::": None,
    '"-m 32 -c 10"': '"32 -c 10" is read as 32',
    '"-m 32 " -c +500': '"+500" is read as 500',
    "-m 32K": '"32K" is read as 32',
    "-t 2x -c 2000.5": '"2000.5" is read as 2000',
    "-I 2,5m": '"2,5m" is read as 2m',
    '-b -1 -R 5x -a rw -U ""': "-b (--listen-backlog): the value has no effect",
    "-o idle_timeout=-1,track_sizes=1": "-o idle_timeout: the value has no effect",
    "stray -m 32": '"stray" has no effect',
    '"" -m 32 - " -F"': '"" has no effect',
    "-m 32 -- -F": '"-F" has no effect',
    '-l 127.0.0.1 -l ""': 'the second "127.0.0.1" has no effect',
    "-P /nonexistent/pid": "cannot write /nonexistent/pid: No such file",
    '-P ""': "-P (--pidfile): the value has no effect",
    "-l tag[a]:127.0.0.1": "tag[] in -l (--listen) has no effect",
}


def start_both(mcdos, memcached, line):
    flags = ["-t", 1, *shlex.split(line)]
    ours, theirs = mcdos("-l", "127.0.0.1", *flags), memcached(*flags)
    settings = [server.connect().stats("settings") for server in (ours, theirs)]
    assert [settings[0][name] for name in COMPARED] == [settings[1][name] for name in COMPARED]
    return ours


@pytest.mark.parametrize("source", PUBLIC_LINES)
def test_a_public_start_line_gives_memcacheds_settings(mcdos, memcached, source):
    start_both(mcdos, memcached, PUBLIC_LINES[source])


@pytest.mark.parametrize("line", ODD_LINES)
def test_an_odd_start_line_gives_memcacheds_settings_and_a_notice(mcdos, memcached, line, tmp_path,
                                                                  monkeypatch):
    monkeypatch.chdir(tmp_path)  # memcached leaves a file behind for -P ""
    log = start_both(mcdos, memcached, line).log
    notice = ODD_LINES[line]
    assert notice in log if notice else not re.search("no effect|is read as", log)


@pytest.mark.parametrize("line, cause", [
    ("-c 10k", "is not a whole number"),
    ("-m 2T", "the most is 1T"),
    ("-m 200%", "is not a share"),
    ("-m 0%", "is too small"),
    ("-I 2000m", "the most is 1G"),
    ("-l 11211", "is not an address"),
    ("-l proto[proxy]:127.0.0.1", "no Lua proxy"),
    ("-o proxy_config=routelib", "-o proxy_config is refused"),
    ("-l mtls:127.0.0.1 -o ssl_chain_cert=chain.pem", "mtls: needs an authority"),
    ("-Z -o ssl_chain_cert=chain.pem -l 127.0.0.1,notls:127.0.0.1", "already has"),
])
def test_a_line_that_cannot_be_meant_is_still_refused(line, cause):
    result = run("mcdos", "--check", *line.split())
    assert result.returncode == 2 and cause in result.stderr


def planned_addresses(*flags, **environment):
    result = run("mcdos", "--check", *flags, env={**os.environ, **environment})
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()[-1].split(None, 5)[-1]


@pytest.mark.parametrize("flags, addresses", [
    ("-l 127.0.0.1;127.0.0.2:9", "127.0.0.1:11211 127.0.0.2:9"),
    ("-l 127.0.0.1:11211 -l 127.0.0.1 -l ,", "127.0.0.1:11211"),
    ("-l 127.0.0.1,localhost", "127.0.0.1:11211 [::1]:11211 (if available)"),
    ("-l 127.1:9,2130706434", "127.0.0.1:9 127.0.0.2:11211"),
    ("-l proto[auto]:tag[a]:[::1]:9", "[::1]:9"),
    ("-l *:9", "0.0.0.0:9 [::]:9 (if available)"),
    ("-l 127.0.0.1 -p -1 --napi-ids=1 -o ssl_key=", "127.0.0.1:0"),
    ("-s socket -l nonsense! -U 11211", "./socket"),
])
def test_the_forms_of_an_address(flags, addresses):
    assert planned_addresses(*flags.split()) == addresses


def test_the_environment_gives_the_default_address():
    assert planned_addresses("-p", 9, MCDOS_LISTEN="127.0.0.2") == "127.0.0.2:9"
    assert planned_addresses("-l", "127.0.0.3", MCDOS_LISTEN="127.0.0.2") == "127.0.0.3:11211"
    assert planned_addresses(MCDOS_LISTEN="") == planned_addresses()
    result = run("mcdos", "--check", env={**os.environ, "MCDOS_LISTEN": "a:b"})
    assert result.returncode == 2 and 'MCDOS_LISTEN: "a:b" is not an address' in result.stderr


def protocols_at(address):
    def answers(request, start):
        with Client(address) as client:
            client.send(request)
            client.socket.shutdown(socket.SHUT_WR)
            return client.read_to_end().startswith(start)

    version = packet(0x0B)
    return answers("version\r\n" * 3, b"VERSION"), answers(version, b"\x81\x0b")


def test_a_listener_may_have_its_own_protocol(mcdos):
    server = mcdos("-B", "binary", "-l", "127.0.0.1,proto[ascii]:127.0.0.2",
                   "-l", "proto[binary]:127.0.0.3;proto[negotiating]:127.0.0.4")
    assert list(map(protocols_at, server.listeners["default"])) == [
        (False, True), (True, False), (False, True), (True, True)]


def test_a_listeners_protocol_is_no_way_round_a_login(mcdos, tmp_path):
    (tmp_path / "users").write_text("web:secret\n")
    server = mcdos("-Y", tmp_path / "users", "-l", "proto[binary]:127.0.0.1")
    assert "proto[] in -l (--listen) has no effect" in server.log
    assert protocols_at(server.address()) == (False, False)
    assert server.connect().store("set", "login", "web secret") == b"STORED"


@pytest.mark.skipif(os.geteuid() != 0, reason="only root changes its user")
def test_a_user_may_be_a_number_with_no_name(mcdos):
    status = Path(f"/proc/{mcdos('-u 11211').process.pid}/status").read_text()
    assert re.findall(r"(?m)^[UG]id:\t(\d+)", status) == ["11211", "11211"]


def test_debians_own_file_serves(mcdos, tmp_path):
    text = (PEERS / "usr/share/memcached/memcached.conf.default").read_text()
    server = mcdos("-p", 0, "-P", tmp_path / "pid", config=text.replace("-m 64", "-m 48"))
    assert server.listeners["default"][0][0] == "127.0.0.1"
    assert server.connect().stats("settings")["maxbytes"] == 48 * MB
    assert (tmp_path / "pid").read_text() == f"{server.process.pid}\n"  # -d was left out
    assert '"logfile /var/log/memcached.log" has no effect' in server.log


FLAGS_FILE = """
  # indented
-m 48 # a comment
-d -t 7
-h
  -c 500\t
-D \\# -I $LARGEST
-o 'idle_timeout=9' -F >> /dev/null 2>&1
max memory
-l 127.0.0.1
"""


def test_a_file_of_flags_has_comments_quotes_and_variables(mcdos, monkeypatch):
    monkeypatch.setenv("LARGEST", "2m")
    server = mcdos(config=FLAGS_FILE)
    settings = server.connect().stats("settings")
    assert [settings[name] for name in (*COMPARED, "idle_timeout")] == [
        48 * MB, 500, 4, 2 * MB, 0, "no", "#", "no", 9]


def test_the_command_line_wins_over_a_file_of_flags_which_may_name_an_ini_file(tmp_path):
    (tmp_path / "site.ini").write_text("[tenant web]\n")
    (tmp_path / "flags").write_text(f"-l 127.0.0.2\r\n-p 9\r\n--config {tmp_path}/site.ini\r\n")
    assert planned_addresses("--config", tmp_path / "flags") == "127.0.0.2:9"
    result = run("mcdos", "-l", "127.0.0.3", "--config", tmp_path / "flags", "--check")
    assert re.search(r"(?m)^web .* yes +127.0.0.3:9$", result.stdout)


@pytest.mark.parametrize("line, cause", [
    ("-l $(hostname -i)", 'flags:2: "-l $(hostname -i)" would run a command'),
    ("-D '", "flags:2: \"-D '\" has an open quote"),
    ("-m lots", 'flags: -m (--memory-limit): "lots" is not a size'),
])
def test_a_bad_file_of_flags_gets_the_place_and_the_cause(tmp_path, line, cause):
    (tmp_path / "flags").write_text(f"-v\n{line}\n")
    result = run("mcdos", "--check", "--config", "flags", cwd=tmp_path)
    assert result.returncode == 2 and cause in result.stderr


def test_an_ini_file_may_still_be_a_pipe():
    result = run("mcdos", "--check", "--config", "/dev/stdin", input="[server]\nmemory = 48M\n")
    assert "48M" in result.stdout
