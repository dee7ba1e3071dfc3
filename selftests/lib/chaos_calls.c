// SPDX-License-Identifier: GPL-2.0
/*
 * The locks here keep only this program's own handles and address ranges whole.
 * System calls take a descriptor without one, so they race with its closing,
 * mapping and handing over. The judges are the kernel's checks and a watchdog.
 */
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "chaos.h"
#include "knobs.h"
#include "scribbler.h"

#define THREADS		4
#define ENDS		12
#define WINDOWS		6
#define NAMES		3
#define CHILD_CALLS	200
#define COUNT(array)	(sizeof(array) / sizeof((array)[0]))

/* There was nothing to make the call on. */
#define IDLE		(-ECHILD)

struct entry {
	bool busy;
	struct test_end end;
};

struct window {
	bool busy;
	void *addr;
	size_t len;		/* what is left of it */
	struct spscq_layout layout;
};

struct caller {
	pthread_t thread;
	uint64_t prng;
	uint64_t calls;
	pid_t child;
	bool forked;
	bool finished;

	/* What the current call has locked, if it asks for that. */
	struct test_end *end;
	struct window *window;
};

static const char * const names[NAMES] = { "chaos.0", "chaos.1", "chaos.2" };
static struct entry ends[ENDS];
static struct window windows[WINDOWS];
static int epoll_fd, drop_caches_fd;
static bool stopping, failed;

static bool make_call(struct caller *c);

static uint64_t roll(struct caller *c, uint64_t bound)
{
	return prng_below(&c->prng, bound);
}

static int result(long ret)
{
	return ret < 0 ? -errno : 0;
}

static bool try_lock(bool *busy)
{
	return !__atomic_exchange_n(busy, true, __ATOMIC_ACQUIRE);
}

static void unlock(bool *busy)
{
	spscq_store_release(busy, false);
}

/* It may be closed by now, or stand for another end. */
static int any_fd(struct caller *c)
{
	return spscq_load(&ends[roll(c, ENDS)].end.fd);
}

static const char *any_name(struct caller *c)
{
	return names[roll(c, NAMES)];
}

static enum end_kind any_kind(struct caller *c)
{
	return roll(c, 3) ? END_FILE + roll(c, END_ATOMIC) : END_FILE;
}

/* Put @e in the table, in place of some other end. */
static void keep(struct caller *c, struct test_end *e)
{
	struct entry *entry = &ends[roll(c, ENDS)];

	if (!try_lock(&entry->busy)) {
		end_close(e);
		return;
	}
	end_close(&entry->end);
	entry->end = *e;
	unlock(&entry->busy);
}

static int keep_fd(struct caller *c, int fd)
{
	struct test_end e;
	int err = end_adopt(&e, fd, END_FILE);

	if (!err)
		keep(c, &e);
	return err;
}

/* No descriptor blocks, since any thread may read or write it at any time. */
static int do_create(struct caller *c)
{
	unsigned int shape = roll(c, 3) ? roll(c, NR_LOSSLESS_SHAPES) | roll(c, 2) :
					  OVERWRITING(roll(c, SPSCQ_BYTES + 1));
	struct spscq_params params = shape_params(shape, 2 + roll(c, 6),
						  4 + roll(c, roll(c, 2) ? 28 : 2));
	struct test_end first, peer;
	int err;

	if (!roll(c, 3))
		return keep_fd(c, end_create_fd(&params, roll(c, 2), SPSCQ_FD_NONBLOCK));
	params.start = roll(c, 2) ? -roll(c, 1024) : 0;
	if (params.flags) {
		params.cache = roll(c, 5) ?: SPSCQ_NONE;
		params.reserve = roll(c, 3) ?: SPSCQ_NONE;
	}
	err = end_adopt(&first, end_create_fd(&params, roll(c, 2), SPSCQ_FD_NONBLOCK), END_FILE);
	if (err)
		return err;
	err = end_peer(&peer, &first, any_kind(c)) ?: end_pass(&first, any_kind(c));
	if (err) {
		end_close(&first);
		end_close(&peer);
		return err;
	}
	keep(c, &first);
	keep(c, &peer);
	return 0;
}

