# shellcheck shell=bash
# Builds out of tree, in one folder of build/ for each set of options.

RELEASE=$ROOT/build/release

# Shows what a command printed only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || {
        say "$output"
        return 1
    }
}

# configure_build NAME [OPTION...]: once this has run, make keeps the folder up to date.
configure_build() {
    local folder=$ROOT/build/$1
    shift
    if [[ ! -x $ROOT/configure || ! -e $ROOT/Makefile.in ]]; then
        quietly autoreconf --install "$ROOT" || die "autoreconf failed"
    fi
    if [[ -e $folder/Makefile && -e $folder/options && $(<"$folder/options") == "$*" ]]; then
        return 0
    fi
    # Objects compiled with other options would look up to date.
    rm -rf "$folder"
    mkdir -p "$folder"
    (cd "$folder" && quietly ../../configure "$@") || die "configure failed in $folder"
    printf '%s\n' "$*" >"$folder/options"
}

build() {
    say "Building in build/$1"
    configure_build "$@"
    quietly make -C "$ROOT/build/$1" -j "$JOBS" || die "the build failed in build/$1"
}

build_release() {
    need_packages build
    build "${RELEASE##*/}"
}
