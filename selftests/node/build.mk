# SPDX-License-Identifier: GPL-2.0
#
# Programs that the guest tests run on device nodes: a 32-bit one, and the host's
# own cat, dd and tar, which ask more of a file than busybox's do.

ifeq ($(CROSS),)
TEST_PACKAGES += coreutils tar
TEST_FILES += $(O)/tests/data/node32 $(addprefix $(O)/tests/data/gnu-,cat dd tar)

$(O)/tests/data/node32: private LDLIBS += -m32 -static
$(O)/tests/data/node32: $(call objects,m32/selftests/node/node32)
	$(link)

$(O)/tests/data/gnu-%:
	$(Q)install -D "$$(command -v $*)" $@
endif