static int do_burst(struct caller *c)
{
	uint64_t first = c->end->next;
	int err = end_move(c->end, 1 + roll(c, 40), roll(c, 16) ? 0 : MSEC / 4);

	/*
	 * fork() copies the descriptors before the memory. So in a child, an end's number
	 * can stand for an older one, of a byte stream that takes only a part of an item.
	 */
	if (err == -EIO && c->forked)
		return IDLE;
	return c->end->next != first ? 0 : err;
}

static int do_gap(struct caller *c)
{
	int ret = c->end->role == SPSCQ_PRODUCER ? end_skip(c->end, roll(c, 4)) :
						   end_pop_lost(c->end);

	return ret < 0 ? ret : 0;
}

static int do_pass(struct caller *c)
{
	return end_pass(c->end, any_kind(c));
}

static int do_close(struct caller *c)
{
	end_close(c->end);
	return 0;
}

static int do_dup(struct caller *c)
{
	return keep_fd(c, or_errno(dup(any_fd(c))));
}

static int do_peer(struct caller *c)
{
	return keep_fd(c, or_errno(ioctl(any_fd(c), SPSCQ_IOC_PEER, SPSCQ_FD_NONBLOCK)));
}

static int do_name(struct caller *c)
{
	struct spscq_stat stat = {};

	switch (roll(c, 5)) {
	case 0:
		return spscq_remove(any_name(c));
	case 1:
		return spscq_lookup(any_name(c), &stat) ?: spscq_next(&stat);
	case 2:
		return keep_fd(c, spscq_attach_fd(any_name(c), roll(c, 2), SPSCQ_FD_NONBLOCK));
	default:
		if (c->end->kind != END_MAPPED)
			return IDLE;
		return spscq_publish(c->end->handle, any_name(c), 0600);
	}
}

static int do_read(struct caller *c)
{
	char item[TEST_RECORD_MAX];

	return result(read(any_fd(c), item, roll(c, 4) ? sizeof(item) : roll(c, sizeof(item))));
}

static int do_write(struct caller *c)
{
	const size_t lengths[] = { sizeof(__u64), TEST_FIXED_SIZE, roll(c, TEST_RECORD_MAX) };
	char item[TEST_RECORD_MAX] = "x";

	return result(write(any_fd(c), item, lengths[roll(c, COUNT(lengths))]));
}

static int do_poll(struct caller *c)
{
	struct pollfd fds[] = { { any_fd(c), POLLIN, 0 }, { any_fd(c), POLLOUT, 0 } };

	return result(poll(fds, COUNT(fds), !roll(c, 8)));
}

static int do_epoll(struct caller *c)
{
	struct epoll_event event = { .events = EPOLLIN | EPOLLOUT | EPOLLET };

	if (roll(c, 2))
		return result(epoll_wait(epoll_fd, &event, 1, 0));
	return result(epoll_ctl(epoll_fd, EPOLL_CTL_ADD, any_fd(c), &event));
}

static int do_ioctl(struct caller *c)
{
	struct spscq_watermark_arg mark = { sizeof(mark), roll(c, 8), 1 + roll(c, MSEC) };
	struct spscq_wait_arg wait = { sizeof(wait), 0, roll(c, MSEC) };
	struct spscq_stat stat = { .argsz = sizeof(stat) };
	int fd = any_fd(c);

	switch (roll(c, 4)) {
	case 0:
		return result(ioctl(fd, SPSCQ_IOC_WATERMARK, &mark));
	case 1:
		/* A child is killed in the end, so it can afford to block. */
		if (c->forked && !roll(c, 4))
			wait.timeout_ns = SPSCQ_FOREVER;
		return result(ioctl(fd, SPSCQ_IOC_WAIT, &wait));
	case 2:
		return result(ioctl(fd, SPSCQ_IOC_SIGNAL, harmless_request(&c->prng)));
	default:
		return result(ioctl(fd, SPSCQ_IOC_STAT, &stat));
	}
}

