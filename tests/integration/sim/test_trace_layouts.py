"""Public layouts of traces, and what is said about the parts that a replay leaves out."""

import gzip
import lzma
import struct

import pytest

from harness import run, traces
from harness.traces import REAL_TRACES, misses_of, replay, saved

META = "key,op,size,op_count,key_size\n"
LATER_META = "op_time,key,key_size,op,op_count,size,cache_hits,ttl\n"
PACKINGS = {"u32be": ">I", "u32le": "<I", "u64be": ">Q", "u64le": "<Q"}
XYZ = "--columns key=2,size=3"


def outcome(folder, content, flags=""):
    return replay(saved(folder, content), "--capacity", "8K", *flags.split())


def refusal(folder, content, flags=""):
    result = run("mcdos-sim", "trace", saved(folder, content), *flags.split())
    assert (result.returncode, result.stdout) == (2, "")
    return result.stderr


@pytest.mark.parametrize("text, flags, reads, misses", [
    (META + "1,GET,100,9,40\n2,GET,100,1,40\n", "", 10, 2),
    (META + "1,GET,100,2000,40\n2,GET,100,0,40\n", "--format csv", 2000, 1),
    (META + "1,GET_LEASE,0,2,4\n1,SET_LEASE,9,3,4\n1,GET,9,1,4\n1,DELETE,0,1,4\n1,GET,9,1,4\n",
     "", 4, 3),
    (LATER_META + "0,k,4,SET,1,9,0,5\n4,k,4,GET_LEASE,2,9,2,0\n5,k,4,GET,1,9,0,0\n", "", 3, 1),
    ("1,GET,100,9,40\n", "--format meta", 9, 1),
    ("0,k,4,SET,1,9,0,5\n5,k,4,GET,3,9,0,0\n", "--format meta", 3, 1),
    ("key,size,n\na,9,3\n", "--columns count=n", 3, 1),
    ("1 7 100\n2 7 100\n", XYZ, 2, 1),
    ("   9    7  100 \n  10    7  100\n", XYZ, 2, 1),
    ('The key of Monday\ntime key size\n1 "a b" 9\n2 "a b" 9\n3 c,d 9\n4 e 9\n', "", 4, 3),
    ("key,size\na b c,9\na b c,9\n", "", 2, 1),
    ("key\na b\na c\na b\n", "--size 9", 3, 2),
    ("# when, verb (0 put, 1 get), object id, bytes\n1,1,7,9\n2,1,7,9\n",
     "--columns key=3,size=4", 2, 1),
    ("# what, key, how big\nkey,size,note\na,9,x\na,9,x\n", "", 2, 1),
    ("a\x01b\n" * 9, "--size 9", 9, 1),
    ("# time key size\n1 7 100\n2 7 100\n", "", 2, 1),
    ('key,size\na,"6,656"\nb,"1,537"\na,"6,656"\n', "", 3, 3),
    ('key,size\na,"6,656"\nb,"1,536"\na,"6,656"\n', "", 3, 2),
    ("key,size\na,8e+03\nb,1.93E+02\na,8e+03\n", "", 3, 3),
    ("key,size\na,8e+03\nb,1.92E+02\na,8e+03\n", "", 3, 2),
    ("time,key,size,ttl\n0,a,9,5\n4,a,9,5\n5,a,9,5\n", "", 3, 2),
    ("time,op,key,size,ttl\n0,set,a,9,5\n4,touch,a,0,9\n6,get,a,9,0\n", "", 1, 0),
])
def test_a_table_is_read_as_it_is_meant(tmp_path, text, flags, reads, misses):
    result = outcome(tmp_path, text, flags)
    assert (result["reads"], result["misses"], result["warning"]) == (reads, misses, None)


def records(*sizes):
    return b"".join(struct.pack("<IQIq", 0x5f5e4142, 0x4142434445464748, size, -1)
                    for size in sizes)


@pytest.mark.parametrize("content, reads, warning", [
    ("key,size\na,9\na,9\nTotal,18\n\n", 2, "line 4 was taken for a row of totals"),
    ("time,key,size\n1,total,9\nGrand total,,9", 1, "row of totals"),
    ("1\n*\n1\n", 2, 'one byte; --size gives another; and lines that are only "*"'),
    ("op,key,size\nR,a,9\nW,a,9\n", 2, "every row was taken for a read"),
    ("op,key,size,ttl\nset,a,9,1\nget,a,9,0\n", 1, "nothing expires"),
    ("time,key,size,ttl\n1700000000000,a,9,1\n", 1, "nothing expires"),
    ("op,key,size\nappend,a,9\nget,a,9\n", 1, "appends and prepends"),
    (records(9, *[0] * 2000, 9), 2, "size 0 were skipped: 2000"),
], ids=lambda each: each if isinstance(each, str) else "")
def test_what_is_left_out_gets_a_warning(tmp_path, content, reads, warning):
    result = outcome(tmp_path, content)
    assert result["reads"] == reads and warning in result["warning"]


