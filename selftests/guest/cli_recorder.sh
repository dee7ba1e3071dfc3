#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# The spscq command as a flight recorder: channels that overwrite, and snapshots.

# shellcheck source=selftests/lib/tap.sh
. "$SPSCQ_DATA/tap.sh"

# value NAME KEY
value() {
	spscq stat "$1" --json | sed -E 's/.*"'"$2"'": ([0-9]+).*/\1/'
}

has_lost() {
	[ "$(value "$1" lost)" -gt 0 ]
}

# holds NAME ITEMS
holds() {
	[ "$(value "$1" queued_items)" -eq "$2" ]
}

# Print the sum of the gaps that the file "err" reports.
reported() {
	awk '/ lost after / { sum += $3 } END { print sum + 0 }' err
}

newest_data_stays() {
	seq 100000 139999 >in
	for format in '' --fixed=7 --slots --bytes; do
		spscq create last --unbounded --overwrite --max 256k $format
		spscq send last --lines <in
		queued=$(value last queued_items) lost=$(value last lost_overwritten)
		bytes=$(value last queued_bytes)
		[ "$(value last memory)" -le $((262144 + 8192)) ]
		spscq recv last --lines >out 2>err
		tail -c "$(wc -c <out)" in | cmp - out

		unit=-l
		[ "$format" != --bytes ] || unit=-c
		got=$(wc $unit <out)
		[ $((got + $(reported))) -eq "$(wc $unit <in)" ]
		[ "$(reported)" -eq "$(value last lost)" ]
		[ $((queued + lost)) -eq "$(wc $unit <in)" ]
		[ $((bytes / queued)) -eq "$(value last item_size)" ] || [ $((bytes / queued)) -eq 7 ]
		prints '"queued_items": 0, "queued_bytes": 0,' spscq stat last --json
		spscq rm last
	done
}

nearly_the_whole_cap_is_used() {
	for format in '' --fixed=64 --bytes; do
		spscq create cap --unbounded --overwrite --max 1M $format
		head -c 3000000 /dev/zero | spscq send cap
		[ "$(spscq recv cap | wc -c)" -gt $((1048576 * 3 / 4)) ]
		spscq rm cap
	done
}

reports() {
	spscq create shown --unbounded --overwrite --max 64k
	seq 10000 19999 | spscq send shown --lines
	prints 'shown  *records  *overwriting ' spscq list
	prints 'kind  *overwriting*queued *items, about*overwritten [1-9]* items; *--max' \
		spscq stat shown
	prints 'shown * overwritten:[1-9]' spscq top -n 1 -i 0.01
	prints '"lost_overwritten": [1-9]*"overwrite": true, "set": false, "cpus": null' \
		spscq top -n 1 -i 0.01 --json
	spscq rm shown
}

small_cap() {
	fails 2 '--max 12288 is too small*four rings' spscq create small -u --overwrite --max 12k
	fails 2 'four rings' spscq create small -u --overwrite --max 3M --size 1M
	fails 2 'four rings' spscq create small -u --overwrite --max 1M --max-record 256k
	for options in '--max 16k' '--max 16k --slots' '--max 1M --max-record 64k' ''; do
		# shellcheck disable=SC2086
		spscq create small -u --overwrite $options
		spscq rm small
	done
}

# The producer is still there, or has never come.
snapshot_does_not_wait() {
	mkfifo pipe
	for options in '' --slots '--fixed 2 -u' '-u --overwrite'; do
		# shellcheck disable=SC2086
		spscq create now $options
		[ ! "$(spscq recv now --snapshot)" ]
		spscq send now --lines <pipe &
		exec 4>pipe
		seq 5 >&4
		await holds now 5
		[ "$(spscq recv now --snapshot --lines --count 2 | xargs)" = '1 2' ]
		[ "$(spscq recv now -sl | xargs)" = '3 4 5' ]
		echo 6 >&4
		exec 4>&-
		wait $!
		[ "$(spscq recv now -l)" = 6 ]
		spscq rm now
	done
}

snapshot_reports_a_gap_at_its_end() {
	spscq create gap
	lossy_send gap a +3
	[ "$(spscq recv gap --snapshot 2>err)" = a ]
	[ "$(reported)" -eq 3 ]
	spscq rm gap
}

# The producer fills whatever room the snapshot makes.
snapshot_of_a_full_channel() {
	for format in --fixed=8 --bytes; do
		spscq create full --size 128k $format
		spscq send full </dev/zero &
		await prints '"queued_bytes": 131072,' spscq stat full --json
		[ "$(spscq recv full --snapshot | wc -c)" -eq 131072 ]
		kill $!
		exits 143 $!
		spscq rm full
	done
}

snapshot_of_an_endless_producer() {
	spscq create endless --unbounded --overwrite --max 256k
	seq 1000000000 | spscq send endless --lines &
	await has_lost endless
	spscq recv endless --snapshot >out 2>err
	[ "$(wc -c <out)" -le 262144 ]
	sort -cnu out
	[ "$(tail -n 1 out)" -le $(($(wc -l <out) + $(reported))) ]
	kill $!
	exits 143 $!
	spscq rm endless
}

# Start a snapshot of 30000 lines into the pipe on descriptor 4, which nobody reads.
# Then have the producer get ahead, and go on to overwrite everything.
outrun_snapshot() {
	mkfifo pipe
	mkdir tmp
	spscq create slow --unbounded --overwrite --max 1M
	seq 100000 129999 | tee in | spscq send slow --lines
	TMPDIR=$PWD/tmp spscq recv slow --snapshot >pipe 2>err &
	exec 4<pipe
	await prints '"consumer": *"items": [1-9]*"drops"' spscq stat slow --json
	seq 20000 | spscq send slow --lines
	await holds slow 20000
	seq 80000 | spscq send slow --lines
	has_lost slow
}

slow_reader_gets_the_whole_snapshot() {
	outrun_snapshot
	cmp in - <&4
	wait $!
	[ ! -s err ]
	rmdir tmp
	spscq rm slow
}

unwritten_snapshot_is_kept() {
	outrun_snapshot
	kill $!
	exits 143 $!
	written=$(sed -n 's/.*kept in .*spscq-snapshot-.*, after its first \([0-9]*\) bytes/\1/p' err)
	tail -c +$((written + 1)) tmp/spscq-snapshot-* >rest
	cat - rest <&4 | cmp in -
	spscq rm slow
}

run_cases newest_data_stays nearly_the_whole_cap_is_used reports small_cap snapshot_does_not_wait \
	snapshot_reports_a_gap_at_its_end snapshot_of_a_full_channel \
	snapshot_of_an_endless_producer slow_reader_gets_the_whole_snapshot \
	unwritten_snapshot_is_kept
