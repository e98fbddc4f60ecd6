"""Traces in each format, after the options that targets/trace.c reads."""

import gzip
import lzma
import struct
import subprocess

from harness.traces import csv, keys, oracle_general, recording, sized, twitter

from .format import repeated

DETECT, ORACLE_GENERAL, TWITTER, KEYS, CSV, RECORDING, META, U32BE, U32LE, U64BE, U64LE = range(11)
LONG = 0xFC
REQUESTS = sized([1, 2, 1, 3])
FULL_CSV = """A title\r\n\r\ntime;Tenant;op;key;size;ttl;key size\r
1;café;set;"a ""b""\nc";10;5;3\r\n2.5;web;get;a;10;0;1\r\n3;web;delete;a;0;0;1\r\n"""


def seed(content, form=DETECT, switches=0, columns=""):
    return bytes([form, switches, 2]) + columns.encode() + b"\n" + content


def compressed(content):
    return subprocess.run(["zstd", "-c"], input=content, capture_output=True, check=True).stdout


def traces():
    for form, write in ((ORACLE_GENERAL, oracle_general), (TWITTER, twitter), (KEYS, keys),
                        (CSV, csv)):
        yield seed(write(REQUESTS))
        yield seed(write(REQUESTS), form)
        yield seed(compressed(write(REQUESTS)))
    yield seed(gzip.compress(csv(REQUESTS), mtime=0))
    yield seed(lzma.compress(csv(REQUESTS), preset=0))
    yield seed(oracle_general([(1, 0), (2, 30_000_000), (2, 0)]))
    for form, packing in ((U32BE, ">4I"), (U32LE, "<4I"), (U64BE, ">4Q"), (U64LE, "<4Q")):
        yield seed(struct.pack(packing, 1, 2, 1, 3), form)
    for header, rows in (
            (b"key,op,size,op_count,key_size\n", b"1,GET_LEASE,0,9,40\n1,SET,100,1,40\n"),
            (b"op_time,key,key_size,op,op_count,size,cache_hits,ttl\n",
             b"0,k,4,SET_LEASE,1,9,0,5\n6,k,4,GET,300,9,0,0\n7,k,4,DELETE,0,0,0,0\n")):
        yield from (seed(header + rows), seed(rows, META))
    yield seed(b'# time key size\n 1  "a b" 100\n2 c 6,656\n3 c 9\nTotal "" 6,765\n')
    yield seed(b"# when, what\n1 7 100\n2 7 100\n", columns="key=2,size=3,count=1")
    yield seed(b"1\n*\n2\n")
    recorded = recording("0 get 0 0 0, 0 set 9 5 1, 1 get 9 4 1, 1 append 2 0 1, 2 gat 11 7 1, "
                         "2 add 9 0 0, 3 touch 0 1 1, 9 delete 0 0 0", sample=0.5, lost=1)
    yield from (seed(recorded), seed(recorded, RECORDING), seed(compressed(recorded)))
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"):
        yield seed(FULL_CSV.encode(encoding))
    yield seed(b"7\ta\t10\n8\tb\t20\n", columns="key=2,size=3,client=1")
    yield seed(b"block,n\n7,10\n", columns="key=block,size=n,op=none")
    for encoding in ("utf-8", "utf-16-le"):
        row = ("k" * 90 + ",10\r\n").encode(encoding)
        yield seed("key,size\r\n".encode(encoding) + repeated(row, 3000), switches=LONG)
