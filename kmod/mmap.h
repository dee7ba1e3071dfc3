/* SPDX-License-Identifier: GPL-2.0 */
/* Mapping an end into a process. */
#ifndef _SPSCQ_MMAP_H
#define _SPSCQ_MMAP_H

#include <linux/fs.h>

struct spscq_view;

int spscq_mmap(struct spscq_view *view, struct vm_area_struct *vma);

#endif /* _SPSCQ_MMAP_H */
