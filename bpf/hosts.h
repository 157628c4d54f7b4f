/* Whose a flow is: its host's address behind NAT, the device that has that address, and their rule. */
#pragma once

#include "job.h"

/* Only a flow that has sent this much is worth a question to conntrack or to the neighbours. */
#define LARGE_FLOW_KB 12

/* Has the pricer ask about a flow. */
static __always_inline void offer_for_question(struct rem_queueing *queueing, const struct rem_flow_key *key)
{
	__u32 count = queueing->large_count;

	queueing->large[count % REM_LARGE_FLOWS] = *key;
	queueing->large_count = count + 1;
}

static __always_inline void *look_up_address(void *trie, struct rem_search *search, const struct rem_address *address)
{
	search->prefix.length = 128;
	__builtin_memcpy(search->prefix.address, address, sizeof(*address));
	return bpf_map_lookup_elem(trie, &search->prefix);
}

/* Returns the rule with the longest prefix that holds the address, or 0. */
static __always_inline __u32 rule_for(struct rem_search *search, const struct rem_address *address)
{
	const __u32 *rule = look_up_address(&remctl_prefixes, search, address);

	return rule ? *rule : 0;
}

/* A rule that names one address comes before a prefix. Between equals, the flow's own address comes first. */
static __always_inline void find_rule(struct job *job, struct rem_search *search)
{
	__u32 of_device;

	search->rule = rule_for(search, &search->host);
	forget(job);
	if (!search->is_device || search->rule & REM_SINGLE_ADDRESS)
		return;
	of_device = rule_for(search, &search->device.mac);
	if (!(of_device & REM_SINGLE_ADDRESS))
		of_device = rule_for(search, &search->device.address);
	if (of_device & REM_SINGLE_ADDRESS || !search->rule)
		search->rule = of_device;
}

/* Fills in the host, the peer, the device and the rule of the packets with this key. */
static __always_inline void identify(struct job *job, const struct rem_flow_key *key)
{
	struct rem_queueing *queueing = &job->link->queueing;
	struct rem_search *search = &job->cpu->search;
	const struct rem_address *behind = queueing->behind_nat ? bpf_map_lookup_elem(&remctl_nat, key) : NULL;
	const bool is_source = queueing->host_end == REM_HOST_SOURCE;

	__builtin_memcpy(&search->host, is_source ? key->source : key->destination, sizeof(search->host));
	__builtin_memcpy(&search->peer, is_source ? key->destination : key->source, sizeof(search->peer));
	if (behind)
		search->host = *behind;
	else if (queueing->host_end == REM_HOST_NONE)
		search->host = (struct rem_address){};
	search->is_unsure = queueing->behind_nat && !behind;
	forget(job);

	const struct rem_device *device = look_up_address(&remctl_devices, search, &search->host);

	search->is_device = device != NULL;
	search->device.address = search->host;
	if (device)
		search->device = *device;
	else if (queueing->has_rules | queueing->has_class_rules)
		search->is_unsure = true; /* the kernel learns no neighbour from packets that it only forwards */
	forget(job);
	if (search->is_large && search->is_unsure)
		offer_for_question(queueing, key);
	search->rule = 0;
	if (queueing->has_rules && job->packet.version)
		find_rule(job, search);
	forget(job);
}

/* Gives the flow to the host that was identified last. */
static __always_inline void assign_host(const struct job *job, struct rem_flow *flow)
{
	const struct rem_search *search = &job->cpu->search;
	__u32 id = job->link->sharing.seed;

#pragma unroll
	for (int i = 0; i < 4; i++)
		id = mix(id, search->device.address.words[i]);
	flow->host_id = id;
	flow->rule = search->rule & ~REM_SINGLE_ADDRESS ?: REM_DEFAULT_RULE;
	__builtin_memcpy(flow->owner, &search->host, sizeof(flow->owner));
}
