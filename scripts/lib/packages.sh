# shellcheck shell=bash
# Gets the Debian packages that the lists beside this file name.

PEERS=$ROOT/build/peers

read_list() {
    sed -e 's/[[:space:]]*#.*//' -e '/^$/d' "$ROOT/scripts/lib/$1.txt"
}

# The lists hold the names that packages have in this release.
is_debian_12() {
    grep -qsx 'ID=debian' /etc/os-release && grep -qsx 'VERSION_ID="12"' /etc/os-release
}

is_installed() {
    dpkg-query --show --showformat '${db:Status-Status}\n' "$1" 2>/dev/null | grep -qx installed
}

apt_get_as_root() {
    local command=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 "$@")
    if ((EUID == 0)); then
        "${command[@]}" >&2
    elif command -v sudo >/dev/null; then
        sudo "${command[@]}" >&2
    else
        say "There is no sudo here. Run this as root: apt-get $*"
        return 1
    fi
}

need_packages() {
    local list package missing=()
    for list in "$@"; do
        for package in $(read_list "$list-packages"); do
            is_installed "$package" || missing+=("$package")
        done
    done
    ((${#missing[@]} > 0)) || return 0

    if ! is_debian_12; then
        say "This is not Debian 12, so nothing is installed for you."
        say "Make sure that you have your system's equivalents of: ${missing[*]}"
        return 0
    fi
    say "Installing missing packages: ${missing[*]}"
    # One unreachable source fails the update, though the others may have all that is needed.
    apt_get_as_root update || true
    apt_get_as_root install --yes --no-install-recommends "${missing[@]}" ||
        die "could not install: ${missing[*]}"
}

unpack_peer() (
    download=$(mktemp -d)
    trap 'rm -rf "$download"' EXIT
    cd "$download" || exit
    # apt's own user cannot write to this folder.
    fetch=(apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$1")
    # A new machine has no package index yet, and an old index names files that are gone.
    "${fetch[@]}" 2>/dev/null || { apt_get_as_root update; "${fetch[@]}"; } || exit
    mkdir -p "$PEERS" && dpkg-deb --extract ./*.deb "$PEERS" && touch "$PEERS/$1.unpacked"
)

need_peers() {
    local package
    need_packages peer
    for package in "$@"; do
        [[ ! -e $PEERS/$package.unpacked ]] || continue
        if is_debian_12; then
            say "Unpacking $package into ${PEERS#"$ROOT"/}"
            unpack_peer "$package" >&2 || die "could not download and unpack $package"
        else
            say "This is not Debian 12: link your own $package into $PEERS/usr/bin."
        fi
    done
}
