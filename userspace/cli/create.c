// SPDX-License-Identifier: MIT
/* spscq create and spscq rm. */
#include <sys/ioctl.h>
#include <sys/param.h>
#include <unistd.h>

#include <spscq.h>

#include "commands.h"
#include "errors.h"
#include "explain.h"
#include "options.h"

#define DEFAULT_RING	(256ULL << 10)
#define DEFAULT_RECORD	(1ULL << 20)	/* a small ring gets less */
#define DEFAULT_MAX	(256ULL << 20)
#define DENSE_RECORDS	12		/* of the longest, in a default unbounded ring */
#define HEADER		sizeof(struct spscq_record)

/* For a channel that overwrites. */
#define LEAST_SEGMENTS	4
#define MOST_SEGMENT	(1ULL << 20)
#define SEGMENT_HEADER	(sizeof(struct spscq_segment) + sizeof(struct spscq_history))

/* The command line. Sizes are in bytes, and 0 if they were not given. */
struct request {
	enum spscq_format format;
	bool unbounded, overwrite;
	__u64 ring, max, item, mode;
};

static void set_format(struct request *request, enum spscq_format format, __u64 item)
{
	if (request->item && request->format != format)
		usage_err("give only one of --slots, --fixed, --bytes and --max-record");
	request->format = format;
	request->item = item;
}

static struct request parse_request(int argc, char **argv)
{
	struct request request = { .format = SPSCQ_RECORDS, .mode = 0600 };

	for (int letter; (letter = next_option(argc, argv));) {
		switch (letter) {
		case 'u':
			request.unbounded = true;
			break;
		case 'o':
			request.overwrite = true;
			break;
		case 's':
			request.ring = parse_size("--size", optarg);
			break;
		case 'M':
			request.max = parse_size("--max", optarg);
			break;
		case 'm':
			if (!parse_number(optarg, 8, &request.mode) || request.mode & ~0666ULL)
				usage_err("--mode '%s' is not an octal mode within 666, such as 600 or 660",
					  optarg);
			break;
		case 'R':
			set_format(&request, SPSCQ_RECORDS, parse_size("--max-record", optarg));
			break;
		case 'F':
			set_format(&request, SPSCQ_FIXED, parse_size("--fixed", optarg));
			break;
		case 'S':
			set_format(&request, SPSCQ_SLOTS, sizeof(__u64));
			break;
		case 'B':
			set_format(&request, SPSCQ_BYTES, 1);
			break;
		}
	}
	if (request.overwrite && !request.unbounded)
		usage_err("--overwrite replaces the oldest ring of a channel that grows: add --unbounded, and --max for its size");
	if (request.max && !request.unbounded)
		usage_err("--max caps a channel that grows: add --unbounded, or use --size");
	return request;
}

/*
 * Every ring comes with spare memory for one record of the greatest length. An
 * unbounded channel pays that for each segment, so it keeps to a quarter.
 */
static __u64 default_record(const struct request *request, __u64 ring)
{
	__u64 len = request->unbounded ? MAX(ring / 4, HEADER) : roundup(ring, 8) - HEADER;

	return MIN(len, DEFAULT_RECORD);
}

/*
 * Beside that spare memory, a backlog wastes the end of each ring, where the next
 * record did not fit. Lengthen a default ring until both are a small part of it.
 */
static __u64 dense_ring(const struct request *request, __u64 ring, __u64 longest)
{
	__u64 dense = MIN(DENSE_RECORDS * (roundup(longest, 8) + HEADER), SPSCQ_MAX_RING_BYTES);

	return MAX(ring, MIN(dense, (request->max ?: DEFAULT_MAX) / 8));
}

/* The ring bytes that the largest item takes. */
static __u64 largest_stride(const struct request *request)
{
	if (request->format == SPSCQ_BYTES)
		return 1;
	return roundup(request->item ?: 1, 8) + (request->format == SPSCQ_RECORDS ? HEADER : 0);
}

/*
 * A channel that overwrites keeps its newest data in all segments but two. So cut
 * the cap into many, each a whole number of pages that its ring nearly fills.
 * Records get fewer and longer ones, so that a cap of 1M still takes a line of 4k.
 * Items that are too large for this get the usual ring.
 */
static void size_for_overwriting(struct request *request)
{
	bool records = request->format == SPSCQ_RECORDS;
	__u64 share = MIN((request->max ?: DEFAULT_MAX) / (records ? 16 : 32), MOST_SEGMENT);
	__u64 page = getpagesize(), segment = MAX(share / page, 1) * page;
	/* A 64th is left for the table of gaps. */
	__u64 ring = segment - SEGMENT_HEADER - segment / 64, spare = 0;

	if (records && !request->item)
		request->item = segment / 16;
	if (records)
		spare = largest_stride(request);
	else if (request->format == SPSCQ_SLOTS)
		spare = MIN(ring / 2, 2048);	/* slots that wait to be cleared */
	if (ring >= spare + 4 * largest_stride(request))
		request->ring = ring - spare;
}

static struct spscq_params make_params(const struct request *request)
{
	bool records = request->format == SPSCQ_RECORDS;
	__u64 stride = largest_stride(request);
	/* The least that a ring may have. */
	__u64 least = records ? stride : 2 * stride;
	__u64 item, ring = request->ring;

	if (stride > SPSCQ_MAX_RING_BYTES || least > SPSCQ_MAX_RING_BYTES)
		fatal_err("limit reached: items of %llu bytes are too large for a ring, which has at most 1GiB",
			  request->item);
	if (ring > SPSCQ_MAX_RING_BYTES)
		fatal_err("limit reached: --size is at most 1GiB; for more, use --unbounded and --max");
	if (!ring) {
		ring = MIN(MAX(DEFAULT_RING, 4 * stride), SPSCQ_MAX_RING_BYTES);
		if (request->max)
			ring = MAX(MIN(ring, request->max / 8), least);
	}
	if (ring < least)
		usage_err("--size %llu is too small: it takes %llu bytes to hold %s", ring, least,
			  records ? "the longest record" : "two items");
	item = request->item ?: default_record(request, ring);
	if (records && request->unbounded && !request->ring)
		ring = dense_ring(request, ring, item);

