"""`mcdos-sim plan TRACE`: the operator's own file with `--config`, and a made-up one without."""

import random
import re

import pytest

from harness import KB, MB, SEED, config_for, run
from harness.traces import recording, replay, saved, zipf_objects

FILE = """\
; Caché de production: budget = 9M
[server]
memory = 2M   ; all of it
admin = 127.0.0.1:0

[Tenant  junk]   # writes what nobody reads
\tlisten = 127.0.0.1:0
\tBudget: "JUNK"   ; budget = 7M
\tpolicy = lru
[tenant idle]
listen=127.0.0.1:0
budget=  512 KiB
[tenant web]
listen = 127.0.0.1:0
budget =\u00a0WEB"""


def filled(junk, web):
    return FILE.replace("JUNK", junk).replace("WEB", web)


def trace_of(tenants, count=2500):
    """`junk` asks for no key twice. Any other wants all the memory that it can get."""
    rng = random.Random(SEED)
    columns = [range(count) if name == "junk" else zipf_objects(rng, count, 600, 0.5)
               for name in tenants]
    return "client,key,size\n" + "".join(
        f"{name},{name}{key},4000\n" for keys in zip(*columns) for name, key in zip(tenants, keys))


def plan(folder, config, *flags, trace=None):
    """Returns the JSON, and the file that was written."""
    output = folder / "planned.ini"
    result = replay(saved(folder, trace or trace_of(["web", "junk"])), "--output", output, *flags,
                    *(["--config", saved(folder, config, "own.ini")] if config else []),
                    command="plan")
    return result, output


def said(result, words):
    return any(words in reason for reason in result["reasons"])


def budget_lines(result):
    return re.findall(r"^\s*budget = (.*)", result["config"], re.MULTILINE)


@pytest.mark.parametrize("encoding, line_end", [
    ("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r"),
    ("utf-32", "\n"), ("cp1252", "\r\n"),
])
def test_the_file_comes_back_with_nothing_changed_but_budgets(tmp_path, encoding, line_end):
    def as_saved(text):
        return text.replace("\n", line_end).encode(encoding)

    result, output = plan(tmp_path, as_saved(filled("1 MiB", "0.5M")))
    junk, web = (result["tenants"][name]["budget"] for name in ("junk", "web"))
    assert junk < 100 * KB and junk + web == 1536 * KB
    assert output.read_bytes() == as_saved(filled(f"{junk // KB}K", f"{web // KB}K"))
    assert said(result, "idle has no reads")
    assert replay(tmp_path / "trace", "--config", output)["miss_ratio"] == result["miss_ratio"]


def test_percentages_stay_percentages(tmp_path):
    result, output = plan(tmp_path, filled("50 %", "25%"), "--warmup", "20%")
    junk, web = re.fullmatch(re.escape(FILE).replace("JUNK", "(.*)%").replace("WEB", "(.*)%"),
                             output.read_text()).groups()
    assert float(web) > 70 and 74.9 < float(junk) + float(web) <= 75
    again = replay(tmp_path / "trace", "--config", output, "--warmup", "20%")
    assert again["miss_ratio"] == result["miss_ratio"]


@pytest.mark.parametrize("server, flags, unit", [
    ("[server]\r\nmemory = 2M\r\n", [], "K"), ("", ["--memory", "2M"], "%")])
def test_of_the_tenants_with_no_budget_all_but_the_last_get_one(tmp_path, server, flags, unit):
    text = server + "[tenant junk]\r\nLINE  policy = lru\r\n[tenant web]"
    result, output = plan(tmp_path, text.replace("LINE", ""), *flags)
    assert re.fullmatch(re.escape(text).replace("LINE", f"  budget = [0-9.]+{unit}\r\n"),
                        output.read_bytes().decode())
    assert result["tenants"]["web"]["budget"] > 1.8 * MB and not said(result, "is assumed")


@pytest.mark.parametrize("last", ["", "budget = auto\n"])
def test_an_idle_tenant_with_no_budget_line_keeps_its_part(tmp_path, last):
    text = "[server]\nmemory = 3M\n[tenant junk]\n[tenant idle]\n[tenant web]\n" + last
    tenants = plan(tmp_path, text)[0]["tenants"]
    assert tenants["idle"]["budget"] == MB and tenants["web"]["budget"] > 1.8 * MB


def test_memory_that_the_file_does_not_tell_is_the_recorded_servers_or_else_a_guess(tmp_path):
    assert said(plan(tmp_path, "[tenant junk]\n[tenant web]\n")[0], "64M is assumed")
    result, _ = plan(tmp_path, "[tenant web]\n", trace=recording("0 get 9 0 1, 0 get 9 0 1"))
    assert result["tenants"]["web"]["budget"] == MB and not said(result, "is assumed")


