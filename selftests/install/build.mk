# SPDX-License-Identifier: GPL-2.0

.PHONY: test-install
test-install:
	$(Q)selftests/install/run

HELP += test-install 'install the last commit and its packages in scratch roots, and use them'
