// SPDX-License-Identifier: MIT
/*
 * fork() copies a handle with its position and the words that spscq_mpush()
 * holds. Closing a handle sends those words, and only one copy may do that.
 *
 * The words stay the parent's until the child uses the end. To learn of that
 * first use at no cost to the verbs, the child's copy is pointed at a signal that
 * says "stop". Every verb then asks the host to confirm, and so arrives here.
 *
 * The parent may be closing its copy at that very moment. A lock in memory that
 * the two processes share decides who is first. An in-process channel needs
 * no such lock, because the child has a copy of the whole channel.
 */
#include <pthread.h>
#include <sys/mman.h>

#include "handle.h"
#include "process.h"

struct spscq_claim {
	pthread_mutex_t lock;
	unsigned int turn;	/* counts the times that the end was taken over */
	__u64 taken;		/* the last to take it answers for the words before this position */
	bool closed;		/* that copy has closed: its words are sent, or counted as lost */
};

static const struct spscq_signal spscq_inherited = { .flags = SPSCQ_SIG_STOP | SPSCQ_SIG_WAITING };

static pthread_mutex_t spscq_lists_lock = PTHREAD_MUTEX_INITIALIZER;
static LIST_HEAD(, spscq_handle) spscq_producers;

/*
 * This thread is in fork(), and holds spscq_lists_lock. Fork handlers that the
 * program registered before the library's run meanwhile, and may open and close ends.
 */
static __thread bool spscq_forking;

void spscq_fork_lock(void)
{
	if (!spscq_forking)
		pthread_mutex_lock(&spscq_lists_lock);
}

void spscq_fork_unlock(void)
{
	if (!spscq_forking)
		pthread_mutex_unlock(&spscq_lists_lock);
}

static struct spscq_claim *spscq_claim_create(void)
{
	struct spscq_claim *claim = mmap(NULL, sizeof(*claim), PROT_READ | PROT_WRITE,
					 MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	pthread_mutexattr_t attr;

	if (claim == MAP_FAILED)
		return NULL;
	pthread_mutexattr_init(&attr);
	pthread_mutexattr_setpshared(&attr, PTHREAD_PROCESS_SHARED);
	pthread_mutexattr_setrobust(&attr, PTHREAD_MUTEX_ROBUST);
	pthread_mutex_init(&claim->lock, &attr);
	pthread_mutexattr_destroy(&attr);
	return claim;
}

/* @claim is NULL if there was no memory for it. The positions are then all there is to go by. */
static void spscq_claim_lock(struct spscq_claim *claim)
{
	if (claim && pthread_mutex_lock(&claim->lock) == EOWNERDEAD)
		pthread_mutex_consistent(&claim->lock);
}

static void spscq_claim_unlock(struct spscq_claim *claim)
{
	if (claim)
		pthread_mutex_unlock(&claim->lock);
}

static struct spscq_claim *spscq_claim_of(struct spscq_handle *handle)
{
	/* Pairs with the release in spscq_before_fork(), which another thread may be in. */
	return spscq_load_acquire(&handle->fork.claim);
}

static void spscq_before_fork(void)
{
	struct spscq_handle *handle;

	spscq_fork_lock();
	spscq_forking = true;
	LIST_FOREACH(handle, &spscq_producers, fork.link) {
		/* Pairs with the acquire in spscq_claim_of(). */
		if (!handle->local && !handle->fork.claim && spscq_load(&handle->priv.end.staged))
			spscq_store_release(&handle->fork.claim, spscq_claim_create());
	}
}

static void spscq_after_fork(void)
{
	spscq_forking = false;
	spscq_fork_unlock();
}

static void spscq_after_fork_in_child(void)
{
	struct spscq_handle *handle;

	LIST_FOREACH(handle, &spscq_producers, fork.link) {
		if ((handle->priv.end.staged || handle->fork.claim) &&
		    handle->fork.stager != spscq_process())
			handle->priv.end.signal = &spscq_inherited;
	}
	spscq_after_fork();
}

static int spscq_watch_error;

static void spscq_install_handlers(void)
{
	spscq_process_init();
	spscq_watch_error = -pthread_atfork(spscq_before_fork, spscq_after_fork,
					    spscq_after_fork_in_child);
}

int spscq_fork_watch(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, spscq_install_handlers);
	return spscq_watch_error;
}

