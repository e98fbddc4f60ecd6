# shellcheck shell=bash
# Runs commands beside the script, and keeps what they print until it asks.

BACKGROUND_JOBS=()

# in_background COMMAND...: it ends with the script, and so does all that it has started.
in_background() {
    if [[ ! -v BACKGROUND_LOGS ]]; then
        BACKGROUND_LOGS=$(mktemp -d)
        trap end_background EXIT
    fi
    # Under job control it gets a process group of its own.
    set -m
    "$@" </dev/null &>"$BACKGROUND_LOGS/${#BACKGROUND_JOBS[@]}" &
    set +m
    BACKGROUND_JOBS+=("$!")
}

# Waits for each in turn and shows what it printed. Fails at the first that has failed.
await_background() {
    local number status=0
    for number in "${!BACKGROUND_JOBS[@]}"; do
        wait "${BACKGROUND_JOBS[number]}" || status=$?
        unset 'BACKGROUND_JOBS[number]'
        cat "$BACKGROUND_LOGS/$number" >&2
        ((status == 0)) || return "$status"
    done
}

# On an interrupt pytest removes its folders, which it would not on SIGTERM.
end_background() {
    local job
    for job in "${BACKGROUND_JOBS[@]}"; do
        kill -INT -- "-$job" 2>/dev/null || true
    done
    wait
    rm -rf "$BACKGROUND_LOGS"
}
