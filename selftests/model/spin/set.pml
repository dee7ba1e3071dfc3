/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A set of two lanes: the merge in time order, retiring a lane, and waking the
 * reader. The inlines follow the functions of the same name in kmod/emit.c and in
 * userspace/lib/merge.c and lane.c. All accesses happen in order; the litmus tests
 * justify that. Every reading of the clock gives a later time.
 *
 * Set EVENTS, which each lane emits. Each BUG_* plants a fault.
 */

#define LANES		2
#define BUSY		1
#define TIME(stamp)	((stamp) >> 1)
#define NEXT(lane)	times[(lane) * EVENTS + tail[lane]]
#define DUE(lane)	(queued[lane] && NEXT(lane) <= horizon && \
			 (!queued[1 - (lane)] || NEXT(lane) < NEXT(1 - (lane))))
#define PENDING(lane)	(is_active[lane] && head[lane] > tail[lane])

byte clock;

/* Shared memory. */
byte times[LANES * EVENTS];
byte head[LANES], tail[LANES], stamps[LANES];
bit is_active[LANES];

/* The host. */
bit armed[LANES];
bit asleep;

active [LANES] proctype emit()
{
	byte lane = _pid, time;

	do
	:: head[lane] == EVENTS -> break
	:: else ->
#ifdef BUG_CLOCK_BEFORE_BUSY
		d_step { clock++; time = clock }
#endif
		stamps[lane] = stamps[lane] | BUSY;
		if
		:: !is_active[lane] -> is_active[lane] = 1
		:: else
		fi;
#ifndef BUG_CLOCK_BEFORE_BUSY
		d_step { clock++; time = clock }
#endif
		d_step { times[lane * EVENTS + head[lane]] = time; head[lane]++ }
		d_step { stamps[lane] = time << 1; time = 0 }
		if
		:: armed[lane] -> d_step { armed[lane] = 0; asleep = 0 }
		:: else
		fi
	od
}

inline retire_lane(lane)
{
	is_active[lane] = 0;
#ifndef BUG_RETIRE_BLINDLY
	if
	:: stamps[lane] != stamp -> is_active[lane] = 1
	:: else ->
		if
		:: head[lane] != tail[lane] -> is_active[lane] = 1
		:: else
		fi
	fi
#endif
}

inline scan_lane(lane)
{
	if
	:: is_active[lane] ->
		d_step {
			stamp = stamps[lane];
			newest = (TIME(stamp) > newest -> TIME(stamp) : newest);
#ifndef BUG_IGNORE_BUSY
			limit = (stamp & BUSY && TIME(stamp) < limit -> TIME(stamp) : limit)
#endif
		}
		queued[lane] = head[lane] > tail[lane];
		if
		:: !queued[lane] && !(stamp & BUSY) -> retire_lane(lane)
		:: true
		fi;
		stamp = 0
	:: else
	fi
}

inline scan()
{
#ifdef BUG_ONE_SCAN
	limit = 255;
#else
	limit = newest;
#endif
	scan_lane(0);
	scan_lane(1);
	d_step {
		limit = (newest < limit -> newest : limit);
		horizon = (limit > horizon -> limit : horizon);
		limit = 0
	}
}

inline deliver(lane)
{
	d_step {
		assert(NEXT(lane) > delivered);
		delivered = NEXT(lane);
		tail[lane]++
	}
	queued[lane] = head[lane] > tail[lane]
}

inline sleep()
{
#ifdef BUG_ARM_AFTER_LOOKING
	asleep = !PENDING(0) && !PENDING(1);
	d_step { armed[0] = 1; armed[1] = 1 }
#else
	d_step { asleep = 1; armed[0] = 1; armed[1] = 1 }
	if
	:: PENDING(0) || PENDING(1) -> asleep = 0
	:: else
	fi;
#endif
	!asleep
}

/* An event that is never delivered leaves the reader asleep, which is a deadlock. */
active proctype reader()
{
	byte horizon, newest, delivered, limit, stamp;
	bit queued[LANES];

	do
	:: tail[0] == EVENTS && tail[1] == EVENTS -> break
	:: DUE(0) -> deliver(0)
	:: DUE(1) -> deliver(1)
	:: else ->
		scan();
		if
		:: !queued[0] && !queued[1] -> sleep()
		:: else
		fi
	od
}