def test_columns_that_are_not_used_are_named(tmp_path):
    path = saved(tmp_path, "verb,key,size,durée\nput,a,9,1\n")
    assert replay(path)["unused_columns"] == "verb, durée"
    assert "Columns not used: verb, durée." in run("mcdos-sim", "trace", path).stdout


def test_unused_columns_with_no_header_are_numbered_and_operations_get_a_warning(tmp_path):
    rows = "1,a,9,get\n2,a,9,delete\n3,a,9,get\n"
    result = outcome(tmp_path, rows, XYZ)
    assert (result["misses"], result["unused_columns"]) == (1, "1, 4")
    assert "op=4 in --columns" in result["warning"]
    assert "column 4 holds" in outcome(tmp_path, "at,key,size,verb\n" + rows)["warning"]
    for more, misses in (",op=4", 2), (",op=none", 1), (" --all-reads", 1):
        result = outcome(tmp_path, rows, XYZ + more)
        assert (result["misses"], result["warning"]) == (misses, None)


def test_an_unknown_operation_is_refused_in_the_first_row_too(tmp_path):
    assert ':2: the operation "grab"' in refusal(tmp_path, "op,key\ngrab,a\nget,a\n")


@pytest.mark.parametrize("count", [1, 3])
def test_a_binary_trace_may_start_with_a_large_object(tmp_path, count):
    result = outcome(tmp_path, records(*[30_000_000] * count))
    assert (result["format"], result["reads"]) == ("oracleGeneral", count)


@pytest.mark.parametrize("name", PACKINGS)
@pytest.mark.parametrize("keys", [range(300), range(40, 90000), range(2**32)], ids=str)
def test_binary_keys_are_read_but_never_guessed(tmp_path, rng, name, keys):
    objects = rng.choices(rng.sample(keys, 200), k=3000)
    content = b"".join(struct.pack(PACKINGS[name], each) for each in objects)
    result = outcome(tmp_path, content, f"--format {name} --size 100")
    assert result["misses"] == misses_of([(each, 100) for each in objects], 8192)
    assert "u32be, u32le, u64be and u64le" in refusal(tmp_path, content)
    assert "the last key has" in refusal(tmp_path, content[:-1], f"--format {name}")


def test_a_table_with_no_header_is_refused_with_advice_and_the_formats(tmp_path):
    message = refusal(tmp_path, "1 7 100\n2 7 100\n")
    assert XYZ in message and "meta" in message


@pytest.mark.parametrize("name, compress", [
    ("gzip", lambda content: gzip.compress(content, 1)),
    ("xz", lambda content: lzma.compress(content, preset=0)),
])
def test_gzip_and_xz_are_read_whole_or_refused(tmp_path, rng, name, compress):
    requests = traces.sized(traces.zipf_objects(rng, 30000))
    content = traces.oracle_general(requests)
    packed = compress(content[:1001]) + compress(content[1001:])
    assert outcome(tmp_path, packed)["misses"] == misses_of(requests, 8192)
    assert f"{name} stream is cut off" in refusal(tmp_path, packed[:-3])
    assert f"{name} stream is damaged" in refusal(tmp_path, packed[:-8] + b"damaged!")


@pytest.mark.skipif(not REAL_TRACES.is_dir(), reason="Caffeine's traces are absent")
@pytest.mark.parametrize("name, flags, requests, miss_ratio", [
    ("web07.trace.xz", "--format u32be --capacity 204", 76118, .6085),
    ("request.trace.xz", XYZ + " --capacity 27885423", 66987, .6564),
    ("trace_vaultservice.gz", "--format u64be --capacity 904", 135702, .6667),
    ("multi2.trace.gz", "--capacity 568", 26311, .6308),
])
def test_caffeines_traces_are_read_as_they_are(name, flags, requests, miss_ratio):
    result = replay(REAL_TRACES / "caffeine" / name, *flags.split())
    assert (result["requests"], round(result["miss_ratio"], 4)) == (requests, miss_ratio)
