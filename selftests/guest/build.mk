# SPDX-License-Identifier: GPL-2.0
#
#   NAME.c, NAME.sh   a test that runs in the guests
#   helpers/NAME.c    a program that such a test runs

GUEST_SOURCES := $(wildcard selftests/guest/*.c)
HELPER_SOURCES := $(filter-out %32.c,$(wildcard selftests/guest/helpers/*.c))

$(call objects,$(GUEST_SOURCES) $(HELPER_SOURCES)): | $(KSELFTEST)

$(O)/tests/guest/%: $(O)/obj/selftests/guest/%.o $(TEST_LIB) $(LIB_STATIC)
	$(link)

$(O)/tests/data/%: $(O)/obj/selftests/guest/helpers/%.o $(TEST_LIB) $(LIB_STATIC)
	$(link)

$(O)/tests/guest/%: selftests/guest/%.sh
	$(Q)install -D $< $@

$(O)/tests/guest/io_uring: LDLIBS += $(URING_LIBS)

GUEST_TESTS := $(basename $(GUEST_SOURCES) $(wildcard selftests/guest/*.sh))
TEST_FILES += $(patsubst selftests/%,$(O)/tests/%,$(GUEST_TESTS)) \
	$(patsubst selftests/guest/helpers/%.c,$(O)/tests/data/%,$(HELPER_SOURCES))

# The 32-bit program that compat32.c talks to, with its own copy of the library.
ifeq ($(CROSS),)
# Not gcc-multilib, which conflicts with the cross compilers. All that it adds
# is a link to the host's <asm/...> headers, which serve both word sizes.
TEST_PACKAGES += gcc-$(shell gcc -dumpversion 2>/dev/null || echo 12)-multilib
TEST_FILES += $(O)/tests/data/peer32

M32_FLAGS := -m32 -idirafter /usr/include/x86_64-linux-gnu -Iselftests/lib
M32_SOURCES := selftests/guest/helpers/peer32.c selftests/lib/util.c $(LIB_SOURCES)

$(O)/obj/m32/%.o: %.c
	$(say) CC32 $@
	$(Q)mkdir -p $(@D)
	$(Q)$(CC) $(M32_FLAGS) $(ALL_CPPFLAGS) $(ALL_CFLAGS) -MMD -MP -c -o $@ $<

$(O)/tests/data/peer32: private LDLIBS += -m32 -static
$(O)/tests/data/peer32: $(call objects,$(addprefix m32/,$(M32_SOURCES)))
	$(link)

# The real tcpdump, against which samples.sh checks the packet tap.
TEST_PACKAGES += tcpdump
TEST_FILES += $(O)/tests/data/tcpdump

$(O)/tests/data/tcpdump:
	$(Q)install -D "$$(PATH=$$PATH:/usr/sbin command -v tcpdump)" $@
endif

# Programs that the guest tests run on device nodes: a 32-bit one, and the host's
# own cat, dd and tar, which ask more of a file than busybox's do.

ifeq ($(CROSS),)
TEST_PACKAGES += coreutils tar
TEST_FILES += $(O)/tests/data/node32 $(addprefix $(O)/tests/data/gnu-,cat dd tar)

$(O)/tests/data/node32: private LDLIBS += -m32 -static
$(O)/tests/data/node32: $(call objects,m32/selftests/guest/helpers/node32)
	$(link)

$(O)/tests/data/gnu-%:
	$(Q)install -D "$$(command -v $*)" $@
endif

# This counts as a native test, because it boots a guest of its own.

ifndef CROSS
TEST_FILES += $(O)/tests/native/set_order-8cpus

$(O)/tests/native/set_order-8cpus: selftests/vm/tests/eight-cpus | $(O)/tests/guest/set_order
	$(Q)mkdir -p $(@D)
	$(Q)ln -sfr $< $@
endif

# A large real file for file_echo.c: the first 50 MiB of the host's compilers.
TEST_FILES += $(O)/tests/data/corpus.tar

$(O)/tests/data/corpus.tar:
	$(say) TAR $@
	$(Q)mkdir -p $(@D)
	$(Q)tar -chPf $@ "$$(gcc -print-prog-name=cc1)" "$$(g++ -print-prog-name=cc1plus)"
	$(Q)truncate -s '<50M' $@

# make soak [MINUTES=20] [KERNEL=debug] [SEED=N]
.PHONY: soak

soak: MINUTES ?= 20
soak: KERNEL ?= debug
soak: SEED ?= $(shell date +%s)
soak:
	@case '$(MINUTES)' in ''|0*|*[!0-9]*) \
		echo "MINUTES must be a positive number, not '$(MINUTES)'." >&2; exit 1;; esac
	@case '$(SEED)' in ''|*[!0-9]*) echo "SEED must be a number, not '$(SEED)'." >&2; exit 1;; esac
	$(Q)scripts/need gcc libc6-dev
	$(Q)$(MAKE) WERROR=1 $(O)/tests/guest/chaos
	$(Q)mkdir -p $(O)/logs
	$(Q)selftests/vm/run --kernel '$(KERNEL)' --timeout $$(($(MINUTES) * 60 + 600)) \
		--log $(O)/logs/soak-console --add $(O)/tests/guest/chaos -- \
		env SPSCQ_SEED=$(SEED) SPSCQ_SECONDS=$$(($(MINUTES) * 60)) chaos -t together

HELP += soak 'random calls and killed streams for MINUTES=20 on KERNEL=debug'
