# SPDX-License-Identifier: MIT
# shellcheck shell=bash
#
# Bash completion for spscq(1). Commands and options come from its help.

_spscq() {
	local tool=${1/#\~/$HOME} word=$2 previous=$3 command=${COMP_WORDS[1]} words=

	[[ $previous == = ]] && previous=${COMP_WORDS[COMP_CWORD - 2]}
	if ((COMP_CWORD == 1)) || [[ $command == help ]]; then
		words=$("$tool" --help | awk '/^Example/ { exit } /^  [a-z]/ { print $1 }')
		((COMP_CWORD == 1)) && words+=" --help --version"
	elif [[ $previous =~ ^(--size|--max|--max-record|--fixed|--mode|--interval|--count|-[smin])$ ]]; then
		:
	elif [[ $word == -* ]]; then
		words="--help $("$tool" "$command" --help 2>/dev/null |
			sed -n 's/^  \(-.,\|   \) \(--[a-z-]*\).*/\2/p')"
	elif [[ $command =~ ^(rm|send|recv|stat)$ ]]; then
		words=$("$tool" list 2>/dev/null | awk 'NR > 1 && $1 !~ /^@/ { print $1 }')
	fi
	mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}

complete -F _spscq spscq
