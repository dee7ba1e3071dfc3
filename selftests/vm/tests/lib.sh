# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034
#
# TAP output and a scratch build of the fixture, for the rig's own tests.

set -u

here=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
vm=${here%/*}
scratch=$(mktemp -d -t spscq-rig.XXXXXX)
trap 'rm -rf "$scratch"' EXIT
export SPSCQ_SRC=$here/fixture SPSCQ_BUILD=$scratch/build

plant=/sys/module/spscq/parameters/plant
count=0 failures=0

# try COMMAND...: run it, keeping "status", "stdout" and "stderr".
try() {
	stdout=$("$@" 2>"$scratch/stderr")
	status=$?
	stderr=$(<"$scratch/stderr")
}

# check NAME COMMAND...: a case that passes if COMMAND does.
check() {
	local name=$1

	shift
	if "$@"; then
		echo "ok $((count += 1)) $name"
		return
	fi
	printf '%s\n' "failed: $*" "status $status" "$stdout" "$stderr" | sed 's/^/# /'
	echo "not ok $((count += 1)) $name"
	failures=$((failures + 1))
}

# ended STATUS PATTERN: the last try had this status, and printed a match.
ended() {
	((status == $1)) && [[ $stdout$'\n'$stderr =~ $2 ]]
}

# program PATH TEXT: write a shell script.
program() {
	mkdir -p "${1%/*}"
	printf '#!/bin/sh\n%s\n' "$2" >"$1"
	chmod +x "$1"
}

finish() {
	echo "1..$count"
	exit $((failures > 0))
}

echo "TAP version 13"
