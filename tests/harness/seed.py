"""The one seed of all random tests. Set MCDOS_SEED to try another."""

import os

SEED = int(os.environ.get("MCDOS_SEED", "1"))
