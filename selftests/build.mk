# SPDX-License-Identifier: GPL-2.0
#
# The test targets, and the library that tests share (lib/*.c). The build.mk of
# each folder adds what it builds to TEST_FILES, and the Debian packages that it
# takes to TEST_PACKAGES.

TEST_PACKAGES += gcc g++ libc6-dev liburing-dev

# kselftest's own harness, from KERNEL_SOURCE or else from Debian's package.
KSELFTEST := $(O)/include/kselftest
$(KSELFTEST):
	$(Q)mkdir -p $(@D)
	$(Q)source=$(or $(abspath $(KERNEL_SOURCE)),$$(selftests/vm/kernel source)) && \
		ls "$$source/tools/testing/selftests/kselftest_harness.h" >/dev/null && \
		ln -sfn "$$source/tools/testing/selftests" $@

TEST_CPPFLAGS := -isystem $(KSELFTEST) -Iselftests/lib
TEST_LIB := $(O)/lib/libselftests.a
TEST_LIB_OBJECTS := $(call objects,$(wildcard selftests/lib/*.c))

$(O)/obj/selftests/%.o: ALL_CPPFLAGS += $(TEST_CPPFLAGS)
# The harness defines functions that have no prototypes.
$(O)/obj/selftests/%.o: ALL_CFLAGS += -Wno-missing-prototypes
$(TEST_LIB_OBJECTS): | $(KSELFTEST)

$(TEST_LIB): $(TEST_LIB_OBJECTS)
	$(archive)

# The rig's own tests find it through their links.
$(O)/tests/native/rig-%: selftests/vm/tests/rig-%
	$(Q)mkdir -p $(@D)
	$(Q)ln -sfn $(abspath $<) $@

TEST_FILES += $(if $(CROSS),,$(addprefix $(O)/tests/native/rig-,counting guest run-here))

.PHONY: tests test-programs guest-tests guest-programs test test-debug test-full test-build \
	coverage

JOBS := -j$(shell nproc)

.SECONDEXPANSION:
test-programs: userspace $$(TEST_FILES)
guest-programs: userspace $$(filter-out $(O)/tests/native/%,$$(TEST_FILES))

# A make of its own, so that the packages are there before anything is compiled.
tests:
	$(Q)scripts/need $(sort $(TEST_PACKAGES))
	$(Q)$(MAKE) $(JOBS) WERROR=1 test-programs

# For selftests/Makefile, which has to put up with any compiler.
guest-tests:
	$(Q)scripts/need $(sort $(TEST_PACKAGES))
	$(Q)$(MAKE) $(JOBS) guest-programs

test test-debug test-full test-build coverage: export SPSCQ_BUILD = $(abspath $(O))

test: tests
	$(Q)selftests/vm/suite --native --kernel 6.1 --kernel 6.12

test-debug: tests
	$(Q)selftests/vm/tests/rig-debug
	$(Q)selftests/vm/suite --kernel debug

test-full: tests
	$(Q)scripts/need gcc-aarch64-linux-gnu libc6-dev-arm64-cross
	$(Q)$(MAKE) $(JOBS) WERROR=1 O=$(O)/arm64 CC=aarch64-linux-gnu-gcc AR=aarch64-linux-gnu-ar \
		CROSS=1 URING=no test-programs
	$(Q)selftests/vm/tests/rig-kcsan
	$(Q)selftests/vm/suite --kernel 5.10 --kernel 7.x --kernel kcsan --kernel rt --kernel arm64

test-build:
	$(Q)selftests/vm/modules 5.10
	$(Q)selftests/vm/modules 7.x

coverage: tests
	$(Q)selftests/vm/coverage --min 90

HELP += test 'the native tests, and the guest tests on Linux 6.1 and 6.12' \
	test-debug 'the guest tests under KASAN, UBSAN, lockdep and kmemleak' \
	test-full 'the guest tests on 5.10, 7.x, PREEMPT_RT and arm64, and under KCSAN' \
	test-build 'only build the modules, for Linux 5.10 and 7.x' \
	coverage 'line coverage of the module'
