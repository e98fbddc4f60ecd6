"""What a soak must show."""

import statistics

from harness import MB, wait_until

from .load import CONNECTION_MEMORY, MEMORY, TENANTS

# Over an idle server: the pages, with the slack that compaction allows, and connection_memory.
RESIDENT_GROWTH_MAX = MEMORY * 1.04 + 6 * MB + CONNECTION_MEMORY
DRIFT_MAX = 1 * MB


def megabytes(amount):
    return f"{amount / MB:.1f} MB"


def early_and_late(peaks):
    """The typical peak of a cycle in the second and in the last quarter. The first is warm-up."""
    quarter = len(peaks) // 4
    return statistics.median(peaks[quarter:2 * quarter]), statistics.median(peaks[-quarter:])


def check_flat(peaks):
    early, late = early_and_late(peaks)
    assert late <= early + DRIFT_MAX, \
        f"resident memory grew from {megabytes(early)} to {megabytes(late)}"


def check_bounded(idle, peak):
    assert peak <= idle + RESIDENT_GROWTH_MAX, \
        f"resident memory reached {megabytes(peak)}, above {megabytes(idle + RESIDENT_GROWTH_MAX)}"


def check_nothing_is_left(admin):
    assert admin.command("flush_all") == b"OK"
    wait_until(lambda: admin.stats()["curr_items"] == 0, "the flushed items to be reclaimed")

    def leftovers():
        tenants = admin.stats("tenants")
        return admin.stats()["bytes"] + sum(abs(tenants[f"{name}:charged"]) for name in TENANTS)

    # A worker takes an item out of the index a moment before it releases the charge.
    wait_until(lambda: leftovers() == 0, "the charges of an empty cache to be 0")
