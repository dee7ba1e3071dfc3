# SPDX-License-Identifier: GPL-2.0
#
# Nothing here is built for any other target.

SBENCH := $(O)/bench-sets

$(SBENCH)/bench-sets: LDLIBS += -lbpf
$(SBENCH)/bench-sets: $(call objects,$(filter-out %.bpf.c,$(wildcard selftests/bench/sets/*.c))) \
		$(LIB_STATIC)
	$(link)

$(SBENCH)/%.bpf.o: selftests/bench/sets/%.bpf.c selftests/bench/sets/kmod/event.h
	$(compile_bpf)

.PHONY: bench-sets
bench-sets:
	$(Q)scripts/need gcc libc6-dev clang libbpf-dev
	$(Q)$(MAKE) $(JOBS) $(SBENCH)/bench-sets $(SBENCH)/rivals.bpf.o
	$(Q)SPSCQ_BUILD=$(O) selftests/bench/sets/run

HELP += bench-sets 'a set beside the BPF ring buffer and a perf buffer, and its merge'
