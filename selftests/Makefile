# SPDX-License-Identifier: GPL-2.0
#
# kselftest's usual targets. "run_tests" loads the modules into the running kernel,
# which no other target of this project does. docs/testing.md is the manual.

O ?= build
KDIR ?= /lib/modules/$(shell uname -r)/build

# As in the top directory, a relative O starts from there.
build := $(abspath $(if $(filter /%,$(O)),,../)$(O))

MAKEFLAGS += --no-print-directory

.PHONY: all run_tests clean

all:
	@test -d $(KDIR) || { echo "No kernel headers at $(KDIR). Install them, or set KDIR." >&2; \
		exit 1; }
	@$(MAKE) -C .. guest-tests $(if $(filter x86_64,$(shell uname -m)),,CROSS=1)
	@modules=$$(SPSCQ_BUILD=$(build) vm/modules --headers $(KDIR) W= KCFLAGS=) && \
		ln -sfn "$$modules" $(build)/tests/modules

run_tests: all
	@exec ./run-here $(build) $(TESTS)

clean:
	@$(MAKE) -C .. clean
