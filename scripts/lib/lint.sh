# shellcheck shell=bash
# The linters. They run in the project's root.

# Found without git, which an unpacked release does not have.
project_files() {
    find "$@" \( -name .git -o -name '.*_cache' -o -name __pycache__ -o -name .hypothesis \
        -o -path ./build -o -path ./build-aux -o -path ./autom4te.cache -o -path ./config.h \
        -o -path './configure*' \) -prune -o -type f -print | sed 's|^\./||' | sort
}

language_of() {
    case $1 in
    *.c | *.h) echo c ;;
    *.py) echo python ;;
    *.sh) echo shell ;;
    *)
        case $(head -n 1 "$1" | tr -d '\0') in
        '#!'*python*) echo python ;;
        '#!'*sh) echo shell ;;
        esac
        ;;
    esac
}

# Needs config.h, so build/optimized must be configured. Headers are checked where included.
tidy() {
    local flags
    read -ra flags <<<"$(pkg-config --cflags libevent libxxhash jansson cmocka)"
    printf '%s\0' "$@" |
        xargs -0 -P "$JOBS" -I {} clang-tidy --quiet {} -- -std=c11 -D_GNU_SOURCE \
            -DHAVE_CONFIG_H -I. -Ibuild/optimized -fno-caret-diagnostics "${flags[@]}"
}

# run_linter COUNT COMMAND...: runs nothing when the linter has no files.
run_linter() {
    local count=$1
    shift
    ((count > 0)) || return 0
    say "$1: $count files"
    "$@"
}

# lint [FILE or FOLDER...]: every linter runs, whatever the ones before it found.
lint() {
    local file status=0 c=() compiled=() python=() typed=() shell=()
    for file in "$@"; do
        [[ -e $file ]] || die "cannot lint $file: there is no such file in $ROOT"
    done
    while read -r file; do
        case $(language_of "$file") in
        c)
            c+=("$file")
            [[ $file == *.h ]] || compiled+=("$file")
            ;;
        python)
            python+=("$file")
            [[ $file == tests/* ]] || typed+=("$file")
            ;;
        shell) shell+=("$file") ;;
        esac
    done < <(project_files "${@:-.}")

    # The layout is a property of the whole tree, so it is not checked when paths are given.
    (($# > 0)) || scripts/check-layout || status=1
    run_linter ${#c[@]} clang-format --dry-run --Werror "${c[@]}" || status=1
    run_linter ${#python[@]} flake8 "${python[@]}" || status=1
    run_linter ${#typed[@]} mypy --scripts-are-modules "${typed[@]}" || status=1
    run_linter ${#shell[@]} shellcheck --external-sources "${shell[@]}" || status=1
    run_linter ${#compiled[@]} tidy "${compiled[@]}" || status=1
    return $status
}
