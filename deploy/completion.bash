# Completion for nanoate. The program itself lists its commands and their options.
# shellcheck shell=bash
_nanoate() {
  local commands path=nanoate word choices
  commands=$("$1" --list-commands 2>/dev/null) || return
  for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    if [[ $commands == *"$path $word:"* ]]; then path+=" $word"; fi
  done
  choices=${commands#*"$path:"}
  choices=${choices%%$'\n'*}
  # An option's value and an argument are left to the shell's own completion of file names.
  if [[ $2 == -* || ($choices != " -"* && ($3 != --* || $3 == --json)) ]]; then
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$2")
  fi
}
complete -o default -F _nanoate nanoate
