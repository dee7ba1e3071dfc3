# SPDX-License-Identifier: GPL-2.0
#
# Installing, and the Debian packages. docs/install.md is the manual.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
MANDIR ?= $(DATADIR)/man
SRCDIR ?= $(PREFIX)/src
UDEVDIR ?= $(PREFIX)/lib/udev/rules.d

INSTALL_SETTINGS := O VERSION SONAME DESTDIR PREFIX BINDIR LIBDIR INCLUDEDIR DATADIR MANDIR \
	SRCDIR UDEVDIR

.PHONY: installable install uninstall deb

installable: $(LIBRARIES) $(O)/bin/spscq $(MAN_PAGES)

install: installable
uninstall: $(MAN_PAGES)

install uninstall:
	$(Q)$(foreach name,$(INSTALL_SETTINGS),$(name)='$($(name))') packaging/install.sh $@

deb:
	$(Q)packaging/deb.sh $(VERSION) $(O)/deb

HELP += install 'the library, the tool and the sources for DKMS, under PREFIX' \
	uninstall 'remove them again' \
	deb 'Debian packages, in $(O)/deb/'
