// SPDX-License-Identifier: GPL-2.0
/*
 * A channel's memory is charged to its creator's cgroup. A named channel can
 * outlive that, as when a service is restarted, and the limits of a cgroup that
 * has been removed bind nothing. The processes at the channel's ends pay then.
 */
#include <linux/gfp.h>
#include <linux/log2.h>
#include <linux/sched.h>

#include "payer.h"

void spscq_payers_init(struct spscq_payers *payers)
{
	payers->creator = get_mem_cgroup_from_mm(current->mm);
}

/* Record that the calling task holds an end, or that no process does. */
void spscq_payers_set(struct spscq_payers *payers, enum spscq_role role, bool current_task)
{
	struct mem_cgroup *memcg = current_task ? get_mem_cgroup_from_mm(current->mm) : NULL;

	/* A cgroup is freed only after a grace period, which is what spscq_payer_get() needs. */
	mem_cgroup_put(unrcu_pointer(xchg(&payers->holder[role], RCU_INITIALIZER(memcg))));
}

void spscq_payers_destroy(struct spscq_payers *payers)
{
	spscq_payers_set(payers, SPSCQ_PRODUCER, false);
	spscq_payers_set(payers, SPSCQ_CONSUMER, false);
	mem_cgroup_put(payers->creator);
}

#ifdef CONFIG_MEMCG
static struct mem_cgroup *spscq_get_if_alive(struct mem_cgroup *memcg)
{
	return memcg && css_tryget_online(&memcg->css) ? memcg : NULL;
}

/* Returns a reference to the live cgroup that pays now, or NULL. Any context but NMI. */
struct mem_cgroup *spscq_payer_get(struct spscq_payers *payers)
{
	struct mem_cgroup *memcg, *above = payers->creator;

	rcu_read_lock();
	memcg = spscq_get_if_alive(payers->creator) ?:
		spscq_get_if_alive(rcu_dereference(payers->holder[SPSCQ_PRODUCER])) ?:
		spscq_get_if_alive(rcu_dereference(payers->holder[SPSCQ_CONSUMER]));
	rcu_read_unlock();
	while (!memcg && above) {
		above = parent_mem_cgroup(above);
		memcg = spscq_get_if_alive(above);
	}
	return memcg;
}

/*
 * Can @pages be charged without anyone being throttled? The kernel enforces
 * memory.high by throttling the task that charges, and only if that task is in
 * the cgroup, so it is no limit for an interrupt or for a producer elsewhere.
 *
 * A cgroup with much page cache stays just at its limit. The kernel throttles
 * nobody for less than a percent over it, so that much is allowed here too.
 * Being over memory.swap.high has every charge throttled in the same way.
 */
bool spscq_below_high(struct mem_cgroup *memcg, unsigned long pages)
{
	for (; memcg; memcg = parent_mem_cgroup(memcg)) {
		unsigned long high = READ_ONCE(memcg->memory.high);

		if (page_counter_read(&memcg->memory) + pages > high + high / 128 ||
		    page_counter_read(&memcg->swap) > READ_ONCE(memcg->swap.high))
			return false;
	}
	return true;
}

/* Can @pages be charged without reclaim, and leave %SPSCQ_SPARE_PAGES? */
bool spscq_below_max(struct mem_cgroup *memcg, unsigned long pages)
{
	pages += SPSCQ_SPARE_PAGES;
	for (; memcg; memcg = parent_mem_cgroup(memcg))
		if (page_counter_read(&memcg->memory) + pages > READ_ONCE(memcg->memory.max))
			return false;
	return true;
}

/*
 * Allocate a block that is larger than the spare pages, and free it at once.
 * Returns 1 if a cgroup was charged for it, 0 if none was, or -ENOMEM.
 */
static int spscq_try_block(gfp_t gfp)
{
	unsigned int order = order_base_2(SPSCQ_SPARE_PAGES);
	struct page *block = alloc_pages(gfp & ~__GFP_KSWAPD_RECLAIM, order);
	bool charged;

	if (!block)
		return -ENOMEM;
	charged = spscq_page_charged(block);
	__free_pages(block, order);
	return charged;
}

/**
 * spscq_reclaim_spare() - have a cgroup reclaim until it has %SPSCQ_SPARE_PAGES free
 * @memcg: the active cgroup
 * @gfp: flags that charge it and reclaim, but do not call the OOM killer
 *
 * A module can make a cgroup reclaim only by a charge that does not fit. Single
 * pages would have to fill it first. A block is charged whole or not at all, so
 * it takes nothing from a cgroup that has nothing to reclaim.
 *
 * Context: May sleep.
 * Return: How many pages are known to be free beyond the spare ones, -ENOMEM if
 * the cgroup cannot free that much, or -EAGAIN if this way does not work now:
 * memory is fragmented, or kernel memory is not being charged.
 */
int spscq_reclaim_spare(struct mem_cgroup *memcg, gfp_t gfp)
{
	int charged;

	if (spscq_try_block(GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN) < 0)
		return -EAGAIN;
	charged = spscq_try_block(gfp);
	if (charged > 0)
		return roundup_pow_of_two(SPSCQ_SPARE_PAGES) - SPSCQ_SPARE_PAGES;
	if (!charged)
		return -EAGAIN;
	return spscq_below_max(memcg, 0) ? 0 : -ENOMEM;
}
#else
struct mem_cgroup *spscq_payer_get(struct spscq_payers *payers)
{
	return NULL;
}

bool spscq_below_high(struct mem_cgroup *memcg, unsigned long pages)
{
	return true;
}

bool spscq_below_max(struct mem_cgroup *memcg, unsigned long pages)
{
	return true;
}

int spscq_reclaim_spare(struct mem_cgroup *memcg, gfp_t gfp)
{
	return 0;
}
#endif
