"""A tenant within its budget loses no item and is refused no write, whatever the others do."""

import itertools
import os
import subprocess

import pytest

from harness import MB, ROOT, SEED, config_for
from harness.programs import BUILD
from isolation.protected import Busy
from isolation.rounds import Run, settings_for
from isolation.traffic import Blocks, Traffic, block_names

pytestmark = pytest.mark.optimized

ROUNDS = 4


# The index of the tiny items must outweigh the pages' slack. One thread has fewer part-filled
# pages to use up that slack, so it needs more items.
@pytest.mark.parametrize("threads, memory", [(1, 144 * MB), (4, 96 * MB)], ids=["1", "4"])
def test_generated_neighbours_cost_a_busy_and_an_idle_tenant_nothing(mcdos, threads, memory):
    settings = settings_for(memory, threads)
    run = Run(mcdos(config=settings.text()), settings, SEED, items_max=30_000)
    for _ in range(ROUNDS):
        run.play_round()
    run.finish()
    assert run.written > memory / 50


# The sweep starts on expired items before the large values come, so it takes more of those.
@pytest.mark.parametrize("death, memory", [("flush", 96 * MB), ("expiry", 112 * MB)],
                         ids=["flush", "expiry"])
def test_nobody_else_pays_for_the_index_of_dead_items(mcdos, rng, death, memory):
    budget = memory - MB
    tenants = {"large": {"budget": budget}, "busy": {"budget": MB}}
    server = mcdos(config=config_for(tenants, memory=memory, threads=4))
    busy = Busy(server, rng, share=3 / 8)
    large, names = Traffic([server.connect("large")]), block_names()

    tiny = Blocks.worth(budget, itertools.repeat(1), names)
    if death == "flush":
        large.set(tiny)
        large.flush()
    else:
        large.set_and_expire(tiny)
    large.set(Blocks.worth(1.5 * budget, itertools.repeat(100_000), names),
              between_blocks=busy.take_turn)
    busy.check_all()


def test_the_shortest_long_run_passes():
    result = subprocess.run([ROOT / "scripts/isolation", "--minutes", "0", "--memory", "16M"],
                            capture_output=True, text=True, timeout=300,
                            env={**os.environ, "MCDOS_BUILD": str(BUILD)})
    assert result.returncode == 0, result.stderr
    assert result.stdout.endswith("passed\n")
