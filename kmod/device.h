/* SPDX-License-Identifier: GPL-2.0 */
/* /dev/spscq. */
#ifndef _SPSCQ_DEVICE_H
#define _SPSCQ_DEVICE_H

#include <linux/miscdevice.h>

extern struct miscdevice spscq_device;

#endif /* _SPSCQ_DEVICE_H */
