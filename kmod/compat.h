/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Differences between kernels, as probe.c finds them. The rest of the module
 * uses the newer forms. The versions are those in which mainline changed.
 */
#ifndef _SPSCQ_COMPAT_H
#define _SPSCQ_COMPAT_H

#include <linux/hrtimer.h>
#include <linux/list_lru.h>
#include <linux/mm.h>
#include <linux/shrinker.h>
#include <linux/slab.h>
#include <linux/swap.h>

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

#endif /* _SPSCQ_COMPAT_H */
