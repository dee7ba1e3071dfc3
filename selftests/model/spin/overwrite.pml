/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A channel that overwrites: the race for the oldest segment, the consumer's jump
 * and its counts, and a consumer that is killed in the middle of one. The inlines
 * follow the functions of the same name in kmod/queue/evict.c and jump.c. A ring
 * holds one item, and item N is at position N - 1. All accesses happen in order;
 * the litmus tests justify that.
 *
 * Set ITEMS. RIVAL adds another lane of a set, which evicts a segment and later
 * frees it. KILL kills the consumer once, and each BUG_* plants a fault.
 */

#define SEGMENTS	4

/* The fields of the chain's state. */
#define OLDEST(s)	((s) & 7)
#define COUNT(s)	((s) >> 3 & 7)
#define ONE		8
#define CLAIMED		64
#define TURN		128
#define SHORTER(s, n)	((s) - OLDEST(s) - ONE + (COUNT(s) > 1 -> (n) : 0))

#ifdef BUG_RESUME_UNCLAIMED
#define HAS_CLAIMED	true
#else
#define HAS_CLAIMED	((claiming & CLAIMED) == (state & CLAIMED))
#endif

/* Shared memory. Segments are numbered from 1. */
short state;
byte ring[SEGMENTS + 1], next[SEGMENTS + 1], start[SEGMENTS + 1], last[SEGMENTS + 1];
byte head, tail, evicted;
byte reading = 1, claiming, claim_from, pending, dropped;

/* The cache and the host together: a bit for each segment that nobody has. */
byte spare = 4 + 8 + 16;

/* For the assertions only. */
byte popped;

inline take_segment()
{
	d_step {
		number = (spare & 2 -> 1 : (spare & 4 -> 2 : (spare & 8 -> 3 : (spare -> 4 : 0))));
		spare = spare & ~(1 << number)
	}
}

inline release(segment)
{
	d_step { assert(!(spare & 1 << segment)); spare = spare | 1 << segment }
}

/* Leaves the segment in "number", or 0 if there is none to take. */
inline evict()
{
	do
	:: seen = state;
		if
#ifdef BUG_EVICT_NEWEST
		:: COUNT(seen) < 1 -> break
#else
		:: COUNT(seen) < 2 -> break
#endif
		:: else
		fi;
		link = next[OLDEST(seen)];
		items = last[OLDEST(seen)] - start[OLDEST(seen)] & 15;
		if
		:: atomic {
#ifndef BUG_NO_COMPARE
			state == seen ->
#endif
			assert(link == next[OLDEST(seen)] && items == 1);
			state = SHORTER(seen, link) + TURN;
			number = OLDEST(seen)
		   }
			evicted = evicted + items;
			break
		:: state != seen
		fi
	od;
	atomic { seen = 0; link = 0; items = 0 }
}

inline extend_chain()
{
	d_step {
		state = state + ONE + (COUNT(state) -> 0 : number);
#ifndef BUG_UNCOUNTED_LINKS
		state = state + TURN
#endif
	}
}

inline switch_or_evict()
{
	take_segment();
	if
	:: !number -> evict()
	:: else
	fi;
#ifndef BUG_NO_SECOND_TAKE
	if
	:: !number -> take_segment()
	:: else
	fi;
#endif
#ifndef RIVAL
	/* The push succeeds, wherever the consumer has stopped. */
	assert(number != 0);
#endif
	if
	:: number ->
		d_step { next[number] = 0; start[number] = head }
		d_step { last[segment] = head; next[segment] = number }
		extend_chain();
		d_step { segment = number; number = 0 }
	:: else
	fi
}

active proctype producer()
{
	byte segment = 1, number, link, items;
	short seen;

	do
	:: head == ITEMS -> break
	:: else ->
		if
		:: head == tail || head == start[segment] ->
			d_step { ring[segment] = head + 1; head++ }
		:: else -> switch_or_evict()
		fi
	od
}

#ifdef RIVAL
active proctype rival()
{
	byte number, link, items;
	short seen;

	evict();
	if
	:: number -> d_step { ring[number] = 0; next[number] = 0 }; release(number)
	:: else
	fi
}
#endif

inline maybe_die()
{
#ifdef KILL
	if
	:: true
	:: atomic { !killed -> killed = 1; seen = 0; link = 0; number = 0; goto resume }
	fi
#else
	skip
#endif
}

inline claim()
{
	do
	:: seen = state;
		link = next[OLDEST(seen)];
		claiming = OLDEST(seen) | (seen ^ CLAIMED) & CLAIMED;
		maybe_die();
		if
		:: atomic {
			state == seen ->
			assert(COUNT(seen) == 1 || link == next[OLDEST(seen)]);
			state = SHORTER(seen, link) ^ CLAIMED;
			number = OLDEST(seen);
			seen = 0;
			link = 0;
			break
		   }
		:: state != seen
		fi
	od
}

inline finish_jump()
{
	assert(start[number] >= tail);
	if
	:: start[number] != claim_from ->
#ifdef BUG_ADD_TWICE
		dropped = dropped + last[reading] - claim_from;
#else
		dropped = pending;
#endif
		maybe_die();
		tail = start[number];
		maybe_die()
	:: else
	fi;
	/* The module repairs a kill between these two. */
	atomic { release(reading); reading = number; number = 0 }
	maybe_die();
	claiming = 0
}

inline jump()
{
	d_step { claim_from = tail; pending = dropped + last[reading] - tail }
	claim();
	maybe_die();
	finish_jump()
}

active proctype consumer()
{
	byte number, link;
	bit killed;
	short seen;

resume:
#ifndef BUG_NO_RESUME
	if
	:: OLDEST(claiming) && OLDEST(claiming) != reading && HAS_CLAIMED ->
		number = OLDEST(claiming);
		finish_jump()
	:: else -> claiming = 0
	fi;
#endif
	do
	:: tail == ITEMS -> break
	/* Catching up, which an idle consumer does when it comes back. */
	:: COUNT(state) && evicted && start[OLDEST(state)] != last[reading] -> jump()
	:: head > tail ->
		if
		:: COUNT(state) && last[reading] == tail -> jump()
		:: else ->
			/* The item is the right one, for as long as it is peeked at. */
			assert(ring[reading] == tail + 1);
			d_step { assert(ring[reading] == tail + 1); tail++; popped++ }
		fi
	od;

	/* The counts add up, and no segment is lost. */
	timeout;
	assert(popped + evicted + dropped == ITEMS);
	assert((spare | 1 << reading) == 2 + 4 + 8 + 16)
}
