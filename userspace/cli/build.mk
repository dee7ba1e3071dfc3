# SPDX-License-Identifier: MIT

$(O)/bin/spscq: $(call objects,$(wildcard userspace/cli/*.c)) $(LIB_STATIC)
	$(link)

PROGRAMS += $(O)/bin/spscq
