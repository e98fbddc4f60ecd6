"""Configs, scenarios and password files, mostly from the examples and the manual."""

import re

from harness.programs import ROOT

from .format import repeated

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]

# Between them, the keys and mistakes that neither the examples nor the manual show.
CONFIGS = [b"""[server]
memory = 1.5G
threads = 2
mode = partitioned
slabs = partitioned
bands = 1K:30% 64K:50% max:20%
overbook = yes
connection_memory = 8 MiB
metrics = [::1]:9150
[tenant a]
listen = /run/a.sock localhost:1
prefix = "a:"
budget = 25%
keyspace = k
on_list_miss = delay
list_miss_delay = 5ms
bandwidth = 50M
burst = 4M
max_connections = 5
""", b"""[server]
ssl_chain_cert = chain.pem
ssl_ca_cert = ca.pem
ssl_verify_mode = 2
ssl_min_version = tlsv1.3
[tenant a]
listen = tls:127.0.0.1:1
certificate = a.example
access = read-only
""", b"""[replication]
copies = 0.25 0.75
update = one
directory = 8M
timeout = 50ms
[replica a]
address = 127.0.0.1:1
loss = 0.1
budget = 200
[replica b]
address = localhost:2
budget = 300
tls = yes
ca = ca.pem
credentials = login
""", b"""[server]
slabs = partitioned
bands = 1K:30% max:70%
""", b"""[server]
memory = 8M
[tenant a]
budget = 9M
""", b"""[server]
admin = 0.0.0.0:1
[tenant a]
listen = 127.0.0.1:1
"""]
FLOWS = [
    b"size = uniform 20 4K\nsize_order = rising\nlog_zipf = 1\n",
    b"size = log-uniform 20 700K\nweibull = 0.5\ncatalog = a:80% b:20%\n",
    b"size = pareto 1 50 0.1 9K\nrate = 1 2\nshift = 5\n[run]\nphase = 100\n",
    b"size = 100:90% 4K:10%\npattern = loop\n",
]


def examples():
    files = [path.read_bytes() for path in sorted(ROOT.glob("examples/**/*.ini"))]
    manual = b"".join(path.read_bytes() for path in sorted(ROOT.glob("docs/**/*.md")))
    return files + re.findall(rb"```ini\n(.*?)```", manual, re.S)


def without_comments(text):
    return re.sub(rb"(?m)^[#;].*\n", b"", text)


def configs():
    """Without [flow] and [run], which scenarios() covers."""
    return sorted({without_comments(text).split(b"[flow")[0] for text in examples() + CONFIGS})


def scenarios():
    yield from (without_comments(text) for text in examples() if b"[flow" in text)
    yield from (b"[flow a]\n" + flow for flow in FLOWS)


def text_files():
    return ["[tenant café]\r\nbudget = 1M ; 5 €\r\n".encode(encoding) for encoding in ENCODINGS]


def values():
    return [text.encode() for text in (
        "1_000_000", "1e6", "0.75", "1.5G", "256 MiB", "250us", "2s", "25%", "yes",
        "tls:127.0.0.1:1, [fe80::1%lo]:2 localhost ::1 /run/a.sock")]


def passwords():
    yield from ("web:secret\r\n\r\nzoë:a:b c\r\n".encode(encoding) for encoding in ENCODINGS)
    yield b"web:secret\n"
    yield b'# users\n web : "secret" ; a comment\n'
    yield b"web:" + repeated(b"x", 507)
