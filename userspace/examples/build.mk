# SPDX-License-Identifier: MIT
#
# The examples are not part of "make all".

EXAMPLES := $(addprefix $(O)/bin/,pass-end sched-trace sensor-reader sink-feeder tap-pcap)
DEMO := $(O)/tests/data/spscq-demo

$(EXAMPLES): $(O)/bin/%: $(O)/obj/userspace/examples/%.o $(LIB_STATIC)
	$(link)

$(DEMO): userspace/examples/demo.sh
	$(Q)install -D $< $@

TEST_FILES += $(EXAMPLES) $(DEMO)

.PHONY: examples demo-programs demo

examples: $(EXAMPLES)

demo-programs: $(O)/bin/spscq $(EXAMPLES) $(DEMO)
	@:

# A make of its own, so that the packages are there before anything is compiled.
demo:
	$(Q)scripts/need gcc libc6-dev
	$(Q)$(MAKE) $(JOBS) demo-programs
	$(Q)SPSCQ_BUILD=$(abspath $(O)) selftests/vm/run --add $(DEMO) -- $(notdir $(DEMO))

HELP += examples 'the example programs, in $(O)/bin/' \
	demo 'stream scheduler events and feed a kernel thread, in a QEMU guest'
