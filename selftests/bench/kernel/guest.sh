#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
#
# The guest's half of ./run. Without an argument for bench-kernel, take the
# measures that suit this guest.

set -e
insmod spscq_bench.ko
if [ $# != 0 ]; then
	bench-kernel "$@"
elif [ "$(nproc)" = 1 ]; then
	bench-kernel instructions syscalls
elif dmesg | grep -q 'Hypervisor detected: KVM'; then
	bench-kernel ns syscalls
else
	bench-kernel syscalls
fi
rmmod spscq_bench
