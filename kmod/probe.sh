#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# Print -DSPSCQ_HAVE_X for each section PROBE_X of probe.c that compiles. The
# answer is kept in CACHE for as long as the probes, the kernel and the compiler's
# options stay the same.
#
# usage: probe.sh CACHE KERNEL COMPILER [OPTION]...

set -eu

source=$(dirname "$0")/probe.c
cache=$1
key="# $({ echo "$@" && cat "$source"; } | cksum)"
shift 2
set -- "$@" -Wno-error -g0 -S -o /dev/null "$source"

if [ ! -f "$cache" ] || [ "$(head -n 1 "$cache")" != "$key" ]; then
	# With no section chosen it must compile, or every answer would be no.
	"$@" >&2
	found=$(sed -n 's/^#ifdef PROBE_//p' "$source" | while read -r name; do
		if "$@" "-DPROBE_$name" 2>/dev/null; then
			printf ' -DSPSCQ_HAVE_%s' "$name"
		fi
	done)
	printf '%s\n#%s\n' "$key" "$found" >"$cache"
fi
sed -n '2s/^#//p' "$cache"
