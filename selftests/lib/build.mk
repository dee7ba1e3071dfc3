# SPDX-License-Identifier: GPL-2.0

$(O)/tests/data/tap.sh: selftests/lib/tap.sh
	$(Q)install -D -m 644 $< $@

TEST_FILES += $(O)/tests/data/tap.sh
