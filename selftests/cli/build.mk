# SPDX-License-Identifier: GPL-2.0

ifndef CROSS
# A link, so that the script finds the checkout.
$(O)/tests/native/cli: selftests/cli/command-line | $(O)/bin/spscq
	$(Q)mkdir -p $(@D)
	$(Q)ln -sfr $< $@

TEST_FILES += $(O)/tests/native/cli
endif
