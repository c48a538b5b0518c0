#!/usr/bin/env bash
set -euo pipefail
umask 022

usage() {
    cat <<'TEXT'
Install forecaster from this checkout as a systemd service, on Debian or Ubuntu. Run it again to upgrade:
the settings, the token and the state are kept.

Usage: sudo deploy/install.sh [OPTION]...

  --python PROGRAM  the Python to build on, 3.11 or later (default: the system's)
  --user NAME       the service's user, made if missing (default: forecaster, or as installed before)
  --gpu             let training use an NVIDIA GPU
  --dask            also install Dask, to train on a cluster
  --prefix FOLDER   put every file under this folder, and leave the system's packages, users and services alone;
                    needs no root, and the default user is the caller
TEXT
}

say() { echo "install: $*" >&2; }
fail() { say "$*"; exit 2; }

checkout=$(cd "$(dirname "$0")/.." && pwd)
python=/usr/bin/python3 prefix='' user='' gpu='' extras=''
while (($#)); do
    case $1 in
    --python | --user | --prefix)
        [[ -n ${2:-} ]] || fail "$1 needs a value"
        printf -v "${1#--}" %s "$2"
        shift
        ;;
    --gpu) gpu=yes ;;
    --dask) extras='[dask]' ;;
    -h | --help) usage; exit ;;
    *) fail "unknown option $1: see --help" ;;
    esac
    shift
done

[[ -z $prefix ]] || prefix=$(realpath --canonicalize-missing -- "$prefix")
prefix=${prefix%/}
# It is written into the units, which would read other characters as syntax.
[[ $prefix =~ ^[A-Za-z0-9_./+-]*$ ]] || fail "--prefix may hold only letters, digits and _ . / + -"
[[ -n $prefix || $EUID == 0 ]] || fail "run this with sudo, or try it out with --prefix FOLDER"

home=$prefix/opt/forecaster
venv=$home/venv
settings=$prefix/etc/forecaster
state=$prefix/var/lib/forecaster
cache=$prefix/var/cache/forecaster
units=$prefix/etc/systemd/system
command=$prefix/usr/local/bin/forecaster

has_systemd() { [[ -z $prefix && -d /run/systemd/system ]]; }

