# SPDX-License-Identifier: GPL-2.0
#
# make soak [MINUTES=20] [KERNEL=debug] [SEED=N]

.PHONY: soak

soak: MINUTES ?= 20
soak: KERNEL ?= debug
soak: SEED ?= $(shell date +%s)
soak:
	@case '$(MINUTES)' in ''|0*|*[!0-9]*) \
		echo "MINUTES must be a positive number, not '$(MINUTES)'." >&2; exit 1;; esac
	@case '$(SEED)' in ''|*[!0-9]*) echo "SEED must be a number, not '$(SEED)'." >&2; exit 1;; esac
	$(Q)scripts/need gcc libc6-dev
	$(Q)$(MAKE) WERROR=1 $(O)/tests/guest/chaos
	$(Q)mkdir -p $(O)/logs
	$(Q)selftests/vm/run --kernel '$(KERNEL)' --timeout $$(($(MINUTES) * 60 + 600)) \
		--log $(O)/logs/soak-console --add $(O)/tests/guest/chaos -- \
		env SPSCQ_SEED=$(SEED) SPSCQ_SECONDS=$$(($(MINUTES) * 60)) chaos -t together

HELP += soak 'random calls and killed streams for MINUTES=20 on KERNEL=debug'
