"""mcdos-report on what the real programs print."""

import json
import os
from datetime import datetime

import pytest
from pytest import approx

from harness.report_page import Page
from harness.programs import peer, run
from harness.scenarios import lists, replicas, two_caches

pytestmark = pytest.mark.optimized

SCENARIO = lists([64, 8]).replace("[run]", "[run]\nrequests = 2000\nwarmup = 500")


class Folder:
    """Keeps results as files, and reports on them."""

    def __init__(self, path):
        self.path = path
        (path / "two.ini").write_text(SCENARIO)

    def keep(self, name, *command):
        result = run(*command, "--json", cwd=self.path)
        assert result.returncode == 0, result.stderr
        (self.path / name).write_text(result.stdout)
        return json.loads(result.stdout)

    def report(self, *arguments, **options):
        return run("mcdos-report", *arguments, cwd=self.path, **options)

    def page(self, *files):
        result = self.report(*files)
        assert (result.returncode, result.stderr) == (0, "")
        return Page(result.stdout)


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


def shown(*values):
    return approx(list(values), rel=1e-3)


def test_model_simulation_and_measurement_share_a_plot_and_its_table(folder):
    model = folder.keep("m", "mcdos-sim", "model", "two.ini", "--ranks", "1,10")["flows"]["t0"]
    sim = folder.keep("s", "mcdos-sim", "run", "two.ini", "--ranks", "1,10")
    measured = folder.keep("b", "mcdos-bench", "run", "two.ini")
    live, whole = measured["flows"]["t0"], measured["totals"]
    page = folder.page("m", "s", "b")

    figure = page.figure("Miss ratio of each flow")
    assert figure.rows[1] == ["model", "model, without sharing", "simulated", "measured"]
    assert figure.numbers("t0") == shown(model["miss_ratio"], model["unshared_miss_ratio"],
                                         sim["flows"]["t0"]["miss_ratio"], live["miss_ratio"])
    assert {"t0", "t1", "flow", "miss ratio (misses per request)"} <= set(figure.plot_texts())
    assert page.figure("Hits by popularity").numbers("10")[:2] == shown(
        model["hit_ratio_by_rank"]["10"], sim["flows"]["t0"]["hit_ratio_by_rank"]["10"])
    ripples = sim["evictions_per_set"]
    assert page.figure("Evictions for each set").numbers("1") == shown(
        (ripples["at_most"]["1"] - ripples["at_most"]["0"]) / ripples["sets"])
    assert page.links and all(link.startswith("data:") for link in page.links)
    assert "script" not in page.tags

    (finding,) = page.findings
    assert finding.number("misses, measured") == approx(100 * whole["miss_ratio"], rel=.01)
    assert finding.number("misses, by the model") == approx(
        100 * whole["model_miss_ratio"], rel=.01)
    version = run("mcdos-sim", "--version").stdout.split()[1]
    assert sim["origin"] == {"version": version}
    assert finding.origins[1] == f"s: mcdos-sim run, version {version}."
    assert f"version {version}, on " in finding.origins[2] and os.uname().release in page.text
    date = datetime.strptime(measured["origin"]["date"], "%Y-%m-%dT%H:%M:%S%z")
    assert finding.origins[2].endswith(f"at {date:%Y-%m-%d %H:%M} UTC.")
    assert abs(date.timestamp() - (folder.path / "b").stat().st_mtime) < 600
    assert all(figure.is_folded for figure in page.figures)


def test_a_sweep_of_sizes_lies_on_a_scale_and_other_scenarios_stand_apart(folder):
    sweep = ["two.ini", "--set", "charge=value", "--sweep", "tenant.budget=16K,2K,4K"]
    model = folder.keep("m", "mcdos-sim", "model", *sweep)
    folder.keep("s", "mcdos-sim", "run", *sweep)
    folder.keep("plain", "mcdos-sim", "model", "two.ini")
    folder.keep("larger", "mcdos-sim", "run", "two.ini", "--set", "tenant.budget=99")
    page = folder.page("m", "plain", "larger", "s")

    assert list(page.sections) == ["Miss ratios of t0 and t1, by tenant.budget",
                                   "Miss ratios of t0 and t1", "Miss ratios of t0 and t1 (2)"]
    assert page.findings[0].origins[0].startswith("m: mcdos-sim model")
    assert page.text.index("misses with tenant.budget = 2K") < page.text.index("Miss ratio by")
    figure = page.figure("Miss ratio by tenant.budget")
    assert [row[0] for row in figure.rows[2:]] == ["2K", "4K", "16K"]
    assert figure.numbers("16K")[:1] == shown(model["points"][0]["flows"]["t0"]["miss_ratio"])
    assert "tenant.budget (bytes)" in figure.plot_texts()


