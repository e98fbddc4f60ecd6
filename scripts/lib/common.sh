# shellcheck shell=bash
# What every script starts with. Source it; it defines ROOT and these functions:
#
#   need_packages LIST...     installs what is missing of scripts/lib/LIST-packages.txt
#   need_peers [PACKAGE...]   unpacks these, or all of scripts/lib/peers.txt, into $PEERS
#   build NAME [OPTION...]    configures with the options and builds in build/NAME
#   build_release             need_packages and build, as users run it, in $RELEASE
#   say TEXT, die TEXT        a message on standard error; die then exits with status 1
#
# They print on standard error only, which leaves standard output to the programs.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
JOBS=$(nproc)

say() {
    printf '%s\n' "$*" >&2
}

die() {
    say "${0##*/}: $*"
    exit 1
}

# shellcheck source=scripts/lib/packages.sh
source "$ROOT/scripts/lib/packages.sh"
# shellcheck source=scripts/lib/build.sh
source "$ROOT/scripts/lib/build.sh"
