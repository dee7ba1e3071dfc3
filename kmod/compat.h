/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Differences between kernels, as probe.c finds them. Kbuild includes this ahead
 * of every source file, so that the rest of the module uses only the newer forms.
 * The versions are those in which mainline changed.
 */
#ifndef _SPSCQ_COMPAT_H
#define _SPSCQ_COMPAT_H

#include <linux/fs.h>
#include <linux/hrtimer.h>
#include <linux/irq_work.h>
#include <linux/list_lru.h>
#include <linux/mm.h>
#include <linux/shrinker.h>
#include <linux/slab.h>
#include <linux/swap.h>

#ifndef in_hardirq /* 5.11 */
#define in_hardirq() in_irq()
#endif

#ifndef IRQ_WORK_INIT /* 5.11 */
#define IRQ_WORK_INIT(f) ((struct irq_work){ .func = (f) })
#define IRQ_WORK_INIT_HARD(f) \
	((struct irq_work){ .node.u_flags = IRQ_WORK_HARD_IRQ, .func = (f) })
#endif

#ifndef SPSCQ_HAVE_VMA_SET_FILE /* 5.11 */
#include <linux/file.h>
#include <linux/mman.h>

static inline void vma_set_file(struct vm_area_struct *vma, struct file *file)
{
	/* Otherwise mmap() is about to fail, and will put the file that it began with. */
	if (arch_validate_flags(vma->vm_flags))
		fput(xchg(&vma->vm_file, get_file(file)));
}
#endif

#ifdef SPSCQ_HAVE_KMEMCG_PAGE_TYPE /* until 5.11 */
#include <linux/pfn_t.h>

/*
 * A page that is charged to a cgroup is marked in the field that counts its
 * mappings, so it can only be mapped by its frame number. Such an entry holds no
 * reference, and needs none: the pool unmaps a page before it frees it.
 */
static inline int spscq_insert_pages(struct vm_area_struct *vma, unsigned long addr,
				     struct page **pages, unsigned long *left)
{
	for (; *left; --*left, pages++, addr += PAGE_SIZE) {
		vm_fault_t ret;
		int err;

		if (PageKmemcg(*pages)) {
			ret = vmf_insert_mixed(vma, addr, page_to_pfn_t(*pages));
			err = vm_fault_to_errno(ret, 0);
		} else {
			err = vm_insert_page(vma, addr, *pages);
		}
		if (err)
			return err;
	}
	return 0;
}

#define vm_insert_pages spscq_insert_pages
#endif

#ifndef SPSCQ_HAVE_POLLED_RCU /* 5.13 */
#define start_poll_synchronize_rcu get_state_synchronize_rcu

/*
 * A cookie goes up by four when a grace period starts. Once it has gone up twice,
 * one has started after @cookie was taken, and has ended.
 */
static inline bool spscq_poll_rcu(unsigned long cookie)
{
	struct { struct rcu_head rcu; } *prod;

	if (IS_ENABLED(CONFIG_TINY_RCU) || ULONG_CMP_GE(get_state_synchronize_rcu(), cookie + 8)) {
		/* Pairs with the barrier that every CPU has passed in that grace period. */
		smp_mb();
		return true;
	}
	/* An idle system starts none by itself. If this fails, the next poll tries again. */
	prod = kmalloc(sizeof(*prod), GFP_NOWAIT | __GFP_NOWARN);
	if (prod)
		kfree_rcu(prod, rcu);
	return false;
}

#define poll_state_synchronize_rcu spscq_poll_rcu
#endif

#ifndef SPSCQ_HAVE_CPU_DYING /* 5.13 */
#include <linux/cpuhotplug.h>

/*
 * CPUs come and go one at a time, so a flag can tell which way an offline one is
 * going. A source file has its own, which is kept while it has a hotplug state.
 */
static struct {
	bool dying;
	int users;
	int comes, goes;	/* the hotplug states that set the flag */
} spscq_hotplug __maybe_unused;

static inline int spscq_cpu_comes(unsigned int cpu)
{
	WRITE_ONCE(spscq_hotplug.dying, false);
	return 0;
}

static inline int spscq_cpu_goes(unsigned int cpu)
{
	WRITE_ONCE(spscq_hotplug.dying, true);
	return 0;
}

static inline void spscq_hotplug_put(void)
{
	if (--spscq_hotplug.users)
		return;
	if (spscq_hotplug.goes >= 0)
		cpuhp_remove_state_nocalls(spscq_hotplug.goes);
	if (spscq_hotplug.comes >= 0)
		cpuhp_remove_state_nocalls(spscq_hotplug.comes);
}

