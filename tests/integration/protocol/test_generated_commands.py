"""Generated sequences of commands get the same replies from mcdos and the real memcached."""

import base64
import os

import hypothesis
import pytest
from hypothesis import strategies as st

from harness import SEED, packets
from harness.packets import Op
from harness.differential import BINARY_CAS, CAS, NO_LRU_THREADS, compare

EXAMPLES = int(os.environ.get("MCDOS_EXAMPLES", "60"))
KEYS = [b"a", b"bb"]

one_of = st.sampled_from
keys = one_of(KEYS)
values = one_of([b"5", b"10", b"99", b"", b"x", b"7 ", b"18446744073709551615", 17_000 * b"v",
                 b"8".ljust(130)])
numbers = one_of([1, 0, 9, 100, 2**64 - 1])
client_flags = one_of([0, 3, 2**32 - 1])
# Far apart, and from what R asks for, so that a second's passing changes nothing.
lifetimes = one_of([0, 300, 900, 2592001])
ttls = lifetimes | st.just(-1)
cas_numbers = one_of([CAS, b"0", b"1", b"9999999999999999999"])
noreply = one_of([b"", b"", b" noreply"])


def line(template, *parts):
    return st.tuples(*parts).map(lambda drawn: template % drawn)


def with_value(head, tail):
    return st.builds(lambda head, tail, value: b"%b %d%b\r\n%b" % (head, len(value), tail, value),
                     head, tail, values)


classic = st.one_of(
    with_value(line(b"%b %b %d %d", one_of(b"set add replace append prepend".split()), keys,
                    client_flags, ttls), noreply),
    with_value(line(b"cas %b %d %d", keys, client_flags, ttls), line(b" %b", cas_numbers)),
    line(b"%b %b %b", one_of([b"get", b"gets"]), keys, keys),
    line(b"%b %d %b", one_of([b"gat", b"gats"]), ttls, keys),
    line(b"%b %b %d%b", one_of([b"incr", b"decr"]), keys, numbers, noreply),
    line(b"touch %b %d%b", keys, ttls, noreply),
    line(b"delete %b%b", keys, noreply),
)


def meta_flags(*modes, new=()):
    """`new` lists the sets of flags that mean something else since 1.6.18, and are left out."""
    flag = st.one_of(
        one_of(b"c f h k l q s t u v I Oxy".split()), one_of(b"c h t v k".split()),
        line(b"%b%d", one_of([b"T", b"N"]), ttls), line(b"C%b", cas_numbers),
        line(b"%b%d", one_of([b"D", b"J"]), numbers),
        one_of([b"R100", b"R600", b"R5000", b"F3", *modes]),
    )
    flags = st.lists(flag, max_size=6, unique_by=lambda flag: flag[0])
    return flags.map(lambda flags: b"".join(b" " + flag for flag in flags)).filter(
        lambda text: not any(all(b" " + flag in text for flag in each.split()) for each in new))


encoded_keys = keys.map(base64.b64encode)
write_flags = meta_flags(b"MS", b"ME", b"MA", b"MP", b"MR", new=[b"s", b"MA N", b"MP N"])
meta = st.one_of(
    line(b"mg %b%b", keys, meta_flags(new=[b"v C"])),
    line(b"mg %b b%b", encoded_keys, meta_flags(new=[b"v C"])),
    with_value(line(b"ms %b", keys), write_flags),
    with_value(line(b"ms %b", encoded_keys), line(b"%b b", write_flags)),
    line(b"md %b%b", keys, meta_flags()),
    line(b"md %b I", keys),
    # memcached loses the T of a counter that gains a digit.
    line(b"ma %b%b", keys,
         meta_flags(b"MI", b"M+", new=[b"N q"]).filter(lambda flags: b" T" not in flags)),
    line(b"ma %b %b%b", keys, one_of([b"MD", b"M-"]), meta_flags(new=[b"N q"])),
    line(b"me %b", keys),
)


def ops(names):
    return one_of([Op[name + quiet] for name in names.split() for quiet in ("", "Q")])


binary_cas = one_of([0, 0, BINARY_CAS, 1])
binary = st.one_of(
    st.builds(packets.packet, ops("GET GETK DELETE"), keys, cas=binary_cas),
    st.builds(packets.store, ops("SET ADD REPLACE"), keys, values, client_flags, lifetimes,
              binary_cas),
    st.builds(packets.packet, ops("APPEND PREPEND"), keys, value=values, cas=binary_cas),
    st.builds(packets.count, ops("INCR DECR"), keys, numbers, numbers,
              lifetimes | st.just(2**32 - 1), binary_cas),
    st.builds(packets.timed, ops("GAT GATK") | st.just(Op.TOUCH), keys, lifetimes),
)


@pytest.fixture(scope="module", params=["mcdos", "router", "mcdos -o compress", "mcdos -o dedup",
                                        "mcdos -o compress,dedup"])
def servers(request, module_memcached):
    kind, *flags = request.param.split()
    ours = request.getfixturevalue(f"module_{kind}")
    return ours("-t", 2, *flags), module_memcached("-t", 1, *NO_LRU_THREADS)


@pytest.mark.parametrize("commands", [classic, meta, binary, classic | meta | binary],
                         ids=["classic", "meta", "binary", "mixed"])
def test_replies_equal_memcacheds(servers, commands):
    # The first write makes 1 an outdated cas number on both.
    start = [b"ms a 1\r\n0", b"ms bb 1\r\n0", b"md bb", b"ms a 1 c\r\n5"]
    finish = [b"mg %b v f t c h k" % key for key in KEYS]

    @hypothesis.seed(SEED)
    @hypothesis.settings(max_examples=EXAMPLES, deadline=None, database=None,
                         suppress_health_check=list(hypothesis.HealthCheck))
    @hypothesis.given(st.lists(commands, min_size=8, max_size=25))
    def check(requests):
        compare(*servers, start + requests + finish)

    check()
