# SPDX-License-Identifier: GPL-2.0
#
# A large real file for guest/file_echo.c: the first 50 MiB of the host's compilers.

TEST_FILES += $(O)/tests/data/corpus.tar

$(O)/tests/data/corpus.tar:
	$(say) TAR $@
	$(Q)mkdir -p $(@D)
	$(Q)tar -chPf $@ "$$(gcc -print-prog-name=cc1)" "$$(g++ -print-prog-name=cc1plus)"
	$(Q)truncate -s '<50M' $@