def test_theory_and_warnings_are_shown(folder):
    (folder.path / "replicas.ini").write_text(replicas([100] * 5, .3, 2))
    (folder.path / "pair.ini").write_text(two_caches(["lru", "lru"]))
    for name in ("two", "replicas", "pair"):
        folder.keep(name, "mcdos-sim", "model", f"{name}.ini", "--theory")
    none = folder.keep("none", "mcdos-sim", "model", "two.ini", "--set", "policy=sieve")
    page = folder.page("two", "replicas", "pair", "none")

    assert "the best split" in page.figure("Pooled or separated").plot_texts()
    assert "238; 130; 71; 39; 22" in page.text
    assert page.figure("Two caches of one object").numbers("lru_lru")[:1] == shown(.4696)
    assert none["flows"]["t0"]["warning"] in page.text and "no values to plot" in page.text


def test_loads_stand_side_by_side(folder, mcdos):
    host, port = mcdos().address()
    command = ["mcdos-bench", "load", "-s", host, "-p", port, "-t", 1, "-c", 1, "-n", 50, "--ratio"]
    loads = [folder.keep("a", *command, "1:1"), folder.keep("b", *command, "1:0")]
    page = folder.page("a", "b")

    assert page.figure("Throughput").numbers("sets") == approx(
        [load["sets"]["requests_per_second"] for load in loads], rel=1e-3)
    assert page.figure("Latency").rows[0][1:] == ["gets, a", "sets, a", "sets, b"]
    assert page.figure("Latency").numbers("90%")[:1] == shown(loads[0]["gets"]["latency_us"]["p90"])
    assert f"({host}:{port}" in page.text
    slower, faster = sorted(load["totals"]["requests_per_second"] for load in loads)
    assert page.findings[0].number("throughput") == approx(faster / slower, abs=.006)


def test_a_comparison_opens_with_its_ratios_and_their_range(folder, mcdos):
    names = ["%s:%d" % mcdos().address() for _ in range(2)]
    result = folder.keep("c", "mcdos-bench", "compare", *names, "-t", 1, "-c", 1, "-n", 30, "-x", 3)
    page = folder.page("c")

    rate = result["figures"]["requests_per_second"]
    assert list(page.sections) == [f"{names[0]} against {names[1]}, under the same load"]
    assert page.findings[0].number("throughput ({least:.2f} to {most:.2f})".format(
        **rate["ratio"])) == approx(rate["ratio"]["median"], abs=.006)
    is_unclear = rate["ratio"]["least"] <= 1 <= rate["ratio"]["most"]
    assert ("show no difference" in page.text) == is_unclear
    assert page.figure("Throughput").numbers("all") == shown(rate["first"]["median"],
                                                             rate["second"]["median"])
    assert page.figure("Latency").numbers("99%")[::2] == shown(
        *(server["gets"]["latency_us"]["p99"] for server in result["servers"]))


def test_a_comparison_names_the_software_and_warns_of_unlike_hit_ratios(folder, mcdos, memcached):
    names = ["%s:%d" % server.address() for server in (mcdos(), memcached())]
    flags = "-t1 -c1 -n9 --key-pattern S:S".split()
    folder.keep("fill", "mcdos-bench", "load", "-s", names[0], *flags, "--ratio", "1:0")
    result = folder.keep("c", "mcdos-bench", "compare", *names, *flags, "--ratio", "0:1", "-x1")
    page = folder.page("c")

    ours, theirs = (server["software"] for server in result["servers"])
    assert list(page.sections) == [f"{ours} against {theirs}, under the same load"]
    assert "of 100% gets" in page.text and "hit ratios run from 0% to 100%" in page.text


def test_a_result_of_an_earlier_release_has_no_known_origin(folder):
    times = {"mean": 30, "p50": 25, "p99": 80, "p99_9": 200, "max": 900}
    row = {"requests_per_second": 5000, "hits": 3, "misses": 1, "latency_us": times}
    (folder.path / "old").write_text(json.dumps({
        "command": "mcdos-bench load", "connections": 4, "pipeline": 1, "errors": 0,
        "wrong_values": 0, "gets": row, "totals": row,
        "sets": {"requests_per_second": 0, "latency_us": None}}))
    page = folder.page("old")

    assert list(page.sections) == ["Throughput and latency, on 4 connections"]
    assert page.findings[0].origins == [
        "old: mcdos-bench load. Its version, machine and date are not known."]
    assert page.findings[0].number("99th percentile of latency") == 80
    assert page.figure("Latency").rows[2:] == [
        ["50%", "25"], ["99%", "80"], ["99.9%", "200"], ["longest", "900"]]


