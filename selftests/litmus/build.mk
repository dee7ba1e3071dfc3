# SPDX-License-Identifier: GPL-2.0

.PHONY: litmus
litmus:
	$(Q)selftests/litmus/run $(O)/litmus

HELP += litmus 'the barriers against the Linux memory model; needs herd7'
