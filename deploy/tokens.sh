#!/bin/sh
# tokens.sh DIRECTORY TOPIC_PREFIX: makes those of the stack's own tokens, passwords and keys that are missing.
set -eu
secrets=$1 prefix=$2
tokens=$secrets/workers/tokens.json

create() { # NAME ROLE FILE
    if [ ! -s "$3" ]; then
        if grep -qs "\"$1\"" "$tokens"; then # Its file was lost, or removed to get a new one.
            kronevagt token revoke "$1" --tokens "$tokens" || true
        fi
        kronevagt token create "$1" --role "$2" --all-books --tokens "$tokens" >"$3"
        chmod 644 "$3" # Prometheus is another user. Only the service that uses a token mounts its volume.
    fi
}

# There is no default password: it is GRAFANA_PASSWORD, or else a random one that is made once.
password=$secrets/grafana/password
if [ -n "${GRAFANA_PASSWORD:-}" ]; then
    printf '%s\n' "$GRAFANA_PASSWORD" >"$password"
elif [ ! -s "$password" ]; then
    python -c 'import secrets; print(secrets.token_hex(16))' >"$password"
fi
chmod 644 "$password" # Grafana is another user.

if [ ! -s "$secrets/workers/seal-key.pem" ]; then
    kronevagt audit key "$secrets/workers/seal-key.pem"
fi

create prometheus metrics "$secrets/prometheus/token"
for person in risk-1 board-1; do
    if [ "$prefix" = kronevagt-demo. ]; then
        create "$person" risk "$secrets/demo/$person"
    elif [ -e "$secrets/demo/$person" ]; then # The demo's people have no say in real books.
        kronevagt token revoke "$person" --tokens "$tokens" || true
        rm "$secrets/demo/$person"
    fi
done
