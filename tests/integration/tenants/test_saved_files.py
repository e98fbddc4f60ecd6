"""Configs, scenarios, password files and results, as people save them. For traces, see
test_trace_formats.py."""

import re

import pytest

from harness import config_for, packets, run, wait_until
from harness.cluster import router_file
from harness.server import Memcached
from harness.traces import saved

ENCODINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "unmarked UTF-16": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "carriage returns": lambda text: text.replace("\n", "\r"),
    "indentation and blank rows": lambda text: "\n \t" + text.replace("\n", "\n \n\t  "),
    "trailing spaces": lambda text: text.replace("\n", " \t \n"),
    "no last line end": str.rstrip,
}
LINE_VARIANTS = {
    **ENCODINGS,
    "pasted spaces": lambda text: "\u00a0" + text.replace("\n", "\u00a0\u200b\n"),
    "a comment on top": lambda text: f"# Users: all of them\n;{'long ' * 2000}\n#\n{text}",
}
COMMENTS = {"trailing comments": lambda text: text.replace("\n", "  # since: Monday\n")}

SCENARIO = """\
[tenant café]
budget = 64K
keyspace = shop
policy = lru
[tenant api]
budget = 32K
keyspace = shop
policy = lru
[flow café]
size = uniform 20 400
[flow api]
size = uniform 20 400
zipf = 0.7
[run]
requests = 3000
warmup = 0
"""
SCENARIO_VARIANTS = {
    **LINE_VARIANTS, **COMMENTS,
    "quotes": lambda text: re.sub(r"= (.*)", r'= "\1"', text),
    "curly quotes": lambda text: re.sub(r"= (.*)", "= \u201c\\1\u201d", text),
    "capitals": lambda text: re.sub(r"(?m)^\[?\w+|lru|uniform", lambda word: word[0].upper(), text),
}


@pytest.mark.parametrize("variant", SCENARIO_VARIANTS)
def test_a_scenario_gives_the_same_prediction(tmp_path, variant):
    clean, varied = (run("mcdos-sim", "model", saved(tmp_path, content), "--json")
                     for content in (SCENARIO, SCENARIO_VARIANTS[variant](SCENARIO)))
    assert "café" in clean.stdout and varied.stdout == clean.stdout


LOOKALIKES = [("shop", "ｓｈｏｐ"), ("café", "cafe\u0301"), ("café", "CAFÉ"),
              ("shop-eu", "shop\u2013eu"), ("shop", "sh\u00adop")]
WARNING = "{}:{}: {} {} differs from that on line {} only in the case or form of its letters"


@pytest.mark.parametrize("one, other", LOOKALIKES)
def test_keyspaces_that_only_look_alike_are_two_and_get_a_warning(mcdos, one, other):
    server = mcdos(config=config_for({"a": {"keyspace": one}, "b": {"keyspace": other}}))
    first, second = (number for number, line in
                     enumerate(server.config_path.read_text().split("\n"), 1) if "keyspace" in line)
    assert WARNING.format(server.config_path, second, "keyspace", other, first) in server.log
    server.connect("a").set("key", "value")
    assert server.connect("b").get("key") is None


@pytest.mark.parametrize("one, other", [*LOOKALIKES, ("shop", "Shop")])
def test_catalogs_that_only_look_alike_are_two_and_get_one_warning(tmp_path, one, other):
    def predict(name):
        text = f"[flow a]\ncatalog = {one}\n[flow b]\ncatalog = {name}:50% own:50%\n"
        path = saved(tmp_path, f"{text}[flow c]\ncatalog = {name}\n")
        return path, run("mcdos-sim", "model", path, "--json", "--sweep", "server.memory=1M,2M")

    path, alike = predict(other)
    assert alike.stderr.count(WARNING.format(path, 4, "catalog", other, 2)) == 1
    assert alike.stderr.count("differs") == 1
    unlike = "x" * len(other.encode())
    assert alike.returncode == 0 and alike.stdout == predict(unlike)[1].stdout


