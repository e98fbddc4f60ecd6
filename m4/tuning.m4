# MCDOS_TUNE_WITH(FLAG)
# Adds the flag to TUNING_CFLAGS if the compiler takes it with no warning.
AC_DEFUN([MCDOS_TUNE_WITH], [
    AC_MSG_CHECKING([whether to tune with $1])
    mcdos_cflags=$CFLAGS
    CFLAGS="$1 -Werror $CFLAGS"
    AC_COMPILE_IFELSE([AC_LANG_SOURCE([[int main(void) { return 0; }]])],
        [AC_MSG_RESULT([yes])
         TUNING_CFLAGS="$TUNING_CFLAGS $1"],
        [AC_MSG_RESULT([no])])
    CFLAGS=$mcdos_cflags
])

# MCDOS_TUNING
# Sets TUNING_CFLAGS. The builder's own flags come after them, and win.
AC_DEFUN([MCDOS_TUNING], [
    # Joining neighbouring fields into vectors makes loads wait for the narrower stores before them.
    MCDOS_TUNE_WITH([-fno-tree-slp-vectorize])
    # GCC copies a key or a small value with `rep movs`, which takes longer to start than memcpy.
    MCDOS_TUNE_WITH([-mstringop-strategy=libcall])
    AC_SUBST([TUNING_CFLAGS])
])