def memtier_block(rate, is_new):
    """Gets at this rate, and no sets. Old versions of memtier have no percentiles or times."""
    gets = {"Ops/sec": rate, "Hits/sec": rate * .75, "Misses/sec": rate * .25, "Latency": .4}
    idle = {"Ops/sec": 0, "Hits/sec": 0, "Misses/sec": 0, "Latency": 0}
    steps = [(.2, 30), (.3, 60), (.9, 99.2), (4, 100)]
    block = {"Sets": idle, "Gets": gets, "Waits": idle, "Totals": gets, "SET": [],
             "GET": [{"<=msec": time, "percent": percent} for time, percent in steps]}
    if is_new:
        gets |= {"Average Latency": .25, "Max Latency": 2, "Time-Serie": {"0": {"Count": "NAN"}},
                 "Percentile Latencies": {"p50.00": .21, "p99.00": .45, "p99.90": 1.1,
                                          "Histogram log format": {"Compressed Histogram": "x"}}}
        block["Runtime"] = {"Start time": 1700000000000, "Time unit": "MILLISECONDS"}
        del block["GET"], block["SET"]
    return block


def test_memtiers_old_and_new_files_stand_side_by_side(folder):
    def keep(name, port, blocks):
        settings = {"server": "cache", "port": port, "unix socket": "(null)", "threads": 2,
                    "clients": 5, "pipeline": 1, "key_pattern": "R:R", "authenticate": "me:secret",
                    "uri": "redis://me:secret@cache"}
        text = json.dumps({"configuration": settings, **blocks})
        (folder.path / name).write_text(text.replace('"NAN"', "-nan"))

    keep("old", 11211, {"ALL STATS": memtier_block(20000, False)})
    keep("new", 11311, {"BEST RUN RESULTS": memtier_block(33000, True),
                        "WORST RUN RESULTS": memtier_block(28000, True),
                        "AGGREGATED AVERAGE RESULTS (3 runs)": memtier_block(30000, True)})
    page = folder.page("old", "new")

    assert list(page.sections) == [
        "Throughput and latency of cache:11211 and cache:11311, on 10 connections"]
    assert ["gets", "20,000", "30,000 28,000 to 33,000"] in page.figure("Throughput").rows
    assert {"20k", "30k"} <= set(page.figure("Throughput").plot_texts())
    latency = page.figure("Latency")
    assert [latency.numbers(row) for row in ("25%", "50%", "99%", "longest")] == [
        [200, None], [300, 210], [900, 450], [4000, 2000]]
    (finding,) = page.findings
    assert list(finding.figures.values()) == approx([1.5, .25 / .4, .5], abs=.006)
    assert "version, machine and date are not known" in finding.origins[0]
    assert "at 2023-11-14 22:13 UTC" in finding.origins[1]
    assert "75% hits" in page.text and "secret" not in page.text
    assert "like for like" not in page.text and "cut short" not in page.text
    keep("idle", 11211, {"ALL STATS": memtier_block(0, True)})
    assert "idle: its rate is 0" in folder.page("idle").text


def test_a_trace_has_its_curve_and_its_replays(folder, rng):
    (folder.path / "keys").write_text("".join(f"k{rng.randrange(200)}\n" for _ in range(3000)))
    trace = folder.keep("t", "mcdos-sim", "trace", "keys", "--charge", "count", "--curve",
                        "--capacity", "50,100", "--policy", "lru,fifo,adaptive")
    page = folder.page("t")
    figure = page.figure("Miss ratio by capacity")
    assert list(page.findings[0].figures.values()) == approx(sorted(
        100 * each["miss_ratio"] for each in trace["runs"] if each["capacity"] == 50), abs=.06)

    replays = [each["miss_ratio"] for each in trace["runs"] if each["capacity"] == 100]
    assert figure.numbers("100")[1:] == shown(*replays)
    assert {"capacity (objects)", "one-pass curve", "fifo", "adaptive"} <= set(figure.plot_texts())
    assert (figure.rows[2][0], page.figure("LRU at every capacity").rows[2][0]) == ("25", "1")


def test_a_plan_has_its_layouts_reasons_and_config(folder):
    plan = folder.keep("p", "mcdos-sim", "plan", "two.ini")
    page = folder.page("p")

    assert page.figure("The layouts that were weighed").numbers(plan["chosen"])[:1] == shown(
        plan["miss_ratio"])
    assert page.findings[0].number(f"misses: {plan['chosen']}") == approx(
        100 * plan["miss_ratio"], rel=.01)
    assert ["as written", "t0 64; t1 8"] in page.figure("Their budgets, in objects").rows
    for text in [*plan["reasons"], plan["config"]]:
        assert text.strip() and text.strip() in page.text


