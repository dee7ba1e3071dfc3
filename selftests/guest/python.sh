#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# The Python example, between two runs of the spscq command.

# shellcheck source=selftests/lib/tap.sh
. "$SPSCQ_DATA/tap.sh"

home=$SPSCQ_DATA/python
if [ ! -d "$home" ] || [ "${SPSCQ_SLOW-}" = 1 ]; then
	echo '1..0 # SKIP Python runs only in the x86 guests that are not slow'
	exit
fi

# This replaces the shell that runs it, so that $! is Python's process.
relay() {
	PYTHONHOME=$home LD_LIBRARY_PATH=$home/lib exec "$home/bin/python3" -S "$home/relay.py" "$@"
}

shows() {
	prints "$2" spscq stat "$1" --json
}

# On Linux 5.10, wchan is always 0.
in_event_loop() {
	grep -q 'epoll\|ep_poll' "/proc/$1/wchan" "/proc/$1/stack"
}

sleeps_when_empty_and_when_full() {
	seq 3000 >in
	spscq create from --unbounded
	spscq create to --size 1k
	relay from to >count &
	await in_event_loop $!
	spscq send --lines from <in
	await shows to '"drops": [1-9]'
	await in_event_loop $!
	spscq recv to >out
	wait $!
	cmp in out
	[ "$(cat count)" = '3000 records' ]
	spscq rm from to
}

refused_record_stays_queued() {
	spscq create long
	spscq create short --fixed 3
	printf 'ab\nabc\n' | spscq send --lines long
	(relay long short) 2>error && return 1
	grep 'short: Message too long' error
	[ "$(spscq recv short)" = ab ]
	[ "$(spscq recv long)" = abc ]
	spscq rm long short
}

run_cases sleeps_when_empty_and_when_full refused_record_stays_queued
