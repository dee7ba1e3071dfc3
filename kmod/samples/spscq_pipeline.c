// SPDX-License-Identifier: GPL-2.0
/*
 * Pointers passing through three stages inside the kernel. Loading the module
 * runs it once, and logs the sum of the squares of 1 to count.
 *
 *   insmod's task  --unbounded-->  a worker that   --bounded-->  a worker that
 *   makes jobs                     sleeps on both                is notified
 *
 * Each stage closes its ends when it is done, and that ends its neighbours.
 */
#include <linux/completion.h>
#include <linux/module.h>
#include <linux/spscq.h>
#include <linux/workqueue.h>

#define SUM_BUDGET	256

struct job {
	u64 value;
};

struct link {
	struct spscq_end *producer, *consumer;
};

static unsigned int count = 100000;
module_param(count, uint, 0444);
MODULE_PARM_DESC(count, "How many jobs to run (default: 100000)");

static struct link numbers, squares;
static DECLARE_COMPLETION(summed);
static u64 sum, jobs_done;

/* On success the job belongs to the channel; otherwise it is freed. */
static int pass_job(struct spscq_end *producer, struct job *job)
{
	int err = spscq_wait(producer, SPSCQ_FOREVER) ?: spscq_push_ptr(producer, job, GFP_KERNEL);

	if (err)
		kfree(job);
	return err;
}

static int make_jobs(void)
{
	int err = 0;
	u64 value;

	for (value = 1; value <= count && !err; value++) {
		struct job *job = kmalloc(sizeof(*job), GFP_KERNEL);

		if (!job)
			return -ENOMEM;
		job->value = value;
		err = pass_job(numbers.producer, job);
		cond_resched();
	}
	return err;
}

static void square_jobs(struct work_struct *work)
{
	void *ptr;

	while (!spscq_wait(numbers.consumer, SPSCQ_FOREVER) &&
	       !spscq_pop_ptr(numbers.consumer, &ptr)) {
		struct job *job = ptr;

		job->value *= job->value;
		if (pass_job(squares.producer, job))
			break;
		cond_resched();
	}
	spscq_close(numbers.consumer);
	spscq_close(squares.producer);
}

static void sum_jobs(struct work_struct *work)
{
	int budget, err = 0;
	void *ptr;

	for (budget = SUM_BUDGET; budget; budget--) {
		err = spscq_pop_ptr(squares.consumer, &ptr);
		if (err)
			break;
		sum += ((struct job *)ptr)->value;
		jobs_done++;
		kfree(ptr);
	}
	/* Only -EAGAIN asks for the next notification. */
	if (!err)
		schedule_work(work);
	else if (err != -EAGAIN)
		complete(&summed);
}

static DECLARE_WORK(square_work, square_jobs);
static DECLARE_WORK(sum_work, sum_jobs);

static void squares_ready(struct spscq_end *end, void *data)
{
	schedule_work(&sum_work);
}

/* For the jobs that are still queued when both ends have closed. */
static void free_job(void *job)
{
	kfree(job);
}

static int open_link(struct link *link, u32 flags)
{
	const struct spscq_params params = { .format = SPSCQ_SLOTS, .flags = flags, .size = 1024 };

	link->producer = spscq_create_ptr(&params, SPSCQ_PRODUCER, free_job);
	if (IS_ERR(link->producer))
		return PTR_ERR(link->producer);
	link->consumer = spscq_peer(link->producer);
	if (IS_ERR(link->consumer))
		spscq_close(link->producer);
	return PTR_ERR_OR_ZERO(link->consumer);
}

static int __init pipeline_init(void)
{
	int err = open_link(&numbers, SPSCQ_UNBOUNDED);

	if (err)
		return err;
	err = open_link(&squares, 0);
	if (err) {
		spscq_close(numbers.producer);
		spscq_close(numbers.consumer);
		return err;
	}

	spscq_set_notify(squares.consumer, squares_ready, NULL);
	queue_work(system_long_wq, &square_work);
	err = make_jobs();
	spscq_close(numbers.producer);

	flush_work(&square_work);
	wait_for_completion(&summed);
	/* In this order: no more calls, then no more work, then no more end. */
	spscq_set_notify(squares.consumer, NULL, NULL);
	cancel_work_sync(&sum_work);
	spscq_close(squares.consumer);

	pr_info("spscq_pipeline: the squares of %llu jobs add up to %llu\n", jobs_done, sum);
	return err ?: (jobs_done == count ? 0 : -EIO);
}
module_init(pipeline_init);

static void __exit pipeline_exit(void)
{
}
module_exit(pipeline_exit);

MODULE_DESCRIPTION("spscq sample: a pipeline of pointers inside the kernel");
MODULE_LICENSE("GPL");
