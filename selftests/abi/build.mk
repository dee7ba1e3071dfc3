# SPDX-License-Identifier: GPL-2.0

ifndef CROSS
TEST_PACKAGES += binutils libc6-dev-i386
TEST_FILES += $(O)/tests/native/abi
endif

$(O)/tests/native/abi: selftests/abi/check $(LIB_SHARED)
	$(Q)mkdir -p $(@D)
	$(Q)printf '#!/bin/sh\nexec "%s" "%s"\n' $(abspath $^) >$@
	$(Q)chmod +x $@

TEST_FILES += $(O)/tests/guest/protocol

$(O)/obj/selftests/abi/protocol.o: | $(KSELFTEST)
$(O)/tests/guest/protocol: $(call objects,$(wildcard selftests/abi/*.c)) $(LIB_STATIC)
	$(link)

.PHONY: abi-update
abi-update: $(LIB_SHARED)
	$(Q)scripts/need binutils libc6-dev-i386
	$(Q)selftests/abi/check --update $<

HELP += abi-update 'add new structs, constants and symbols to the ABI baseline'
