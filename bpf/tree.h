/* Where a flow hangs in the tree, and with what weight. All of this runs under the lock.
 *
 * Its path is flow, host, link. A class other than best effort has a node between host and link, and a host that uses
 * two classes has a node in each. A host that has a rate or a group instead has one node, with its groups above it.
 */
#pragma once

#include "queues.h"

/* In sixteenths of the link. Multicast cannot yield, and a television channel is larger than a download's share. */
static __always_inline __u32 threshold(__u32 class_node)
{
	return class_node == REM_BULK ? 1 : class_node == REM_VOICE ? 4 : 8;
}

/* Gives a class the weight that makes its threshold its share. Best effort keeps at least two sixteenths. */
static __always_inline void weigh_class(struct rem_node *nodes, __u32 class_node)
{
	__u32 best_effort = nodes->busy_weight;
	__s32 left = 16 - threshold(class_node);

#pragma unroll
	for (__u32 other = REM_BULK; other <= REM_MULTICAST_NODE; other++) {
		__u32 weight = nodes[other].joined_epoch == nodes->epoch ? nodes[other].joined_weight : 0;

		best_effort -= weight;
		left -= weight && other != class_node ? threshold(other) : 0;
	}
	best_effort = MIN(MAX(best_effort, REM_WEIGHT_ONE), 1 << 26);
	node_at(nodes, class_node)->weight = divide(best_effort * threshold(class_node), MAX(left, 2));
}

static __always_inline bool is_multicast(const struct rem_flow_key *key)
{
	if (key->destination[2] == bpf_htonl(0xffff) && !key->destination[0])
		return bpf_ntohl(key->destination[3]) >> 28 == 0xe;
	return bpf_ntohl(key->destination[0]) >> 24 == 0xff;
}

/* Returns the node of the host with this id, or takes an idle one. If there is none, the rule's own stands in. */
static __always_inline __u32 find_host(struct rem_node *nodes, struct rem_flow *flow, __u32 id)
{
	const __u32 hosts = flow_slots() / 2, first = hosts + (id & (hosts - REM_WAYS));

	if (likely(node_at(nodes, flow->host_node)->id == id))
		return flow->host_node;
	flow->host_node = flow->rule;
	for (int way = 0; way < REM_WAYS; way++) {
		const struct rem_node *node = node_at(nodes, first + way);

		if (node->id == id)
			return flow->host_node = first + way;
		if (!node->is_in_ring)
			flow->host_node = first + way;
	}
	if (READ_ONCE(flow->host_node) != flow->rule)
		node_at(nodes, flow->host_node)->id = id;
	return flow->host_node;
}

/* Returns the node of the flow's host, which has the terms of its rule. */
static __always_inline __u32 place_host(struct job *job, struct rem_node *nodes, struct rem_flow *flow, bool is_each)
{
	const struct rem_node *terms = node_at(nodes, flow->rule);
	__u32 class_node = REM_LINK_NODE;

	if (job->is_nested && !is_each)
		return flow->rule;
	if (!job->is_nested)
		class_node = unlikely(is_multicast(&flow->key)) ? REM_MULTICAST_NODE : job->class;
	if (unlikely(class_node != REM_LINK_NODE))
		weigh_class(nodes, class_node);

	__u32 index = find_host(nodes, flow, mix(is_each ? flow->host_id : 0, flow->rule << 3 | class_node) ?: 1);
	struct rem_node *host = node_at(nodes, index);

	if (likely(index != flow->rule)) {
		host->parent = terms->parent | class_node;
		host->weight = terms->weight;
		host->ceiling = terms->ceiling;
	}
	return index;
}

/* Inside a limit or a group, a class is a weight among the host's own flows. */
static __always_inline __u32 flow_weight(const struct job *job)
{
	if (likely(!job->is_nested || job->class == REM_BEST_EFFORT))
		return REM_WEIGHT_ONE;
	return job->class == REM_BULK ? REM_WEIGHT_ONE / 16 : REM_WEIGHT_ONE * 4;
}

/* Lists the nodes from the flow's up to the link's. */
static __always_inline void find_path(struct job *job, struct rem_node *nodes, struct rem_flow *flow, bool is_each)
{
	__u32 *path = job->shared->path;
	int depth = 1;

	path[0] = job->node;
	path[1] = place_host(job, nodes, flow, is_each);
	node_at(nodes, job->node)->weight = flow_weight(job);
	forget(job);
	do {
		depth++;
		path[depth] = node_at(nodes, path[depth - 1])->parent;
	} while (depth < MAX_DEPTH && path[depth] != REM_LINK_NODE);
	path[depth] = REM_LINK_NODE; /* also if user space is halfway through a change */
	job->depth = depth;
}
