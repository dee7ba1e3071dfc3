/* SPDX-License-Identifier: GPL-2.0 */
/* Which memory cgroup pays for a channel, and how much room it has. */
#ifndef _SPSCQ_PAYER_H
#define _SPSCQ_PAYER_H

#include <linux/memcontrol.h>
#include <spscq/abi.h>

/*
 * How far below memory.max a channel stops. A fault that finds its cgroup full
 * ends in the OOM killer, even if the pages are about to be freed. Charging one
 * page can set a whole batch aside for that CPU, so this is more than a batch.
 */
#ifdef CONFIG_MEMCG
#define SPSCQ_SPARE_PAGES	(MEMCG_CHARGE_BATCH + 16)
#else
#define SPSCQ_SPARE_PAGES	0
#endif

/* The cgroups of the channel's creator, its producer and its consumer. The last two may be NULL. */
struct spscq_payers {
	struct mem_cgroup *creator;
	struct mem_cgroup __rcu *holder[2];
};

void spscq_payers_init(struct spscq_payers *payers);
void spscq_payers_destroy(struct spscq_payers *payers);
void spscq_payers_set(struct spscq_payers *payers, enum spscq_role role, bool current_task);
struct mem_cgroup *spscq_payer_get(struct spscq_payers *payers);

bool spscq_below_high(struct mem_cgroup *memcg, unsigned long pages);
bool spscq_below_max(struct mem_cgroup *memcg, unsigned long pages);
int spscq_reclaim_spare(struct mem_cgroup *memcg, gfp_t gfp);

#endif /* _SPSCQ_PAYER_H */
