"""The quick form of scripts/reproduce. test_sim_papers.py checks long simulations."""

import os
import subprocess
import sys

import pytest
from pytest import approx

from harness import ROOT
from harness.report_page import Page
from harness.programs import BUILD, PEERS

pytestmark = pytest.mark.optimized


def reproduce(*arguments, build=BUILD):
    env = {"PYTHONPATH": ROOT / "bench", "MCDOS_BUILD": build, "MCDOS_PEERS": PEERS}
    return subprocess.run([sys.executable, "-m", "reproduce", "--quick", *arguments],
                          env={**os.environ, **env}, capture_output=True, text=True, timeout=300)


def test_it_sets_paper_model_and_simulation_side_by_side(tmp_path):
    result = reproduce("-o", tmp_path / "papers.html")
    assert result.returncode == 0, result.stderr
    page = Page((tmp_path / "papers.html").read_text())

    examples = list((ROOT / "examples/papers").rglob("*.ini"))
    assert examples
    for example in examples:
        assert str(example.relative_to(ROOT)) in page.text
    assert "no values to plot" not in page.text and "This is a quick run" in page.text

    assert page.text.index("median relative error") < page.text.index("The paper's simulation")
    assert page.findings[0].number("the model's median relative error") < 25
    assert "mcdos-sim run, version" in page.findings[0].origins[-1]

    list_0 = page.section("Table 1:")[0]
    assert list_0.rows[1][:3] == ["Table 1", "model (8)", "simulated"]
    assert list_0.numbers("8, 8")[:3] == [.501, .3539, approx(.356, abs=.02)]

    assert page.section("Case 1:")[0].numbers("1,000")[::2] == approx([.003513, .003509], abs=1e-6)
    assert page.section("Case 3:")[1].numbers("2,000")[0] == approx(.9, abs=.002)
    assert page.section("Experiment 3: two flows with a fifth")[0].numbers("0.55")[::3] == approx(
        [.01714, .01890, .01824, .02176], abs=2e-5)
    assert page.section("Experiment 3: equal")[0].numbers("0.9")[0] == .4014

    pairs = page.section("Figure 3: two caches")[0].numbers("0.1")
    assert pairs[1::2] == approx(pairs[::2], abs=.015)


def test_a_failure_names_its_cause_and_leaves_no_report(tmp_path):
    result = reproduce("-o", tmp_path / "papers.html", build=tmp_path)
    assert result.returncode == 1 and "mcdos-sim" in result.stderr
    assert not list(tmp_path.iterdir())