	return (struct spscq_params){
		.format = request->format,
		.flags = (request->unbounded ? SPSCQ_UNBOUNDED : 0) |
			 (request->overwrite ? SPSCQ_OVERWRITE : 0),
		.size = records ? ring : ring / stride,
		.max_bytes = request->max,
		.item_size = item,
	};
}

/*
 * Say why the module has refused @params as invalid. The size of a segment depends
 * on the kernel, so learn it by creating a channel with the same ring and no --max.
 */
static void explain_invalid(const char *name, struct spscq_params params)
{
	bool overwrite = params.flags & SPSCQ_OVERWRITE;
	__u64 max = params.max_bytes, least;
	struct spscq_end *end;
	int err;

	if (!overwrite)
		params.flags = 0;
	params.max_bytes = 0;
	err = spscq_create(&params, SPSCQ_CONSUMER, &end);
	if (err == -EINVAL && (overwrite || params.format == SPSCQ_BYTES))
		fatal_err("%s: the loaded module is too old for %s: load version " SPSCQ_VERSION,
			  name, overwrite ? "--overwrite" : "--bytes");
	if (err)
		fatal_channel_err(name, err);
	least = (overwrite ? LEAST_SEGMENTS : 2) * spscq_get_layout(end)->segment_bytes;
	spscq_close(end);
	if (max && max < least)
		usage_err("--max %llu is too small: %s take %llu bytes; raise it, or lower --size",
			  max, overwrite ? "--overwrite needs four rings, which" : "two rings",
			  least);
}

static int run_create(int argc, char **argv)
{
	struct request request = parse_request(argc, argv);
	const char *name = name_argument(argc, argv);
	struct spscq_params params;
	struct spscq_end *end;
	int err;

	if (request.overwrite && !request.ring)
		size_for_overwriting(&request);
	params = make_params(&request);
	/* Take the consumer's end, because closing the producer's would end the stream. */
	err = spscq_create(&params, SPSCQ_CONSUMER, &end);
	if (err == -EINVAL)
		explain_invalid(name, params);
	if (err)
		fatal_channel_err(name, err);
	err = spscq_publish(end, name, request.mode);
	/* No consumer has come yet, so leave the end unused and not closed. */
	if (!err && ioctl(spscq_fd(end), SPSCQ_IOC_ABANDON, 0))
		err = -errno;
	spscq_close(end);
	if (err)
		fatal_channel_err(name, err);
	return EXIT_SUCCESS;
}

const struct command create_command = {
	.name = "create",
	.synopsis = "NAME [OPTION]...",
	.summary = "make a named channel",
	.help = "Make a channel that lasts, with its contents, until 'spscq rm'. It carries\n"
		"records of any length, unless --fixed, --slots or --bytes says otherwise.\n\n"
		"  -u, --unbounded        add rings in a burst, and free them afterwards\n"
		"      --overwrite        at --max, let the oldest ring give way to new items;\n"
		"                         the defaults below then shrink to suit --max\n"
		"  -s, --size SIZE        the bytes in one ring (default: 256k, or 12 of the\n"
		"                         longest records if unbounded)\n"
		"      --max SIZE         the most memory it may grow to (default: 256M, or four\n"
		"                         rings if that is more)\n"
		"  -m, --mode MODE        in octal: read admits recv, write send (default: 600)\n"
		"      --max-record SIZE  the longest record or line (default: what a ring holds,\n"
		"                         at most 1M; if unbounded, 64k or a quarter of --size)\n"
		"      --fixed SIZE       carry items of exactly this size\n"
		"      --slots            carry non-zero 64-bit words\n"
		"      --bytes            carry plain bytes, as a pipe does\n\n"
		"A SIZE is bytes, or the like of 64k, 1.5M or 1GiB, in powers of 1024.\n",
	.letters = ":hus:m:",
	.options = (const struct option[]){
		{ "unbounded", no_argument, NULL, 'u' },
		{ "overwrite", no_argument, NULL, 'o' },
		{ "size", required_argument, NULL, 's' },
		{ "max", required_argument, NULL, 'M' },
		{ "mode", required_argument, NULL, 'm' },
		{ "max-record", required_argument, NULL, 'R' },
		{ "fixed", required_argument, NULL, 'F' },
		{ "slots", no_argument, NULL, 'S' },
		{ "bytes", no_argument, NULL, 'B' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 }
	},
	.run = run_create,
};

static int run_rm(int argc, char **argv)
{
	int status = EXIT_SUCCESS;
	bool force = false;

	while (next_option(argc, argv))
		force = true;
	if (optind == argc)
		usage_err("rm needs the name of a channel");

	for (; optind < argc; optind++) {
		int err = spscq_remove(argv[optind]);

		if (!err || (err == -ENOENT && force))
			continue;
		print_channel_err(argv[optind], err);
		status = EXIT_FAILURE;
	}
	return status;
}

const struct command rm_command = {
	.name = "rm",
	.synopsis = "[OPTION]... NAME...",
	.summary = "remove named channels",
	.help = "Remove channels. Ends that are attached carry on; when the last has closed,\n"
		"whatever is still queued is discarded.\n\n"
		"  -f, --force  do not mind a name that does not exist\n",
	.letters = ":hf",
	.options = (const struct option[]){
		{ "force", no_argument, NULL, 'f' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 }
	},
	.run = run_rm,
};
