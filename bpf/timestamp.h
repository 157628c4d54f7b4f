/* Telling fq when to send a packet. */
#pragma once

#include "state.h"

#define CLOCK_UNLABELLED 0 /* the wall clock, or before Linux 6.11 any clock */
#define CLOCK_LABELLED_MONOTONIC 1
#define CLOCK_LABELLED_TAI 2
/* A time that is further ahead than this was not meant for the clock that it is read on. */
#define OWN_STAMP_HORIZON_NS (10000 * MS)
/* fq takes a smaller unlabelled time for a monotonic one. */
#define LONGEST_UPTIME_NS (30ULL * 365 * 24 * 3600 * 1000 * MS)

/* Returns how far the clock that a packet is labelled with is ahead of the monotonic one. */
static __always_inline __u64 clock_offset(const struct __sk_buff *skb, const struct rem_link *link, __u64 now)
{
	if (skb->tstamp_type == CLOCK_LABELLED_TAI)
		return bpf_ktime_get_tai_ns() - now;
	return skb->tstamp_type == CLOCK_UNLABELLED ? link->sharing.wall_clock_ns : 0;
}

/* Returns the time at which the packet's socket wants it sent (SO_TXTIME, or TCP's pacing), or else now. */
static __always_inline __u64 own_time(const struct __sk_buff *skb, const struct rem_link *link, __u64 now)
{
	__u64 time = skb->tstamp;

	if (likely(!time))
		return now;
	if (time - now >= OWN_STAMP_HORIZON_NS)
		time -= clock_offset(skb, link, now);
	return time - now < OWN_STAMP_HORIZON_NS ? time : now;
}

static __always_inline void stamp(struct __sk_buff *skb, const struct rem_link *link, __u64 departure, __u64 now,
				  bool is_live)
{
	/* The helper labels the clock, so that a receiving socket behind an IFB device
	 * does not take the stamp for an arrival time. It accepts only IP.
	 */
	if (likely(!bpf_skb_set_tstamp(skb, departure, CLOCK_LABELLED_MONOTONIC)))
		return;

	/* Other packets keep their label, and a newer fq warns unless the time is on that clock.
	 * Only a live pricer follows the steps of the wall clock.
	 */
	__u64 offset = link->sharing.fq_knows_clocks ? clock_offset(skb, link, now) : 0;

	if (skb->tstamp_type == CLOCK_UNLABELLED && (!is_live || offset < LONGEST_UPTIME_NS))
		offset = 0;
	skb->tstamp = departure + offset;
}
