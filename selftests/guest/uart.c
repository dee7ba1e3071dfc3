// SPDX-License-Identifier: GPL-2.0
/* The sample spscq_uart: its own ioctl, and that no user can break it for the next. */
#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <kselftest_harness.h>

#include "util.h"

#define NODE		"/dev/spscq_uart"
#define UART_GET_SENT	_IOR('u', 0xe0, __u64)

FIXTURE(uart) {
};

FIXTURE_SETUP(uart)
{
	ASSERT_EQ(0, module_load("spscq_uart", NULL));
}

FIXTURE_TEARDOWN(uart)
{
	EXPECT_EQ(0, module_unload("spscq_uart"));
}

static void echo(struct __test_metadata *_metadata, int fd)
{
	char got[8] = "";

	ASSERT_EQ(5, write(fd, "hello", 5));
	ASSERT_EQ(5, read(fd, got, sizeof(got)));
	EXPECT_STREQ("hello", got);
}

TEST_F(uart, counts_what_it_sends)
{
	int fd = open(NODE, O_RDWR);
	__u64 sent = 0;

	ASSERT_LE(0, fd);
	echo(_metadata, fd);
	EXPECT_TRUE(wait_until(!ioctl(fd, UART_GET_SENT, &sent) && sent == 5));
	close(fd);
}

TEST_F(uart, recovers_from_a_user_who_breaks_either_channel)
{
	for (int role = SPSCQ_PRODUCER; role <= SPSCQ_CONSUMER; role++) {
		int fd = open(NODE, O_RDWR);
		struct spscq_end *end;

		ASSERT_EQ(0, spscq_from_fd(fd, role, &end));
		ASSERT_TRUE(ioctl(fd, SPSCQ_IOC_SIGNAL, SPSCQ_REQ_BREAK) & SPSCQ_SIG_BROKEN);
		ASSERT_EQ(0, spscq_close(end));

		ASSERT_TRUE(wait_until((fd = open(NODE, O_RDWR)) >= 0));
		echo(_metadata, fd);
		close(fd);
	}
}

TEST_HARNESS_MAIN
