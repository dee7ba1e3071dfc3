# SPDX-License-Identifier: GPL-2.0

.PHONY: model
model:
	$(Q)scripts/need spin gcc libc6-dev
	$(Q)selftests/model/run $(O)/model

HELP += model 'the segment switch, closing and waking, checked by Spin'
