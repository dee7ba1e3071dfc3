# SPDX-License-Identifier: GPL-2.0

.PHONY: model
model:
	$(Q)scripts/need spin gcc libc6-dev
	$(Q)selftests/model/spin/run $(O)/model

HELP += model 'the segment switch, closing and waking, checked by Spin'

.PHONY: litmus
litmus:
	$(Q)selftests/model/litmus/run $(O)/litmus

HELP += litmus 'the barriers against the Linux memory model; needs herd7'
