// SPDX-License-Identifier: GPL-2.0
/*
 * What probe.sh asks of a kernel's headers. A section compiles only if the
 * kernel has the feature, and compat.h then sees SPSCQ_HAVE_ and its name.
 */
#include <linux/kernel.h>

#ifdef PROBE_VM_FLAGS_MOD
#include <linux/mm.h>

void *probe = vm_flags_mod;
#endif

#ifdef PROBE_ACCOUNT_RECLAIMED
#include <linux/swap.h>

void *probe = mm_account_reclaimed_pages;
#endif

#ifdef PROBE_SHRINKER_ALLOC
#include <linux/shrinker.h>

void *probe = shrinker_register;
#endif

#ifdef PROBE_LIST_LRU_OBJ
#include <linux/list_lru.h>

void *probe = list_lru_add_obj;
#endif

#ifdef PROBE_LIST_LRU_WALK_UNLOCKED
#include <linux/list_lru.h>

enum lru_status walk(struct list_head *item, struct list_lru_one *list, void *arg);
static_assert(__same_type(&walk, list_lru_walk_cb));
#endif

#ifdef PROBE_HRTIMER_SETUP
#include <linux/hrtimer.h>

void *probe = hrtimer_setup;
#endif
