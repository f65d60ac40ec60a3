#!/usr/bin/env bash
# A PostgreSQL for tests and trials: all in one folder, and reached only by a socket in it.
#
#   start FOLDER            creates it if need be
#   create FOLDER NAME      adds a database if need be, and prints its URL
#   stop | kill FOLDER      kill is as a crash
#   standby FOLDER PRIMARY  starts a synchronous copy
#   promote FOLDER
set -euo pipefail
command=$1
mkdir -p "$2"
folder=$(realpath "$2")
programs=$(find /usr/lib/postgresql -maxdepth 2 -name bin | sort -V | tail -n 1)
cd /

# PostgreSQL refuses to run as root.
run() {
  local as=()
  ((EUID != 0)) || as=(setpriv --reuid postgres --regid postgres --clear-groups)
  PGPORT=5432 "${as[@]}" "$programs/$1" "${@:2}"
}
control() { run pg_ctl --silent --wait -D "$folder/data" "$@"; }
ask() { run psql -XAtq -h "$1" -U nanoate -d postgres -c "$2"; }

own_folder() {
  chmod 700 "$folder"
  ((EUID != 0)) || chown postgres "$folder"
}

start() {
  control start -l "$folder/log" -o "-c listen_addresses= -k '$folder' -c shared_buffers=64MB" ||
    { tail "$folder/log" >&2 && false; }
}

case $command in
  start)
    own_folder
    [[ -d $folder/data ]] ||
      run initdb -D "$folder/data" -U nanoate -A trust -E UTF8 --no-locale --no-sync >/dev/null
    start
    ;;
  create)
    [[ $(ask "$folder" "SELECT 1 FROM pg_database WHERE datname = '$3'") ]] ||
      ask "$folder" "CREATE DATABASE $3"
    echo "postgresql:///$3?host=$folder&port=5432&user=nanoate"
    ;;
  stop) control stop -m fast ;;
  kill) control stop -m immediate ;;
  standby)
    own_folder
    run pg_basebackup -h "$3" -U nanoate -D "$folder/data" --write-recovery-conf -c fast --no-sync
    start
    ask "$3" "ALTER SYSTEM SET synchronous_standby_names = '*'"
    ask "$3" "SELECT pg_reload_conf()" >/dev/null
    until [[ $(ask "$3" "SELECT sync_state FROM pg_stat_replication") == sync ]]; do sleep 0.1; done
    ;;
  promote) control promote ;;
  *) exit 2 ;;
esac
