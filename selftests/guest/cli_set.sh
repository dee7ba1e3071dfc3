#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# The spscq command treats a set as one channel. kmod/spscq_lines.c emits the events.

# shellcheck source=selftests/lib/tap.sh
. "$SPSCQ_DATA/tap.sh"

name=kernel.lines
parameters=/sys/module/spscq_lines/parameters
cpus=$(grep -c ^processor /proc/cpuinfo)

# load PARAMETER...
load() {
	insmod /modules/spscq_lines.ko "$@"
	trap 'rmmod spscq_lines' EXIT
}

emit() {
	echo "$1" >$parameters/emit
}

# numbers FIRST LAST
numbers() {
	awk -v n="$1" -v last="$2" 'BEGIN { while (n <= last) printf "%06d\n", n++ }'
}

reports() {
	load
	emit 10
	echo >$parameters/lose
	[ "$(spscq list | wc -l)" -eq 2 ]
	prints "$name  *records  *set  *iB  *10 *kernel  *unused" spscq list
	prints 'kind  *set*cpus  *[1-9]*queued  *10 items, 60 bytes*too_long  *1 ' spscq stat $name
	prints '"queued_items": 10, "queued_bytes": 60,*"set": true, "cpus": [1-9]' \
		spscq stat $name --json
	prints "1 channel,*$name  *0  *0  *0B  *10  *60B *too_long:1" spscq top -n 1 -i 0.01
	fails 1 'already taken by kernel code' spscq send $name </dev/null
}

time_order() {
	load
	emit 1000
	spscq recv $name --count 3 >out
	[ "$(cat out)" = 000000000001000002 ]
	[ "$(spscq recv $name --count 1 --hex)" = 303030303033 ]
	fails 1 'No space left*still queued' spscq recv $name --lines >/dev/full
	spscq recv $name --lines --follow >out &
	emit 1000
	await grep -q 001999 out
	trap - EXIT
	rmmod spscq_lines
	wait $!
	numbers 4 1999 | cmp - out
}

timestamps() {
	load
	emit 101
	spscq recv $name --timestamps --count 100 >out
	[ "$(grep -Ec '^[0-9]+ [0-9]+\.[0-9]{9} [0-9]{6}$' out)" -eq 100 ]
	awk -v cpus="$cpus" -v now="$(cut -d ' ' -f 1 /proc/uptime)" '
		$1 != (NR - 1) % cpus || $2 < time || $2 > now + 1 { exit 1 }
		{ time = $2 }' out
	[ "$(cut -d ' ' -f 3 out)" = "$(numbers 0 99)" ]
	prints '[0-9] [0-9]*.[0-9]* 303030313030' spscq recv $name -txn1
	spscq create plain
	fails 1 'plain: --timestamps needs a set' spscq recv plain --timestamps
	spscq rm plain
}

gaps() {
	load
	emit 2
	echo >$parameters/lose
	emit 2
	spscq recv $name --snapshot --lines >out 2>err
	numbers 0 3 | cmp - out
	grep -qx "spscq: $name: 1 item lost after [12] received, on CPU [0-9]*" err
}

few_writes() {
	[ -f /proc/self/io ] || skip 'this kernel does not count writes'
	load run=3
	emit 3000
	spscq recv $name --lines >out &
	await grep -q 002999 out
	[ "$(awk '$1 == "syscw:" { print $2 }' /proc/$!/io)" -lt 30 ]
	kill $!
	exits 143 $!
	numbers 0 2999 | cmp - out
}

# More comes while the snapshot waits for its reader, and stays queued.
snapshot() {
	mkfifo pipe
	load run=50
	[ ! "$(spscq recv $name --snapshot)" ]
	emit 4000
	spscq recv $name --snapshot --timestamps >pipe &
	exec 4<pipe
	await prints '"consumer": *"items": [1-9]*"drops"' spscq stat $name --json
	emit 100
	cut -d ' ' -f 3 <&4 >out
	wait $!
	numbers 0 3999 | cmp - out
	[ "$(spscq recv $name --snapshot --lines)" = "$(numbers 4000 4099)" ]
}

snapshot_while_overwriting() {
	load run=50 overwrite_at=1048576
	emit 1000000000 &
	await prints '"lost_overwritten": [1-9]' spscq stat $name --json
	prints "$name  *records  *overwriting-set " spscq list
	spscq recv $name --snapshot --timestamps >out 2>err
	kill $!
	wait $! || true
	[ "$(wc -l <out)" -le $((1048576 / 24)) ]
	cut -d ' ' -f 2 out | sort -cn
	grep -q 'items lost after' err
}

run_cases reports time_order timestamps gaps few_writes snapshot snapshot_while_overwriting
