# SPDX-License-Identifier: GPL-2.0
#
#   native/   spscq-bench, which times in-process channels beside their peers
#   kernel/   the module beside the kernel's own queues, in a guest
#   sets/     a set beside the BPF ring buffer and a perf buffer, in a guest
#   report/   turns the results of both into the tables and plots of the docs

include selftests/bench/native/build.mk selftests/bench/kernel/build.mk \
	selftests/bench/sets/build.mk
