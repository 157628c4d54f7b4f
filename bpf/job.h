/* What is known of a packet while it is being decided on. */
#pragma once

#include "packet.h"

#define JOB_NUMBERS_SIZE 128

struct job {
	union {
		__u8 numbers[JOB_NUMBERS_SIZE];
		struct {
			__u8 unused; /* for forget() */
			bool is_live; /* the pricer is alive */
			bool is_l4s;
			bool is_early;     /* its flow's share sets its wait, and not its turn */
			bool gains;        /* and that is sooner */
			bool is_light;     /* it goes to the queue that is served first */
			bool has_inner_socket;
			__u32 size;        /* as charged */
			__u32 segments;
			__u32 probability; /* the link's, * 2^32 */
			__u64 now;
			__u64 delay_ns; /* of the link's queue */
			__u64 wait_ns;  /* of this packet */
			__u64 limit_ns; /* of its wait */
			__u64 cost;     /* of its flow's share */
			__u64 departure;
			struct packet packet;
		};
	};
	struct rem_link *link;
	struct rem_cpu *cpu;
	struct rem_flow *flow; /* NULL without --fair, or if the table is full */
	struct rem_host *host; /* NULL unless its host has a rate */
};

_Static_assert(__builtin_offsetof(struct job, link) == JOB_NUMBERS_SIZE, "forget() must cover all numbers");

/* Makes the verifier forget what it knows of the job's numbers. It would otherwise walk each step once for every
 * path through the steps before it, and give up. This writes to the unused byte, but the verifier cannot tell which.
 */
static __always_inline void forget(struct job *job)
{
	__u8 zero = READ_ONCE(job->link->sharing.zero);

	job->numbers[zero % JOB_NUMBERS_SIZE] = zero;
	asm volatile("" : : "r"(job) : "memory");
}
