# SPDX-License-Identifier: GPL-2.0
#
# Each commit in the file "releases" gets one test. It counts as a native test,
# because it builds the release on this machine and then boots a guest of its own.

ifndef CROSS
RELEASES := $(shell awk '/^[[:space:]]*[[:alnum:]]/ { print $$1 }' selftests/release/releases)
RELEASE_TESTS := $(addprefix $(O)/tests/native/release-,$(RELEASES))

TEST_PACKAGES += git binutils
TEST_FILES += $(RELEASE_TESTS)

$(O)/release/peer: $(O)/obj/selftests/release/peer.o $(LIB_STATIC)
	$(link)

$(RELEASE_TESTS): $(O)/tests/native/release-%: selftests/release/run | $(O)/release/peer \
		$(LIBRARIES) $(O)/bin/spscq $(EXAMPLES)
	$(Q)mkdir -p $(@D)
	$(Q)printf '#!/bin/sh\nSPSCQ_BUILD="%s" URING=%s exec "%s" %s "$$@"\n' \
		$(abspath $(O)) '$(URING)' $(abspath $<) $* >$@
	$(Q)chmod +x $@
endif