static inline int spscq_cpuhp_setup(enum cpuhp_state state, const char *name,
				    int (*up)(unsigned int cpu), int (*down)(unsigned int cpu))
{
	int ret;

	if (!spscq_hotplug.users++) {
		spscq_hotplug.comes = cpuhp_setup_state_nocalls(CPUHP_BP_PREPARE_DYN, name,
								spscq_cpu_comes, NULL);
		spscq_hotplug.goes = cpuhp_setup_state_nocalls(CPUHP_AP_ONLINE_DYN, name,
							       NULL, spscq_cpu_goes);
	}
	ret = min(spscq_hotplug.comes, spscq_hotplug.goes);
	if (ret >= 0)
		ret = cpuhp_setup_state_nocalls(state, name, up, down);
	if (ret < 0)
		spscq_hotplug_put();
	return ret;
}

static inline void spscq_cpuhp_remove(enum cpuhp_state state)
{
	cpuhp_remove_state_nocalls(state);
	spscq_hotplug_put();
}

#define cpuhp_setup_state_nocalls spscq_cpuhp_setup
#define cpuhp_remove_state_nocalls spscq_cpuhp_remove
#define cpu_dying(cpu) (!cpu_online(cpu) && READ_ONCE(spscq_hotplug.dying))
#endif

#if defined(CONFIG_MEMCG) && !defined(SPSCQ_HAVE_IRQ_MEMCG) /* 5.14 */
#include <linux/memcontrol.h>
#include <linux/sched/mm.h>

/*
 * A module cannot name the cgroup that pays for what an interrupt allocates. The
 * kernel ignores the task's field there, which only tells the function below.
 */
static inline struct mem_cgroup *spscq_set_active_memcg(struct mem_cgroup *memcg)
{
	struct mem_cgroup *old = current->active_memcg;

	current->active_memcg = memcg;
	return old;
}

static inline bool spscq_memcg_limited(struct mem_cgroup *memcg)
{
	for (; memcg; memcg = parent_mem_cgroup(memcg))
		if (min3(READ_ONCE(memcg->memory.max), READ_ONCE(memcg->memory.high),
			 READ_ONCE(memcg->kmem.max)) < PAGE_COUNTER_MAX)
			return true;
	return false;
}

/* Pages that cannot be charged are refused to a cgroup that has a limit. A worker gets them. */
static inline void *spscq_alloc_pages_exact(size_t size, gfp_t gfp)
{
	/* Until 5.12, all but the first page of a block would stay charged for ever. */
	if (in_interrupt() || !__is_defined(SPSCQ_HAVE_SPLIT_PAGE_MEMCG)) {
		if (spscq_memcg_limited(current->active_memcg))
			return NULL;
		gfp &= ~__GFP_ACCOUNT;
	}
	return alloc_pages_exact(size, gfp);
}

#define set_active_memcg spscq_set_active_memcg
#undef alloc_pages_exact
#define alloc_pages_exact spscq_alloc_pages_exact
#endif

#ifndef unrcu_pointer /* 5.14 */
#define unrcu_pointer(p) rcu_dereference_protected(p, true)
#endif

#ifndef SPSCQ_HAVE_KMEM_CACHE_ALLOC_LRU /* 5.18 */
/* Until then, a list_lru has a list for every cgroup from the start. */
#define kmem_cache_alloc_lru(cache, lru, gfp) ((void)(lru), kmem_cache_alloc(cache, gfp))
#endif

#if defined(CONFIG_MEMCG) && !defined(SPSCQ_HAVE_KMEM_CACHE_ALLOC_LRU) /* also 5.18 */
#include <linux/memcontrol.h>

/* By how many percent is @counter above its high limit? */
static inline unsigned long spscq_percent_over(struct page_counter *counter)
{
	unsigned long used = page_counter_read(counter), high = READ_ONCE(counter->high);

	return used > high ? (used - high) * 100 / max(high, 1UL) : 0;
}

/* Reclaim from each cgroup that is above memory.high, and sleep if that is not enough. */
static inline void spscq_throttle(struct mem_cgroup *memcg, unsigned long pages)
{
	unsigned long over = 0, n;

	for (; memcg; memcg = parent_mem_cgroup(memcg)) {
		for (n = 0; n < pages && spscq_percent_over(&memcg->memory);
		     n += SWAP_CLUSTER_MAX) {
			schedule_work(&memcg->high_work);
			flush_work(&memcg->high_work);
		}
		over = max3(over, spscq_percent_over(&memcg->memory),
			    spscq_percent_over(&memcg->swap));
	}
	/* Like the kernel's own delay, it grows with the square, up to two seconds. */
	over = min(over, 20UL);
	if (over)
		schedule_timeout_idle(msecs_to_jiffies(5 * over * over));
}

/*
 * The kernel counts what a task charges above memory.high, but acts on it only on
 * the way back to user space, where a worker never goes.
 */