static int do_stop(struct caller *c)
{
	if (roll(c, 2))
		return result(ioctl(any_fd(c), SPSCQ_IOC_SHUTDOWN, 0));
	return result(ioctl(any_fd(c), SPSCQ_IOC_SIGNAL, SPSCQ_REQ_BREAK));
}

static int do_recover(struct caller *c)
{
	return roll(c, 2) ? end_recover(c->end) : result(ioctl(any_fd(c), SPSCQ_IOC_RECOVER, 0));
}

static int do_abandon(struct caller *c)
{
	return result(ioctl(any_fd(c), SPSCQ_IOC_ABANDON, 0));
}

static int do_grow(struct caller *c)
{
	return result(ioctl(any_fd(c), SPSCQ_IOC_GROW, 0));
}

static int do_trim(struct caller *c)
{
	return result(ioctl(any_fd(c), SPSCQ_IOC_TRIM, 1 + roll(c, 6)));
}

static int do_reclaim(struct caller *c)
{
	return result(pwrite(drop_caches_fd, "2", 1, 0));
}

static size_t some_pages(struct caller *c, size_t len)
{
	return roll(c, len / getpagesize()) * getpagesize();
}

static int cut(struct window *w, size_t len)
{
	int err = w->len > len ? result(munmap(w->addr + len, w->len - len)) : 0;

	w->len = len;
	return err;
}

static int do_mmap(struct caller *c)
{
	struct spscq_info_arg info = { .argsz = sizeof(info) };
	int flags = MAP_SHARED | (roll(c, 4) ? 0 : MAP_POPULATE);
	int fd = dup(any_fd(c)), err = result(fd);
	struct window *w = c->window;

	cut(w, 0);
	if (err)
		return err;
	err = result(ioctl(fd, SPSCQ_IOC_INFO, &info));
	if (!err) {
		w->layout = info.layout;
		w->addr = mmap(NULL, w->layout.map_bytes, PROT_READ | PROT_WRITE, flags, fd,
			       (w->layout.flags & SPSCQ_PROTOCOL_FLAGS) * getpagesize());
		err = w->addr == MAP_FAILED ? -errno : 0;
		w->len = err ? 0 : w->layout.map_bytes;
	}
	close(fd);
	return err;
}

static int do_munmap(struct caller *c)
{
	return cut(c->window, roll(c, 2) ? some_pages(c, c->window->len) : 0);
}

