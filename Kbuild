# SPDX-License-Identifier: GPL-2.0
#
# SPSCQ_SAMPLES=m and SPSCQ_TESTS=m add the sample and the test modules.
# SPSCQ_GCOV=y counts the lines that run, on a kernel with CONFIG_GCOV_KERNEL.

subdir-ccflags-y := -I$(src)/uapi -I$(src)/kmod/include

# Ask the headers what kmod/compat.h must supply: distributions backport, so the
# version does not tell. "make clean" reads this file too, without a configuration.
ifdef CONFIG_MODULES
spscq_features := $(shell $(CONFIG_SHELL) $(src)/kmod/probe.sh $(obj)/.probe.cmd \
	$(KERNELRELEASE):$(abspath $(objtree)) $(objtree)/Module.symvers \
	$(CC) $(NOSTDINC_FLAGS) $(LINUXINCLUDE) \
	$(KBUILD_CPPFLAGS) $(KBUILD_CFLAGS) -include $(srctree)/include/linux/compiler_types.h \
	-DMODULE -DKBUILD_MODNAME='"spscq"' || echo failed)
ifeq ($(spscq_features),failed)
$(error kmod/probe.c does not compile against this kernel's headers)
endif
endif

# For the module and the test modules. The samples do without, as other drivers must.
# Kernels before 5.18 are written in C89, but their headers are good C11 too.
export spscq_cflags := $(spscq_features) -include $(abspath $(src))/kmod/compat.h \
	$(if $(filter -std=gnu89,$(KBUILD_CFLAGS)),-std=gnu11 -Wno-shift-negative-value)
ccflags-y := $(spscq_cflags)

spscq_sources := $(sort $(wildcard $(src)/kmod/*.c $(src)/kmod/queue/*.c))

obj-m := spscq.o
spscq-y := $(filter-out kmod/probe.o,$(spscq_sources:$(src)/%.c=%.o))

# <trace/define_trace.h> includes kmod/trace.h again.
CFLAGS_kmod/main.o := -I$(src)/kmod
GCOV_PROFILE := $(SPSCQ_GCOV)

# Not obj-$(...): cleaning would enter these regardless, and DKMS has no copy of them.
obj-m += $(if $(SPSCQ_SAMPLES),kmod/samples/) $(if $(SPSCQ_TESTS),selftests/kmod/)
