// SPDX-License-Identifier: MIT
/*
 * The experiments of M. Torquati, "Single-Producer/Single-Consumer Queues on
 * Shared Cache Multi-Core Systems" (TR-10-20), in each thread placement that
 * the machine offers.
 */
#include <sched.h>
#include <stdio.h>

#include "stages.h"

#define ITEMS	1000000

enum placement { SAME_CORE, SAME_PACKAGE, OTHER_PACKAGE, NR_PLACEMENTS };

static const char * const placement_names[] = { "same-core", "same-package", "other-package" };

static const struct variant {
	const char *name;
	const struct bench_queue *queue;
	bool grows;
} variants[] = {
	{ "SPSC", &bench_slots, false },
	{ "uSPSC", &bench_slots, true },
	{ "mSPSC", &bench_mpush, false },
	{ "muSPSC", &bench_mpush, true },
	{ "dSPSC", &bench_list, true },
};

struct tally {
	double sum, squares, misses;
};

struct setting {
	const struct bench_options *options;
	const char *placement;
	int cpu[2];
	int runs;
};

static int topology(int cpu, const char *what)
{
	char path[96], text[16] = "";
	FILE *file;

	snprintf(path, sizeof(path), "/sys/devices/system/cpu/cpu%d/topology/%s", cpu, what);
	file = fopen(path, "re");
	if (!file || !fgets(text, sizeof(text), file))
		bench_die("cannot read %s", path);
	fclose(file);
	return strtol(text, NULL, 10);
}

static enum placement placement_of(int a, int b)
{
	if (topology(a, "physical_package_id") != topology(b, "physical_package_id"))
		return OTHER_PACKAGE;
	return topology(a, "core_id") == topology(b, "core_id") ? SAME_CORE : SAME_PACKAGE;
}

static void add(struct tally *tally, struct bench_result result)
{
	tally->sum += result.ns;
	tally->squares += result.ns * result.ns;
	tally->misses += result.misses;
}

static void print_row(const struct setting *setting, const char *experiment, const char *queue,
		      size_t size, const struct tally *tally)
{
	double mean = tally->sum / setting->runs;
	double deviation = sqrt(fmax(tally->squares / setting->runs - mean * mean, 0));
	char misses[32] = "";

	if (tally->misses >= 0)
		snprintf(misses, sizeof(misses), "%.4f", tally->misses / setting->runs);
	printf(setting->options->csv ? "%s,%s,%s,%zu,%.3f,%.3f,%s\n" :
				       "%-10s %-14s %-10s %6zu %9.2f %9.2f  %s\n",
	       experiment, setting->placement, queue, size, mean, deviation, misses);
	fflush(stdout);
}

/* Both stages in one loop. Returns what they compute. */
static double sequential(const struct setting *setting, struct tally *tally)
{
	double start, x = BENCH_PIPELINE_X, y = BENCH_PIPELINE_Y;

	bench_pin(setting->cpu[0]);
	start = bench_now();
	for (int i = 0; i < ITEMS; i++) {
		x = bench_stage_one(x);
		y = bench_stage_two(x, y);
	}
	add(tally, (struct bench_result){ .ns = (bench_now() - start) / ITEMS, .misses = -1 });
	return y;
}

static struct bench_result checked_run(const struct setting *setting,
				       const struct bench_queue *queue, struct bench_job job,
				       double answer)
{
	struct bench_result result = bench_run(queue, &job, setting->cpu);

	if (job.answer != answer)
		bench_die("the pipeline over %s computed %.17g, not %.17g", queue->name, job.answer,
			  answer);
	return result;
}

/* @size is that of a ring, or for dSPSC of the node cache. */
static int experiment(const struct setting *setting, enum bench_kind kind, size_t size)
{
	const char *name = kind == BENCH_PIPELINE ? "pipeline" : "transfer";
	struct tally alone = {}, tallies[bench_count(variants)] = {};
	struct tally released[bench_count(variants)] = {};
	struct bench_job job = {
		.kind = kind,
		.items = ITEMS,
		.capacity = size,
		.count_misses = true,
	};

	if (!bench_selected(setting->options->scenario, name))
		return 0;
	for (int run = 0; run < setting->runs; run++) {
		double answer = kind == BENCH_PIPELINE ? sequential(setting, &alone) : 0;

		for (size_t i = 0; i < bench_count(variants); i++) {
			const struct bench_queue *queue = variants[i].queue;
			const struct bench_queue *twin = bench_twin(setting->options, queue);

			job.grows = variants[i].grows;
			add(&tallies[i], checked_run(setting, queue, job, answer));
			if (twin)
				add(&released[i], checked_run(setting, twin, job, answer));
		}
	}
	if (kind == BENCH_PIPELINE)
		print_row(setting, name, "sequential", 0, &alone);
	for (size_t i = 0; i < bench_count(variants); i++) {
		char twin[32];

		print_row(setting, name, variants[i].name, size, &tallies[i]);
		snprintf(twin, sizeof(twin), "release-%s", variants[i].name);
		if (setting->options->release)
			print_row(setting, name, twin, size, &released[i]);
	}
	return bench_count(variants);
}

int bench_paper(const struct bench_options *options)
{
	static const size_t sizes[] = { 64, 256, 512, 1024, 2048, 8192 };
	struct setting setting = {
		.options = options,
		.cpu = { options->cpu[0] },
		.runs = options->runs ?: options->quick ? 5 : 100,
	};
	int partner[NR_PLACEMENTS] = { -1, -1, -1 }, rows = 0;
	cpu_set_t allowed;

	sched_getaffinity(0, sizeof(allowed), &allowed);
	for (int cpu = CPU_SETSIZE - 1; cpu >= 0; cpu--)
		if (CPU_ISSET(cpu, &allowed) && cpu != setting.cpu[0])
			partner[placement_of(setting.cpu[0], cpu)] = cpu;
	partner[placement_of(options->cpu[0], options->cpu[1])] = options->cpu[1];

	if (options->csv)
		puts("experiment,placement,queue,size,mean_ns,deviation_ns,l1_misses_per_item");
	else
		printf("%-10s %-14s %-10s %6s %9s %9s  %s\n", "experiment", "placement", "queue",
		       "size", "mean ns", "deviation", "L1 misses per item");

	for (int placement = 0; placement < NR_PLACEMENTS; placement++) {
		setting.placement = placement_names[placement];
		setting.cpu[1] = partner[placement];
		if (setting.cpu[1] < 0) {
			fprintf(stderr, "spscq-bench: skipping %s: no such pair of CPUs\n",
				setting.placement);
			continue;
		}
		for (size_t i = 0; i < bench_count(sizes); i++)
			rows += experiment(&setting, BENCH_SINGLE, sizes[i]);
		rows += experiment(&setting, BENCH_PIPELINE, 1024);
	}
	return rows;
}
