"""Finds which hardening features a built program has."""

import platform
import re
import subprocess

# One step of a large frame, and the write that would meet the guard page.
X86_STACK_PROBE = r"sub +\$0x1000,%rsp\n.*\s(orq|movq) +\$0x0,.*\(%rsp\)"


def missing_protections(path):
    """The names of those that it lacks. Stack probes are looked for on x86-64 only."""
    def read(*command):
        return subprocess.check_output([*command, path], text=True)

    headers = read("readelf", "--wide", "--segments", "--dynamic", "--dyn-syms")
    checks = set(re.findall(r" __(\w+_chk\w*)", headers))
    found = {
        "position independent": re.search(r"\(FLAGS_1\).* PIE\b", headers),
        "read-only relocations": "GNU_RELRO" in headers and "BIND_NOW" in headers,
        "non-executable stack": re.search(r"GNU_STACK .* RW +0", headers),
        "stack protector": "stack_chk_fail" in checks,
        "fortified calls": "snprintf_chk" in checks,
    }
    if platform.machine() == "x86_64":
        code = read("objdump", "--disassemble", "--no-show-raw-insn")
        found["stack probes"] = re.search(X86_STACK_PROBE, code)
    return {name for name, evidence in found.items() if not evidence}
