/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An unbounded channel: the segment switch, the cache, the cap, sleeping, waking
 * and closing. The inlines follow the functions of the same name in
 * kmod/queue/ and kmod/wake.c. Item N is the word N, at position N - 1.
 *
 * Each end's newest position may linger in a store buffer while later loads go
 * ahead, which is what makes the wake-up hard. All other accesses happen in
 * order; the litmus tests justify that.
 *
 * Set ROOM, SEGMENTS and ITEMS. RECORDS selects the index ring, and each BUG_*
 * plants a fault.
 */

#define P		0
#define C		1
#define RING		(2 * ROOM)
#define LATER(a, b)	((a) > (b) -> (a) : (b))
#define SLOT(at)	ring[(segment - 1) * RING + ((at) - base) % RING]

/* Shared memory. Segments are numbered from 1, and the cache holds one. */
byte ring[SEGMENTS * RING];
byte next[SEGMENTS + 1];
byte last[SEGMENTS + 1];
byte pos[2];
byte buffered[2];
byte producer_base;
byte cache;

/* The host. The arrays of two are indexed by the end that sleeps. */
bit locked;
bit exists[SEGMENTS + 1];
byte segments = 1;
bit closed[2];
bit armed[2];
bit fenced[2] = 1;
bit asleep[2];
byte wake_at[2];
bit unsettled;

/* For the assertions only. */
byte pushed;

#define TAIL_FOR_ONE	(pos[P] + 1 > producer_base + ROOM -> pos[P] + 1 - ROOM : 0)
#define WRITABLE	(segments < SEGMENTS || cache || pos[C] >= TAIL_FOR_ONE)
#define READY(end)	(closed[1 - (end)] || ((end) == P -> WRITABLE : pos[C] < pos[P]))

/* A full barrier. Stores stay in order, so a later store has this effect too. */
inline drain(end)
{
	d_step {
		pos[end] = (buffered[end] -> buffered[end] : pos[end]);
		buffered[end] = 0
	}
}

/* Wake an end if it is armed and ready. */
inline kick(end)
{
	atomic {
		!locked;
		if
		:: armed[end] && READY(end) -> armed[end] = 0; asleep[end] = 0; wake_at[end] = 0
		:: else
		fi
	}
}

inline sleep(end)
{
	atomic {
		!locked;
		drain(end);
		locked = 1;
#ifdef BUG_LOOK_BEFORE_ARMING
		asleep[end] = !READY(end)
	}
	atomic {
#endif
		unsettled = unsettled || !fenced[end];
		armed[end] = 1;
		fenced[end] = 1;
		wake_at[end] = 0
	}
	d_step {
#ifndef BUG_LOOK_BEFORE_ARMING
		asleep[end] = !READY(end);
#endif
		wake_at[end] = (end == P && asleep[end] -> TAIL_FOR_ONE : 0);
		locked = 0
	}
	!asleep[end]
}

inline advance(end, other)
{
	d_step { drain(end); at++; buffered[end] = at }
	if
	:: !fenced[other]
	:: atomic {
		fenced[other];
#ifndef BUG_NO_FENCE
		drain(end)
#endif
	   }
		if
		:: armed[other] && at >= wake_at[other] -> atomic { drain(end); kick(other) }
		:: !armed[other] || at < wake_at[other]
		/* SPSCQ_REQ_CALM */
		:: atomic { !armed[other] && !locked -> drain(end); fenced[other] = 0 }
		fi
	fi
}

inline close(end)
{
	atomic {
		!locked -> drain(end);
		closed[end] = 1;
#ifndef BUG_SILENT_CLOSE
		asleep[1 - end] = 0
#endif
	}
}

/*
 * An end may do nothing more until the other has noticed its last operation. A
 * lost wake-up is then a deadlock, which a later push or close cannot hide.
 */
inline maybe_pause(end)
{
	if
	:: true
	:: asleep[1 - end] -> !buffered[end] && !(asleep[1 - end] && READY(1 - end))
	fi
}

