// SPDX-License-Identifier: MIT
/* The message for each errno that a call on a channel can return. */
#include <fcntl.h>
#include <grp.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include <spscq.h>

#include "errors.h"
#include "explain.h"
#include "text.h"

#define MODULE_DIR	"/sys/module/spscq"

/* Say why the device cannot be opened. If it can be, say nothing and return false. */
static bool explain_device(void)
{
	int fd = open(SPSCQ_DEVICE, O_RDWR | O_CLOEXEC), err = errno;
	struct group *group = NULL;
	struct stat st;

	if (fd >= 0) {
		close(fd);
		return false;
	}
	if (!stat(SPSCQ_DEVICE, &st) && st.st_gid && (st.st_mode & 0060) == 0060)
		group = getgrgid(st.st_gid);

	if (err == EACCES && group)
		print_err("no permission to open %s: run as root, or join the group '%s' and log in again",
			  SPSCQ_DEVICE, group->gr_name);
	else if (err == EACCES)
		print_err("no permission to open %s: run as root, or install the udev rule and join the group 'spscq'",
			  SPSCQ_DEVICE);
	else if (access(MODULE_DIR, F_OK))
		print_err("the spscq module is not loaded: run 'sudo modprobe spscq', or 'sudo insmod spscq.ko' where it was built");
	else
		print_err("the module is loaded, but %s cannot be opened (%s): in a container, pass the device in",
			  SPSCQ_DEVICE, strerror(err));
	return true;
}

static void explain_limit(const char *name, const char *what, const char *parameter)
{
	struct text path = text(MODULE_DIR "/parameters/%s", parameter);
	FILE *file = fopen(path.s, "re");
	char value[32] = "";

	if (file) {
		if (fgets(value, sizeof(value), file))
			value[strcspn(value, "\n")] = '\0';
		fclose(file);
	}
	if (!strcmp(parameter, "max_user_bytes") && !strcmp(value, "0"))
		strcpy(value, "half of RAM");
	print_err("%s: limit reached: %s, or raise %s (now %s)", name, what, path.s,
		  *value ? value : "unknown");
}

void print_channel_err(const char *name, int err)
{
	if ((err == -ENODEV || err == -EACCES || err == -EPERM) && explain_device())
		return;

	switch (-err) {
	case ENOENT:
		print_err("%s: no such channel: see 'spscq list', or make it with 'spscq create'",
			  name);
		break;
	case EEXIST:
		print_err("%s: the channel already exists: use it, or remove it with 'spscq rm %s'",
			  name, name);
		break;
	case EINVAL:
	case ENAMETOOLONG:
		print_err("'%s' is not a valid name: use 1 to %d letters, digits, '.', '_' and '-', starting with neither '.' nor '-'",
			  name, SPSCQ_NAME_SIZE - 1);
		break;
	case EACCES:
		print_err("%s: no permission: the channel's mode shuts you out; run as its owner or as root, or have it created with a wider --mode",
			  name);
		break;
	case EPERM:
		if (!strncmp(name, SPSCQ_KERNEL_PREFIX, strlen(SPSCQ_KERNEL_PREFIX)))
			print_err("%s: no permission: names that start with '%s' are created and removed only by kernel modules",
				  name, SPSCQ_KERNEL_PREFIX);
		else
			print_err("%s: no permission: only its owner or root may remove a channel",
				  name);
		break;
	case EFBIG:
		explain_limit(name, "too large for one channel; lower --size or --max",
			      "max_channel_bytes");
		break;
	case EDQUOT:
		explain_limit(name, "its user's channels hold too much; drain or remove some",
			      "max_user_bytes");
		break;
	case ENOLCK:
		print_err("%s: the channel is larger than the limit on locked memory: raise 'ulimit -l', or create it with a lower --size or --max",
			  name);
		break;
	case ENOSPC:
		explain_limit(name, "you have too many channels; remove some", "max_user_channels");
		break;
	case ENOMEM:
		print_err("%s: out of memory: free some, or raise the cgroup's memory.max or 'ulimit -v'",
			  name);
		break;
	case EPIPE:
		print_err("%s: the channel was removed or shut down, so it takes no more input",
			  name);
		break;
	case EPROTO:
		print_err("%s: the channel is broken, as an end corrupted it: remove it and create it again",
			  name);
		break;
	case EOPNOTSUPP:
		print_err("%s: this kind of channel is newer than this command: upgrade spscq",
			  name);
		break;
	default:
		print_err("%s: %s", name, strerror(-err));
	}
}

void fatal_channel_err(const char *name, int err)
{
	print_channel_err(name, err);
	exit(EXIT_FAILURE);
}
