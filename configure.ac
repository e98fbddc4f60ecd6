AC_INIT([MCD-OS], [0.1.0], [], [mcdos])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIRS([m4])
AC_CONFIG_SRCDIR([base/error.h])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall])
AM_SILENT_RULES([yes])

AC_PROG_CC
AM_PROG_AR
AC_PROG_RANLIB
AC_SEARCH_LIBS([exp], [m])

PKG_CHECK_MODULES([LIBEVENT], [libevent >= 2.1 libevent_pthreads])
PKG_CHECK_MODULES([URING], [liburing >= 2.2])
PKG_CHECK_MODULES([XXHASH], [libxxhash >= 0.8])
PKG_CHECK_MODULES([OPENSSL], [openssl >= 3.0])
PKG_CHECK_MODULES([SASL], [libsasl2])
PKG_CHECK_MODULES([JANSSON], [jansson])
PKG_CHECK_MODULES([ZSTD], [libzstd >= 1.4])
PKG_CHECK_MODULES([ZLIB], [zlib])
PKG_CHECK_MODULES([LZMA], [liblzma])
PKG_CHECK_MODULES([UTF8PROC], [libutf8proc])
AC_CHECK_LIB([csv], [csv_parse], [AC_SUBST([CSV_LIBS], [-lcsv])],
    [AC_MSG_ERROR([libcsv is missing; on Debian, install libcsv-dev])])
PKG_CHECK_MODULES([CMOCKA], [cmocka], [have_cmocka=yes], [have_cmocka=no])
AM_CONDITIONAL([HAVE_CMOCKA], [test "$have_cmocka" = yes])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat warnings as errors])])
AS_IF([test "$enable_werror" = yes], [MODE_CFLAGS="-Werror"])

AC_ARG_ENABLE([sanitize],
    [AS_HELP_STRING([--enable-sanitize=LIST], [build with sanitizers, such as address,undefined])])
AS_CASE([$enable_sanitize],
    [""|no], [],
    [yes], [AC_MSG_ERROR([--enable-sanitize needs a list, such as address,undefined])],
    [MODE_CFLAGS="$MODE_CFLAGS -fsanitize=$enable_sanitize -fno-sanitize-recover=all"
     MODE_CFLAGS="$MODE_CFLAGS -fno-omit-frame-pointer"])
AC_SUBST([MODE_CFLAGS])

MCDOS_HARDENING
MCDOS_TUNING

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
