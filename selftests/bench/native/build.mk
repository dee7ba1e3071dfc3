# SPDX-License-Identifier: MIT
#
# One set of flags serves every queue's loops. Our out-of-line code is the
# library as users get it.

BENCH := $(O)/bin/spscq-bench
BENCH_FLAGS ?= -O3 -march=native
BENCH_PACKAGES := gcc g++ libc6-dev libboost-dev libreaderwriterqueue-dev libatomic-queue-dev \
	libck-dev librte-ring23 git binutils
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

# For --release, our rows are compiled again with the last release's headers, and joined with
# its library into one object that shows only its list of queues. That needs git history.
BENCH_GIT := git -c safe.directory=$(CURDIR)
BENCH_COMMIT := $(shell awk '/^[[:alnum:]]/ { last = $$1 } END { print last }' \
	selftests/release/releases)
BENCH_OLD := $(O)/bench-release/$(BENCH_COMMIT)
BENCH_HAS_HISTORY := $(shell $(BENCH_GIT) cat-file -e $(BENCH_COMMIT) 2>/dev/null && echo yes)

$(BENCH_OLD)/build/lib/libspscq.a:
	$(say) MAKE $@
	$(Q)mkdir -p $(BENCH_OLD)
	$(Q)$(BENCH_GIT) archive $(BENCH_COMMIT) | tar -x -C $(BENCH_OLD)
	$(Q)$(MAKE) -s -C $(BENCH_OLD) O=build WERROR= build/lib/libspscq.a

$(BENCH_OLD)/rows.o: selftests/bench/native/queue_spscq.c $(wildcard selftests/bench/native/*.h) \
		$(BENCH_OLD)/build/lib/libspscq.a
	$(say) CC $@
	$(Q)$(CC) -I$(BENCH_OLD)/uapi -I$(BENCH_OLD)/userspace/lib/include $(ALL_CPPFLAGS) -DNDEBUG \
		-DBENCH_OURS='"release"' $(ALL_CFLAGS) $(BENCH_FLAGS) -ffp-contract=off \
		-r -o $@ $< $(filter %.a,$^)
	$(Q)objcopy --redefine-sym bench_ours=bench_release --keep-global-symbol bench_release $@

$(BENCH): LDLIBS += -l:librte_ring.so.23 -lstdc++ -lm
$(BENCH): $(BENCH_OBJECTS) $(if $(BENCH_HAS_HISTORY),$(BENCH_OLD)/rows.o) $(LIB_STATIC)
	$(link)

.PHONY: bench bench-program bench-report bench-release

bench-program:
	$(Q)scripts/need $(BENCH_PACKAGES)
	$(Q)$(MAKE) $(JOBS) $(BENCH)

bench: bench-program
	$(Q)$(BENCH) $(BENCH_ARGS)

BENCH_SUITES ?= compare memory sweep delay records waiting paper kernel kernel-events kernel-uml
BENCH_NATIVE = $(filter-out kernel%,$(BENCH_SUITES))

# Run the suites with the options $(2), into CSV files in the directory $(1). They run one
# after another, whatever -j says, because each needs the machine to itself.
define bench_suites
	$(Q)mkdir -p $(1)
	$(Q)set -e; for suite in $(BENCH_NATIVE); do \
		echo "  BENCH   $$suite"; \
		$(BENCH) --csv --suite $$suite $(2) >$(1)/$$suite.csv; \
	done
endef

bench-report: bench-program
	$(Q)scripts/need gnuplot-nox
	$(call bench_suites,$(O)/bench)
	$(Q)$(if $(filter kernel%,$(BENCH_SUITES)),$(MAKE) bench-kernel)
	$(Q)selftests/bench/report/write $(O)/bench $(BENCH_SUITES)

bench-release: bench-program
	$(call bench_suites,$(O)/bench-release,--release --queue spscq $(BENCH_ARGS))
	$(Q)awk -f selftests/bench/report/release.awk $(BENCH_NATIVE:%=$(O)/bench-release/%.csv)

# The tests run every queue's loops, which check each value, and time nothing.
ifndef CROSS
TEST_PACKAGES += $(BENCH_PACKAGES)
TEST_FILES += $(O)/tests/native/bench

$(O)/tests/native/bench: selftests/bench/output | $(BENCH)
	$(Q)mkdir -p $(@D)
	$(Q)ln -sfr $< $@
endif

HELP += bench 'our queues beside their peers, natively (options in BENCH_ARGS)' \
	bench-release 'our queues beside the last release (all suites, or BENCH_SUITES)' \
	bench-report 'run every suite, or BENCH_SUITES, and rewrite their tables in the docs'
