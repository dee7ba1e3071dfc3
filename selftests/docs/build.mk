# SPDX-License-Identifier: GPL-2.0

ifndef CROSS
# A link, so that the script finds the checkout.
$(O)/tests/native/docs: selftests/docs/code-blocks | $(LIB_STATIC)
	$(Q)mkdir -p $(@D)
	$(Q)ln -sfr $< $@

TEST_FILES += $(O)/tests/native/docs
endif
