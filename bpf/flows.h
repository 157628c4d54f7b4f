/* The table of flows. */
#pragma once

#include "schedule.h"

/* A flow keeps its slot for this long after its last packet, so that the pricer sees what it sent. */
#define FLOW_MEMORY_NS (250 * MS)

static __always_inline struct rem_flow *flow_at(__u32 slot)
{
	return bpf_map_lookup_elem(&remctl_flows, &slot);
}

/* Gives the packet's flow the first way of the set that is idle. */
static __always_inline struct rem_flow *add_flow(struct rem_flow_set *set, __u32 first, const struct packet *p,
						 __u64 now)
{
	bool is_crowded = set->hashes[REM_FLOW_WAYS - 1];

	for (int way = 0; way < REM_FLOW_WAYS; way++) {
		struct rem_flow *flow = flow_at(first + way);

		/* While there are unused ways, the flows that the pricer knows keep theirs. */
		if (!flow || MAX(flow->departure_ns, flow->gone_ns) + FLOW_MEMORY_NS > now || (flow->cost && !is_crowded))
			continue;
		*flow = (struct rem_flow){ .protocol = p->protocol, .key = p->key };
		/* Its earlier packets may have found the set full, and be waiting still. */
		flow->departure_ns = flow->gone_ns = set->overflow_gone_ns;
		set->hashes[way] = p->hash;
		return flow;
	}
	return NULL;
}

/* Returns NULL if the flow's set is full. The packet then takes its turn. */
static __always_inline struct rem_flow *find_flow(const struct job *job)
{
	const struct packet *p = &job->packet;
	struct rem_link *link = job->link;
	__u32 index = p->hash & link->sharing.set_mask & (REM_MAX_FLOW_SETS - 1);
	struct rem_flow_set *set = bpf_map_lookup_elem(&remctl_sets, &index);
	struct rem_flow *flow;
	int way = 0;

	if (!set)
		return NULL;
	while (way < REM_FLOW_WAYS && unlikely(set->hashes[way] != p->hash))
		way++;
	if (likely(way < REM_FLOW_WAYS))
		flow = flow_at(index * REM_FLOW_WAYS + way);
	else
		flow = add_flow(set, index * REM_FLOW_WAYS, p, job->now);

	if (unlikely(!flow)) {
		set->overflow_gone_ns = bulk_gone(job, job->delay_ns);
	} else if (unlikely(!flow->cost && !flow->is_new)) {
		flow->is_new = true;
		link->has_new_flow[p->hash & link->sharing.set_mask & (REM_MAX_FLOW_SETS - 1)] = true;
	}
	return flow;
}
