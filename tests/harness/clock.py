"""Fakes the clocks of a server's process. The sanitizers refuse the library that this preloads."""

import sysconfig

LIBRARY = f"/usr/lib/{sysconfig.get_config_var('MULTIARCH')}/faketime/libfaketimeMT.so.1"


class FakeClock:
    """Start the server with `wrapper`. Items expire by the monotonic clock, not the wall clock."""

    def __init__(self, folder, is_wall_only=False):
        self._path = folder / "offset"
        self.step_to(0)
        self.wrapper = ["env", f"LD_PRELOAD={LIBRARY}", f"FAKETIME_TIMESTAMP_FILE={self._path}",
                        "FAKETIME_NO_CACHE=1", f"FAKETIME_DONT_FAKE_MONOTONIC={is_wall_only:d}"]

    def step_to(self, offset):
        """In seconds from the real time. The clock runs on from there."""
        draft = self._path.with_suffix(".new")
        draft.write_text(f"{offset:+d}\n")
        draft.replace(self._path)
