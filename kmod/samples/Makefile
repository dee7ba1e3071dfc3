# SPDX-License-Identifier: GPL-2.0
#
# Builds a copy of this directory against an installed spscq:
#
#   make [KDIR=KERNEL-HEADERS] [SPSCQ_MK=PREFIX/share/spscq/spscq.mk]

KDIR ?= /lib/modules/$(shell uname -r)/build

.PHONY: modules clean
modules clean:
	$(MAKE) -C $(KDIR) M=$(CURDIR) $@
