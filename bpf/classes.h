/* The class that a flow has whatever its DSCP: by a rule, from its outgoing packets, or by another filter's DSCP.
 *
 * Each class rule has a bit. A trie gives, for a host, a peer or a port, the bits of all rules that allow it, and the
 * lowest bit that the three have in common is the first rule that matches. So the number of rules does not matter.
 */
#pragma once

#include "job.h"

#define GIVEN(value) ((value) + 1) /* 0 stands for none */

static __always_inline void add_matches(struct job *job, enum rem_part part, const struct rem_address *value)
{
	struct rem_search *search = &job->cpu->search;

	search->part = (struct rem_part_prefix){ 32 + 128, part, *value };

	const struct rem_rule_set *found = bpf_map_lookup_elem(&remctl_matches, &search->part);

	if (found) {
#pragma unroll
		for (int i = 0; i < REM_RULE_SET_WORDS; i++)
			search->matches[part].words[i] |= found->words[i];
	}
	forget(job);
}

/* Adds the rules that allow the host and the peer that were identified last. */
static __always_inline void match_addresses(struct job *job)
{
	const struct rem_search *search = &job->cpu->search;

	if (likely(!job->link->queueing.has_class_rules))
		return;
	add_matches(job, REM_PART_PEER, &search->peer);
	add_matches(job, REM_PART_HOST, &search->host);
	if (search->is_device) {
		add_matches(job, REM_PART_HOST, &search->device.mac);
		add_matches(job, REM_PART_HOST, &search->device.address);
	}
}

static __always_inline void match_port(struct job *job, __u16 port)
{
	const struct rem_address value = { { bpf_htonl(job->packet.protocol << 16 | port) } };

	add_matches(job, REM_PART_PORT, &value);
}

/* Sets the search's class to that of the first rule that matches, and clears the matches for the next search. */
static __always_inline void apply_class_rules(struct job *job)
{
	const struct rem_rule_set *bits = job->link->queueing.class_bits;
	struct rem_search *search = &job->cpu->search;
	const struct rem_rule_set *sets = search->matches;

	match_port(job, bpf_ntohl(job->packet.key.ports) >> 16);
	match_port(job, bpf_ntohl(job->packet.key.ports));
#pragma unroll
	for (int i = REM_RULE_SET_WORDS - 1; i >= 0; i--) {
		__u64 all = sets[REM_PART_HOST].words[i] & sets[REM_PART_PEER].words[i] & sets[REM_PART_PORT].words[i];
		__u64 first = all & -all;

		if (first && job->packet.version)
			search->class = GIVEN(!!(first & bits[0].words[i]) + 2 * !!(first & bits[1].words[i]));
		forget(job);
	}
	__builtin_memset(search->matches, 0, sizeof(search->matches));
}

/* The two directions share a map of the classes other than best effort, by the key of the outgoing packets. */
static __always_inline void mirror_class(struct job *job)
{
	struct rem_search *search = &job->cpu->search;
	const struct rem_flow_key *own = &job->packet.key;
	__u32 zero = 0;
	void *classes = bpf_map_lookup_elem(&remctl_mirror, &zero);
	const __u32 *known;

	if (!classes)
		return;
	if (job->link->sharing.ingress) {
		__builtin_memcpy(search->reversed.source, own->destination, sizeof(own->source));
		__builtin_memcpy(search->reversed.destination, own->source, sizeof(own->source));
		search->reversed.ports = own->ports << 16 | own->ports >> 16;
		search->reversed.protocol = own->protocol;
		known = bpf_map_lookup_elem(classes, &search->reversed);
		if (known && !search->class)
			search->class = GIVEN(*known);
		return;
	}

	const __u32 class = search->class ? search->class - 1 : job->class;

	known = bpf_map_lookup_elem(classes, own);
	if (class == (known ? *known : REM_BEST_EFFORT))
		return;
	if (class == REM_BEST_EFFORT)
		bpf_map_delete_elem(classes, own);
	else
		bpf_map_update_elem(classes, own, &class, BPF_ANY);
}

/* Comes after match_addresses(). */
static __always_inline void assign_class(struct job *job, struct rem_flow *flow)
{
	const struct rem_link *link = job->link;
	struct rem_search *search = &job->cpu->search;

	search->class = flow->later_dscp ? GIVEN(link->sharing.class_of[(flow->later_dscp - 1) & 63]) : 0;
	forget(job);
	if (unlikely(link->queueing.has_class_rules))
		apply_class_rules(job);
	forget(job);
	if (unlikely(link->queueing.mirrors))
		mirror_class(job);
	flow->given_class = search->class;
}

static __always_inline __u8 dscp_at(struct __sk_buff *skb, __u32 offset)
{
	return tos_in(load_be16(skb, offset)) >> 2;
}

/* Other filters run after this one, since any of them could hide it. The shaper's classifier runs after them all, on
 * the same CPU. This has it look whether they change the packet's DSCP.
 */
static __always_inline void watch_dscp(struct __sk_buff *skb, const struct job *job)
{
	const __u16 offset = job->packet.outer_offset;

	if (job->packet.version && job->node != REM_SLOTLESS_NODE)
		job->cpu->watched = (struct rem_watch){ GIVEN(job->node - flow_slots()), offset, dscp_at(skb, offset) };
}

static __always_inline void notice_dscp(struct __sk_buff *skb, struct rem_watch *watched)
{
	__u32 slot = watched->slot - 1;
	struct rem_flow *flow = bpf_map_lookup_elem(&remctl_flows, &slot);
	const __u8 dscp = dscp_at(skb, watched->offset), later_dscp = dscp == watched->dscp ? 0 : GIVEN(dscp);

	watched->slot = 0;
	if (flow && flow->later_dscp != later_dscp) {
		flow->later_dscp = later_dscp;
		flow->lookup_ns = 0;
	}
}
