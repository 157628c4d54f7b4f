/* What is known of a packet while it is being decided on. */
#pragma once

#include "packet.h"

#define JOB_NUMBERS_SIZE 256
#define SMALL_PACKET 400

enum verdict {
	ADMIT,
	MARK,
	SPARE, /* chosen for a drop that would do no good */
	/* From here on the packet is lost. */
	DROP_BY_PRICE,
	DROP_POLICED,
	DROP_LIMITED,
	DROP_OVERFLOW,
};

/* The queues of the shaper, in the order in which they are served. */
enum band { BAND_LIGHT, BAND_PLAIN, BAND_BULK };

/* Bytes that the node at one level of the path passes on: before the packet starts, during it, and during a frame. */
struct need {
	__u32 before, own, frame;
};

struct job {
	union {
		__u8 numbers[JOB_NUMBERS_SIZE];
		struct {
			__u8 unused;  /* for forget() */
			bool is_live; /* the pricer is alive */
			bool has_inner_socket;
			bool is_alone;    /* its flow has nothing queued */
			bool is_limited;  /* it waits for the rate of a host or group, and not for the link's */
			bool goes_first;  /* its flow is young, and it passes the others of its host */
			bool has_credit;  /* its flow may be ahead of its share */
			bool has_full_credit;
			bool is_overflow; /* the link's queue has no room for it */
			bool is_looked_up; /* its flow's host and class were */
			bool is_nested;   /* as its rule */
			__u8 depth;       /* of its flow's node under the link's */
			__u8 verdict;     /* enum verdict */
			__u8 band;        /* enum band */
			__u8 class;       /* enum rem_class */
			__u8 ecn;         /* 0 if it may not be marked */
			__u16 segments;
			__u32 node;       /* its flow's */
			__u32 size;       /* as charged */
			__u32 probability; /* the link's, * 2^32 */
			__u32 frame_ns;    /* the time of a full frame at its flow's share */
			__u32 own_ns;      /* its own time at that share */
			__u64 now;
			__u64 wait_ns;
			__u64 hold_ns;  /* the part of the wait that fq must enforce */
			__u64 turn_ns;  /* until all that came before it has been sent */
			__u64 limit_ns; /* of its wait */
			struct need need;
			struct packet packet;
		};
	};
	struct rem_link *link;
	struct rem_cpu *cpu;
	struct rem_lock *shared;
};

_Static_assert(__builtin_offsetof(struct job, link) == JOB_NUMBERS_SIZE, "forget() must cover all numbers");

static __always_inline bool is_edt(const struct job *job)
{
	return job->link->config.shaper == REM_SHAPER_EDT;
}

/* Makes the verifier forget what it knows of the job's numbers. It would otherwise walk each step once for every
 * path through the steps before it, and give up. This writes to the unused byte, but the verifier cannot tell which.
 */
static __always_inline void forget(struct job *job)
{
	__u8 zero = READ_ONCE(job->link->sharing.zero);

	job->numbers[zero % JOB_NUMBERS_SIZE] = zero;
	asm volatile("" : : "r"(job) : "memory");
}
