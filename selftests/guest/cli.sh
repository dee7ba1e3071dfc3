#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# The spscq command, as an operator uses it. cli_io.c has terminals and signals,
# and native/command-line what needs no module.

# shellcheck source=selftests/lib/tap.sh
. "$SPSCQ_DATA/tap.sh"

# shows NAME PATTERN
shows() {
	prints "$2" spscq stat "$1" --json
}

# Reduce JSON to a single value, by its grammar.
is_json() {
	[ "$(tr '\n' ' ' | sed -E 's/"[^"\\]*"/S/g; s/true|false|null|(0|[1-9][0-9]*)(\.[0-9]+)?/V/g; s/ //g
		:again
		s/\{(S:[SV](,S:[SV])*)?\}|\[([SV](,[SV])*)?\]/V/g
		t again')" = V ]
}

as_nobody() {
	su nobody -c "$(which spscq) $*"
}

empty_list() {
	[ "$(spscq list --json)" = '[]' ]
	[ "$(spscq list | wc -l)" -eq 1 ]
}

sizes() {
	spscq create size --size 64k
	shows size '"size": 65536,'
	fails 2 'two rings take' spscq create size --unbounded --size 1M --max 1M
	spscq create slots --slots --size 1k
	shows slots '"format": "slots"*"size": 1024, "max": null, "capacity": 1024,'
	spscq create fixed --fixed 20 --size 1k
	shows fixed '"item_size": 20, "size": 1008,'
	spscq create capped --unbounded --max 1MiB
	max=$(spscq stat capped | awk '$1 == "max" && $2 != "record" { print $2 }')
	[ "$max" -le 1048576 ]
	[ "$max" -gt 786432 ]
	spscq rm size slots fixed capped
}

any_bytes() {
	head -c 40000 /dev/urandom >in
	for options in '--size 4k' '-u --size 1k --max 256k' '--fixed 100 -s 4k' '--slots -s 4k' \
		'--bytes -s 1001' '--bytes -u -s 1k'; do
		# shellcheck disable=SC2086
		spscq create bytes $options
		spscq recv bytes >out &
		spscq send bytes <in
		wait $!
		cmp in out
		shows bytes '"queued_items": 0,*"drops": 0,*"lost": 0,'
		spscq rm bytes
	done
}

no_consumer_yet() {
	head -c 1000000 /dev/urandom >in
	spscq create store --unbounded
	spscq send store <in
	shows store '"queued_bytes": 1000000,'
	spscq recv store >out
	cmp in out
	# Its producer has closed, so there is nothing to wait for.
	spscq recv store >out
	[ ! -s out ]
	spscq rm store
}

unused_ends() {
	spscq create ends
	shows ends '"producer": {"state": "unused"*"consumer": {"state": "unused"'
	echo one | spscq send ends
	prints 'ends *closed  *unused  *ok' spscq list
	prints 'consumer  *unused' spscq stat ends
	[ "$(spscq recv ends)" = one ]
	shows ends '"consumer": {"state": "closed"'
	spscq rm ends
}

lines() {
	printf 'one\n\n\r\nnul\0byte\r\n%0200000d\nlast' 0 >in
	spscq create lines
	spscq send lines --lines <in
	shows lines '"queued_items": 6,'
	spscq recv lines >out
	cmp in out
	spscq send lines --lines <in
	spscq recv lines --lines >out
	echo >>in
	cmp in out
	printf 'A\n\0\377' | spscq send lines --lines
	[ "$(spscq recv lines --hex)" = "$(printf '410a\n00ff')" ]
	spscq rm lines
}

long_line() {
	printf '1234567\n12345678\nnext\n' >in
	spscq create long --max-record 8
	{
		fails 1 'line 2 is too long*8 bytes*--max-record*queued 8 bytes' \
			spscq send long --lines
		cat >rest
	} <in
	spscq recv long >out
	cat out rest | cmp - in
	[ "$(cat out)" = 1234567 ]
	fails 1 'line 1 is too long' spscq send long --lines </dev/zero
	spscq rm long
}

words() {
	spscq create words --slots
	printf '\357\273\2771\r\n\n 0xFF \n010\n18446744073709551615' | spscq send words --lines
	[ "$(spscq recv words --lines | xargs)" = '1 255 10 18446744073709551615' ]
	for bad in 0 -1 '1 2' 18446744073709551617; do
		echo "$bad" | fails 1 'line 1 is not a word' spscq send words --lines
	done
	printf 'AAAAAAAA\0\0\0\0\0\0\0\0' | fails 1 'byte 8 is zero' spscq send words
	printf 'BBBBBBBBCC' | fails 1 'ends with 2 bytes*queued 8 bytes' spscq send words
	[ "$(spscq recv words --hex | xargs)" = '0x4141414141414141 0x4242424242424242' ]
	spscq rm words
}

fixed_items() {
	spscq create items --fixed 3
	printf 'abcdefg' | fails 1 'ends with 1 bytes, and an item has 3' spscq send items
	printf 'gh\ni\n' | fails 1 'line 2*not the 3 bytes' spscq send items --lines
	[ "$(spscq recv items --lines | xargs)" = 'abc def gh' ]
	spscq rm items
}

plain_bytes() {
	spscq create plain --bytes --size 1001
	shows plain '"format": "bytes", "unbounded": false, "item_size": 1, "size": 1001,'
	printf 'one\ntwo\n%036d' 0 | spscq send plain --lines
	shows plain '"queued_items": 44, "queued_bytes": 44,'
	prints 'plain  *bytes  *bounded  *1001B  *44 ' spscq list
	prints 'format  *bytes*queued  *44 items, 44 bytes' spscq stat plain
	prints 'plain  *0  *0  *0B  *44  *44B ' spscq top -n 1 -i 0.01
	fails 1 'plain bytes*--count cannot count lines' spscq recv plain --lines --count 1
	[ "$(spscq recv plain --count 2)" = on ]
	spscq recv plain --hex >out
	[ "$(tr -d '\n' <out)" = "650a74776f0a$(printf %036d 0 | sed s/0/30/g)" ]
	[ "$(awk '{ print length }' out | xargs)" = '64 20' ]
	spscq rm plain
}

counted() {
	for options in '' --unbounded '--fixed 2' --slots; do
		# shellcheck disable=SC2086
		spscq create counted $options
		seq 5 | spscq send counted --lines
		spscq recv counted --lines --count 2 >out
		shows counted '"queued_items": 3,'
		spscq recv counted -ln1 >>out
		shows counted '"queued_items": 2,'
		spscq recv counted --lines --count 18446744073709551615 >>out
		seq 5 | cmp - out
		spscq rm counted
	done
}

# The count spans producers, and recv waits neither for one more item nor for the end.
counted_live() {
	mkfifo pipe
	spscq create live
	spscq recv live --follow --count 2 >out &
	receiver=$!
	echo one | spscq send live
	await grep -q one out
	spscq send live <pipe &
	exec 4>pipe
	echo two >&4
	wait $receiver
	echo three >&4
	exec 4>&-
	wait $!
	[ "$(xargs <out)" = 'one two' ]
	fails 1 'still queued' spscq recv live --count 1 >/dev/full
	[ "$(spscq recv live)" = three ]
	spscq rm live
}

slow_input() {
	mkfifo pipe
	spscq create slow
	spscq recv slow >out &
	receiver=$!
	spscq send slow <pipe &
	exec 4>pipe
	printf 'no newline' >&4
	await grep -q 'no newline' out
	fails 1 "consumer end is already taken by pid $receiver (spscq)" spscq recv slow
	fails 1 "producer end is already taken by pid $! (spscq)" spscq send slow </dev/null
	prints "slow *records *bounded *256KiB *0 *iB *0 *$! *$receiver *ok" spscq list
	exec 4>&-
	wait $receiver
	spscq rm slow
}

follow() {
	spscq create follow
	spscq recv follow --follow >out &
	for word in one two three; do
		echo $word | spscq send follow
		await grep -q $word out
	done
	await grep -q 'State:.S' /proc/$!/status
	before=$(awk '/ctxt/ { n += $2 } END { print n }' /proc/$!/status) start=$(date +%s)
	ticks=$(awk '{ print $14 + $15 }' /proc/$!/stat)
	sleep 0.5
	after=$(awk '/ctxt/ { n += $2 } END { print n }' /proc/$!/status)
	[ $((after - before)) -le $((5 + $(date +%s) - start)) ]
	[ "$(awk '{ print $14 + $15 }' /proc/$!/stat)" -le $((ticks + 10)) ]
	echo four | spscq send follow
	spscq rm follow
	wait $!
	[ "$(xargs <out)" = 'one two three four' ]
}

removed_under_sender() {
	spscq create gone --size 4k
	fails 1 'removed or shut down*queued 4064 bytes' spscq send gone </dev/zero &
	await shows gone '"queued_items": 4,'
	spscq rm gone
	wait $!
}

full_disk() {
	awk 'BEGIN { while (n++ < 100) printf "%0999d\n", n }' >in
	mkdir disk
	mount -t tmpfs -o size=64k tmpfs disk
	spscq create disk --size 1M
	spscq send disk --lines <in
	fails 1 'No space left*still queued' spscq recv disk >/dev/full
	shows disk '"queued_items": 100,'
	fails 1 'No space left*still queued' spscq recv disk >disk/out
	[ -s disk/out ]
	mount -o remount,size=1M disk
	spscq recv disk >>disk/out
	cmp in disk/out
	umount disk
	spscq rm disk
}

reports() {
	spscq create report.10 --unbounded --mode 640
	spscq create report.9 --slots
	printf 'ab\ncd\n' | spscq send report.10 --lines
	spscq list --json | is_json
	spscq stat report.10 --json | is_json
	shows report.10 '"name": "report.10"*"mode": "0640"*"unbounded": true'
	shows report.10 '"producer": {"state": "closed", "pid": null, "items": 2, "bytes": 6}'
	prints 'owner *root:root*queued *2 items, 6 bytes' spscq stat report.10
	prints 'NAME*report.9*report.10' spscq list
	spscq top --count 2 --interval 0.01 >out
	[ "$(grep -c '^report.10  *0  *0  *0B  *2  *6B ' out)" -eq 2 ]
	spscq rm report.9 report.10
}

# total KEY: what one rate in the file "out" adds up to, over all frames.
total() {
	sed -E 's/^."seconds": ([0-9.]+),.*"name": "rates"[^]]*"'"$1"'": ([0-9]+\.[0-9]+).*/\1 \2/' out |
		awk '{ sum += $1 * $2 } END { printf "%d", sum + 0.5 }'
}

top_json() {
	spscq top --json --count 1 --interval 0.01 >out
	grep -qx '{"seconds": [0-9.]*, "channels": \[]}' out
	spscq create rates
	spscq top --json --interval 0.05 >out &
	await grep -q '"name": "rates"' out
	printf 'ab\ncd\nefg\n' | spscq send rates --lines
	spscq recv rates --count 2 >/dev/null
	await grep -q '"consumer": {[^}]*"items": 2, "bytes": 6}' out
	kill $!
	exits 143 $!
	[ "$(total items_in) $(total bytes_in) $(total items_out) $(total bytes_out)" = '3 10 2 6' ]
	[ "$(total drops)" = 0 ]
	spscq create idle
	spscq top -j -n 2 -i 0.01 >out
	[ "$(grep -c '"name": "rates".*"name": "idle"' out)" -eq 2 ]
	tail -n 1 out | is_json
	fails 1 'No space left' spscq top --json --interval 0.01 >/dev/full
	spscq rm rates idle
}

losses() {
	spscq create lossy --size 48 --max-record 8
	shows lossy '"lost": 0, "lost_full": 0,'
	lossy_send lossy +2 a too-long-to-fit b +3 c d e f g
	shows lossy '"drops": 4,*"lost": 10, "lost_full": 4, "lost_memory": 0,'
	shows lossy '"lost_reserve": 0, "lost_too_long": 1, "lost_skipped": 5, "lost_overwritten": 0,'
	prints 'lost  *10 items*full  *4 items*--size*too_long  *1 *--max-record*skipped  *5 ' \
		spscq stat lossy
	[ "$(spscq stat lossy | grep -c '^  ')" -eq 3 ]
	prints 'DROPS/s  LOST  CAUSES* 10  full:4,too_long:1,skipped:5' spscq top -n 1 -i 0.01
	prints '"lost_skipped": 5,*"per_second"' spscq top -j -n 1 -i 0.01
	spscq recv lossy --lines >out 2>&1
	printf 'spscq: lossy: %s lost after %s received\n%s\n' '2 items' 0 a '1 item' 1 b \
		'3 items' 2 c >wanted
	echo 'spscq: lossy: 4 items lost after 3 received' >>wanted
	cmp out wanted
	[ ! "$(spscq recv lossy 2>&1)" ]
	spscq rm lossy
}

dense_backlog() {
	spscq create dense --unbounded
	head -c 20000000 /dev/zero | spscq send dense
	shows dense '"item_size": 65536,*"lost": 0,'
	[ "$(spscq stat dense | awk '$1 == "memory" { print $2 }')" -le 25000000 ]
	spscq rm dense
}

anonymous_channel() {
	insmod /modules/spscq_sink.ko
	exec 4<>/dev/spscq_sink
	id=$(spscq list | awk '/^@/ { print $1 }')
	shows "$id" '"name": null,*"consumer": {"state": "kernel"'
	spscq list --json | is_json
	exec 4<&-
	fails 1 'no such channel' spscq stat "$id"
	rmmod spscq_sink
}

kernel_channel() {
	insmod /modules/spscq_sensor.ko period_us=10000
	fails 1 'producer end is already taken by kernel code' spscq send kernel.sensor </dev/null
	fails 1 'only by kernel modules' spscq rm kernel.sensor
	await prints 'kernel.sensor  *[1-9]* 0  *[1-9]*B ' spscq top --count 1 --interval 0.2
	prints '0000000000000000*6400000000000000' sh -c 'spscq recv kernel.sensor --hex | head -n 1'
	rmmod spscq_sensor
}

names() {
	spscq create name
	fails 1 'already exists*spscq rm name' spscq create name
	fails 1 'not a valid name' spscq create a/b
	fails 1 'not a valid name' spscq stat "$(printf %064d 0)"
	fails 1 'only by kernel modules' spscq create kernel.mine
	fails 1 'missing: no such channel' spscq rm missing name
	fails 1 'name: no such channel*spscq create' spscq send name
	spscq rm --force name
}

permissions() {
	spscq create private
	spscq create readable --mode 644
	fails 1 'no permission to open /dev/spscq*group' as_nobody list
	chmod 666 /dev/spscq
	fails 1 "private: no permission*--mode" as_nobody recv private
	fails 1 'needs write access*root:root with mode 0644' as_nobody send readable
	fails 1 'only its owner' as_nobody rm readable
	[ "$(as_nobody list | awk 'NR > 1 { print $1 }')" = readable ]
	spscq rm private readable
}

limits() {
	cd /sys/module/spscq/parameters
	fails 1 'limit reached*max_channel_bytes (now 4294967296)' spscq create limit -u --max 1T
	spscq create limit --unbounded
	echo 2000000 >max_user_bytes
	fails 1 'limit reached*max_user_bytes (now 2000000)' spscq create other --size 4M
	# At the quota, send waits as it does for a full channel.
	head -c 4000000 /dev/zero | spscq send limit &
	await shows limit '"queued_items": [1-9]'
	[ "$(spscq recv limit | wc -c)" -eq 4000000 ]
	wait $!
	shows limit '"drops": 0,*"lost": 0,'
	echo 1 >max_user_channels
	fails 1 'limit reached*max_user_channels (now 1)' spscq create other
	spscq rm limit
}

no_module() {
	rmmod spscq
	fails 1 'module is not loaded*modprobe spscq' spscq list
	fails 1 'module is not loaded' spscq recv x
}

run_cases empty_list sizes any_bytes no_consumer_yet unused_ends lines long_line words \
	fixed_items plain_bytes counted counted_live slow_input follow removed_under_sender \
	full_disk reports top_json losses dense_backlog anonymous_channel kernel_channel names \
	permissions limits no_module
