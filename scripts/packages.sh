# shellcheck shell=sh
# Sourced by the other scripts, to install the Debian packages that they need and to build.

need_packages() {
    missing=
    for package; do
        dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed ||
            missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    if ! command -v apt-get >/dev/null; then
        echo "This is not Debian. Assuming that you have the like of:$missing" >&2
        return 0
    fi
    sudo=
    [ "$(id -u)" -eq 0 ] || sudo=sudo
    echo "Installing missing packages${sudo:+ with sudo}:$missing"
    $sudo apt-get update -qq
    # shellcheck disable=SC2086
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing
    # Debian starts the servers that it installs, and these scripts run their own.
    for package in $missing; do
        case $package in mosquitto | influxdb | prometheus) ;; *) continue ;; esac
        [ -d /run/systemd/system ] || continue
        $sudo systemctl disable --quiet --now "$package"
        echo "The $package service is left off. To use it: sudo systemctl enable --now $package"
    done
}

# What the build needs, and any further packages given.
need_build_packages() {
    need_packages gcc libc6-dev meson ninja-build pkgconf scdoc libcjson-dev libcmocka-dev \
        libconfig-dev libkissfft-dev libmicrohttpd-dev libmodbus-dev libmosquitto-dev \
        libserialport-dev libsqlite3-dev libssl-dev libsystemd-dev libwslay-dev "$@"
}

# Make sure that there is a build folder: set_up_build FOLDER [MESON_OPTION...]
# Warnings are errors only in CI, so that a newer compiler does not stop a user.
set_up_build() {
    [ -f "$1/build.ninja" ] && return
    mkdir -p "$1"
    meson setup "$@" ${CI:+-Dwerror=true} >"$1/setup.log" || { cat "$1/setup.log" && return 1; }
}

build_programs() {
    echo "Building..."
    set_up_build build
    ninja -C build --quiet src/sensorgwd src/sensorgw
}
