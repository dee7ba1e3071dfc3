#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# The guest's half of ./run: measure with one CPU, or else with two.

set -e
insmod spscq_bench.ko
if [ "$(nproc)" = 1 ]; then
	set -- instructions
elif dmesg | grep -q 'Hypervisor detected: KVM'; then
	set -- ns
fi
bench-kernel "$@" syscalls
rmmod spscq_bench
