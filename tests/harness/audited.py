"""A test build of the server, which audits its cache at each reload and as it stops."""

import re

from .server import Mcdos, parse_address

AUDITED = "tests/unit/mcdos-audited"


class Audited(Mcdos):
    """A failed audit aborts the server, which makes `stop` fail."""

    def __init__(self, folder, flags, config, **options):
        super().__init__(folder, flags, config, name=AUDITED, **options)
        self.is_router = "[replication]" in config

    def stop(self, *how):
        super().stop(*how)
        assert self.is_router or "audit passed at the end" in self.log

    def pages_moved(self):
        """A lower bound, since the server logs the count only at powers of two."""
        return max(map(int, re.findall(r"pages moved: (\d+)", self.log)), default=0)

    def audits(self):
        return self.log.count("audit passed")

    def reload(self, config, admin):
        self.config_path.write_text(config)
        assert (reply := admin.command("reload")) == b"OK", reply

    def newest_address(self, tenant):
        return parse_address(re.findall(rf"tenant {tenant} listens on (\S+)", self.log)[-1])


def dump_keys(client):
    """The lines of `lru_crawler metadump all`."""
    client.send("lru_crawler metadump all\r\n")
    lines = []
    while (line := client.read_line()) != b"END\r\n":
        assert line.startswith(b"key="), line
        lines.append(line)
    return lines
