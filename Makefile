# SPDX-License-Identifier: GPL-2.0
#
# "make help" lists the targets. Kbuild describes the module; each directory
# that builds programs has a build.mk, and all output goes under $(O).

O ?= build
KDIR ?= /lib/modules/$(shell uname -r)/build
VERSION := $(shell sed -n 's/^.define SPSCQ_VERSION[^"]*"\(.*\)"/\1/p' uapi/spscq/abi.h)

CFLAGS ?= -O2 -g
CXXFLAGS ?= -O2 -g
# The tests and the linters set WERROR; a user's newer compiler only warns.
WARNINGS := -Wall -Wextra -Wno-unused-parameter $(if $(WERROR),-Werror)
ALL_CPPFLAGS := -D_GNU_SOURCE -Iuapi -Iuserspace/lib/include -iquote kmod $(CPPFLAGS)
ALL_CFLAGS := -std=gnu11 -pthread $(WARNINGS) -Wmissing-prototypes $(CFLAGS)
ALL_CXXFLAGS := -std=gnu++17 -pthread $(WARNINGS) $(CXXFLAGS)

# A build.mk adds to these.
PROGRAMS :=
TEST_FILES :=
TEST_PACKAGES :=
HELP :=

ifeq ($(V),1)
Q :=
say := @:
else
Q := @
say := @printf '  %-7s %s\n'
endif

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SECONDARY:
MAKEFLAGS += --no-builtin-rules --no-print-directory

$(O)/obj/%.o: %.c
	$(say) CC $@
	$(Q)mkdir -p $(@D)
	$(Q)$(CC) $(ALL_CPPFLAGS) $(ALL_CFLAGS) -MMD -MP -c -o $@ $<

$(O)/obj/%.o: %.cpp
	$(say) CXX $@
	$(Q)mkdir -p $(@D)
	$(Q)$(CXX) $(ALL_CPPFLAGS) $(ALL_CXXFLAGS) -MMD -MP -c -o $@ $<

# The objects for a list of sources, and the recipes for a C program and an archive.
objects = $(patsubst %,$(O)/obj/%.o,$(basename $(1)))
define link
	$(say) LD $@
	$(Q)mkdir -p $(@D)
	$(Q)$(CC) $(ALL_CFLAGS) $(LDFLAGS) -o $@ $(filter %.o %.a,$^) $(LDLIBS)
endef
define archive
	$(say) AR $@
	$(Q)mkdir -p $(@D)
	$(Q)rm -f $@
	$(Q)$(AR) rcs $@ $^
endef

# URING=no builds without liburing: what needs it is left out, or reports a skip.
ifeq ($(URING),no)
ALL_CPPFLAGS += -DSPSCQ_NO_LIBURING
else
URING_LIBS := -luring
endif

include userspace/lib/build.mk
include $(filter-out userspace/lib/%,$(wildcard userspace/*/build.mk))
include selftests/build.mk $(wildcard selftests/*/build.mk packaging/build.mk)
-include $(shell find $(O)/obj -name '*.d' 2>/dev/null)

.PHONY: all module userspace lint clean help

all: userspace module

userspace: $(LIBRARIES) $(PROGRAMS)

# Kbuild has an O= of its own.
module: MAKEOVERRIDES := $(filter-out O=%,$(MAKEOVERRIDES))
module:
	@test -d $(KDIR) || { echo "No kernel headers at $(KDIR)." \
		"Install them, set KDIR, or run 'make userspace' or 'make demo'." >&2; exit 1; }
	$(Q)env -u O $(MAKE) -C $(KDIR) M=$(CURDIR) modules

lint:
	$(Q)scripts/lint

clean:
	$(Q)rm -rf $(O) Module.symvers modules.order
	$(Q)find . -name .git -prune -o -type f \( -name '*.o' -o -name '*.ko' -o -name '*.mod' \
		-o -name '*.mod.c' -o -name '.*.cmd' -o -name '.*.o.d' -o -name modules.order \) \
		-exec rm -f {} +

help:
	@printf '  make %-14s %s\n' \
		all 'spscq.ko for the kernel at KDIR, and userspace' \
		userspace 'the library and the programs, in $(O)/' \
		lint 'checkpatch, sparse, kernel-doc and shellcheck' \
		$(HELP) \
		clean 'remove what was built'
