/* Light and unresponsive flows, in a table of fixed size. */
#pragma once

#include "shaper.h"

#define LIGHT_BURST_BYTES 3200 /* two full frames */
#define LIGHT_BURST_NS (40 * MS)
#define HEAVY_MEMORY_NS (200 * MS) /* a pause shorter than this does not make a flow light */
#define HOG_BURST_NS (20 * MS)

/* Returns the flow's way, or REM_FLOW_WAYS for the spill slot. */
VERIFIED_ONCE __u32 find_way(struct rem_flow_set *set, __u32 hash, __u64 now)
{
	__u32 oldest = 0;

	if (!set)
		return REM_FLOW_WAYS;
	for (int way = 0; way < REM_FLOW_WAYS; way++)
		if (set->ways[way].hash == hash)
			return way;
	for (int way = 1; way < REM_FLOW_WAYS; way++)
		if (set->ways[way].pace_ns < set->ways[oldest].pace_ns)
			oldest = way;

	struct rem_flow *flow = &set->ways[oldest];

	if (flow->pace_ns > now || flow->queued_ns > now) {
		set->spill.pace_ns = now + 100 * HEAVY_MEMORY_NS; /* never light */
		return REM_FLOW_WAYS;
	}
	flow->hash = hash;
	/* Its earlier packets may have queued as spill. */
	flow->queued_ns = set->spill.queued_ns;
	return oldest;
}

static __always_inline struct rem_flow *find_flow(__u32 flow_hash, __u64 now)
{
	/* Socket and card hashes may be weak in some bits, so mix. Zero means an unused way. */
	__u32 hash = flow_hash * 0x9e3779b1 | 1;
	__u32 index = (__u64)hash * REM_FLOW_SETS >> 32;
	struct rem_flow_set *set = bpf_map_lookup_elem(&remctl_flows, &index);

	if (!set)
		return NULL;

	/* Most flows are alone in their set, and a call costs more than this test. */
	__u64 way = set->ways[0].hash == hash ? 0 : find_way(set, hash, now);

	/* The barriers make the verifier see the check on the very register that is used. */
	barrier_var(way);
	if (way > REM_FLOW_WAYS)
		return NULL;
	barrier_var(way);
	return (struct rem_flow *)set + way;
}

static __always_inline bool is_hog(const struct rem_flow *flow)
{
	return flow->hash && flow->hog == flow->hash;
}

static __always_inline bool is_over_allowance(const struct rem_link *link, struct rem_flow *flow, __u32 size, __u64 now)
{
	if (flow->pace_ns > now + HOG_BURST_NS)
		return true;
	flow->pace_ns = MAX(flow->pace_ns, now) + time_of(size, link->quote.hog_cost);
	return false;
}

static __always_inline __u64 light_burst(__u64 cost)
{
	return MAX(time_of(LIGHT_BURST_BYTES, cost), LIGHT_BURST_NS);
}

/* A packet is light if its flow is slow and the light flows' common budget has room. */
static __always_inline bool is_light(struct rem_link *link, struct rem_flow *flow, __u32 size, __u64 now)
{
	__u64 flow_cost = link->quote.light_cost, budget_cost = link->quote.budget_cost;
	__u64 burst = light_burst(flow_cost);
	__u64 debt = flow->pace_ns > now ? flow->pace_ns - now : 0;
	__u64 ahead = debt + time_of(size, flow_cost);

	flow->pace_ns = now + MIN(ahead, 2 * burst + HEAVY_MEMORY_NS);
	if (!flow_cost || ahead > burst)
		return false;

	/* Small packets draw deeper, so that a crowd of
	 * starting or stalled transfers does not push calls and DNS out.
	 */
	__u64 depth = light_burst(budget_cost) * (size < LIGHT_BURST_BYTES / 4 ? 2 : 1);
	__u64 budget = MAX(link->clocks.budget_ns, now);

	if (budget - now > depth)
		return false;
	link->clocks.budget_ns = budget + time_of(size, budget_cost);
	return true;
}