@pytest.mark.parametrize("settings, words", [
    ({"mode": "pooled"}, "only the sum"),
    ({"mode": "partitioned", "charge": "value"}, "fewer misses"),
    ({"slabs": "partitioned", "charge": "count"}, "fewer misses"),
])
def test_it_plans_under_the_files_own_settings(tmp_path, settings, words):
    budget = 200 if settings.get("charge") == "count" else "800K"
    text = config_for({"web": {"budget": budget}, "junk": {"budget": budget}}, memory="4M",
                      **settings)
    result, output = plan(tmp_path, text)
    assert re.sub("budget = .*", "", result["config"]) == re.sub("budget = .*", "", text)
    assert said(result, words) and (result["config"] == text) == ("pooled" in text)
    assert replay(tmp_path / "trace", "--config", output)["miss_ratio"] == result["miss_ratio"]


def test_bounds_and_the_cost_of_a_miss_are_heeded(tmp_path):
    def budget_of_a(**settings):
        text = config_for({"a": {"budget": "1M", **settings}, "b": {"budget": "1M"}})
        return plan(tmp_path, text, trace=trace_of("ab"))[0]["tenants"]["a"]["budget"]

    assert budget_of_a(miss_cost=10) > 1.7 * MB
    assert MB < budget_of_a(miss_cost=10, max_budget="1200K") <= 1200 * KB
    assert 700 * KB <= budget_of_a(miss_cost=0.1, min_budget="700K") < MB


def test_tenants_with_auto_keep_it(tmp_path):
    auto = {"budget": "auto"}
    text = config_for({"web": auto, "junk": auto}, memory="2M")
    result, _ = plan(tmp_path, text)
    assert result["config"] == text and result["auto_miss_ratio"] == result["miss_ratio"]
    assert any("no auto" in each["name"] for each in result["layouts"])
    result, _ = plan(tmp_path, config_for({"web": auto, "junk": {"budget": "1M"}}, memory="2M"))
    assert budget_lines(result)[0] == "auto" and result["tenants"]["junk"]["budget"] < 100 * KB


@pytest.mark.optimized
def test_auto_is_said_to_be_better_when_tenants_trade_roles(tmp_path, rng):
    rows = (f"{name},{name}{key},1000\n" for name in "ab"
            for key in zipf_objects(rng, 70000, 1500, 0.3))
    text = config_for({name: {"budget": "1M", "policy": "lru"} for name in "ab"}, memory="8M")
    result, _ = plan(tmp_path, text, trace="client,key,size\n" + "".join(rows))
    assert result["auto_miss_ratio"] < result["miss_ratio"] and said(result, "better than")
    assert result["auto_miss_ratio"] > 0.05, "auto must not get the memory that is in no budget"
    assert "auto" not in result["config"]


def test_unrelated_clients_get_keyspaces_of_their_own_and_the_memory_asked_for(tmp_path):
    result, output = plan(tmp_path, None, "--capacity", "2M")
    assert "keyspace" not in result["config"] and "memory = 2M\n" in result["config"]
    assert run("mcdos", "--check", "--config", output).returncode == 0


def test_clients_with_common_keys_share_a_keyspace_with_a_warning(tmp_path):
    rows = "client,key,size\n" + "".join(f"{each[0]},{each[1]},9\n"
                                         for each in "a1 b2 c3 d4 e5 f6 c1 e2 f3 f3".split())
    result, _ = plan(tmp_path, None, "--capacity", "1M", trace=rows)
    keyspaces = {section[0]: re.findall("keyspace = (.*)", section)
                 for section in result["config"].split("[tenant ")[1:]}
    assert keyspaces["a"] == keyspaces["c"] == keyspaces["f"] != keyspaces["b"] == keyspaces["e"]
    assert keyspaces["a"] and keyspaces["b"] and not keyspaces["d"]
    assert said(result, "3 of the trace's keys") and said(result, "each other's keys")


def test_a_recording_needs_no_flags_and_one_that_is_too_short_gets_a_warning(tmp_path):
    trace = recording("0 get 0 0 0, " * 9 + "1 get 9 0 1")
    result, _ = plan(tmp_path, None, trace=trace)
    assert "memory = 1M\n" in result["config"] and result["charge"] == "footprint"
    assert said(result, "first 30%") and said(result, "record for longer")


@pytest.mark.parametrize("config, flags, cause", [
    ("[tenant web]\n[tenant api]\n", "", "no [tenant junk]"),
    ("[tenant web]\nbudget = lots\n", "", "own.ini:2"),
    ("[replication]\n[replica a]\naddress = 127.0.0.1:1\n", "", "a router"),
    ("", "--capacity 1M", "takes the place of"),
    ("", "--memory 64", "--memory"),
    ("", "--warmup 100%", "leaves no read"),
    ("; mine", "--output own.ini", "is the input"),
])
def test_what_cannot_be_planned_is_refused_and_the_file_stays(tmp_path, config, flags, cause):
    saved(tmp_path, trace_of(["web", "junk"], 5))
    path = saved(tmp_path, config, "own.ini")
    result = run("mcdos-sim", "plan", "trace", "--config", path, *flags.split(), cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "") and cause in result.stderr
    assert path.read_text() == config
