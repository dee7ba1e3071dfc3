# SPDX-License-Identifier: GPL-2.0

FUZZER := $(O)/fuzz/ends
FUZZ_PACKAGES := clang libclang-rt-dev
FUZZ_SECONDS ?= 300

TEST_PACKAGES += $(FUZZ_PACKAGES)
TEST_FILES += $(O)/tests/native/fuzz

$(FUZZER): $(wildcard selftests/native/fuzz/*.[ch] uapi/spscq/*.h kmod/queue/*.[ch]) \
		userspace/lib/include/spscq.h selftests/kmod/pattern.h
	$(say) CC $@
	$(Q)mkdir -p $(@D)
	$(Q)clang $(ALL_CPPFLAGS) -UNDEBUG -std=gnu11 $(WARNINGS) -O1 -g \
		-fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -o $@ $(filter %.c,$^)

$(O)/tests/native/fuzz: selftests/native/fuzz/fuzz.sh $(FUZZER)
	$(Q)install -D $< $@

.PHONY: fuzz
fuzz:
	$(Q)scripts/need $(FUZZ_PACKAGES)
	$(Q)$(MAKE) $(FUZZER)
	$(Q)mkdir -p $(O)/fuzz/corpus
	$(Q)$(FUZZER) -max_total_time=$(FUZZ_SECONDS) -max_len=1024 -timeout=120 \
		-artifact_prefix=$(O)/fuzz/ $(O)/fuzz/corpus

HELP += fuzz 'both ends against corrupt shared memory, for FUZZ_SECONDS (300)'
