"""Traces in every format, as people save them, and damaged."""

import bz2
import random
import struct
import subprocess

import pytest

from harness import SEED, run
from harness import traces
from harness.traces import misses_of, replay, saved

REQUESTS = traces.sized(traces.zipf_objects(random.Random(SEED), 20000))
WRITERS = {"oracleGeneral": traces.oracle_general, "twitter": traces.twitter, "csv": traces.csv,
           "keys": traces.keys}
MISSES = misses_of([(each, 1) for each, _ in REQUESTS], 50)


def compressed(content):
    return subprocess.run(["zstd", "-c"], input=content, capture_output=True, check=True).stdout


def outcome(path, *flags, **options):
    result = replay(path, "--charge", "count", "--capacity", 50, *flags, **options)
    return result["format"], result["requests"], result["misses"]


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_is_detected_plain_or_compressed_in_a_file_or_a_pipe(tmp_path, name):
    content = WRITERS[name](REQUESTS)
    expected = (name, len(REQUESTS), MISSES)
    assert outcome(saved(tmp_path, content)) == expected
    assert outcome(saved(tmp_path, content), "--format", name) == expected
    two_frames = saved(tmp_path, compressed(content[:1001]) + compressed(content[1001:]))
    with subprocess.Popen(["cat", two_frames], stdout=subprocess.PIPE) as cat:
        assert outcome("-", stdin=cat.stdout) == expected


VARIANTS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "unmarked UTF-16": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.replace("k1", "é1").encode("cp1252"),
    "carriage returns": lambda text: text.replace("\n", "\r"),
    "blank rows and indentation": lambda text: "\n" + text.replace("\n", " \n,,\n  "),
    "no last line end": str.rstrip,
    "capitals": str.upper,
    "a comment": lambda text: "# taken on Monday\n" + text,
}
TABLE_VARIANTS = {
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "a title": lambda text: "Cache export, Monday\n\n" + text,
    "trailing separators": lambda text: text.replace("\n", ",\n"),
}


@pytest.mark.parametrize("name, variant", [
    *((name, variant) for name in ("twitter", "csv", "keys") for variant in VARIANTS),
    *((name, variant) for name in ("twitter", "csv") for variant in TABLE_VARIANTS),
])
def test_files_as_people_save_them_give_the_same_result(tmp_path, name, variant):
    content = {**VARIANTS, **TABLE_VARIANTS}[variant](WRITERS[name](REQUESTS).decode())
    assert outcome(saved(tmp_path, content)) == (name, len(REQUESTS), MISSES)


@pytest.mark.parametrize("text, columns", [
    ("What,How big\na,60\nb,60\na,60\n", "key=what,size=How big"),
    ("60,a\n60,b\n60,a\n", "key=2,size=1"),
    ('size,blob\n60,"a\n1"\n60,"a\n2"\n60,"a\n1"\n', "key=2"),
])
def test_columns_go_by_name_or_number(tmp_path, text, columns):
    result = replay(saved(tmp_path, text), "--columns", columns, "--capacity", "100,120")
    assert (result["requests"], [each["misses"] for each in result["runs"]]) == (3, [3, 2])


def test_a_client_is_one_in_any_encoding(tmp_path):
    path = saved(tmp_path, "client,key\ncafé,a\n".encode() + "café,a\n".encode("cp1252"))
    assert replay(path, "--capacity", 5)["tenants"]["café"]["reads"] == 2


def test_a_binary_trace_may_start_like_a_byte_order_mark(tmp_path):
    content = struct.pack("<IQIq", 0xfeff, 1, 10, -1)
    assert outcome(saved(tmp_path, content)) == ("oracleGeneral", 1, 1)


def test_a_trace_cut_between_records_gets_a_warning(tmp_path):
    path = saved(tmp_path, struct.pack("<IQIq", 0, 1, 10, 500))
    assert "only a part" in replay(path)["warning"]


BINARY = traces.oracle_general(REQUESTS)
DAMAGE = {
    "record 20000, at byte 479976: cut off": lambda: BINARY[:-5],
    "damaged, or not oracleGeneral": lambda: BINARY[:2400] + BINARY[2408:],
    "zstd stream is cut off": lambda: compressed(BINARY)[:-9],
    "zstd stream is damaged": lambda: compressed(BINARY)[:-4] + b"oops",
    "bzip2 -dc": lambda: bz2.compress(BINARY[:240], 1),
    "no requests": lambda: "key,size\n",
    "trace: it holds no requests": lambda: "",
    ":20000: the row is damaged or cut off": lambda: traces.twitter(REQUESTS)[:-12],
    ":1: the row is damaged": lambda: "6,9,7,get,0\n1,k,1,9,7,get,0\n",
    ':2: the operation "grab"': lambda: "1,k,1,9,7,get,0\n1,k,1,9,7,grab,0\n",
    ':1: the time is "#REF!"': lambda: "#REF!,k,1,9,7,get,0\n1,k,1,9,7,get,0\n",
    ":2: the line holds a zero byte": lambda: "key1\nke\0y\n" + "key1\n" * 20,
    ":3: the row has 1 cells": lambda: "key,size\na,1\nb",
    ":2: the row has 3 cells": lambda: "key,size\na,1,024\n",
    ':2: the size is "1.024"': lambda: "key,size\na,1.024\n",
    ':2: the size is "-1"': lambda: "key,size\na,-1\n",
    ":2: the key is empty": lambda: "key,size\n,1\n",
    ":3: a quote opens here": lambda: 'key,size\na,1\n"b,2\nc,3\n',
    ":1: no header names the key": lambda: "1,2,3\n4,5,6\n",
    ":101: the line holds a zero byte": lambda: "key1\n" * 100 + "\0\0\0",
    ":2: the line is longer": lambda: "a\n" + "b" * 300000,
    "damaged or cut off": lambda: "a\nb\n".encode("utf-16")[:-1],
}


@pytest.mark.parametrize("cause", DAMAGE)
def test_damage_gets_its_place_and_cause_and_no_result(tmp_path, cause):
    path = saved(tmp_path, DAMAGE[cause]())
    result = run("mcdos-sim", "trace", path, "--capacity", "1K", "--json")
    assert (result.returncode, result.stdout) == (2, "")
    assert str(path) in result.stderr and cause in result.stderr
