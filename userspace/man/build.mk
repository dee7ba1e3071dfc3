# SPDX-License-Identifier: MIT
#
# Section 3 of the manual: libspscq(3), and a page for each function, made from
# the comments in the headers. The first page stands for them all.

MAN_PAGES := $(O)/man/man3/libspscq.3

$(MAN_PAGES): userspace/man/pages.awk $(LIB_HEADERS) userspace/man/libspscq.3.in
	$(say) MAN $(@D)
	$(Q)rm -rf $(@D)
	$(Q)mkdir -p $(@D)
	$(Q)awk -v out=$(@D) -v version=$(VERSION) -f $^ >$@

userspace: $(MAN_PAGES)
