# SPDX-License-Identifier: GPL-2.0
#
# Nothing here is built for any other target.

CLANG ?= clang
KBENCH := $(O)/bench-kernel
KBENCH_SOURCES := $(filter-out %.bpf.c,$(wildcard selftests/bench/kernel/*.c))

$(KBENCH)/bench-kernel: LDLIBS += -lbpf
$(KBENCH)/bench-kernel: $(call objects,$(KBENCH_SOURCES)) $(LIB_STATIC)
	$(link)

# The BPF target has no <asm/types.h> of its own.
define compile_bpf
	$(say) CLANG $@
	$(Q)mkdir -p $(@D)
	$(Q)$(CLANG) -target bpf -mcpu=v3 -O2 -g $(WARNINGS) \
		-idirafter /usr/include/$$($(CC) -print-multiarch) -c -o $@ $<
endef

$(KBENCH)/%.bpf.o: selftests/bench/kernel/%.bpf.c selftests/bench/kernel/kmod/bench.h
	$(compile_bpf)

.PHONY: bench-kernel
bench-kernel:
	$(Q)scripts/need gcc libc6-dev clang libbpf-dev
	$(Q)$(MAKE) $(JOBS) $(KBENCH)/bench-kernel $(KBENCH)/ringbuf.bpf.o
	$(Q)SPSCQ_BUILD=$(O) selftests/bench/kernel/run $(filter kernel%,$(BENCH_SUITES))

HELP += bench-kernel 'the module beside kfifo, ptr_ring, relay, BPF and pipes (all, or BENCH_SUITES)'
