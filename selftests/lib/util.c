// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "util.h"

uint64_t scaled(uint64_t full, uint64_t slow)
{
	const char *value = getenv("SPSCQ_SLOW");

	return value && !strcmp(value, "1") ? slow : full;
}

uint64_t prng_seed(void)
{
	const char *value = getenv("SPSCQ_SEED");

	return value ? strtoull(value, NULL, 0) : 1;
}

uint64_t prng_next(uint64_t *state)
{
	*state += PATTERN_STEP;
	return pattern_hash(*state);
}

uint64_t prng_below(uint64_t *state, uint64_t bound)
{
	return prng_next(state) % bound;
}

int pin_to_cpu(int cpu)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu % sysconf(_SC_NPROCESSORS_CONF), &set);
	return sched_setaffinity(0, sizeof(set), &set) ? -errno : 0;
}

static int64_t read_clock(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec * SEC + now.tv_nsec;
}

int64_t now_ns(void)
{
	return read_clock(CLOCK_MONOTONIC);
}

int64_t coarse_ns(void)
{
	return read_clock(CLOCK_MONOTONIC_COARSE);
}

void sleep_ns(int64_t ns)
{
	struct timespec left = { ns / SEC, ns % SEC };

	while (nanosleep(&left, &left) && errno == EINTR)
		;
}

int module_load(const char *name, const char *args)
{
	char path[PATH_MAX];
	int fd, err = 0;

	snprintf(path, sizeof(path), "/sys/module/%s/initstate", name);
	if (!access(path, F_OK))
		return 0;
	snprintf(path, sizeof(path), "/modules/%s.ko", name);
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return -errno;
	if (syscall(SYS_finit_module, fd, args ?: "", 0) && errno != EEXIST)
		err = -errno;
	close(fd);
	return err;
}

int module_unload(const char *name)
{
	return syscall(SYS_delete_module, name, O_NONBLOCK) ? -errno : 0;
}

int reap(pid_t pid)
{
	int status;

	while (waitpid(pid, &status, 0) < 0)
		if (errno != EINTR)
			return -errno;
	return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

void set_unbounded(struct spscq_params *params, bool unbounded)
{
	params->flags = unbounded ? SPSCQ_UNBOUNDED : 0;
	params->cache = unbounded ? params->cache ?: 2 : 0;
}

struct spscq_params test_params(enum spscq_format format, bool unbounded, unsigned int entries)
{
	struct spscq_params params = { .format = format, .size = entries };

	set_unbounded(&params, unbounded);
	if (format == SPSCQ_FIXED)
		params.item_size = TEST_FIXED_SIZE;
	if (format == SPSCQ_RECORDS) {
		params.item_size = TEST_RECORD_MAX;
		params.size *= sizeof(struct spscq_record) + TEST_RECORD_MAX;
	}
	return params;
}

int run_stream(struct stream *s, uint64_t count, int (*step)(struct stream *s, __u64 left))
{
	uint64_t last = s->next + count;
	int err = 0;

	s->layout = spscq_get_layout(s->end);
	s->buf = malloc(stream_buf_size(s->layout));
	if (!s->buf)
		return -ENOMEM;
	while (!err && s->next != last)
		err = in_time(s->timeout_ns, step(s, last - s->next));
	free(s->buf);
	return err ?: in_time(s->timeout_ns, stream_finish(s));
}

int put_nth(struct spscq_end *end, uint64_t n, int64_t timeout_ns)
{
	size_t len = pattern_len(spscq_get_layout(end), n);
	void *item = malloc(len + 1);
	int err;

	if (!item)
		return -ENOMEM;
	pattern_fill(item, len, n);
	err = in_time(timeout_ns, item_put(end, item, len, timeout_ns));
	free(item);
	return err;
}

int get_nth(struct spscq_end *end, uint64_t n, int64_t timeout_ns)
{
	const struct spscq_layout *layout = spscq_get_layout(end);
	void *item = malloc(layout->item_size);
	int ret;

	if (!item)
		return -ENOMEM;
	ret = in_time(timeout_ns, item_get(end, item, layout->item_size, timeout_ns));
	if (ret >= 0)
		ret = pattern_check(layout, item, ret, n);
	free(item);
	return ret;
}

int produce(struct spscq_end *end, uint64_t first, uint64_t count, enum stream_verbs verbs)
{
	struct stream s = { .end = end, .verbs = verbs, .timeout_ns = PATIENCE, .next = first };

	return run_stream(&s, count, stream_put);
}

int consume(struct spscq_end *end, uint64_t first, uint64_t count, enum stream_verbs verbs)
{
	struct stream s = { .end = end, .verbs = verbs, .timeout_ns = PATIENCE, .next = first };

	return run_stream(&s, count, stream_get);
}