static int do_mremap(struct caller *c)
{
	struct window *w = c->window;
	size_t len = w->len - (roll(c, 4) ? 0 : some_pages(c, w->len));
	void *to = mmap(NULL, len, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (to == MAP_FAILED ||
	    mremap(w->addr, w->len, len, MREMAP_MAYMOVE | MREMAP_FIXED, to) == MAP_FAILED)
		return -errno;
	w->addr = to;
	w->len = len;
	return 0;
}

static int do_madvise(struct caller *c)
{
	static const int advice[] = {
		MADV_DONTNEED, MADV_DONTNEED, MADV_WILLNEED, MADV_POPULATE_READ,
		MADV_POPULATE_WRITE, MADV_COLD, MADV_PAGEOUT, MADV_REMOVE, MADV_FREE,
	};
	struct window *w = c->window;
	size_t from = some_pages(c, w->len);
	size_t len = getpagesize() + some_pages(c, w->len - from);
	int err = result(madvise(w->addr + from, len, advice[roll(c, COUNT(advice))]));

	/* Populating stops at a segment that does not exist. */
	return err == -EFAULT ? IDLE : err;
}

/* The pieces of a split mapping need not merge again, and mremap() takes only one. */
static int do_split(struct caller *c)
{
	struct window *w = c->window;
	size_t at = some_pages(c, w->len);

	return result(mprotect(w->addr + at, w->len - at, PROT_READ)) ?: cut(w, at);
}

static int do_touch(struct caller *c)
{
	int i;

	for (i = 0; i < 4; i++)
		spscq_load((char *)c->window->addr + roll(c, c->window->len));
	return 0;
}

static int do_scribble(struct caller *c)
{
	struct window *w = c->window;

	if (w->len != w->layout.map_bytes)
		return IDLE;
	scribble(any_fd(c), w->addr, &w->layout, roll(c, scribble_targets), &c->prng);
	return 0;
}

static int do_kill(struct caller *c)
{
	int status;

	if (!c->child)
		return IDLE;
	kill(c->child, SIGKILL);
	status = reap(c->child);
	c->child = 0;
	if (!status || status == 128 + SIGKILL)
		return 0;
	fprintf(stderr, "# a child ended with status %d\n", status);
	return -ENOTRECOVERABLE;
}

/* What other threads have locked stays locked in the child, which leaves it alone. */
static int do_fork(struct caller *c)
{
	int i;

	if (c->child || c->forked)
		return IDLE;
	c->child = fork_bound();
	if (c->child)
		return 0;
	c->forked = true;
	c->prng = ~c->prng;
	for (i = 0; i < CHILD_CALLS; i++)
		if (!make_call(c))
			_exit(1);
	_exit(0);
}

enum needs { NOTHING, AN_END, A_WINDOW, A_MAPPING };

#define CALL(name, weight, needs)	{ #name, do_##name, weight, needs, 0 }

static struct call {
	const char *name;
	int (*run)(struct caller *c);
	unsigned int weight;
	enum needs needs;
	uint64_t worked;
} calls[] = {
	CALL(create, 12, NOTHING),	CALL(burst, 200, AN_END),	CALL(pass, 30, AN_END),
	CALL(close, 4, AN_END),		CALL(dup, 6, NOTHING),		CALL(peer, 60, NOTHING),
	CALL(name, 30, AN_END),		CALL(read, 60, NOTHING),	CALL(write, 60, NOTHING),
	CALL(poll, 40, NOTHING),	CALL(epoll, 20, NOTHING),	CALL(ioctl, 60, NOTHING),
	CALL(stop, 4, NOTHING),		CALL(grow, 40, NOTHING),	CALL(trim, 40, NOTHING),
	CALL(reclaim, 1, NOTHING),	CALL(mmap, 20, A_WINDOW),	CALL(munmap, 20, A_MAPPING),
	CALL(mremap, 20, A_MAPPING),	CALL(madvise, 40, A_MAPPING),	CALL(split, 8, A_MAPPING),
	CALL(touch, 60, A_MAPPING),	CALL(scribble, 20, A_MAPPING),	CALL(fork, 4, NOTHING),
	CALL(kill, 12, NOTHING),	CALL(abandon, 6, NOTHING),	CALL(gap, 30, AN_END),
	CALL(recover, 40, AN_END),
};

static bool plausible(int err)
{
	/* Some come from a descriptor that now stands for a kernel end, or the device. */
	static const int errors[] = {
		0, -IDLE, EACCES, EAGAIN, EALREADY, EBADF, EBADFD, EBUSY, EEXIST, EILSEQ, EINVAL,
		EMSGSIZE, ENODEV, ENOBUFS, ENOENT, ENOTCONN, ENOTTY, EOPNOTSUPP, EPERM, EPIPE,
		EPROTO, ETIMEDOUT,
	};
	size_t i;

	for (i = 0; i < COUNT(errors); i++)
		if (err == -errors[i])
			return true;
	return false;
}

static int run_locked(struct caller *c, const struct call *call)
{
	struct entry *entry = &ends[roll(c, ENDS)];
	struct window *w = &windows[roll(c, WINDOWS)];
	bool *busy = call->needs == AN_END ? &entry->busy : &w->busy;
	int err = IDLE;

	if (!try_lock(busy))
		return IDLE;
	c->end = &entry->end;
	c->window = w;
	if (call->needs == AN_END ? entry->end.kind != END_NONE :
				    call->needs == A_WINDOW || w->len)
		err = call->run(c);
	unlock(busy);
	return err;
}

static bool make_call(struct caller *c)
{
	struct call *call;
	int err;

	do {
		call = &calls[roll(c, COUNT(calls))];
	} while (roll(c, 200) >= call->weight);

	err = call->needs == NOTHING ? call->run(c) : run_locked(c, call);
	if (!err)
		__atomic_fetch_add(&call->worked, 1, __ATOMIC_RELAXED);
	if (plausible(err))
		return true;
	fprintf(stderr, "# %s: %s\n", call->name, strerror(-err));
	return false;
}

static void *call_until_stopped(void *arg)
{
	struct caller *c = arg;
	bool ok = true;

	while (ok && !spscq_load(&stopping)) {
		ok = make_call(c);
		spscq_store(&c->calls, c->calls + 1);
	}
	if (!plausible(do_kill(c)) || !ok)
		spscq_store(&failed, true);
	spscq_store(&c->finished, true);
	return NULL;
}

static const char *never_worked(void)
{
	size_t i;

	for (i = 0; i < COUNT(calls); i++)
		if (!spscq_load(&calls[i].worked))
			return calls[i].name;
	return NULL;
}

/* Returns the number of calls so far, once every thread has made another or finished. */
static uint64_t watch(struct caller *callers)
{
	uint64_t total = 0;
	struct caller *c;

	for (c = callers; c < callers + THREADS; c++) {
		uint64_t before = spscq_load(&c->calls);

		if (!wait_until(spscq_load(&c->calls) != before || spscq_load(&c->finished))) {
			fprintf(stderr, "# a thread hangs in its call %" PRIu64 "\n", before);
			_exit(1);
		}
		total += before;
	}
	return total;
}

static void tidy_up(void)
{
	int i;

	for (i = 0; i < ENDS; i++)
		end_close(&ends[i].end);
	for (i = 0; i < WINDOWS; i++)
		cut(&windows[i], 0);
	for (i = 0; i < NAMES; i++)
		spscq_remove(names[i]);
	close(epoll_fd);
	close(drop_caches_fd);
}

bool run_random_calls(uint64_t seed, int64_t ns)
{
	struct caller callers[THREADS] = {};
	int64_t start = now_ns();
	uint64_t total = 0;
	int i;

	epoll_fd = epoll_create1(0);
	/* Running every shrinker empties the whole system's caches. */
	drop_caches_fd = open(drastic_allowed() ? "/proc/sys/vm/drop_caches" : "/dev/null",
			      O_WRONLY);
	/* 4 keeps the kernel from logging each use. */
	if (epoll_fd < 0 || write(drop_caches_fd, "4", 1) < 0 || module_load("spscq_test", NULL)) {
		fprintf(stderr, "# random calls: cannot start: %s\n", strerror(errno));
		return false;
	}
	for (i = 0; i < ENDS; i++)
		ends[i].end.fd = -1;
	for (i = 0; i < THREADS; i++) {
		callers[i].prng = prng_next(&seed);
		if (pthread_create(&callers[i].thread, NULL, call_until_stopped, &callers[i]))
			abort();
	}

	while (!spscq_load(&failed) &&
	       (now_ns() - start < ns || (never_worked() && total < 200000))) {
		sleep_ns(100 * MSEC);
		total = watch(callers);
	}
	spscq_store(&stopping, true);
	for (i = 0; i < THREADS; i++) {
		while (!spscq_load(&callers[i].finished))
			watch(callers);
		pthread_join(callers[i].thread, NULL);
	}
	tidy_up();

	fprintf(stderr, "# random calls: %" PRIu64 " made; these worked:", total);
	for (i = 0; i < (int)COUNT(calls); i++)
		fprintf(stderr, "%s%s %" PRIu64, i % 7 ? ", " : "\n#   ", calls[i].name,
			calls[i].worked);
	fprintf(stderr, "\n");
	return !failed && !never_worked();
}
