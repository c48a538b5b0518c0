#!/bin/sh
# The `forecaster` command of an installed service. It works on the state as the service's user, even under sudo:
# a file of root's in there would be one that the daemon cannot write.
set -eu

user=forecaster
program=/opt/forecaster/venv/bin/forecaster
export FORECASTER_CONFIG="${FORECASTER_CONFIG:-/etc/forecaster/forecaster.toml}"
export CREDENTIALS_DIRECTORY="${CREDENTIALS_DIRECTORY:-/etc/forecaster/credentials}"

# These leave the state alone, and read and write the caller's own files.
case "${1:---help}" in demo | inspect | init) exec "$program" "$@" ;; esac
case " ${*:---help} " in *" --help "*) exec "$program" "$@" ;; esac

if [ "$(id -u)" != "$(id -u "$user")" ]; then
    if [ "$(id -u)" != 0 ]; then
        echo "forecaster: the state belongs to the user $user: run this with sudo" >&2
        exit 1
    fi
    exec setpriv --reuid "$user" --regid "$(id -g "$user")" --init-groups -- "$0" "$@"
fi

# Worker processes start by entering the working folder, which may be root's home.
cd "$PWD" 2>/dev/null || cd /
umask 0027
export HOME=/var/lib/forecaster
export XDG_CACHE_HOME=/var/cache/forecaster
export NUMBA_CACHE_DIR=/var/cache/forecaster/numba
export MPLCONFIGDIR=/var/cache/forecaster/matplotlib

# The unit's EnvironmentFile. As there, a value is text, and never run.
variables=/etc/forecaster/credentials/environment
if [ -e "$variables" ]; then
    lines=$(sed -nE -e 's/[[:space:]]+$//' -e "s/^([^=]*=[[:space:]]*)([\"'])(.*)\\2\$/\\1\\3/" \
        -e 's/^[[:space:]]*([A-Za-z_][A-Za-z0-9_]*)[[:space:]]*=[[:space:]]*/\1=/p' "$variables")
    while IFS= read -r line; do
        [ -z "$line" ] || export "${line?}"
    done <<LINES
$lines
LINES
fi
exec "$program" "$@"
