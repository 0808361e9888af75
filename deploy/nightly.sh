#!/bin/sh
# One night's job: a store for the window that ends at DATE, its core index in a Delta table, and
# what changed since the day before. It is safe to repeat, and to retry after any failure.
#
#   nightly.sh DATE OPTIONS...      DATE is YYYY-MM-DD; the options are those of `firmcore run`
set -eu

: "${FIRMCORE_INPUT:?names the table or folder of edges}"
: "${FIRMCORE_NIGHTLY_STORES:?names the folder for a store a night}"
: "${FIRMCORE_INDEX_TABLE:?names the Delta table for the core indices}"
night=${1:?Give the date, as YYYY-MM-DD}
shift

# A shell passes no signal on to a command that it waits for, so the store would stay locked.
step() {
  "$@" &
  trap 'kill $!; wait $!; exit 130' INT TERM
  wait $!
}

eve=$(date -u -d "$night - 1 day" +%F)
store=$FIRMCORE_NIGHTLY_STORES/$night
previous=$FIRMCORE_NIGHTLY_STORES/$eve

step firmcore run "$FIRMCORE_INPUT" "$@" --until "$night" -o "$store" --refresh --strict
step firmcore export "$store" -o "$FIRMCORE_INDEX_TABLE" --format delta --tag "$night"
if firmcore info "$previous" >/dev/null; then
  step firmcore diff "$previous" "$store" -o "$FIRMCORE_NIGHTLY_STORES/changes/$night.parquet"
else
  echo "Nothing to compare with: $eve has no finished store." >&2
fi
