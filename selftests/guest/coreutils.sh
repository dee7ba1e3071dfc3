#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# GNU cat, dd and tar on the device node of the sample spscq_uart, which gives
# back what is written to it. The stream never ends, so each reader counts.

# shellcheck source=selftests/lib/tap.sh
. "$SPSCQ_DATA/tap.sh"

node=/dev/spscq_uart

start() {
	which gnu-cat || skip "the host's programs do not run on this architecture"
	prints 'GNU coreutils' gnu-cat --version
	[ -c $node ] || insmod /modules/spscq_uart.ko
	# A real file, and longer than a few segments.
	gnu-cat "$(which gnu-tar)" >sent
	size=$(wc -c <sent)
}

has_size() {
	[ "$(wc -c <"$1")" -eq "$2" ]
}

# take BYTES [OPERAND]...
take() {
	bytes=$1
	shift
	gnu-dd if=$node iflag=fullblock,count_bytes count="$bytes" status=none "$@"
}

with_cat() {
	start
	gnu-cat $node >got &
	gnu-cat sent >$node
	await has_size got "$size"
	cmp sent got
	fails 1 '' rmmod spscq_uart
	kill $!
	exits 143 $!
}

# Nobody reads while it is written, and then one reader follows another.
with_dd() {
	start
	gnu-dd if=sent of=$node bs=70001 status=none
	take 1 >got
	take 4999 bs=7 >>got
	take $((size - 5000)) bs=65537 >>got
	cmp sent got
	fails 1 'temporarily unavailable' gnu-dd if=$node iflag=nonblock
}

with_tar() {
	start
	mkdir in out
	mv sent in/
	echo short >in/short
	: >in/empty
	gnu-tar -xf $node -B -C out &
	gnu-tar -cf $node in
	wait $!
	diff -r in out/in
}

# With bytes still queued in both directions.
unload() {
	start
	gnu-cat sent >$node
	rmmod spscq_uart
	[ "$(spscq list --json)" = '[]' ]
}

run_cases with_cat with_dd with_tar unload
