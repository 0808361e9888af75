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

# Compares the store of this date with that of the day before, if both are there.
compare() {
  old=$FIRMCORE_NIGHTLY_STORES/$(date -u -d "$1 - 1 day" +%F)
  new=$FIRMCORE_NIGHTLY_STORES/$1
  for store in "$new" "$old"; do
    # Status 2 is a store that is absent. Any other failure is left for `diff` to report.
    firmcore info "$store" >/dev/null 2>&1 || if [ $? = 2 ]; then
      echo "No changes for $1: there is no store at $store."
      return
    fi
  done
  step firmcore diff "$old" "$new" -o "$FIRMCORE_NIGHTLY_STORES/changes/night=$1/changes.parquet"
}

if [ "$(date -u -d "$night" +%F 2>/dev/null)" != "$night" ]; then
  echo "$night is no date. Give it as YYYY-MM-DD." >&2
  exit 2
fi

store=$FIRMCORE_NIGHTLY_STORES/$night
step firmcore run "$FIRMCORE_INPUT" "$@" --until "$night" -o "$store" --refresh --strict
step firmcore export "$store" -o "$FIRMCORE_INDEX_TABLE" --format delta --tag "$night"
compare "$night"
# A backfill changes what the next night is compared with.
compare "$(date -u -d "$night + 1 day" +%F)"
