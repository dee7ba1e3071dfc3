/* SPDX-License-Identifier: GPL-2.0 */
/* Running the spscq command from a test in C. */
#ifndef SELFTESTS_GUEST_CLI_H
#define SELFTESTS_GUEST_CLI_H

#include <fcntl.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "task.h"

#define TIMEOUT_S	300

/* Run the command with @in, @out and @err as its standard files; -1 is /dev/null. */
#define start(in, out, err, ...) \
	start_argv((int[]){ in, out, err }, (char *[]){ "spscq", __VA_ARGS__, NULL })

static inline pid_t start_argv(const int fds[3], char **argv)
{
	pid_t pid = fork_bound();

	if (pid)
		return pid;
	for (int i = 0; i < 3; i++)
		dup2(fds[i] < 0 ? open("/dev/null", O_RDWR) : fds[i], i);
	closefrom(3);
	/* Takes effect only if standard input is a terminal. */
	setsid();
	ioctl(STDIN_FILENO, TIOCSCTTY, 0);
	signal(SIGINT, SIG_DFL);
	signal(SIGPIPE, SIG_DFL);
	setenv("TERM", "vt100", 1);
	execvp(argv[0], argv);
	_exit(127);
}

static inline int unread(int fd)
{
	int bytes = 0;

	ioctl(fd, FIONREAD, &bytes);
	return bytes;
}

#endif /* SELFTESTS_GUEST_CLI_H */
