# SPDX-License-Identifier: GPL-2.0
#
# Tests of in-process channels, which run on the host. Each NAME.c is built as
# NAME, NAME-asan and NAME-tsan; header.c once for each compiler and language.
# The scripts command-line and code-blocks test the command and the docs.

ifneq ($(CROSS),1)

NATIVE := $(O)/tests/native
NATIVE_NAMES := $(filter-out header client,$(basename $(notdir $(wildcard selftests/native/*.c))))

TEST_PACKAGES += clang
TEST_FILES += $(foreach suffix,% %-asan %-tsan,$(NATIVE_NAMES:%=$(NATIVE)/$(suffix)))

$(call objects,$(NATIVE_NAMES:%=selftests/native/%)): | $(KSELFTEST)

$(NATIVE_NAMES:%=$(NATIVE)/%): $(NATIVE)/%: $(O)/obj/selftests/native/%.o $(TEST_LIB) $(LIB_STATIC)
	$(link)

# $(call sanitized,NAME,FLAGS): the tests and all that they call, built with FLAGS.
define sanitized
$(O)/obj/$(1)/%.o: %.c | $(KSELFTEST)
	$$(say) CC $$@
	$(Q)mkdir -p $$(@D)
	$(Q)$$(CC) $$(ALL_CPPFLAGS) $(TEST_CPPFLAGS) $$(ALL_CFLAGS) -Wno-missing-prototypes \
		-O1 -g1 $(2) -MMD -MP -c -o $$@ $$<

$(NATIVE)/%-$(1): LDFLAGS += $(2)
$(NATIVE)/%-$(1): $(O)/obj/$(1)/selftests/native/%.o \
		$(call objects,$(addprefix $(1)/,$(LIB_SOURCES) selftests/lib/util selftests/lib/task))
	$$(link)
endef

$(eval $(call sanitized,asan,-fsanitize=address -fsanitize=undefined -fno-sanitize-recover=all))
$(eval $(call sanitized,tsan,-fsanitize=thread))

# client.c is sanitized as a user would do it: the program is, and the library is not.
CLIENT_PARTS := selftests/native/client selftests/lib/util selftests/lib/task
CLIENTS := $(addprefix $(NATIVE)/client-,static-tsan shared-tsan static-asan)
TEST_FILES += $(CLIENTS) $(O)/tests/guest/client-tsan

$(NATIVE)/client-static-asan: $(call objects,$(addprefix asan/,$(CLIENT_PARTS))) $(LIB_STATIC)
	$(link)

$(NATIVE)/client-static-tsan: $(call objects,$(addprefix tsan/,$(CLIENT_PARTS))) $(LIB_STATIC)
	$(link)

$(NATIVE)/client-shared-tsan: private LDLIBS += -L$(O)/lib -lspscq -Wl,-rpath,'$$ORIGIN/../../lib'
$(NATIVE)/client-shared-tsan: $(call objects,$(addprefix tsan/,$(CLIENT_PARTS))) $(LIB_SHARED)
	$(link)

# Where it finds the module, it uses the module's channels.
$(O)/tests/guest/client-tsan: $(NATIVE)/client-static-tsan
	$(Q)install -D $< $@

HEADER_gcc := gcc -std=c11
HEADER_clang := clang -std=c11
HEADER_g++ := g++ -std=c++11 -x c++
HEADER_clang++ := clang++ -std=c++17 -x c++
HEADER_TESTS := $(addprefix $(NATIVE)/header-,gcc clang g++ clang++)
TEST_FILES += $(HEADER_TESTS)

$(HEADER_TESTS): $(NATIVE)/header-%: selftests/native/header.c $(LIB_SHARED)
	$(say) CC $@
	$(Q)mkdir -p $(@D)
	$(Q)$(HEADER_$*) -O2 -Wall -Wextra -Wpedantic -Wcast-qual -Wundef -Wshadow -Werror \
		-Iuapi -Iuserspace/lib/include -o $@ $< \
		-L$(O)/lib -lspscq -Wl,-rpath,'$$ORIGIN/../../lib'

# These two are links, so that the scripts find the checkout.
$(NATIVE)/cli: selftests/native/command-line | $(O)/bin/spscq
	$(Q)mkdir -p $(@D)
	$(Q)ln -sfr $< $@

$(NATIVE)/docs: selftests/native/code-blocks | $(LIB_STATIC)
	$(Q)mkdir -p $(@D)
	$(Q)ln -sfr $< $@

TEST_FILES += $(NATIVE)/cli $(NATIVE)/docs

include selftests/native/fuzz/build.mk

endif

include selftests/native/languages/build.mk
