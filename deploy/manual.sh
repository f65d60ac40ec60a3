#!/usr/bin/env bash
# Writes a program's manual page from its own help. Usage: manual.sh PROGRAM SUMMARY OUT.1.gz
set -euo pipefail
program=$1
name=$(basename "$program")

verbatim() {
  echo .nf
  sed -e 's/\\/\\e/g' -e 's/-/\\-/g' -e "s/^[.']/\\\\\&&/"
  echo .fi
}

{
  printf '.TH %s 1 "" "%s"\n.SH NAME\n%s \\- %s\n' "${name^^}" "$("$program" --version)" "$name" "$2"
  echo .SH DESCRIPTION
  "$program" --help | verbatim
  if [[ $name == nanoate ]]; then
    echo .SH COMMANDS
    "$program" --list-commands | sed -n 's/^nanoate \(.*\): --.*/\1/p' | while read -ra words; do
      echo ".SS ${words[*]}"
      "$program" "${words[@]}" --help | verbatim
    done
  fi
  printf '.SH SEE ALSO\nnanoate(1), nanoate\\-server(1), and the manual in /usr/share/doc/nanoate.\n'
} | gzip -9n >"$3"
