# One non-recursive build. Each folder lists its own files in a part.am.

AM_CPPFLAGS = -I$(top_srcdir) -D_GNU_SOURCE $(LIBEVENT_CFLAGS) $(XXHASH_CFLAGS) $(JANSSON_CFLAGS)
AM_CPPFLAGS += $(OPENSSL_CFLAGS) $(SASL_CFLAGS) $(ZSTD_CFLAGS) $(URING_CFLAGS) $(UTF8PROC_CFLAGS)
AM_CPPFLAGS += $(ZLIB_CFLAGS) $(LZMA_CFLAGS)
AM_CFLAGS = -std=c11 -pthread -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes \
	-Wformat=2 -Wvla $(HARDENING_CFLAGS) $(TUNING_CFLAGS) $(MODE_CFLAGS)
AM_LDFLAGS = -Wl,--as-needed $(HARDENING_LDFLAGS)
ARFLAGS = cr
LDADD = libmcdos.a $(LIBEVENT_LIBS) $(JANSSON_LIBS)
LDADD += $(OPENSSL_LIBS) $(SASL_LIBS) $(ZSTD_LIBS) $(CSV_LIBS) $(URING_LIBS) $(UTF8PROC_LIBS)
LDADD += $(ZLIB_LIBS) $(LZMA_LIBS)

noinst_LIBRARIES = libmcdos.a
libmcdos_a_SOURCES =
bin_PROGRAMS = mcdos
mcdos_SOURCES = cmd/mcdos.c
EXTRA_DIST = LICENSE

include base/part.am
include memcached/part.am
include patches/part.am
include proxy-sim/part.am
include bench/part.am
include bench/ctl/part.am
include bench/report/part.am
include man/part.am
include release.am

if HAVE_CMOCKA
check_PROGRAMS =
TESTS = $(check_PROGRAMS)
UNIT_LIBS = $(LDADD) $(CMOCKA_LIBS)
include tests/unit/part.am
endif