static inline struct page *spscq_alloc_page(gfp_t gfp)
{
	unsigned int owed = current->memcg_nr_pages_over_high;

	if (gfpflags_allow_blocking(gfp) && current->flags & PF_WQ_WORKER &&
	    owed > MEMCG_CHARGE_BATCH) {
		current->memcg_nr_pages_over_high = 0;
		spscq_throttle(current->active_memcg, owed);
	}
	return alloc_pages(gfp, 0);
}

#undef alloc_page
#define alloc_page spscq_alloc_page
#endif

#ifndef SPSCQ_HAVE_HK_TYPE /* 5.18 */
#define HK_TYPE_TICK HK_FLAG_TICK
#endif

#ifndef TASK_FREEZABLE /* 6.1 */
#include <linux/freezer.h>

/* It is the call that makes a sleep freezable, and not the task's state. */
#define TASK_FREEZABLE 0

static inline int spscq_schedule_hrtimeout_range(ktime_t *expires, u64 slack,
						 enum hrtimer_mode mode)
{
	if (current->flags & PF_KTHREAD)
		return freezable_schedule_hrtimeout_range(expires, slack, mode);
	return schedule_hrtimeout_range(expires, slack, mode);
}

#define schedule_hrtimeout_range spscq_schedule_hrtimeout_range
#endif

#ifndef SPSCQ_HAVE_VM_FLAGS_MOD /* 6.3 */
static inline void vm_flags_mod(struct vm_area_struct *vma, vm_flags_t set, vm_flags_t clear)
{
	vma->vm_flags = (vma->vm_flags | set) & ~clear;
}
#endif

#ifndef SPSCQ_HAVE_ACCOUNT_RECLAIMED /* 6.4 */
static inline void mm_account_reclaimed_pages(unsigned long pages)
{
	if (current->reclaim_state)
		current->reclaim_state->reclaimed_slab += pages;
}
#endif

#ifndef SPSCQ_HAVE_SHRINKER_ALLOC /* 6.7 */
#ifndef SPSCQ_HAVE_SHRINKER_NAME /* 6.0 */
#define register_shrinker(shrinker, name) ((void)(name), register_shrinker(shrinker))
#endif

static inline void spscq_shrinker_free(struct shrinker *shrinker)
{
	unregister_shrinker(shrinker);
	kfree(shrinker);
}

static inline struct shrinker *spscq_shrinker_alloc(const struct shrinker *model)
{
	struct shrinker *shrinker = kmemdup(model, sizeof(*model), GFP_KERNEL);

	if (shrinker && register_shrinker(shrinker, "spscq")) {
		kfree(shrinker);
		return NULL;
	}
	return shrinker;
}
#else
#define spscq_shrinker_free shrinker_free

static inline struct shrinker *spscq_shrinker_alloc(const struct shrinker *model)
{
	struct shrinker *shrinker = shrinker_alloc(model->flags, "spscq");

	if (shrinker) {
		shrinker->count_objects = model->count_objects;
		shrinker->scan_objects = model->scan_objects;
		shrinker->batch = model->batch;
		shrinker->seeks = model->seeks;
		shrinker_register(shrinker);
	}
	return shrinker;
}
#endif

#ifndef SPSCQ_HAVE_LIST_LRU_OBJ /* 6.8 */
#define list_lru_add_obj list_lru_add
#define list_lru_del_obj list_lru_del
#endif

#ifndef SPSCQ_HAVE_LIST_LRU_WALK_UNLOCKED /* 6.13 */
#define SPSCQ_LRU_WALK_ARGS(item, arg) \
	struct list_head *item, struct list_lru_one *list, spinlock_t *lock, void *arg
#else
#define SPSCQ_LRU_WALK_ARGS(item, arg) struct list_head *item, struct list_lru_one *list, void *arg
#endif

#ifndef SPSCQ_HAVE_HRTIMER_SETUP /* 6.13 */
#define hrtimer_setup spscq_hrtimer_setup
static inline void hrtimer_setup(struct hrtimer *timer,
				 enum hrtimer_restart (*function)(struct hrtimer *timer),
				 clockid_t clock, enum hrtimer_mode mode)
{
	hrtimer_init(timer, clock, mode);
	timer->function = function;
}
#endif

#ifdef CONFIG_MEMCG
static inline bool spscq_page_charged(const struct page *page)
{
#ifdef SPSCQ_HAVE_PAGE_MEMCG_DATA /* 5.11 */
	return page->memcg_data;
#else
	return page->mem_cgroup;
#endif
}
#endif

/* Does a driver map its files itself? */
static inline bool spscq_has_mmap(const struct file_operations *ops)
{
#ifdef SPSCQ_HAVE_MMAP_PREPARE /* 6.16 */
	if (ops->mmap_prepare)
		return true;
#endif
	return ops->mmap;
}

#endif /* _SPSCQ_COMPAT_H */
