# SPDX-License-Identifier: GPL-2.0
#
# The 32-bit program that guest/compat32.c talks to, with its own copy of the library.

ifeq ($(CROSS),)
# Not gcc-multilib, which conflicts with the cross compilers. All that it adds
# is a link to the host's <asm/...> headers, which serve both word sizes.
TEST_PACKAGES += gcc-$(shell gcc -dumpversion 2>/dev/null || echo 12)-multilib
TEST_FILES += $(O)/tests/data/peer32

M32_FLAGS := -m32 -idirafter /usr/include/x86_64-linux-gnu -Iselftests/lib
M32_SOURCES := selftests/compat32/peer32.c selftests/lib/util.c $(LIB_SOURCES)

$(O)/obj/m32/%.o: %.c
	$(say) CC32 $@
	$(Q)mkdir -p $(@D)
	$(Q)$(CC) $(M32_FLAGS) $(ALL_CPPFLAGS) $(ALL_CFLAGS) -MMD -MP -c -o $@ $<

$(O)/tests/data/peer32: private LDLIBS += -m32 -static
$(O)/tests/data/peer32: $(call objects,$(addprefix m32/,$(M32_SOURCES)))
	$(link)
endif
