"""Runs a program with one system call forbidden, as a container might.

Usage: sandbox.py NUMBER PROGRAM [ARGUMENT...]
"""

import ctypes
import errno
import os
import struct
import sys

# The same on every architecture.
IO_URING_SETUP = 425
IO_URING_ENTER = 426

LOAD_CALL_NUMBER, SKIP_UNLESS_EQUAL, RETURN = 0x20, 0x15, 0x06
FAIL_WITH, ALLOW = 0x0005_0000, 0x7FFF_0000
PR_SET_SECCOMP, PR_SET_NO_NEW_PRIVS, SECCOMP_MODE_FILTER = 22, 38, 2

libc = ctypes.CDLL(None, use_errno=True)


def has_io_uring():
    parameters = ctypes.create_string_buffer(256)
    ring = libc.syscall(IO_URING_SETUP, 1, parameters)
    if ring >= 0:
        os.close(ring)
    return ring >= 0


def forbidding(number):
    """The words to put before a command, to run it with this system call forbidden."""
    return [sys.executable, "-I", __file__, number]


def forbid(number):
    steps = [
        (LOAD_CALL_NUMBER, 0, 0, 0),
        (SKIP_UNLESS_EQUAL, 0, 1, number),
        (RETURN, 0, 0, FAIL_WITH | errno.EPERM),
        (RETURN, 0, 0, ALLOW),
    ]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
    program = struct.pack("HP", len(steps), ctypes.addressof(code))
    if (libc.prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)
            or libc.prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, program)):
        raise OSError(ctypes.get_errno(), "cannot install the filter")


if __name__ == "__main__":
    forbid(int(sys.argv[1]))
    os.execv(sys.argv[2], sys.argv[2:])
