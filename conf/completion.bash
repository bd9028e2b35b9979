# Completion for sensorgw(1). It reads the program's --help, so it has no lists of its own.
# shellcheck shell=bash

_sensorgw() {
    local typed=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]}
    local word help offer=
    local -a words=()

    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        [[ $word == -* ]] && break
        words+=("$word")
    done
    help=$("$1" "${words[@]}" --help 2>/dev/null)

    # An option's value is left to the shell, which offers files.
    if [[ $before == -* ]] && grep -qE -e "^  (-., )?$before(, --[a-z]+)? [A-Z]" <<<"$help"; then
        offer=
    elif [[ $typed == -* ]]; then
        offer=$(sed -nE 's/^  (-., )?(--[a-z0-9-]+).*/\2/p' <<<"${help:-  --help}")
    elif [[ $help == *"Each "*" has --help"* || (${words[0]-} == send && ${#words[@]} == 2) ]]; then
        offer=$(sed -nE '/^(Example|Options)/q; s/^  ([a-z][a-z-]*).*/\1/p' <<<"$help")
    fi
    mapfile -t COMPREPLY < <(compgen -W "$offer" -- "$typed")
}

complete -o default -F _sensorgw sensorgw
