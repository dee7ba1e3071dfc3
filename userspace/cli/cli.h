/* SPDX-License-Identifier: MIT */
/* What the files of the spscq command share. */
#ifndef SPSCQ_CLI_H
#define SPSCQ_CLI_H

#include <getopt.h>
#include <stdnoreturn.h>

#include <spscq.h>

#define EXIT_USAGE		2
#define ARRAY_SIZE(a)		(sizeof(a) / sizeof(*(a)))
#define __printf(a, b)		__attribute__((format(printf, a, b)))

/* A short string that is returned by value, and lasts for the caller's statement. */
struct text {
	char s[96];
};

struct command {
	const char *name;
	const char *synopsis;
	const char *summary;
	const char *help;
	const char *letters;		/* for getopt_long(); starts with ":h" */
	const struct option *options;
	int (*run)(int argc, char **argv);
};

extern const struct command create_command, rm_command, send_command, recv_command;
extern const struct command list_command, stat_command, top_command;

/* main.c */
int next_option(int argc, char **argv);
const char *only_name(int argc, char **argv);
noreturn __printf(1, 2) void usage_err(const char *format, ...);
void flush_output(void);

/* errors.c */
__printf(1, 2) void print_err(const char *format, ...);
noreturn __printf(1, 2) void fatal_err(const char *format, ...);
void explain(const char *name, int err);
noreturn void channel_err(const char *name, int err);
struct spscq_end *attach(const char *name, enum spscq_role role);
void *resize(void *array, size_t count, size_t size);

/* units.c */
__u64 parse_size(const char *option, const char *arg);
bool parse_number(const char *arg, unsigned int base, __u64 *value);
__printf(1, 2) struct text text(const char *format, ...);
struct text size_text(double bytes);
struct text count_text(double count);
double seconds_now(void);

/* channels.c */
struct channels {
	struct spscq_stat *stat;	/* in the order of their ids */
	size_t count;
};

struct channels find_channels(void);
struct spscq_stat find_channel(const char *name);
__u64 queued(const __u64 counter[2]);
__u64 capacity_bytes(const struct spscq_layout *layout);
const char *format_name(const struct spscq_layout *layout);
const char *end_state_name(const struct spscq_stat *stat, enum spscq_role role);
struct text channel_text(const struct spscq_stat *stat);
struct text end_text(const struct spscq_stat *stat, enum spscq_role role);
struct text process_text(int pid);
struct text owner_text(const struct spscq_stat *stat);

/* table.c */
struct table {
	const char *align;		/* 'l' or 'r' for each column */
	char **cells;
	size_t count;
};

void table_add(struct table *table, const char *cell);
void table_print(struct table *table, size_t max_rows, size_t max_width);

/* signals.c */
void catch_signals(void);
void start_ticks(void);
bool ticked(void);
bool stopping(void);
bool stop_overdue(void);
void die_if_stopping(void);

/* progress.c */
void progress_start(const char *verb);
void progress_add(size_t items, size_t bytes);
void progress_end(void);

#endif /* SPSCQ_CLI_H */
