#!/bin/sh
# SPDX-License-Identifier: MIT
#
# What "make demo" runs in its guest, where spscq.ko is loaded and the samples
# are in /modules. It fails unless every number adds up.

set -eu

switches=25000 words=10000000
[ -z "${SPSCQ_SLOW-}" ] || switches=8000 words=100000
cpus=$(seq 0 $(($(nproc) - 1)))
log=$(mktemp)

die() {
	echo "demo: FAILED: $*" >&2
	exit 1
}

heading() {
	printf '\n== %s\n\n' "$*"
}

# counter KEY: one of the numbers that describe the tracer's set.
counter() {
	spscq stat kernel.sched --json | sed -n "s/.*\"$1\": \([0-9]*\).*/\1/p"
}

# await WHAT COMMAND...
await() {
	what=$1 tries=1200
	shift
	until "$@"; do
		kill -0 "$reader" || die "the reader died before $what"
		[ $((tries -= 1)) -gt 0 ] || die "gave up waiting until $what"
		sleep 0.1
	done
}

has_printed() {
	[ "$(wc -l <"$log")" -ge 8 ]
}

# The events never stop, so a few are always on their way.
has_caught_up() {
	[ "$(counter queued_items)" -lt $((switches / 20)) ]
}

# Two processes on one CPU, with room for two bytes between them, switch for each byte.
keep_busy() {
	spscq create "busy.$1" --fixed 1 --size 16
	head -c "$switches" /dev/zero | taskset -c "$1" spscq send -q "busy.$1" &
	taskset -c "$1" spscq recv -q "busy.$1" >/dev/null
	wait $!
	spscq rm "busy.$1"
}

heading "Linux $(uname -r) streams its context switches from all CPUs to a process, in order"
insmod /modules/spscq_tracer.ko
sched-trace 8 >"$log" &
reader=$!
await "it printed events" has_printed
cat "$log"
echo
spscq list
idle=$(counter memory)

heading "The process stalls while the CPUs are busy, and the set grows"
kill -STOP $reader
jobs=
for cpu in $cpus; do
	keep_busy "$cpu" &
	jobs="$jobs $!"
done
for job in $jobs; do
	wait "$job" || die "the load did not run"
done
spscq list

heading "It catches up, and the memory goes back"
kill -CONT $reader
await "it caught up" has_caught_up
spscq list
peak=$(counter peak_memory) final=$(counter memory)

rmmod spscq_tracer
wait $reader || die "the reader failed"
sent=$(dmesg | sed -n 's/.*spscq_tracer: saw \([0-9]*\) events/\1/p' | tail -n 1)
received=$(awk '$1 == "received" { print $2 }' "$log")
dropped=$(awk '$1 == "received" { print $4 }' "$log")
rm "$log"

echo
printf '%-16s %8d\n' "events sent" "$sent" "events received" "$received" \
	"events dropped" "$dropped"
printf '%-16s %8d KiB\n' "initial memory" $((idle / 1024)) "peak memory" $((peak / 1024)) \
	"final memory" $((final / 1024))
[ "$sent" -eq $((received + dropped)) ] || die "events went missing"
[ "$received" -ge "$switches" ] || die "too few events arrived"
[ "$peak" -gt "$idle" ] || die "the set did not grow"
[ $((final - idle)) -lt $(((peak - idle) / 2)) ] || die "the memory was not given back"

heading "A process feeds a kernel thread, which verifies every word"
insmod /modules/spscq_sink.ko
sink-feeder "$words" || die "the kernel thread did not get what was sent"
rmmod spscq_sink

printf '\ndemo: all numbers add up\n'
