#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# Print -DSPSCQ_HAVE_X for each section PROBE_X of probe.c that compiles. The
# answer is kept in CACHE for as long as the probes, the kernel and the compiler's
# options stay the same.
#
# usage: probe.sh CACHE KERNEL SYMVERS COMPILER [OPTION]...

set -eu

source=$(dirname "$0")/probe.c
cache=$1 symvers=$3
key="# $({ echo "$@" && cat "$source"; } | cksum)"
shift 3
set -- "$@" -Wno-error -fsyntax-only "$source"

if [ ! -f "$cache" ] || [ "$(head -n 1 "$cache")" != "$key" ]; then
	# shellcheck disable=SC2013 # a symbol is one word
	for symbol in $(sed -n 's/.*EXPORTED_\([a-z0-9_][a-z0-9_]*\).*/\1/p' "$source"); do
		! grep -qsw "$symbol" "$symvers" || set -- "$@" "-DEXPORTED_$symbol"
	done
	# With no section chosen it must compile, or every answer would be no.
	"$@" >&2
	found=$(sed -n 's/^#ifdef PROBE_//p' "$source" | while read -r name; do
		"$@" "-DPROBE_$name" 2>/dev/null && echo " -DSPSCQ_HAVE_$name" &
	done | sort | tr -d '\n')
	printf '%s\n#%s\n' "$key" "$found" >"$cache"
fi
sed -n '2s/^#//p' "$cache"
