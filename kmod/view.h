/* SPDX-License-Identifier: GPL-2.0 */
/* What one open file makes of an end. */
#ifndef _SPSCQ_VIEW_H
#define _SPSCQ_VIEW_H

#include <linux/poll.h>

#include "file.h"

int spscq_view_sleep(struct spscq_view *view, s64 *timeout_ns);
__poll_t spscq_view_poll(struct spscq_view *view, struct file *file, poll_table *wait);
void spscq_view_shutdown(struct spscq_view *view);
void spscq_view_tune(struct spscq_view *view);
void spscq_view_untune(struct spscq_view *view);

#endif /* _SPSCQ_VIEW_H */