/* Leaves the new segment in "number", or 0 at the cap. */
inline get_segment()
{
	if
	:: cache -> d_step { number = cache; cache = 0 }
	:: else ->
		atomic {
			!locked;
			if
			:: segments < SEGMENTS ->
				do
				:: number++;
					if
					:: !exists[number] -> break
					:: else
					fi
				od;
				exists[number] = 1;
				segments++
			:: else
			fi
		}
	fi
}

inline switch_producer()
{
	drain(P);
#ifndef BUG_STALE_LINK
	next[number] = 0;
#endif
#ifdef BUG_LINK_BEFORE_END
	next[segment] = number;
	last[segment] = at;
#else
	last[segment] = at;
	next[segment] = number;
#endif
	d_step { segment = number; number = 0; base = at; producer_base = at }
}

proctype producer()
{
	byte segment = 1, base, at, number;
	bit ready;

	do
	:: at == ITEMS || closed[C] -> break
	:: else ->
		if
		:: at - LATER(pos[C], base) < ROOM ->
			atomic {
				drain(P);
				assert(exists[segment] && !SLOT(at));
				SLOT(at) = at + 1;
				pushed++
			}
			advance(P, C);
			maybe_pause(P)
		:: else ->
			get_segment();
			if
			:: number -> switch_producer()
			:: else -> sleep(P)
			fi
		fi
	od;
	close(P)
}

inline clear_slots()
{
	atomic {
		drain(C);
		do
		:: cleared < at -> SLOT(cleared) = 0; cleared++
		:: else -> break
		od
	}
}

inline switch_consumer()
{
#ifndef BUG_DIRTY_SEGMENT
	clear_slots();
#endif
	drain(C);
	if
	:: !cache ->
		cache = segment;
#ifndef BUG_SILENT_RECYCLE
		if
		:: armed[P] -> kick(P)
		:: else
		fi
#endif
	:: else ->
		atomic { !locked -> exists[segment] = 0; segments-- }
		kick(P)
	fi;
	d_step { segment = link; base = at; cleared = at }
}

/* Leaves in "found" whether there is an item at the consumer's position. */
inline look()
{
	do
	::
#ifdef RECORDS
#ifdef BUG_LINK_BEFORE_HEAD
		link = next[segment];
		found = pos[P] > at;
#else
		found = pos[P] > at;
		link = next[segment];
#endif
#else
		if
		:: at - cleared == RING - ROOM -> clear_slots()
		:: else
		fi;
		found = SLOT(at) != 0;
		link = (found -> 0 : next[segment]);
#endif
		if
		:: !link -> break
#ifndef BUG_NO_SECOND_CHECK
		:: link && last[segment] != at -> found = 1; break
#endif
		:: else -> switch_consumer()
		fi
	od;
	link = 0
}

proctype consumer()
{
	byte segment = 1, base, at, cleared, link;
	bit found, ready, stopped;

	do
	:: look();
		if
		:: found ->
			d_step {
				/* Nothing is lost, repeated or out of order. */
				assert(exists[segment] && SLOT(at) == at + 1);
#ifdef RECORDS
				/* The index ring clears nothing: this marks the place as free. */
				SLOT(at) = 0;
				cleared++;
#endif
				found = 0;
				stopped = 0
			}
			advance(C, P);
			maybe_pause(C);
			if
			:: true
			:: at == 1 -> break	/* close early, on a producer in any state */
			fi
		:: !found && stopped -> assert(at == pushed); break
		:: else ->
			if
			:: closed[P] ->
#ifdef BUG_NO_LAST_LOOK
				assert(at == pushed);
#endif
				stopped = 1
			:: else -> sleep(C)
			fi
		fi
	od;
	close(C)
}

proctype store_buffers()
{
end:	do
	:: atomic { buffered[P] -> drain(P) }
	:: atomic { buffered[C] -> drain(C) }
	od
}

proctype settle()
{
end:	do
	:: atomic {
		unsettled && !locked -> unsettled = 0;
#ifndef BUG_NO_GRACE_PERIOD
		drain(P);
		drain(C)
#endif
	   }
		atomic { kick(P); kick(C) }
	od
}

init
{
	atomic {
		exists[1] = 1;
		run producer();
		run consumer();
		run store_buffers();
		run settle()
	}
}
