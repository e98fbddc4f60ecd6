# shellcheck shell=bash
# Builds and runs the libFuzzer targets of tests/fuzz.

FUZZ=$ROOT/build/fuzz
# Beside the build, which is emptied when its options change.
FUZZ_FINDINGS=$ROOT/build/fuzz-findings

fuzz_targets() {
    basename --suffix=.c "$ROOT"/tests/fuzz/targets/*.c
}

# build_fuzz TARGET...
build_fuzz() {
    need_packages build fuzz
    say "Building in build/fuzz"
    configure_build fuzz CC=clang-14 --enable-sanitize=address,undefined \
        "CFLAGS=-O1 -gline-tables-only -fsanitize=fuzzer-no-link"
    quietly make -C "$FUZZ" -f "$ROOT/tests/fuzz/targets.mk" -j "$JOBS" "${@/#/bin/}" ||
        die "the build failed in build/fuzz"
    PYTHONPATH=$ROOT/tests /usr/bin/python3 -m fuzz.seeds "$FUZZ/seeds" ||
        die "could not make the seeds"
}

# run_fuzz TARGET CORPUS [LIBFUZZER FLAG...]: adds to the corpus, and prints one line if all is well.
run_fuzz() {
    local target=$1 corpus=$2 log=$FUZZ/$1.log
    mkdir -p "$corpus" "$FUZZ_FINDINGS"
    # With less freed memory held back, far fewer pages are new to the process.
    local -x ASAN_OPTIONS=quarantine_size_mb=16 UBSAN_OPTIONS=print_stacktrace=1
    if "$FUZZ/bin/$target" "$corpus" "$FUZZ/seeds/$target" \
        -dict="$FUZZ/seeds/$target.dict" -max_len=4096 -timeout=10 -malloc_limit_mb=64 \
        -rss_limit_mb=1024 -artifact_prefix="$FUZZ_FINDINGS/$target-" "${@:3}" >"$log" 2>&1; then
        sed -En "s/^#([0-9]+)\sDONE +cov: ([0-9]+).*/$target: \1 inputs, \2 edges/p" "$log" >&2
    else
        grep -av '^#[0-9]' "$log" >&2
        say "$target failed. To see it again: build/fuzz/bin/$target FILE"
        return 1
    fi
}

# fuzz_briefly TARGET: from the seeds alone, so that no earlier run has a say.
fuzz_briefly() {
    local runs=8000
    # These make a server, or megabytes of buffers, for each input.
    [[ ! $1 =~ ^(text|meta|binary|router|state|trace)$ ]] || runs=1500
    rm -rf "$FUZZ/brief/$1"
    run_fuzz "$1" "$FUZZ/brief/$1" -seed="${MCDOS_SEED:-1}" -runs=$runs -reload=0
}

# run_each_fuzz FUNCTION TARGET...: calls it for each, JOBS at a time, and fails if any call does.
# It is a subshell, so that `wait -n` does not take the status of another stage in the background.
run_each_fuzz() (
    local target running=0 status=0
    for target in "${@:2}"; do
        if ((running == JOBS)); then
            wait -n || status=1
        else
            running=$((running + 1))
        fi
        "$1" "$target" &
    done
    for (( ; running > 0; running--)); do
        wait -n || status=1
    done
    return $status
)
