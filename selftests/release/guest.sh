#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# The guest's half of "run". In the names of the cases, "old" means the release
# and "new" means today's code. These directories hold what is combined:
#
#   old-static   the release's programs, with its library inside them
#   old-shared   the release's programs, which load today's shared library
#   new          today's programs
#   old-module   the release's spscq.ko, and its samples
#   new-module   today's spscq.ko, and the release's samples and spscq_refused.ko
#
# shellcheck disable=SC2317 # The checks are called through the generated cases.

# shellcheck source=selftests/lib/tap.sh
. /work/tap.sh

files=/work/guest
cases=
# A symbol that the library has lost fails a program even if it is not called.
export LD_BIND_NOW=1

# Even a case that fails must leave no process or named channel to hold the module.
clean_up() {
	jobs -p >pids
	xargs -r kill -KILL <pids
	spscq rm --force stream tool report
}

# use MODULE PROGRAMS: start from a freshly loaded spscq.ko, and choose the programs.
use() {
	modules=$files/$1-module
	PATH=$files/$2:$PATH
	trap 'set +ex; clean_up' EXIT
	unload-modules
	insmod "$modules/spscq.ko"
}

# logged MODULE: print the first number in the module's last message.
logged() {
	dmesg | sed -n "s/.* $1: [a-z ]*\([0-9][0-9]*\) .*/\1/p" | tail -n 1
}

sensor() {
	insmod "$modules/spscq_sensor.ko"
	sensor-reader >out &
	await grep -q '^sample 200 ' out
	rmmod spscq_sensor
	wait $!
	[ "$(tail -n 1 out)" = 'end of stream, 0 dropped' ]
	awk -v taken="$(logged spscq_sensor)" '
		{ wave = n % 200 - 100 }
		$1 == "sample" && $2 == n && $6 == (wave < 0 ? -wave : wave) { n++ }
		END { exit n != taken || NR != n + 1 }' out
}

sink() {
	insmod "$modules/spscq_sink.ko"
	prints 'received 100000, of which 0 were wrong' timeout 120 sink-feeder 100000
}

tracer() {
	[ -x "$files/old-static/sched-trace" ] || skip 'built without liburing'
	insmod "$modules/spscq_tracer.ko"
	sched-trace >out &
	await grep -q ' sleep [0-9]*  *->' out
	rmmod spscq_tracer
	wait $!
	[ "$(tail -n 1 out)" = "received $(logged spscq_tracer) events, 0 dropped" ]
}

pipeline() {
	insmod "$modules/spscq_pipeline.ko" count=10000
	dmesg | grep 'squares of 10000 jobs add up to 333383335000$'
}

passed_end() {
	[ "$(pass-end one '' three)" = "$(printf 'received %s bytes: %s\n' 3 one 0 '' 5 three)" ]
}

# Channels that the command makes have the default sizes, which the peer's do not.
tool() {
	head -c 600000 /dev/urandom >in
	for options in '' --unbounded '--fixed 100' --slots; do
		# shellcheck disable=SC2086
		spscq create tool $options
		timeout 120 spscq recv tool >out &
		timeout 120 spscq send tool <in
		wait $!
		cmp in out
		prints '"queued_items": 0,*"bytes": 600000}*"drops": 0,' spscq stat tool --json
		prints 'NAME*tool' spscq list
		spscq rm tool
	done
}

# Today's command may say more about a channel, but it must say all that the release's does.
reports() {
	spscq create report --unbounded --mode 640
	printf 'ab\ncd\n' | spscq send report --lines
	for side in old-static new; do
		"$files/$side/spscq" stat report --json | grep -o '"[a-z_]*": [^,{}]*' >"$side"
		"$files/$side/spscq" stat report >>"$side"
	done
	grep -qx '"queued_bytes": 6' old-static
	awk 'FILENAME == "new" { said[$0]; next } !($0 in said) { print "lost: " $0; lost = 1 }
		END { exit lost }' new old-static
}

in_one_process() {
	for format in slots fixed records; do
		peer local $format bounded
		peer local $format growing
	done
}

# stream FORMAT KIND PRODUCER CONSUMER: each end is a set of programs, or "syscalls",
# which leaves that end's work to the module's read() or write().
stream() {
	peer create stream "$1" "$2"
	case $4 in
	syscalls) peer read stream & ;;
	*) "$files/$4/peer" consume stream & ;;
	esac
	case $3 in
	syscalls) peer write stream ;;
	*) "$files/$3/peer" produce stream ;;
	esac
	wait $!
}

# overwriting FORMAT: the release cannot follow the protocol, but does no harm, and can read().
overwriting() {
	"$files/new/peer" create stream "$1" overwriting
	peer leave stream
	fails 1 '*spscq_attach: Operation not supported' peer produce stream
	peer refused stream
	"$files/old-shared/peer" refused stream
	insmod "$modules/spscq_refused.ko"
	peer collect stream
}

cannot_overwrite() {
	fails 1 '*spscq_create: Operation not supported' peer create stream fixed overwriting
}

# add MODULE PROGRAMS CHECK [ARGUMENT]...: define a case, and name it after all of these.
add() {
	module=$1 programs=$2
	shift 2
	name=$(echo "$module module, $programs programs, $*" | tr ' ,-' ___)
	eval "$name() { use $module $programs; $*; }"
	cases="$cases $name"
}

for check in tool sensor sink passed_end; do
	add new old-static $check
	add new old-shared $check
	add old new $check
done
# Today's sched-trace reads a set, which the release's tracer is not.
add new old-static tracer
add new old-shared tracer
add new old-static pipeline
add new old-static reports
add new old-shared in_one_process
add old new cannot_overwrite

for format in slots fixed records; do
	add new old-static overwriting $format
	for kind in bounded growing; do
		add new old-static stream $format $kind old-static new
		add new old-static stream $format $kind new old-static
		add new old-static stream $format $kind old-static syscalls
		add new old-static stream $format $kind syscalls old-static
		add new old-shared stream $format $kind old-shared old-shared
		add old new stream $format $kind old-static new
		add old new stream $format $kind new old-static
	done
done

# shellcheck disable=SC2086
run_cases $cases
