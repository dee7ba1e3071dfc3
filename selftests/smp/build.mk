# SPDX-License-Identifier: GPL-2.0
#
# This counts as a native test, because it boots a guest of its own.

ifndef CROSS
TEST_FILES += $(O)/tests/native/set_order-8cpus

$(O)/tests/native/set_order-8cpus: selftests/smp/run | $(O)/tests/guest/set_order
	$(Q)mkdir -p $(@D)
	$(Q)ln -sfr $< $@
endif
