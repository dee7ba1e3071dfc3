# SPDX-License-Identifier: MIT
#
# Builds a copy of this directory against an installed libspscq.

PKG_CONFIG ?= pkg-config
CFLAGS ?= -O2 -g -Wall
PROGRAMS := pass-end sched-trace sensor-reader sink-feeder tap-pcap

.PHONY: all clean
all: $(PROGRAMS)

%: %.c
	$(CC) -D_GNU_SOURCE $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -o $@ $< \
		$$($(PKG_CONFIG) --cflags --libs spscq)

clean:
	$(RM) $(PROGRAMS)
