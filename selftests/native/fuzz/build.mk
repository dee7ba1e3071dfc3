# SPDX-License-Identifier: GPL-2.0

FUZZERS := $(O)/fuzz/ends $(O)/fuzz/sets
FUZZ_PACKAGES := clang libclang-rt-dev
FUZZ_SECONDS ?= 300

TEST_PACKAGES += $(FUZZ_PACKAGES)
TEST_FILES += $(O)/tests/native/fuzz

$(O)/fuzz/ends: $(addprefix selftests/native/fuzz/,ends.c host.c host.h) selftests/kmod/pattern.h
$(O)/fuzz/sets: selftests/native/fuzz/sets.c $(wildcard userspace/lib/*.[ch])
$(O)/fuzz/sets: FUZZ_FLAGS := -iquote userspace/lib -Wl,--wrap=ioctl

$(FUZZERS): $(wildcard uapi/spscq/*.h kmod/queue/*.[ch]) userspace/lib/include/spscq.h
	$(say) CC $@
	$(Q)mkdir -p $(@D)
	$(Q)clang $(ALL_CPPFLAGS) -UNDEBUG -std=gnu11 $(WARNINGS) -O1 -g $(FUZZ_FLAGS) \
		-fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -o $@ $(filter %.c,$^)

$(O)/tests/native/fuzz: selftests/native/fuzz/fuzz.sh $(FUZZERS)
	$(Q)install -D $< $@

.PHONY: fuzz
fuzz:
	$(Q)scripts/need $(FUZZ_PACKAGES)
	$(Q)$(MAKE) $(FUZZERS)
	$(Q)for fuzzer in $(FUZZERS); do mkdir -p $$fuzzer-corpus && \
		$$fuzzer -max_total_time=$(FUZZ_SECONDS) -max_len=1024 -timeout=120 \
		-artifact_prefix=$(O)/fuzz/ $$fuzzer-corpus || exit; done

HELP += fuzz 'both ends, then the reader of a set, against corrupt memory, for FUZZ_SECONDS each'