install_packages() {
    local package missing=()
    for package in python3-venv libgomp1 procps ca-certificates; do
        [[ $(dpkg-query --show --showformat='${db:Status-Status}' "$package" 2>&1) == installed ]] || missing+=("$package")
    done
    if ((${#missing[@]})); then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
    fi
}

settle_user() {
    if [[ -z $user && -f $units/forecaster.service ]]; then
        user=$(sed -n 's/^User=//p' "$units/forecaster.service")
    fi
    [[ -n $user || -z $prefix ]] || user=$(id -un)
    user=${user:-forecaster}
    [[ $user =~ ^[A-Za-z_][A-Za-z0-9_.-]*$ ]] || fail "--user: $user is not a user's name"
    if ! id "$user" &>/dev/null; then
        [[ -z $prefix ]] || fail "there is no user $user, and none is made under a prefix"
        useradd --system --user-group --home-dir "$state" --no-create-home --shell /usr/sbin/nologin "$user"
    fi
    [[ $EUID == 0 || $user == "$(id -un)" ]] || fail "only root can install for the user $user"
    group=$(id -gn "$user")
}

# A distribution's upgrade to another Python leaves the environment without its packages, pip among them.
make_environment() {
    "$venv/bin/python" -c 'import pip' &>/dev/null && return
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "$python is not Python 3.11 or later: name one with --python"
    if [[ $EUID == 0 ]] && ! setpriv --reuid "$user" --regid "$group" --init-groups -- env "$python" -c '' 2>/dev/null; then
        fail "the user $user cannot run $python: name one outside any home folder with --python"
    fi
    "$python" -m venv --clear "$venv"
}

pip() { "$venv/bin/python" -m pip --disable-pip-version-check --quiet "$@"; }

# From a copy, which leaves no files of root's in the checkout and takes in none from an earlier build.
build_wheel() {
    mkdir "$scratch/source"
    cp -R "$checkout"/{pyproject.toml,README.md,forecaster} "$scratch/source"
    pip wheel --no-deps --wheel-dir "$scratch" "$scratch/source"
    wheel=$(echo "$scratch"/forecaster-*.whl)
}

install_wheel() {
    pip install --constraint "$checkout/constraints.txt" "$wheel$extras"
    # The code may be new although its version is not.
    pip install --no-deps --force-reinstall "$wheel"
    "$venv/bin/forecaster" --help >/dev/null
}

# Copy a file with this installation's paths and user in it.
place() {
    local mode=$1 source=$checkout/$2 target=$3
    sed -E -e "s#/(opt|etc|var/lib|var/cache)/forecaster#$prefix&#g" \
        -e "s#^([Uu]ser)=forecaster\$#\\1=$user#" -e "s#^Group=forecaster\$#Group=$group#" "$source" >"$scratch/placed"
    install -D --mode "$mode" "$scratch/placed" "$target"
}

install_files() {
    place 755 deploy/forecaster.sh "$command"
    place 644 systemd/forecaster.service "$units/forecaster.service"
    place 644 systemd/forecaster-retrain.service "$units/forecaster-retrain.service"
    if [[ -n $gpu || -f $units/forecaster.service.d/gpu.conf ]]; then
        place 644 systemd/gpu.conf "$units/forecaster.service.d/gpu.conf"
        [[ -x /usr/bin/nvidia-modprobe ]] || say "install the package nvidia-modprobe, or the service may find no GPU"
    fi
    rm -rf "$home/docs"
    cp -R --no-preserve=mode "$checkout/docs" "$home/docs"
}

install_settings_and_state() {
    local file
    mkdir -p "$settings" "$(dirname "$state")" "$(dirname "$cache")"
    [[ -d $settings/credentials ]] || install -d --mode 750 "$settings/credentials"
    chgrp "$group" "$settings/credentials"
    # The service does not start without the first, even if it needs no token.
    for file in "$settings"/credentials/{influxdb-token,environment}; do
        [[ -e $file ]] || install --mode 640 /dev/null "$file"
        chgrp "$group" "$file"
    done
    if [[ ! -e $settings/forecaster.toml ]]; then
        install --mode 644 "$checkout/configs/forecaster.toml" "$settings/forecaster.toml"
        is_new=yes
    fi
    install -d --mode 750 "$state" "$cache"
    chown -R --no-dereference "$user:$group" "$state/" "$cache/"
    # So that the default, state_dir = "state", is the one folder that the service may write to.
    [[ -e $settings/state ]] || ln -sfn "$state" "$settings/state"
}

finish() {
    local status=$?
    rm -rf "$scratch"
    # Also after a failure: pip changes nothing until it has fetched everything.
    if [[ -n $was_running ]]; then
        systemctl start forecaster || { say "the service did not start: see journalctl -u forecaster"; status=1; }
    fi
    exit "$status"
}

is_new='' was_running='' scratch=$(mktemp -d)
trap finish EXIT

[[ -n $prefix ]] || install_packages
settle_user
make_environment
build_wheel
# The daemon imports as it goes, so its code must not change under it.
if has_systemd && [[ $(systemctl is-active forecaster) =~ ^(active|activating|reloading)$ ]]; then
    was_running=yes
    say "stopping the service for the upgrade"
    systemctl stop forecaster
fi
say "installing into $venv, which takes some minutes the first time"
install_wheel
install_files
install_settings_and_state
if has_systemd; then systemctl daemon-reload; fi

if [[ -z $is_new ]]; then
    echo "forecaster is up to date. Its settings and state are as they were."
elif [[ -n $prefix ]]; then
    echo "Installed. Describe your site in $settings/forecaster.toml, then run $command check, and $command run."
else
    echo "Installed. Describe your site in $settings/forecaster.toml, then run:"
    echo "  sudo forecaster check && sudo systemctl enable --now forecaster"
fi
