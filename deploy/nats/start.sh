#!/bin/sh
# nats-server parses a variable's value as configuration, so the password must be a quoted string.
# Its --pass flag takes any text, but would show the password in the list of processes.
NATS_PASSWORD="\"$(printf %s "$NATS_PASSWORD" | sed 's/[\\"]/\\&/g')\""
exec nats-server "$@"
