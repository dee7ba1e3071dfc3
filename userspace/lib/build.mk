# SPDX-License-Identifier: MIT

SONAME := libspscq.so.1
QUEUE_SOURCES := $(wildcard kmod/queue/*.c)
LIB_SOURCES := $(wildcard userspace/lib/*.c) $(QUEUE_SOURCES)
LIB_OBJECTS := $(call objects,$(LIB_SOURCES))
LIB_HEADERS := userspace/lib/include/spscq.h $(sort $(wildcard uapi/spscq/*.h))
LIB_MAP := $(O)/obj/libspscq.map
LIB_STATIC := $(O)/lib/libspscq.a
LIB_SHARED := $(O)/lib/libspscq.so.$(VERSION)
LIBRARIES := $(LIB_STATIC) $(LIB_SHARED)

$(LIB_OBJECTS): ALL_CFLAGS += -fPIC -fno-semantic-interposition
$(LIB_OBJECTS): ALL_CPPFLAGS += -include userspace/lib/sanitizer.h

$(LIB_STATIC): $(LIB_OBJECTS)
	$(archive)

$(LIB_MAP): userspace/lib/exports.awk $(LIB_HEADERS) userspace/lib/libspscq.map
	$(Q)mkdir -p $(@D)
	$(Q)awk -f $^ >$@

$(LIB_SHARED): $(LIB_OBJECTS) $(LIB_MAP)
	$(say) LD $@
	$(Q)mkdir -p $(@D)
	$(Q)$(CC) $(ALL_CFLAGS) $(LDFLAGS) -shared -Wl,-soname,$(SONAME) \
		-Wl,--version-script,$(LIB_MAP) -o $@ $(LIB_OBJECTS)
	$(Q)ln -sf $(@F) $(@D)/$(SONAME)
	$(Q)ln -sf $(SONAME) $(@D)/libspscq.so
