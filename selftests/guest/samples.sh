#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# The modules of kmod/samples/ with the programs of userspace/examples/.

# shellcheck source=selftests/lib/tap.sh
. "$SPSCQ_DATA/tap.sh"

# logged MODULE: the first number in its last message.
logged() {
	dmesg | sed -n "s/.* $1: [a-z ]*\([0-9][0-9]*\) .*/\1/p" | tail -n 1
}

sensor() {
	fails 1 'is spscq_sensor loaded' sensor-reader
	insmod /modules/spscq_sensor.ko
	sensor-reader >out &
	await grep -q '^sample 200 ' out
	rmmod spscq_sensor
	wait $!
	[ "$(tail -n 1 out)" = 'end of stream, 0 dropped' ]
	awk -v taken="$(logged spscq_sensor)" '$1 == "sample" {
		value = n % 200 - 100
		if ($2 != n++ || $4 < time || $6 != (value < 0 ? -value : value))
			exit
		time = $4
		good++
	} END { exit good != taken }' out
}

sink() {
	insmod /modules/spscq_sink.ko
	prints 'received 100000, of which 0 were wrong' sink-feeder 100000
	prints 'received 0,' sink-feeder 0
	# A feeder that dies takes its thread and its channel along.
	sink-feeder 1000000000000 &
	await prints '"pid": [0-9]*, "items": [1-9]' spscq list --json
	kill -KILL $!
	exits 137 $!
	await prints '\[]' spscq list --json
	rmmod spscq_sink
}

tracer_with_the_command() {
	insmod /modules/spscq_tracer.ko
	[ "$(spscq list | grep -c '^kernel.sched')" -eq 1 ]
	spscq recv kernel.sched >out &
	spscq --version
	await grep -q spscq out
	rmmod spscq_tracer
	wait $!
}

tracer() {
	fails 1 'is spscq_tracer loaded' sched-trace
	printf '#!/bin/sh\nsleep 0.01\n:\n' >marked-task
	chmod +x marked-task
	insmod /modules/spscq_tracer.ko
	sched-trace >out &
	reader=$!
	for cpu in $(seq 0 $(($(nproc) - 1))); do
		taskset -c "$cpu" ./marked-task &
		wait $!
		await grep -q "cpu$cpu  *marked-task $!  *->" out
	done
	rmmod spscq_tracer
	wait $reader
	[ "$(tail -n 1 out)" = "received $(logged spscq_tracer) events, 0 dropped" ]
	sed '$d' out | sort -c -s -n
}

# dump FILE: the frames of a pcap file as tcpdump decodes them, without their times.
dump() {
	"$SPSCQ_DATA/tcpdump" -Z root -t -n -e -xx -r "$1" udp
}

# The sample must capture what tcpdump does, in the same order, from a sender that changes CPUs.
tap() {
	[ -x "$SPSCQ_DATA/tcpdump" ] || skip 'there is no tcpdump for this architecture'
	if [ ! -e /modules/spscq_tap.ko ] || [ ! -e /proc/net/packet ] || [ ! -e /proc/net/udp ]; then
		skip 'the kernel has no networking'
	fi
	fails 1 'is spscq_tap loaded' tap-pcap
	ip link set lo up
	insmod /modules/spscq_tap.ko
	tap-pcap >ours &
	reader=$!
	"$SPSCQ_DATA/tcpdump" -Z root -i lo -B 32768 -s 4092 -c 500 -w theirs udp 2>said &
	await grep -q 'listening on lo' said
	"$SPSCQ_DATA/udp-burst" 500
	wait $!
	rmmod spscq_tap
	wait $reader
	dump ours >ours.txt
	dump theirs | cmp - ours.txt
	[ "$(grep -c ': UDP, length ' ours.txt)" -eq 500 ]
}

pass_end() {
	[ "$(pass-end one '' 'two words')" = \
		"$(printf 'received %s bytes: %s\n' 3 one 0 '' 9 'two words')" ]
}

pipeline() {
	for n in 0 20000; do
		insmod /modules/spscq_pipeline.ko count=$n
		dmesg | grep "squares of $n jobs add up to $((n * (n + 1) * (2 * n + 1) / 6))\$"
		rmmod spscq_pipeline
	done
	[ "$(spscq list --json)" = '[]' ]
}

demo() {
	prints 'all numbers add up' env SPSCQ_SLOW=1 spscq-demo
}

run_cases sensor sink tracer tracer_with_the_command tap pass_end pipeline demo
