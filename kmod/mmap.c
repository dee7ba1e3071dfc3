// SPDX-License-Identifier: GPL-2.0
/*
 * An end's mapping: the control page, then a place for every segment up to the
 * cap. Pages come in by faults, and go when pool.c frees their segment.
 */
#include <linux/mm.h>
#include <linux/pagemap.h>
#include <linux/personality.h>

#include "compat.h"
#include "host.h"
#include "mmap.h"
#include "port.h"
#include "repair.h"
#include "view.h"

/* A fault maps the rest of its segment, up to this many pages. */
#define SPSCQ_FAULT_PAGES	512UL

/* Few enough that no number of forks can overflow the dummy page's counts. */
#define SPSCQ_DUMMY_REFS		256

/*
 * Map up to @nr of @pages, from the address of the fault on. Inserting stops
 * with -EBUSY at an entry that is not empty. If that is the first, it may be a
 * page that another thread has just mapped, or a marker that userfaultfd has
 * left, which only the caller of the fault handler can replace.
 */
static vm_fault_t spscq_insert(struct spscq_pool *pool, struct vm_fault *vmf, struct page **pages,
			       unsigned long nr)
{
	unsigned long left = nr;
	int err = vm_insert_pages(vmf->vma, vmf->address, pages, &left);

	if (left < nr)
		return VM_FAULT_NOPAGE;
	if (err != -EBUSY)
		return vmf_error(err);

	/* The page stays locked until it is mapped, which spscq_unmap() waits for. */
	if (!trylock_page(*pages))
		return VM_FAULT_NOPAGE;
	get_page(*pages);
	pool->pages_locked = true;
	vmf->page = *pages;
	return VM_FAULT_LOCKED;
}

static vm_fault_t spscq_fault_locked(struct spscq_pool *pool, struct vm_fault *vmf)
{
	unsigned long per_segment = pool->layout->segment_bytes >> PAGE_SHIFT;
	unsigned long first = pool->layout->segment_offset >> PAGE_SHIFT;
	unsigned long number = (vmf->pgoff - first) / per_segment + 1;
	unsigned long index = (vmf->pgoff - first) % per_segment;
	struct spscq_seg *seg;

	if (!vmf->pgoff)
		return spscq_insert(pool, vmf, &pool->control, 1);
	if (vmf->pgoff < first)
		return spscq_insert(pool, vmf, pool->lanes->pages + vmf->pgoff - 1, 1);

	seg = spscq_pool_find(pool, number);
	if (seg)
		return spscq_insert(pool, vmf, seg->pages + index,
				    min3(per_segment - index, SPSCQ_FAULT_PAGES,
					 (vmf->vma->vm_end - vmf->address) >> PAGE_SHIFT));

	/* This stops mlockall() and MAP_POPULATE from filling the whole mapping. */
	if (!(vmf->flags & FAULT_FLAG_USER))
		return VM_FAULT_SIGBUS;
	/*
	 * A peer can name a segment that does not exist, or have one freed that
	 * is in use. That must end in EPROTO for this process, not in SIGBUS.
	 */
	if (!spscq_pool_dummy(pool))
		return VM_FAULT_OOM;
	/* If the segment has come meanwhile, the next fault maps it. */
	if (spscq_pool_find(pool, number))
		return VM_FAULT_NOPAGE;
	if (!(++pool->dummy_faults % SPSCQ_DUMMY_REFS))
		unmap_mapping_range(&pool->mapping, PAGE_SIZE, 0, 1);
	return spscq_insert(pool, vmf, &pool->dummy, 1);
}

static vm_fault_t spscq_vm_fault(struct vm_fault *vmf)
{
	struct spscq_file *sf = vmf->vma->vm_private_data;
	struct spscq_pool *pool = &sf->port->ch->pool;
	vm_fault_t ret;

	/* Held until the pages are in, so that freeing a segment finds them all. */
	mutex_lock(&pool->lock);
	ret = spscq_fault_locked(pool, vmf);
	mutex_unlock(&pool->lock);
	return ret;
}

static void spscq_vm_open(struct vm_area_struct *vma)
{
	struct spscq_file *sf = vma->vm_private_data;

	atomic_inc(&sf->maps);
}

static void spscq_vm_close(struct vm_area_struct *vma)
{
	struct spscq_file *sf = vma->vm_private_data;
	struct spscq_pool *pool = &sf->port->ch->pool;

	mutex_lock(&pool->lock);
	if (atomic_read(&sf->maps) == 1) {
		spscq_repair(sf->port);
		spscq_port_stop_reports(sf->port);
		WRITE_ONCE(sf->mapper, NULL);
	}
	/* Pairs with the acquire in spscq_file_check_idle(). */
	atomic_dec_return_release(&sf->maps);
	mutex_unlock(&pool->lock);
}

static const struct vm_operations_struct spscq_vm_ops = {
	.open = spscq_vm_open,
	.close = spscq_vm_close,
	.fault = spscq_vm_fault,
};

/* Count a new mapping. Of the files that share an end, only one at a time may have any. */
static int spscq_add_mapping(struct spscq_view *view)
{
	struct spscq_file *sf = view->sf;
	struct spscq_pool *pool = &sf->port->ch->pool;
	int err = -EBUSY;

	if (sf->revoked)
		return -EBADFD;
	/* Not while an earlier mapping is being repaired. */
	mutex_lock(&pool->lock);
	if (!sf->mapper || sf->mapper == view) {
		WRITE_ONCE(sf->mapper, view);
		atomic_inc(&sf->maps);
		err = 0;
	}
	mutex_unlock(&pool->lock);
	return err;
}

int spscq_mmap(struct spscq_view *view, struct vm_area_struct *vma)
{
	struct spscq_file *sf = view->sf;
	struct spscq_port *port = sf->port;
	unsigned long protocol = port->ch->shm.layout.flags & SPSCQ_PROTOCOL_FLAGS;
	int err;

	if (!(vma->vm_flags & VM_SHARED) || vma->vm_pgoff & ~protocol ||
	    vma->vm_end - vma->vm_start != port->ch->shm.layout.map_bytes)
		return -EINVAL;
	/* The offset only says which protocols the caller knows. */
	if (vma->vm_pgoff != protocol)
		return -EOPNOTSUPP;
	/* With this personality, as old 32-bit programs have, every mapping asks for it. */
	if (vma->vm_flags & VM_EXEC && !(current->personality & READ_IMPLIES_EXEC))
		return -EPERM;

	/* read() and write() hold it while they fault, so it nests outside mmap_lock. */
	if (!mutex_trylock(&sf->io_lock))
		return -EBUSY;
	err = spscq_add_mapping(view);
	if (!err) {
		spscq_view_tune(view);
		WRITE_ONCE(sf->loaded, false);
		spscq_port_unload(port);
		spscq_port_set_holder(port, SPSCQ_END_PROCESS);
	}
	mutex_unlock(&sf->io_lock);
	if (err)
		return err;

	vm_flags_mod(vma, VM_MIXEDMAP | VM_DONTEXPAND | VM_DONTDUMP, VM_EXEC | VM_MAYEXEC);
	vma->vm_pgoff = 0;
	vma->vm_ops = &spscq_vm_ops;
	vma->vm_private_data = sf;
	return 0;
}
