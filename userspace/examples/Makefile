# SPDX-License-Identifier: MIT
#
# Builds a copy of this directory against an installed libspscq. sched-trace
# needs liburing; "make URING=no" leaves it out.

PKG_CONFIG ?= pkg-config
CFLAGS ?= -O2 -g -Wall
PROGRAMS := pass-end sensor-reader sink-feeder $(if $(filter no,$(URING)),,sched-trace)
PACKAGES := spscq

.PHONY: all clean
all: $(PROGRAMS)

sched-trace: PACKAGES += liburing

%: %.c
	$(CC) -D_GNU_SOURCE $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -o $@ $< \
		$$($(PKG_CONFIG) --cflags --libs $(PACKAGES))

clean:
	$(RM) $(PROGRAMS)
