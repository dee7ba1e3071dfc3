# SPDX-License-Identifier: GPL-2.0
#
# The library as other languages see it. selftests/guest/python.sh is the part
# that needs the module.

ifneq ($(CROSS),1)

# The distribution's own, and not those of a version manager.
PYTHON ?= /usr/bin/python3
RUSTC ?= /usr/bin/rustc

TEST_PACKAGES += python3 rustc
TEST_FILES += $(addprefix $(O)/tests/,native/languages native/header-ffi native/client-ffi-tsan \
	data/python)

# A link, so that the script finds the checkout.
$(O)/tests/native/languages: selftests/native/languages/check | $(O)/examples/threads $(MAN_PAGES)
	$(Q)mkdir -p $(@D)
	$(Q)ln -sfr $< $@

$(O)/examples/threads: userspace/examples/threads.rs $(LIB_SHARED)
	$(say) RUSTC $@
	$(Q)mkdir -p $(@D)
	$(Q)$(RUSTC) --edition 2021 -L $(O)/lib -C link-arg=-Wl,-rpath,'$$ORIGIN/../lib' -o $@ $<

# Two tests of the inline functions, built so that they call the exported ones.
$(O)/obj/ffi/%.o: %.c | $(KSELFTEST)
	$(say) CC $@
	$(Q)mkdir -p $(@D)
	$(Q)$(CC) $(ALL_CPPFLAGS) $(TEST_CPPFLAGS) $(ALL_CFLAGS) -Wno-missing-prototypes -O0 \
		$(FFI_SANITIZER) -include selftests/native/languages/no_inline.h -MMD -MP -c -o $@ $<

$(O)/obj/ffi/selftests/native/client.o: FFI_SANITIZER := -fsanitize=thread
$(O)/tests/native/header-ffi $(O)/tests/native/client-ffi-tsan: \
	private LDLIBS += -L$(O)/lib -lspscq -Wl,-rpath,'$$ORIGIN/../../lib'

$(O)/tests/native/header-ffi: $(call objects,ffi/selftests/native/header) $(LIB_SHARED)
	$(link)

$(O)/tests/native/client-ffi-tsan: private LDLIBS += -fsanitize=thread
$(O)/tests/native/client-ffi-tsan: $(LIB_SHARED) \
		$(call objects,ffi/selftests/native/client tsan/selftests/lib/util tsan/selftests/lib/task)
	$(link)

$(O)/tests/data/python: selftests/native/languages/pack_python.py userspace/examples/relay.py $(LIB_SHARED)
	$(say) PACK $@
	$(Q)rm -rf $@
	$(Q)LD_LIBRARY_PATH=$(O)/lib $(PYTHON) -I -S $< userspace/examples/relay.py $@
	$(Q)cp $(LIB_SHARED) $@/lib/$(SONAME)

endif