def test_keyspaces_that_differ_in_ascii_case_are_refused(tmp_path):
    path = saved(tmp_path, "".join(f"[tenant t{number}]\nkeyspace = {name}\n"
                                   for number, name in enumerate(["ｓｈｏｐ", "shop", "Shop"])))
    result = run("mcdos", "--check", "--config", path)
    assert result.returncode == 2
    assert f"{path}:6: keyspace Shop differs from tenant t1's shop only in letter" in result.stderr


def test_sections_and_keyspaces_keep_names_that_are_not_the_same(mcdos):
    names = sorted({"shop\u3000", "shop\u3000eu", *(name for pair in LOOKALIKES for name in pair)})
    server = mcdos(config=config_for({name: {} for name in names}))
    assert server.log.count(" listens on ") == len(names)
    server = mcdos(config=config_for({"a": {"keyspace": "shop"}, "b": {"keyspace": "shop\u3000"}}))
    server.connect("a").set("key", "value")
    assert server.connect("b").get("key") is None


def test_an_accent_makes_another_name(tmp_path):
    text = "[flow a]\ncatalog = cafe\n[flow b]\ncatalog = café\n"
    result = run("mcdos", "--check", "--config", saved(tmp_path, text))
    assert (result.returncode, result.stderr) == (0, "")


USERS = "web:sécret\nops:an:other\n"
USER_VARIANTS = {
    **LINE_VARIANTS,
    "spaces at the colon": lambda text: re.sub(r"(?m)^(\w+):", r"\1 : ", text),
    "quotes": lambda text: re.sub(r"(?m)^(\w+):(.*)", "'\\1':\"\\2\"", text),
    "quotes and a comment": lambda text: re.sub(r"(?m)^(\w+):(.*)", r'\1:"\2" ; ours', text),
}


def text_login(server, user, password):
    return server.connect().store("set", "login", f"{user} {password}") == b"STORED"


def sasl_login(server, user, password):
    client = server.connect()
    client.send(packets.packet(0x21, b"PLAIN", value=f"\0{user}\0{password}".encode()))
    return client.read(24)[6:8] == b"\0\0"


@pytest.fixture
def server_with_users(mcdos, tmp_path, monkeypatch):
    """Starts a server that reads these users for one kind of login."""
    def start(login, content):
        path = saved(tmp_path, content, "users")
        monkeypatch.setenv("MEMCACHED_SASL_PWDB", str(path))
        return mcdos("-t", 1, *(["-S"] if login is sasl_login else ["-Y", path]))

    return start


@pytest.mark.parametrize("login, variant", [
    *((login, variant) for login in (text_login, sasl_login) for variant in USER_VARIANTS),
    (text_login, "trailing comments"),
])
def test_a_password_file_lets_the_same_users_in(server_with_users, login, variant):
    server = server_with_users(login, {**USER_VARIANTS, **COMMENTS}[variant](USERS))
    assert login(server, "web", "sécret") and login(server, "ops", "an:other")
    assert not login(server, "web", "an:other") and not login(server, "ops", "an")
    assert "users:" not in server.log


@pytest.mark.parametrize("login, password", [
    (text_login, '"quoted"'), (text_login, "a#b;c"), (text_login, "#first"), (text_login, "tab\t"),
    (sasl_login, " spaces "), (sasl_login, "   "), (sasl_login, "two # words"),
])
def test_a_password_works_as_it_is_written(server_with_users, login, password):
    server = server_with_users(login, f"web:{password}\n")
    assert login(server, "web", password)
    assert not any(login(server, "web", part) for part in ("", "a", "two"))


@pytest.mark.parametrize("login, user, password", [
    (text_login, "#ops", "hush"), (sasl_login, "#1 fan", "hush"), (sasl_login, ";ops", " hush"),
])
def test_a_user_whose_name_starts_like_a_comment_logs_in(server_with_users, login, user, password):
    assert login(server_with_users(login, f"{user}:{password}\n"), user, password)


