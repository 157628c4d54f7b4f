/* The link's clock: what a packet costs, and when it may leave. */
#pragma once

#include "state.h"

/* A later stamp than this is on another clock, such as a receive timestamp. */
#define OWN_STAMP_HORIZON (10000 * MS)

static __always_inline __u32 count_segments(const struct __sk_buff *skb)
{
	__u32 size = skb->gso_size;

	if (!size)
		return 1;
	/* Packets from virtual machines arrive without a count. */
	return skb->gso_segs ?: MAX((skb->len + size / 2) / size, 1);
}

static __always_inline __u32 frame_charge(const struct rem_config *config, __u32 frame)
{
	__u32 size = MAX(frame + config->overhead, config->mpu);

	return config->atm ? (size + 47) / 48 * 53 : size;
}

/* Bytes on the bottleneck's wire. wire has the headers of every segment. */
static __always_inline __u32 charge(const struct rem_config *config, const struct __sk_buff *skb, __u32 wire, __u32 segments)
{
	if (segments == 1)
		return frame_charge(config, wire);

	__u32 full = MIN((wire - skb->len) / (segments - 1) + skb->gso_size, wire / (segments - 1));

	return (segments - 1) * frame_charge(config, full) + frame_charge(config, wire - (segments - 1) * full);
}

static __always_inline __u64 time_of(__u32 size, __u64 cost)
{
	return size * cost >> REM_COST_SHIFT;
}

/* Takes the link for size bytes, and returns when their turn starts. */
static __always_inline __u64 reserve(struct rem_link *link, struct rem_cpu *cpu, __u32 size, __u64 now)
{
	/* A small packet lasts about a nanosecond at 400 Gbit/s, so fractions are carried. */
	__u64 exact = size * link->config.cost + cpu->remainder;
	__u64 duration = exact >> REM_COST_SHIFT;
	__u64 free_at = READ_ONCE(link->clocks.link_ns);

	cpu->remainder = exact & ((1 << REM_COST_SHIFT) - 1);
	/* An idle link banks nothing. A CPU that loses this race queues behind the winner. */
	if (free_at < now && __sync_val_compare_and_swap(&link->clocks.link_ns, free_at, now + duration) == free_at)
		return now;
	return __sync_fetch_and_add(&link->clocks.link_ns, duration);
}

/* The queueing delay that a packet arriving now would have. */
static __always_inline __u64 queue_delay(const struct rem_link *link, __u64 now)
{
	if (link->config.shaper == REM_SHAPER_NONE)
		return link->quote.sampled_ns;

	__u64 free_at = READ_ONCE(link->clocks.link_ns);

	return free_at > now ? free_at - now : 0;
}

static __always_inline __u64 stamp(struct __sk_buff *skb, __u64 departure, __u64 now)
{
	__u64 own = skb->tstamp;

	if (!own && departure <= now)
		return departure; /* fq sends a packet without a stamp at once */
	if (own > departure && own - departure < OWN_STAMP_HORIZON)
		return own;
	/* The helper labels the clock, so that a receiving socket behind an IFB
	 * does not take the stamp for an arrival time. It accepts only IP.
	 */
	if (bpf_skb_set_tstamp(skb, departure, BPF_SKB_TSTAMP_DELIVERY_MONO))
		skb->tstamp = departure;
	return departure;
}