/*
 * Handlers that are registered first prepare last. So a fork that waits for one of
 * the program's own locks does not hold ours, which that lock's holder may want.
 */
__attribute__((constructor(101)))
static void spscq_fork_watch_early(void)
{
	/* Opening an end reports a failure. */
	spscq_fork_watch();
}

void spscq_fork_add(struct spscq_handle *handle)
{
	if (handle->priv.window != SPSCQ_PUT_WORD)
		return;
	spscq_fork_lock();
	LIST_INSERT_HEAD(&spscq_producers, handle, fork.link);
	spscq_fork_unlock();
}

void spscq_fork_remove(struct spscq_handle *handle)
{
	if (handle->priv.window != SPSCQ_PUT_WORD)
		return;
	spscq_fork_lock();
	LIST_REMOVE(handle, fork.link);
	spscq_fork_unlock();
	if (handle->fork.claim)
		munmap(handle->fork.claim, sizeof(*handle->fork.claim));
}

void spscq_host_staging(struct spscq_priv *priv)
{
	spscq_handle(&priv->end)->fork.stager = spscq_process();
}

/* The position that the end will be at when it has sent the words that it holds. */
static __u64 spscq_held_until(const struct spscq_end *end)
{
	return end->pos + end->staged * sizeof(*end->stage);
}

/* Go on from where the parent has left the end, without the words that it has sent. */
static void spscq_catch_up(struct spscq_priv *priv, bool closed)
{
	const struct spscq_priv old = *priv;
	struct spscq_end *end = &priv->end;
	__u32 sent;

	/* A failure breaks the channel, which the verb is about to find. */
	if (spscq_end_load(priv, SPSCQ_PRODUCER))
		return;
	priv->spin_ns = old.spin_ns;
	priv->spin_set = old.spin_set;
	sent = spscq_min((end->pos - old.end.pos) / sizeof(*end->stage), old.end.staged);
	if (closed || sent == old.end.staged)
		return;
	priv->staged_lost = old.staged_lost;
	end->stage_limit = old.end.stage_limit;
	end->staged = old.end.staged - sent;
	memcpy(end->stage, old.end.stage + sent, end->staged * sizeof(*end->stage));
}

void spscq_fork_use(struct spscq_handle *handle)
{
	struct spscq_end *end = &handle->priv.end;
	struct spscq_claim *claim;

	if (end->signal != &spscq_inherited)
		return;
	end->signal = handle->priv.shm.signal[SPSCQ_PRODUCER];
	handle->fork.stager = spscq_process();
	if (handle->local)
		return;
	claim = spscq_claim_of(handle);
	spscq_claim_lock(claim);
	spscq_catch_up(&handle->priv, claim && claim->closed);
	if (claim) {
		handle->fork.turn = ++claim->turn;
		claim->closed = false;
		claim->taken = spscq_held_until(end);
	}
	spscq_claim_unlock(claim);
}

static int spscq_send_held(struct spscq_handle *handle, struct spscq_claim *claim, bool closing)
{
	int err = spscq_flush(&handle->priv.end);

	if (closing && err)
		spscq_drop_staged(&handle->priv);
	if (closing && claim)
		claim->closed = true;
	return err;
}

int spscq_fork_flush(struct spscq_handle *handle, bool closing)
{
	struct spscq_end *end = &handle->priv.end;
	struct spscq_claim *claim;
	int err;

	if (!end->staged || end->signal == &spscq_inherited)
		return 0;
	/*
	 * The words are another process's. Either the library's child handler is yet to
	 * run, or this is a child of _Fork() or clone(2), which may have added its own.
	 */
	if (handle->fork.stager != spscq_process())
		return spscq_forking ? 0 : -ESTALE;
	if (handle->local)
		return spscq_send_held(handle, NULL, closing);

	claim = spscq_claim_of(handle);
	spscq_claim_lock(claim);
	if (claim && claim->turn != handle->fork.turn)
		err = __spscq_before(claim->taken, spscq_held_until(end)) ? -ESTALE : 0;
	else if (spscq_load(&end->side->pos) != end->pos)
		err = -ESTALE;
	else
		err = spscq_send_held(handle, claim, closing);
	spscq_claim_unlock(claim);
	return err;
}
