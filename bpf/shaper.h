/* The link's clock: what a packet costs, and when its turn comes. */
#pragma once

#include "state.h"

static __always_inline __u32 count_segments(const struct __sk_buff *skb)
{
	__u32 size = skb->gso_size;

	if (likely(!size))
		return 1;
	/* Packets from virtual machines arrive without a count. */
	return skb->gso_segs ?: MAX(divide(skb->len + size / 2, size), 1);
}

static __always_inline __u32 frame_charge(const struct rem_config *config, __u32 frame)
{
	__u32 size = MAX((__s32)frame + config->overhead, (__s32)(config->mpu ?: 1));

	return unlikely(config->atm) ? divide(size + 47, 48) * 53 : size;
}

/* Returns the bytes on the bottleneck's wire. wire_len has the headers of every segment. */
static __always_inline __u32 charge(const struct rem_config *config, const struct __sk_buff *skb, __u32 segments)
{
	__u32 wire = skb->wire_len;

	if (likely(segments == 1))
		return frame_charge(config, wire);

	__u32 full = MIN(divide(wire - skb->len, segments - 1) + skb->gso_size, divide(wire, segments - 1));

	return (segments - 1) * frame_charge(config, full) + frame_charge(config, wire - (segments - 1) * full);
}

static __always_inline __u64 time_of(__u32 size, __u64 cost)
{
	return size * cost >> REM_COST_SHIFT;
}

/* Returns by how much a clock is ahead of now. */
static __always_inline __u64 lead(const __u64 *clock, __u64 now)
{
	__u64 time = READ_ONCE(*clock);

	return time > now ? time - now : 0;
}

/* Books a duration on a clock, and returns when it starts. An idle clock banks nothing. */
static __always_inline __u64 book(__u64 *clock, __u64 duration, __u64 now)
{
	__u64 start = now + lead(clock, now);

	*clock = start + duration;
	return start;
}

/* Takes the link for size bytes, and returns when their turn starts. The caller holds the lock. */
static __always_inline __u64 book_link(struct rem_link *link, struct rem_cpu *cpu, __u32 size, __u64 now)
{
	/* A small packet lasts about a nanosecond at 400 Gbit/s, so fractions are carried. */
	__u64 exact = size * link->config.cost + cpu->remainder;

	cpu->remainder = exact & ((1 << REM_COST_SHIFT) - 1);
	return book(&link->clocks.link_ns, exact >> REM_COST_SHIFT, now);
}

/* Returns how long a packet that takes its turn would wait. */
static __always_inline __u64 queue_delay(const struct rem_link *link, __u64 now)
{
	return link->config.shaper == REM_SHAPER_NONE ? link->update.sampled_ns : lead(&link->clocks.link_ns, now);
}