def test_the_overhead_has_both_servers_set_times(folder):
    result = folder.keep("o", "mcdos-bench", "overhead", "--memcached", peer("memcached"),
                         "--scale", .002)
    page = folder.page("o")

    medians = [server["set_latency_us"]["p50"] for server in result["servers"].values()]
    assert page.figure("The distribution of set times").numbers("50") == approx(medians, rel=.01)
    assert page.figure("Beside the paper").numbers(
        "mean time of a set, mcdos over memcached") == shown(1.15, result["set_time_ratio"])
    assert page.findings[0].number("the mean time") == approx(result["set_time_ratio"], abs=.006)
    assert "over memcached 1." in page.text and not page.figure("Beside the paper").is_folded


def test_a_routers_run_has_each_link(folder):
    (folder.path / "router.ini").write_text(
        replicas(["1M", "1M"], .2, 1, 1000) + "[run]\nrequests = 500\nwarmup = 100\n")
    result = folder.keep("r", "mcdos-bench", "run", "router.ini")
    page = folder.page("r")

    assert page.figure("Miss ratio of each flow").numbers("f")[-1:] == shown(
        result["flows"]["f"]["miss_ratio"])
    assert page.figure("Each link").numbers("r1") == shown(*result["replicas"]["r1"].values())


def test_names_stay_text(folder):
    names = ["<b>&amp;</b>", r"$\frac{a}$", "_hidden", "名前", "a\x00\ud800b"]
    result = folder.keep("m", "mcdos-sim", "model", "two.ini", "--ranks", "1,10")
    result["flows"] = dict.fromkeys(names, result["flows"]["t0"])
    (folder.path / "<i>").write_text(json.dumps(result))
    page = folder.page("<i>", "--title", "<u>")

    expected = {*names[:-1], "a\ufffd\ufffdb"}
    assert expected <= set(page.figure("Miss ratio of each flow").plot_texts())
    assert expected <= set(page.figure("Hits by popularity").plot_texts())
    assert expected <= set(page.figure("Hits by popularity").rows[0])
    assert not page.tags & {"b", "i", "u"} and "<u>" in page.text


def test_one_plot_comes_alone_and_is_the_pages_own(folder):
    text = json.dumps(folder.keep("m", "mcdos-sim", "model", "two.ini", "--ranks", "1,10"))
    assert folder.report("-", "--only=t1", "--svg", 2, "-o", "plot.svg", input=text).returncode == 0
    figure = folder.page("m", "--only=t1").figures[1]
    assert (folder.path / "plot.svg").read_text() == figure.svg and figure.rows[0][1:] == ["t1"]


@pytest.mark.parametrize("damage, message", [
    (lambda text: text[:100], "not JSON, or cut off"),
    (lambda text: '{"configuration": {"key_pattern": "R:R"}}', "ALL STATS is missing or null"),
    (lambda text: '{"ALL STATS": {"Totals": {"Ops/sec": -nan}}}', "Totals.Ops/sec is missing"),
    (lambda text: "[]", "the whole is []; expected an object"),
    (lambda text: text.replace("mcdos-sim model", "ls"), 'command is "ls"; expected one of: mcdos'),
    (lambda text: text.replace('"flows"', '"x"'), "flows is missing or null; expected an object"),
    (lambda text: text.replace('"miss_ratio"', '"x"'), "flows.t0.miss_ratio is missing"),
    (lambda text: text.replace('"miss_ratio":', '"miss_ratio": NaN, "x":'),
     "flows.t0.miss_ratio is NaN; expected a number"),
])
def test_bad_input_is_refused_with_its_place_and_the_old_page_kept(folder, damage, message):
    folder.keep("good", "mcdos-sim", "model", "two.ini")
    (folder.path / "bad").write_text(damage((folder.path / "good").read_text()))
    (folder.path / "page.html").write_text("old")
    result = folder.report("good", "bad", "-o", "page.html")

    assert result.returncode == 2 and result.stderr.startswith("mcdos-report: bad:")
    assert message in result.stderr and (folder.path / "page.html").read_text() == "old"


@pytest.mark.parametrize("arguments, status, message", [
    ([], 2, "FILE"),
    (["absent"], 2, "cannot read absent: No such file"),
    (["m", "-o", "m"], 2, "both a result and the output"),
    (["m", "--only", "t9"], 2, "no plot has that name"),
    (["m", "--svg", 9], 2, "there are 1"),
    (["m", "-o", "absent/page.html"], 1, "cannot write to absent/page.html"),
])
def test_wrong_usage_and_failures_have_their_own_status(folder, arguments, status, message):
    folder.keep("m", "mcdos-sim", "model", "two.ini")
    result = folder.report(*arguments)
    assert (result.returncode, result.stdout) == (status, "") and message in result.stderr


def test_it_has_the_version_of_the_other_programs():
    assert run("mcdos-report", "--version").stdout == run(
        "mcdos-sim", "--version").stdout.replace("sim", "report")
