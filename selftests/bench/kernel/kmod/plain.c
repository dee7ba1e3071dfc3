// SPDX-License-Identifier: GPL-2.0
/* The kernel's ends of the ring in plain.h. */
#include <linux/vmalloc.h>

#include "loops.h"
#include "plain.h"

BENCH_PRODUCER(plain_put)
BENCH_CONSUMER(plain_get)

int bench_plain_mmap(struct bench *bench, struct vm_area_struct *vma)
{
	return remap_vmalloc_range(vma, bench->producer, vma->vm_pgoff);
}

static int plain_open(struct bench *bench)
{
	bench->producer = vmalloc_user(sizeof(struct plain_ring));
	bench->consumer = bench->producer;
	return bench->producer ? 0 : -ENOMEM;
}

static void plain_close(struct bench *bench)
{
	vfree(bench->producer);
}

const struct bench_ops bench_plain = {
	.open = plain_open,
	.close = plain_close,
	.produce = { plain_put_loop },
	.consume = { plain_get_loop },
};
