/* The table of flows, and whose they are. */
#pragma once

#include "classes.h"
#include "hosts.h"

/* A flow keeps its slot for this long after its last packet, so that remctl top sees what it sent. */
#define FLOW_MEMORY_NS (250 * MS)
/* A flow's host is looked up after 1 ms, 2 ms and so on up to this, which finds a translation or a changed rule. */
#define LONGEST_LOOKUP_SHIFT 7

static __always_inline struct rem_flow *flow_at(__u32 slot)
{
	return bpf_map_lookup_elem(&remctl_flows, &slot);
}

static __always_inline struct rem_flow_set *set_of(const struct job *job)
{
	__u32 index = job->packet.hash & (flow_slots() / REM_WAYS - 1);

	return bpf_map_lookup_elem(&remctl_sets, &index);
}

/* Returns the first way of the set that is unused or has been idle for long enough, or REM_WAYS. */
static __always_inline int free_way(const struct job *job, const struct rem_flow_set *set, __u32 first)
{
	bool is_crowded = set->hashes[REM_WAYS - 1];
	int way;

	for (way = 0; way < REM_WAYS; way++) {
		const struct rem_flow *flow = flow_at(first + way);

		if (!is_crowded ? !set->hashes[way] : flow && flow->departure_ns + FLOW_MEMORY_NS < job->now)
			break;
	}
	return way;
}

/* Returns the packet's flow, and sets its node. If the set is full, a record stands in for this one packet. */
static __always_inline struct rem_flow *find_flow(struct job *job, struct rem_flow_set *set)
{
	const struct packet *p = &job->packet;
	__u32 first = (p->hash & (flow_slots() / REM_WAYS - 1)) * REM_WAYS;
	int way = 0;

	while (way < REM_WAYS && unlikely(set->hashes[way] != p->hash))
		way++;
	job->node = flow_slots() + first + way;
	if (likely(way < REM_WAYS))
		return flow_at(first + way);

	__u32 slot = flow_slots() + bpf_get_smp_processor_id() % REM_SPARE_SLOTS;

	job->node = REM_SLOTLESS_NODE;
	way = free_way(job, set, first);
	if (way < REM_WAYS) {
		set->hashes[way] = p->hash;
		slot = first + way;
		job->node = flow_slots() + slot;
	}

	struct rem_flow *flow = flow_at(slot);

	if (!flow)
		return NULL;
	__builtin_memset(flow, 0, sizeof(*flow));
	flow->key = p->key;
	flow->born_ns = job->now;
	flow->ask_after = LARGE_FLOW_KB;
	/* Its earlier packets may have found the set full, and be waiting still. */
	flow->departure_ns = flow->stamp_ns = flow->gone_ns = flow->bulk_gone_ns = set->slotless_departure_ns;
	return flow;
}

/* Finds a flow's host, rule and class. In a tunnel the host is the inner one, unless a rule names the outer. */
static __always_inline void look_up(struct job *job, struct rem_flow *flow)
{
	const bool is_large = flow->totals.bytes >> 10 >= flow->ask_after;

	flow->lookup_ns = job->now + (MS << MIN(flow->lookups, LONGEST_LOOKUP_SHIFT));
	flow->lookups++;
	/* It is offered for a question again whenever it has grown fourfold. */
	if (is_large)
		flow->ask_after = MIN(flow->totals.bytes >> 8, (__u32)-1);
	job->is_looked_up = true;
	job->cpu->search.is_large = is_large;
	job->cpu->search.rule = 0;
	forget(job);
	if (unlikely(job->packet.outer.protocol)) {
		identify(job, &job->packet.outer);
		match_addresses(job);
	}
	forget(job);
	flow->is_outer = job->cpu->search.rule != 0;
	if (likely(!job->cpu->search.rule)) {
		identify(job, &job->packet.key);
		match_addresses(job);
	}
	forget(job);
	assign_host(job, flow);
	assign_class(job, flow);
	forget(job);
}

/* Brings what is known of a flow up to date with its latest packet. */
static __always_inline void update_flow(struct job *job, struct rem_flow *flow)
{
	const __u8 ecn = job->packet.tos & ECN_MASK;

	/* A packet that is CE already, or resent without ECT, is of the same kind as its flow. */
	if (ecn && ecn != ECN_CE) {
		flow->is_l4s = ecn == ECN_ECT1 && job->link->config.l4s;
		flow->is_ecn_tcp = job->ecn && job->packet.protocol == IPPROTO_TCP;
	}
	/* The light queue keeps its order best, and it may move there once it has nothing in another. */
	if (unlikely(job->has_inner_socket) && flow->gone_ns <= job->now)
		flow->is_tunnel = true;
	if (unlikely(job->now >= flow->lookup_ns))
		look_up(job, flow);
	if (unlikely(flow->given_class))
		job->class = (flow->given_class - 1) & (REM_CLASSES - 1);
	flow->class = job->class;
}
