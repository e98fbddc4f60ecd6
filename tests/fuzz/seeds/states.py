"""State files for harness/fuzz_server.c's servers, after the bytes that targets/state.c reads."""

from harness.programs import ROOT
from state import format
from state.format import fields

from .format import repeated

WHOLE_FILE, RECORDS = range(2)
SHARED = 1000
FIRST_ROUTER = 192
POLICIES = {b"a": b"lru", b"b": b"sieve", b"c": b"adaptive", b"d": b"lfu"}
ONE_HUNDRED = 0x42C80000  # as a float


def holder(tenant, queue=0, bits=0, followed=0):
    return fields(tenant, 5000 + queue, 64 * 60, bits, queue, 100, followed)


def item(key, holders, length=1, ttl_ms=0):
    listed = b"".join(holders) if holders else fields(7)
    return format.ITEM, (fields(SHARED, key, 1, 9, 640, ttl_ms, len(holders)) + listed +
                         fields(0, length, b"v"))


def records(charge, bands, charged):
    yield format.STORE, fields(bytes(range(136)), 6400, charge, b"shared", 1, bands)
    yield format.KEYSPACE, fields(SHARED, 1, b"k", 90_000)
    yield format.KEYSPACE, fields(4, 0, b"default", 0)
    yield format.TENANT, fields(4, b"default", 4, b"adaptive", 1 << 24, 0, 0)
    for number, (name, policy) in enumerate(POLICIES.items()):
        yield format.TENANT, fields(number, name, SHARED, policy, 200 * 1024, charged, 0)
    yield format.CONTENTS, fields(20, 2000)
    yield format.POLICY, fields(2, 99, 5, 99, *[9] * 56, 1 << 20, 8, *[90, 0x180] * 8, 90, 3, 2,
                                *[0] * 8, *[0, 0] * 16)
    yield item(b"shared", [holder(tenant, 512) for tenant in range(4)])
    for number in range(12):
        yield item(b"%d" % number, [holder(number % 4, number % 2, 8 * (number % 2) + 33)],
                   ttl_ms=number * 1000)
    yield item(b"grace", [holder(2, 5, followed=4097)])
    yield item(b"class", [holder(2, 70, 27)], length=3)
    yield format.VALUE_PART, fields(b"al")
    yield format.POSITION, fields(SHARED, b"shared") + holder(2, 68, 9)
    yield format.HISTORY, fields(2, 0, 0, 1, 0, *range(8))
    yield format.TUNING, fields(3, *[4, 2, 1 << 26] * bands)
    yield item(b"orphan", [])


def framed(some_records):
    return b"".join(format.record_bytes(*record) for record in some_records)


def states():
    for kind, charge, bands in ((2, b"footprint", 1), (3, b"value", 16), (4, b"count", 1)):
        for charged in (0, 1 << 20):
            yield bytes([kind, RECORDS]) + framed(records(charge, bands, charged))
    header = (format.HEADER, fields(b"cache", 1_600_000_000 * 10**9, 0, b""))
    yield bytes([2, WHOLE_FILE]) + format.file_of([header, *records(b"footprint", 1, 0)])

    # What the adaptive policy has learnt of one size, and a value of more than a page.
    start = framed(list(records(b"footprint", 1, 0))[:9])
    learnt = fields(2, 99, 5, 99, *[9] * 56, 1 << 20, 0, 90, 3, 2, *[0] * 8, ONE_HUNDRED, 1)
    counts = 8 * 56 * 4
    yield (bytes([2, RECORDS]) + start +
           format.record_bytes(format.POLICY, learnt + bytes(5 * counts + 30))[:4 + len(learnt)] +
           repeated(fields(ONE_HUNDRED), counts) + bytes(30))
    large = fields(SHARED, b"large", 0, 0, 640, 0, 1) + holder(2) + fields(1, 20_000, 20_000)
    yield (bytes([2, RECORDS]) + start +
           format.record_bytes(format.ITEM, large + bytes(20_000))[:4 + len(large)] +
           repeated(b"x", 20_000))

    # Real frames and shared values, of the keyspace that is the default tenant's here.
    real = format.records_of((ROOT / "tests/state/version-1.state").read_bytes())
    dictionary = format.DICTIONARY, fields(4 * 64 + 1, 1, 4, 0, b"any bytes are a dictionary")
    yield bytes([0, RECORDS]) + start + framed([dictionary, *(
        (kind, data) for kind, data in real
        if kind == format.SHARED_VALUE or (kind == format.ITEM and data[0] == 4)
    )])

    # A real router's file, and its keys again in the keyspaces that the routers here have.
    routers = (ROOT / "tests/state/router-v1.state").read_bytes()
    yield bytes([FIRST_ROUTER, WHOLE_FILE]) + routers
    for kind, prefix in ((FIRST_ROUTER, b""), (FIRST_ROUTER + 1, b"k:")):
        yield bytes([kind, RECORDS]) + framed(
            (number, data.replace(fields(b"catalog:"), fields(prefix)))
            for number, data in format.records_of(routers)[1:])
