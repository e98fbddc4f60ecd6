"""Makes each allocation of a test-only program fail in turn. See tests/unit/faults/schedule.c."""

import os
import struct

from .audited import Audited
from .checker import RequestFailed
from .client import Client
from .waiting import wait_until

HEADER = struct.Struct("=IIII")


class Schedule:
    """Chooses one allocation to fail in each round. From each call stack the first `repeats` calls
    are chosen, since failing a second call tests the clean-up of half-done work. With
    `is_persistent`, every later allocation of the round fails too."""

    def __init__(self, folder, repeats=2, is_persistent=False):
        repeats = int(os.environ.get("MCDOS_REPEATS", repeats))
        self.path = folder / "schedule"
        self.path.write_bytes(HEADER.pack(0, 0, repeats, is_persistent))
        self.rounds = 0

    def __enter__(self):
        """Begins a round. No allocation fails outside one."""
        self.rounds += 1
        self._set_round(self.rounds)

    def __exit__(self, *exception):
        self._set_round(0)

    def has_failed(self):
        """Whether an allocation has failed in the latest round."""
        with self.path.open("rb") as file:
            return HEADER.unpack(file.read(HEADER.size))[1] == self.rounds

    def _set_round(self, number):
        with self.path.open("r+b") as file:
            file.write(struct.pack("=I", number))


class StrictClient(Client):
    """Raises RequestFailed on an error or a hang-up, which a failed allocation may cause."""

    def read(self, size):
        if len(data := super().read(size)) < size:
            raise RequestFailed("the server hung up")
        return data

    def read_line(self):
        line = super().read_line()
        if line.startswith(b"SERVER_ERROR") or not line.endswith(b"\n"):
            raise RequestFailed(line)
        return line


class Faulty(Audited):
    """A server whose allocations fail by a Schedule. It may have exited during its start-up."""

    def __init__(self, schedule, config, *flags):
        self.schedule = schedule
        super().__init__(schedule.path.parent, flags, config,
                         wrapper=("env", f"MCDOS_FAULTS={schedule.path}"))

    def _await_start(self, started):
        wait_until(lambda: started() or self.process.poll() is not None, "a start or an end")

    def fail_each_allocation_of(self, conversation, await_recovery=lambda: None):
        """After each fault a repeat must succeed. Returns the number of faults."""
        faults = 0
        while True:
            try:
                with self.schedule:
                    conversation(self)
            except (RequestFailed, ConnectionError):
                assert self.schedule.has_failed(), "refused, with no allocation failing"
            if not self.schedule.has_failed():
                return faults
            faults += 1
            await_recovery()
            conversation(self)