@pytest.mark.parametrize("login", [text_login, sasl_login])
def test_lenient_parsing_revives_no_disabled_login(server_with_users, login):
    guesses = {
        "# a:hush": ("a", "hush"), "#b:hush": ("b", "hush"), "  #c:hush ": ("#c", "hush"),
        '#d:"hush"': ("#d", "hush"), "#e:hush # left": ("#e", "hush"), "f: #hush": ("f", "#hush"),
        "g: # ; locked": ("g", "#"), 'h: ""': ("h", '""'), 'i:"" # locked': ("i", '""'),
        'j:""': ("j", ""), "k: ": ("k", ""), 'l:" "': ("l", " "), "# m:hush": ("# m", "hush"),
    }
    server = server_with_users(login, "\n".join(["web:secret", *guesses]))
    assert [line for line, guess in guesses.items() if login(server, *guess)] == []
    assert login(server, "web", "secret")


@pytest.mark.parametrize("login, line, cause", [
    (sasl_login, "ops:hush # mine", "what looks like a comment counts as part of the password"),
    (text_login, "ops:hush hush", "the user or the password holds a space"),
    (text_login, "#ops:hush", "this counts as a user whose name starts with #"),
    (text_login, "ops: #hush", "the user or the password looks empty or commented out"),
])
def test_a_doubtful_line_is_named_but_not_quoted(server_with_users, login, line, cause):
    server = server_with_users(login, f"web:secret\n{line}\n")
    assert f"users:2: {cause}" in server.log and "hush" not in server.log
    assert login(server, "web", "secret") and not login(server, "ops", "hush")


@pytest.mark.parametrize("variant", {**LINE_VARIANTS, **COMMENTS})
def test_a_replicas_credentials_log_in(cluster, tmp_path, variant):
    cluster.add_replica("-Y", saved(tmp_path, USERS, "users"))
    login = saved(tmp_path, {**LINE_VARIANTS, **COMMENTS}[variant]("web:sécret\n"), "login")
    client = cluster.start_router(cluster.file({"a": {"credentials": login}})).connect()
    wait_until(lambda: client.store("set", "key", "value") == b"STORED", "the login")


def test_credentials_log_in_as_they_are_written(cluster, tmp_path):
    login = saved(tmp_path, "web:secret\u00a0\t\n", "login")
    cluster.add_replica("-Y", login, kind=Memcached)
    client = cluster.start_router(cluster.file({"a": {"credentials": login}})).connect()
    assert client.store("set", "key", "value") == b"STORED"


@pytest.mark.parametrize("content, cause", [
    ("Our login\nweb:hush\n", "login:1: a line must be USER:PASSWORD"),
    ("web;hush\n", "login:1: a line must be USER:PASSWORD"),
    ("web:hush\n\nops:hush\n", "login:3: the file must be one line"),
    ("# web:hush\n", "login must be one line"),
])
def test_unclear_credentials_get_their_line(tmp_path, content, cause):
    link = {"address": tmp_path / "replica", "credentials": saved(tmp_path, content, "login")}
    result = run("mcdos", "--check", "--config", saved(tmp_path, router_file({"a": link})))
    assert result.returncode == 2 and cause in result.stderr and "hush" not in result.stderr


@pytest.mark.optimized
def test_a_result_gives_the_same_report(tmp_path):
    result = run("mcdos-sim", "model", saved(tmp_path, SCENARIO), "--json").stdout

    def report(variant):
        path = saved(tmp_path, variant(result), "result")
        return run("mcdos-report", path).stdout

    clean = report(str)
    assert "café" in clean
    for name in ("byte-order mark", "UTF-16 with CRLF", "Windows-1252"):
        assert report(ENCODINGS[name]) == clean, name
