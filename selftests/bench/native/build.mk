# SPDX-License-Identifier: MIT
#
# One set of flags serves every queue's loops. Our out-of-line code is the
# library as users get it.

BENCH := $(O)/bin/spscq-bench
BENCH_FLAGS ?= -O3 -march=native
BENCH_PACKAGES := gcc g++ libc6-dev libboost-dev libreaderwriterqueue-dev libatomic-queue-dev \
	libck-dev librte-ring23
BENCH_OBJECTS := $(call objects,$(wildcard selftests/bench/native/*.c selftests/bench/native/*.cpp))
PEERS := $(O)/include/peers

$(PEERS)/ptr_ring.h:
	$(Q)selftests/bench/native/peer-headers $(PEERS)

$(BENCH_OBJECTS): | $(PEERS)/ptr_ring.h
$(BENCH_OBJECTS): ALL_CPPFLAGS += -DNDEBUG \
	$(addprefix -isystem ,$(PEERS) $(PEERS)/dpdk $(PEERS)/dpdk-arch)
# The pipeline must round exactly as its sequential form does.
$(BENCH_OBJECTS): ALL_CFLAGS += $(BENCH_FLAGS) -ffp-contract=off
$(BENCH_OBJECTS): ALL_CXXFLAGS += $(BENCH_FLAGS) -ffp-contract=off

$(BENCH): LDLIBS += -l:librte_ring.so.23 -lstdc++ -lm
$(BENCH): $(BENCH_OBJECTS) $(LIB_STATIC)
	$(link)

.PHONY: bench bench-program bench-report

bench-program:
	$(Q)scripts/need $(BENCH_PACKAGES)
	$(Q)$(MAKE) $(JOBS) $(BENCH)

bench: bench-program
	$(Q)$(BENCH) $(BENCH_ARGS)

# One step after another, whatever -j says: each needs the machine to itself.
bench-report: bench-program
	$(Q)scripts/need gnuplot-nox
	$(Q)mkdir -p $(O)/bench
	$(Q)set -e; for suite in compare memory sweep paper; do \
		echo "  BENCH   $$suite"; \
		$(BENCH) --csv --suite $$suite >$(O)/bench/$$suite.csv; \
	done
	$(Q)$(MAKE) bench-kernel
	$(Q)selftests/bench/report/write $(O)/bench

# The tests run every queue's loops, which check each value, and time nothing.
ifndef CROSS
TEST_PACKAGES += $(BENCH_PACKAGES)
TEST_FILES += $(O)/tests/native/bench

$(O)/tests/native/bench: selftests/bench/output | $(BENCH)
	$(Q)mkdir -p $(@D)
	$(Q)ln -sfr $< $@
endif

HELP += bench 'our queues beside their peers, natively (options in BENCH_ARGS)' \
	bench-report 'run every benchmark, and rewrite the tables and plots in the docs'
