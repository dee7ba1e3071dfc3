// SPDX-License-Identifier: GPL-2.0
/*
 * An end's mapping: the control page, then a place for every segment up to the
 * cap. Pages come in by faults, and go when pool.c frees their segment.
 */
#include <linux/mm.h>
#include <linux/personality.h>

#include "compat.h"
#include "file.h"
#include "host.h"
#include "mmap.h"
#include "port.h"
#include "repair.h"

/* A fault maps the rest of its segment, up to this many pages. */
#define SPSCQ_FAULT_PAGES	512UL

/* Few enough that no number of forks can overflow the dummy page's counts. */
#define SPSCQ_DUMMY_REFS		256

static int spscq_insert(struct spscq_channel *ch, struct vm_fault *vmf)
{
	unsigned long per_segment = ch->shm.layout.segment_bytes >> PAGE_SHIFT;
	struct vm_area_struct *vma = vmf->vma;
	unsigned long index, nr;
	struct spscq_seg *seg;
	struct page *dummy;

	if (!vmf->pgoff)
		return vm_insert_page(vma, vmf->address, ch->pool.control);

	seg = xa_load(&ch->pool.table, (vmf->pgoff - 1) / per_segment + 1);
	if (seg) {
		index = (vmf->pgoff - 1) % per_segment;
		nr = min3(per_segment - index, (vma->vm_end - vmf->address) >> PAGE_SHIFT,
			  SPSCQ_FAULT_PAGES);
		return vm_insert_pages(vma, vmf->address, seg->pages + index, &nr);
	}

	/* This stops mlockall() and MAP_POPULATE from filling the whole mapping. */
	if (!(vmf->flags & FAULT_FLAG_USER))
		return -EFAULT;
	/*
	 * A peer can name a segment that does not exist, or have one freed that
	 * is in use. That must end in EPROTO for this process, not in SIGBUS.
	 */
	dummy = spscq_pool_dummy(&ch->pool);
	if (!dummy)
		return -ENOMEM;
	if (!(++ch->pool.dummy_faults % SPSCQ_DUMMY_REFS))
		unmap_mapping_range(&ch->pool.mapping, PAGE_SIZE, 0, 1);
	return vm_insert_page(vma, vmf->address, dummy);
}

static vm_fault_t spscq_vm_fault(struct vm_fault *vmf)
{
	struct spscq_file *sf = vmf->vma->vm_private_data;
	struct spscq_channel *ch = sf->port->ch;
	int err;

	/* Held until the pages are in, so that freeing a segment finds them all. */
	mutex_lock(&ch->pool.lock);
	err = spscq_insert(ch, vmf);
	mutex_unlock(&ch->pool.lock);

	/* -EBUSY: a page was there already, and all before it are now. */
	return err && err != -EBUSY ? vmf_error(err) : VM_FAULT_NOPAGE;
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

int spscq_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct spscq_file *sf = file->private_data;
	struct spscq_port *port = sf->port;

	if (!(vma->vm_flags & VM_SHARED) || vma->vm_pgoff ||
	    vma->vm_end - vma->vm_start != port->ch->shm.layout.map_bytes)
		return -EINVAL;
	/* With this personality, as old 32-bit programs have, every mapping asks for it. */
	if (vma->vm_flags & VM_EXEC && !(current->personality & READ_IMPLIES_EXEC))
		return -EPERM;

	/* read() and write() hold it while they fault, so it nests outside mmap_lock. */
	if (!mutex_trylock(&sf->io_lock))
		return -EBUSY;
	if (sf->revoked) {
		mutex_unlock(&sf->io_lock);
		return -EBADFD;
	}
	/* Not while an earlier mapping is being repaired. */
	mutex_lock(&port->ch->pool.lock);
	atomic_inc(&sf->maps);
	mutex_unlock(&port->ch->pool.lock);
	sf->loaded = false;
	spscq_port_unload(port);
	spscq_port_set_holder(port, SPSCQ_END_PROCESS);
	mutex_unlock(&sf->io_lock);

	vm_flags_mod(vma, VM_MIXEDMAP | VM_DONTEXPAND | VM_DONTDUMP, VM_EXEC | VM_MAYEXEC);
	vma->vm_ops = &spscq_vm_ops;
	vma->vm_private_data = sf;
	return 0;
}
