# MCDOS_HARDEN_WITH(COMPILER FLAGS, LINKER FLAGS, [PROLOGUE])
# Takes up the flags if a program that starts with PROLOGUE builds with them, and with no warning:
# a toolchain that lacks a protection often only warns.
AC_DEFUN([MCDOS_HARDEN_WITH], [
    AC_MSG_CHECKING([whether to harden with m4_normalize([$1 $2])])
    mcdos_cflags=$CFLAGS
    mcdos_ldflags=$LDFLAGS
    CFLAGS="$1 -Werror $MODE_CFLAGS $CFLAGS"
    LDFLAGS="$2 -Wl,--fatal-warnings $LDFLAGS"
    AC_LINK_IFELSE([AC_LANG_SOURCE([[$3
#include <stdio.h>
int main(void) { char line[8192]; return !fgets(line, sizeof line, stdin); }]])],
        [AC_MSG_RESULT([yes])
         m4_ifnblank([$1], [HARDENING_CFLAGS="$HARDENING_CFLAGS $1"])
         m4_ifnblank([$2], [HARDENING_LDFLAGS="$HARDENING_LDFLAGS $2"])],
        [AC_MSG_RESULT([no])])
    CFLAGS=$mcdos_cflags
    LDFLAGS=$mcdos_ldflags
])

# MCDOS_HARDENING
# Sets HARDENING_CFLAGS and HARDENING_LDFLAGS. The builder's own flags come after them, and win.
AC_DEFUN([MCDOS_HARDENING], [
    AC_ARG_ENABLE([hardening],
        [AS_HELP_STRING([--disable-hardening], [add no flags that make exploits harder])])
    AS_IF([test "$enable_hardening" != no], [
        MCDOS_HARDEN_WITH([-fPIE], [-pie])
        MCDOS_HARDEN_WITH([], [-Wl,-z,relro,-z,now])
        MCDOS_HARDEN_WITH([], [-Wl,-z,noexecstack])
        MCDOS_HARDEN_WITH([-fstack-protector-strong])
        MCDOS_HARDEN_WITH([-fstack-clash-protection])

        # Fortified calls go round a sanitizer's own checks. A level that the builder or the
        # compiler has chosen stays: to define it again is a warning, which fails the probe.
        AS_CASE(["$CC $MODE_CFLAGS $CFLAGS"], [*-fsanitize=*], [], [
            MCDOS_HARDEN_WITH([-D_FORTIFY_SOURCE=2], [], [
#ifndef __OPTIMIZE__
#error fortified calls need optimization
#endif])])
    ])
    AC_SUBST([HARDENING_CFLAGS])
    AC_SUBST([HARDENING_LDFLAGS])
])
