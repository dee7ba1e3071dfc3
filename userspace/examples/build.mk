# SPDX-License-Identifier: MIT
#
# The examples are not part of "make all", which must not need liburing.

EXAMPLES := $(addprefix $(O)/bin/,pass-end sensor-reader sink-feeder \
	$(if $(URING_LIBS),sched-trace))
DEMO := $(O)/tests/data/spscq-demo

$(EXAMPLES): $(O)/bin/%: $(O)/obj/userspace/examples/%.o $(LIB_STATIC)
	$(link)

$(O)/bin/sched-trace: LDLIBS += $(URING_LIBS)

$(DEMO): userspace/examples/demo.sh
	$(Q)install -D $< $@

TEST_FILES += $(EXAMPLES) $(DEMO)

.PHONY: examples demo-programs demo

examples: $(EXAMPLES)

demo-programs: $(O)/bin/spscq $(EXAMPLES) $(DEMO)
	@:

# A make of its own, so that the packages are there before anything is compiled.
demo:
	$(if $(URING_LIBS),,$(error the demo needs liburing: leave URING=no out))
	$(Q)scripts/need gcc libc6-dev liburing-dev
	$(Q)$(MAKE) $(JOBS) demo-programs
	$(Q)SPSCQ_BUILD=$(abspath $(O)) selftests/vm/run --add $(DEMO) -- $(notdir $(DEMO))

HELP += examples 'the example programs, in $(O)/bin/; they need liburing, or URING=no' \
	demo 'stream scheduler events and feed a kernel thread, in a QEMU guest'
