// SPDX-License-Identifier: GPL-2.0
/*
 * What probe.sh asks of a kernel's headers. A section compiles only if the
 * kernel has the feature, and compat.h then sees SPSCQ_HAVE_ and its name.
 * EXPORTED_ and a symbol's name is defined if modules may use that symbol.
 */
#include <linux/kernel.h>

#ifdef PROBE_VMA_SET_FILE
#include <linux/mm.h>

void *probe = vma_set_file;
#endif

#ifdef PROBE_KMEMCG_PAGE_TYPE
#include <linux/mm.h>

unsigned int probe = PG_kmemcg;
#endif

#ifdef PROBE_SPLIT_PAGE_MEMCG
#include <linux/memcontrol.h>

void *probe = split_page_memcg;
#endif

#ifdef PROBE_POLLED_RCU
#include <linux/rcupdate.h>

void *probe[] = { start_poll_synchronize_rcu, poll_state_synchronize_rcu };
#endif

#ifdef PROBE_CPU_DYING
#include <linux/cpumask.h>

void *probe = cpu_dying;
#endif

#ifdef PROBE_IRQ_MEMCG
int probe = EXPORTED_int_active_memcg;
#endif

#ifdef PROBE_KMEM_CACHE_ALLOC_LRU
#include <linux/slab.h>

#ifndef kmem_cache_alloc_lru
void *probe = kmem_cache_alloc_lru;
#endif
#endif

#ifdef PROBE_HK_TYPE
#include <linux/sched/isolation.h>

int probe = HK_TYPE_TICK;
#endif

#ifdef PROBE_SHRINKER_NAME
#include <linux/mm.h>

int probe = sizeof(register_shrinker(NULL, "name"));
#endif

#ifdef PROBE_VM_FLAGS_MOD
#include <linux/mm.h>

void *probe = vm_flags_mod;
#endif

#ifdef PROBE_ACCOUNT_RECLAIMED
#include <linux/swap.h>

void *probe = mm_account_reclaimed_pages;
#endif

#ifdef PROBE_SHRINKER_ALLOC
#include <linux/mm.h>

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

#ifdef PROBE_MMAP_PREPARE
#include <linux/fs.h>

int probe = offsetof(const struct file_operations, mmap_prepare);
#endif

#ifdef PROBE_PAGE_MEMCG_DATA
#include <linux/mm_types.h>

int probe = offsetof(const struct page, memcg_data);
#endif
