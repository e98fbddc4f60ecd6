"""mcdos-report on what the real programs print."""

import json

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
    live = folder.keep("b", "mcdos-bench", "run", "two.ini")["flows"]["t0"]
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


def test_a_sweep_of_sizes_lies_on_a_scale_and_other_scenarios_stand_apart(folder):
    sweep = ["two.ini", "--set", "charge=value", "--sweep", "tenant.budget=16K,2K,4K"]
    model = folder.keep("m", "mcdos-sim", "model", *sweep)
    folder.keep("s", "mcdos-sim", "run", *sweep)
    folder.keep("plain", "mcdos-sim", "model", "two.ini")
    folder.keep("larger", "mcdos-sim", "run", "two.ini", "--set", "tenant.budget=99")
    page = folder.page("m", "plain", "larger", "s")

    assert list(page.sections) == ["m, s", "plain", "larger"]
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


def test_a_trace_has_its_curve_and_its_replays(folder, rng):
    (folder.path / "keys").write_text("".join(f"k{rng.randrange(200)}\n" for _ in range(3000)))
    trace = folder.keep("t", "mcdos-sim", "trace", "keys", "--charge", "count", "--curve",
                        "--capacity", "50,100", "--policy", "lru,fifo,adaptive")
    figure = folder.page("t").figure("Miss ratio by capacity")

    replays = [each["miss_ratio"] for each in trace["runs"] if each["capacity"] == 100]
    assert figure.numbers("100")[1:] == shown(*replays)
    assert {"capacity (objects)", "one-pass curve", "fifo", "adaptive"} <= set(figure.plot_texts())


def test_a_plan_has_its_layouts_reasons_and_config(folder):
    plan = folder.keep("p", "mcdos-sim", "plan", "two.ini")
    page = folder.page("p")

    assert page.figure("The layouts that were weighed").numbers(plan["chosen"])[:1] == shown(
        plan["miss_ratio"])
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
