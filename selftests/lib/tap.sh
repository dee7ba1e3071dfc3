# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=sh
#
# For tests in sh, busybox's included. A case is a function, and fails with its
# first command that does; its trace is then shown.

# run_cases FUNCTION...: each in a scratch directory of its own.
run_cases() {
	printf 'TAP version 13\n1..%d\n' $#
	scratch=$(mktemp -d) number=0 failures=0
	(cd "$scratch" && mkdir "$@")
	for case; do
		number=$((number + 1))
		(
			set -eux
			cd "$scratch/$case"
			"$case"
		) >"$scratch/$case.trace" 2>&1
		status=$?
		if [ $status -ne 0 ]; then
			tail -n 25 "$scratch/$case.trace" | cut -c -300 | sed 's/^/# /'
			echo "not ok $number $case"
			failures=$((failures + 1))
		elif [ -f "$scratch/$case.skip" ]; then
			echo "ok $number $case # SKIP $(cat "$scratch/$case.skip")"
		else
			echo "ok $number $case"
		fi
	done
	rm -rf "$scratch"
	[ $failures -eq 0 ]
}

skip() {
	echo "$*" >"$scratch/$case.skip"
	exit 0
}

# matches TEXT PATTERN: a shell pattern, anywhere in the text.
matches() {
	# shellcheck disable=SC2254
	case $1 in
	*$2*) ;;
	*) return 1 ;;
	esac
}

# prints PATTERN COMMAND...
prints() {
	pattern=$1
	shift
	output=$("$@") && matches "$output" "$pattern"
}

# fails STATUS PATTERN COMMAND...: the pattern is for standard error.
fails() {
	wanted=$1 pattern=$2 status=0
	shift 2
	{ message=$("$@" 2>&1 >&3) || status=$?; } 3>&1
	[ $status -eq "$wanted" ] && matches "$message" "$pattern"
}

# exits STATUS PID
exits() {
	status=0
	wait "$2" || status=$?
	[ $status -eq "$1" ]
}

# await COMMAND...: until it succeeds. Only a hang takes all the tries.
await() {
	tries=600
	until "$@"; do
		[ $((tries -= 1)) -gt 0 ] || return 1
		sleep 0.1
	done
}
