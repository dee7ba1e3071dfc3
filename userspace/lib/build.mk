# SPDX-License-Identifier: MIT

SONAME := libspscq.so.1
QUEUE_SOURCES := $(wildcard kmod/queue/*.c)
LIB_SOURCES := $(wildcard userspace/lib/*.c) $(QUEUE_SOURCES)
LIB_OBJECTS := $(call objects,$(LIB_SOURCES))
LIB_STATIC := $(O)/lib/libspscq.a
LIB_SHARED := $(O)/lib/libspscq.so.$(VERSION)
LIBRARIES := $(LIB_STATIC) $(LIB_SHARED)

$(LIB_OBJECTS): ALL_CFLAGS += -fPIC -fno-semantic-interposition
$(LIB_OBJECTS): ALL_CPPFLAGS += -include userspace/lib/sanitizer.h

$(LIB_STATIC): $(LIB_OBJECTS)
	$(archive)

$(LIB_SHARED): $(LIB_OBJECTS) userspace/lib/libspscq.map
	$(say) LD $@
	$(Q)mkdir -p $(@D)
	$(Q)$(CC) $(ALL_CFLAGS) $(LDFLAGS) -shared -Wl,-soname,$(SONAME) \
		-Wl,--version-script,userspace/lib/libspscq.map -o $@ $(LIB_OBJECTS)
	$(Q)ln -sf $(@F) $(@D)/$(SONAME)
	$(Q)ln -sf $(SONAME) $(@D)/libspscq.so
