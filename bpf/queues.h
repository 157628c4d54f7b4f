/* Every flow's queue: a fluid model of hierarchical weighted fair queueing, which needs no hook at dequeue.
 *
 * The nodes form a tree. A packet adds its size to what each node on its path is owed. A parent grants work to its
 * busy children in proportion to their weights, by raising its virtual time. It passes on no more than it has been
 * granted itself, nor more than its ceiling allows. The link is granted everything, and its ceiling is its rate.
 *
 * A node is served only when a packet touches it, or the hand of the ring of busy nodes reaches it. What it has been
 * granted beyond its need then goes back to its parent, so that no work is lost.
 *
 * The packets of young flows, and of flows that found no slot, have no node of their own. They are their host's `first`.
 *
 * All of this runs under the lock. It divides in 32 bits only, as the JITs of 32-bit machines require.
 */
#pragma once

#include "job.h"
#include "shaper.h"

#define MAX_DEPTH (REM_MAX_GROUP_DEPTH + 2)
#define MAX_SWEEP 4
/* A young flow goes first in its host, which sees most short transfers through before they meet a queue. */
#define YOUNG_NS (1000 * MS)
#define YOUNG_BYTES 150000
/* Coming in, a slow start that goes first fills the modem. This is its first two windows. */
#define YOUNG_INCOMING_BYTES 45000
/* So does the first packet after a pause, or a crowd of such would seem to take the others' shares for long. */
#define PAUSE_NS (60 * MS)
/* So much of the link's time may wait to go first in one host. */
#define MOST_FIRST_NS (60 * MS)

static __always_inline struct rem_node *node_at(struct rem_node *nodes, __u32 index)
{
	return nodes + (index & (2 * flow_slots() - 1));
}

/* Returns the work that a ceiling passes in this time. */
static __always_inline __u64 work_in(__u64 elapsed_ns, const struct rem_ceiling *ceiling)
{
	const int shift = REM_SPEED_SHIFT - REM_WORK_SHIFT;

	if (unlikely(elapsed_ns >> 30))
		return MIN(elapsed_ns >> shift, 1 << 24) * ceiling->speed;
	return elapsed_ns * ceiling->speed >> shift;
}

/* Returns the time that a ceiling takes for fewer than 2^32 bytes. The cost loses bits so that the product fits. */
static __always_inline __u64 time_for(__u64 bytes, const struct rem_ceiling *ceiling)
{
	return bytes * (ceiling->cost >> REM_COST_SHIFT / 2) >> REM_COST_SHIFT / 2;
}

/* Takes from a busy node what its parent has granted it since last time, and returns that. */
static __always_inline __u64 collect(struct rem_node *nodes, struct rem_node *node)
{
	struct rem_node *parent = node_at(nodes, node->joined_parent);
	__u64 offered = (parent->virtual_time - node->seen) * node->joined_weight, owed = node->owed;

	if (node->joined_epoch == parent->epoch) {
		if (offered < owed) {
			node->seen = parent->virtual_time;
			node->owed = owed - offered;
			return offered;
		}
		parent->busy_weight -= node->joined_weight;
		parent->undivided += offered - owed;
	}
	node->joined_weight = node->owed = 0;
	return owed;
}

/* Passes on to a node's children what it has been granted and its ceiling allows, and returns that. */
static __always_inline __u64 pass_on(struct rem_node *node, __u64 now)
{
	__u64 passed = node->backlog - node->owed;

	if (node->ceiling.speed) {
		__u64 until = MAX(now, node->served_ns), allowed = work_in(until - node->served_ns, &node->ceiling);

		/* Less than a byte would be lost to rounding, time after time. */
		if (allowed >> REM_WORK_SHIFT)
			node->served_ns = until;
		else
			allowed = 0;
		passed = MIN(passed, allowed);
	}
	node->backlog -= passed;
	if (node->backlog && node->busy_weight) {
		/* A flood of new flows must not get it all. */
		__u64 first = MIN(node->first, passed - passed / 8), undivided = node->undivided + passed - first;
		__u32 step = divide(MIN(undivided, U32_MAX), node->busy_weight);

		node->first -= first;
		node->virtual_time += step;
		node->undivided = undivided - step * node->busy_weight;
	} else {
		node->first = node->backlog;
		node->epoch++;
		node->busy_weight = node->undivided = 0;
	}
	return passed;
}

/* Brings a node other than the link up to now. */
static __always_inline void serve(struct job *job, struct rem_node *nodes, struct rem_node *node)
{
	__u64 granted = node->joined_weight ? collect(nodes, node) : 0;

	if (node->backlog)
		job->link->clocks.held += granted - pass_on(node, job->now);
}

/* Brings the link up to now. If the real queue has drifted from the model's, the link pauses or hurries. */
static __always_inline void serve_link(struct job *job, struct rem_node *link)
{
	struct rem_queueing *queueing = &job->link->queueing;

	link->ceiling = queueing->ceiling;
	if (link->backlog)
		pass_on(link, job->now);
	if (!link->backlog)
		link->served_ns = MAX(link->served_ns, job->now);
	if (unlikely(queueing->drift_ns)) {
		link->served_ns = MIN(link->served_ns + queueing->drift_ns, job->now + link->ceiling.limit_ns);
		queueing->drift_ns = 0;
	}
}

/* Serves the next nodes of the ring, and takes the idle ones out. The link's node never leaves it. */
static __always_inline void sweep(struct job *job, struct rem_node *nodes)
{
	struct rem_lock *shared = job->shared;

	for (int i = 0; i < MAX_SWEEP; i++) {
		struct rem_node *last = node_at(nodes, shared->hand), *node = node_at(nodes, last->next);

		/* Only a packet that adds nodes to the ring needs to look at more. */
		if (i == MAX_SWEEP / 2 && !job->is_alone)
			break;
		if (last->next == REM_LINK_NODE) {
			shared->hand = REM_LINK_NODE;
			if (!nodes->next)
				break;
			continue;
		}
		serve(job, nodes, node);
		forget(job);
		if (node->joined_weight | node->backlog) {
			shared->hand = last->next;
		} else {
			node->is_in_ring = false;
			last->next = node->next;
		}
	}
}

/* Makes a node that has just been served a busy child of this parent, with the weight that it asks for. */
static __always_inline void join(struct job *job, struct rem_node *nodes, __u32 index, __u32 parent_index)
{
	struct rem_node *node = node_at(nodes, index), *parent = node_at(nodes, parent_index);

	if (unlikely(node->joined_parent != parent_index)) {
		struct rem_node *former = node_at(nodes, node->joined_parent);

		if (node->joined_epoch == former->epoch)
			former->busy_weight -= node->joined_weight;
		job->link->clocks.held += MIN(node->owed, node->backlog);
		node->joined_weight = node->owed = 0;
		node->joined_parent = parent_index;
	}
	if (node->joined_epoch != parent->epoch || !node->joined_weight) {
		node->joined_weight = 0;
		node->joined_epoch = parent->epoch;
		node->seen = parent->virtual_time;
	}
	__u32 weight = READ_ONCE(node->weight) ?: 1;

	parent->busy_weight += weight - node->joined_weight;
	node->joined_weight = weight;
	if (!node->is_in_ring) {
		struct rem_node *last = node_at(nodes, job->shared->hand);

		node->is_in_ring = true;
		node->next = last->next;
		last->next = index;
	}
}

/* Returns how much a parent passes on while a child gets one, << REM_RATIO_SHIFT. */
static __always_inline __u32 ratio(__u32 all, __u32 own)
{
	if (likely(all < 1 << (32 - REM_RATIO_SHIFT)))
		return divide(all << REM_RATIO_SHIFT, own);
	return MIN(divide(all, own), (1 << (32 - REM_RATIO_SHIFT)) - 1) << REM_RATIO_SHIFT;
}

static __always_inline __u64 scale(__u64 bytes, __u32 ratio)
{
	return MIN(bytes * ratio >> REM_RATIO_SHIFT, U32_MAX / 2);
}

/* Takes in the wait for one ceiling. */
static __always_inline void wait_for(struct job *job, const struct rem_node *node, const struct need *need, bool is_link)
{
	const struct rem_ceiling *ceiling = &node->ceiling;
	__u64 burst_ns = is_link ? 0 : job->link->queueing.burst_ns, backlog = node->backlog >> REM_WORK_SHIFT;
	/* Under a host's rate a packet waits for its end, or a crowd of flows could each send one at once. */
	__u64 until_end = (__u64)need->before + need->own;
	/* The busy flows may be others by then, so it waits no longer than it would in a single queue. */
	__u64 wait_ns = time_for(is_link ? need->before : MIN(until_end, backlog + job->size), ceiling);
	__u64 frame_ns = MIN(time_for(need->frame, ceiling), U32_MAX);

	if (wait_ns > job->wait_ns + burst_ns) {
		job->wait_ns = wait_ns - burst_ns;
		job->limit_ns = ceiling->limit_ns;
		job->is_limited = !is_link;
	}
	if (!is_link)
		job->hold_ns = job->wait_ns;
	job->frame_ns = MAX(job->frame_ns, frame_ns);
	/* A full node still takes the packets that would be through it in time. What overflows is left to a FIFO, unless
	 * it would then pass a limit uncounted.
	 */
	if (unlikely(time_for(MIN(until_end, backlog), ceiling) > ceiling->limit_ns + burst_ns) && !job->verdict)
		job->verdict = is_link && (is_edt(job) || !job->is_nested) ? DROP_OVERFLOW : DROP_LIMITED;
}

/* A rate must hold from the first packet, so nobody is young inside one. */
static __always_inline bool is_young(const struct job *job, const struct rem_flow *flow)
{
	const __u32 most_bytes = job->link->sharing.ingress ? YOUNG_INCOMING_BYTES : YOUNG_BYTES;
	const bool is_new = job->now < flow->born_ns + YOUNG_NS && flow->totals.bytes < most_bytes;

	return (is_new || job->now > flow->arrival_ns + PAUSE_NS) && !job->is_nested && job->node != REM_SLOTLESS_NODE;
}

/* On an idle link there is nothing to share, so a packet that meets no limit needs no node but the link's. */
static __always_inline void plan_unshared(struct job *job, struct rem_node *nodes, struct rem_flow *flow)
{
	job->shared->path[0] = REM_SLOTLESS_NODE;
	job->shared->path[1] = REM_LINK_NODE;
	job->is_alone = true;
	job->goes_first = is_young(job, flow);
	job->frame_ns = MIN(time_for(ETH_FRAME_LEN, &nodes->ceiling), U32_MAX);
	flow->host_ratio = 1 << REM_RATIO_SHIFT;
}

/* Serves the packet's path, and works out how long the packet would wait if the busy nodes stayed the same. */
static __always_inline void plan(struct job *job, struct rem_node *nodes, struct rem_flow *flow)
{
	__u32 *path = job->shared->path;
	struct rem_node *child = node_at(nodes, job->node);

	for (int i = MAX_DEPTH - 1; i >= 0; i--) {
		if (i < READ_ONCE(job->depth)) {
			serve(job, nodes, node_at(nodes, path[i]));
			forget(job);
		}
	}
	job->is_alone = !child->owed;
	job->goes_first = job->is_alone && is_young(job, flow) &&
			  time_for(node_at(nodes, path[1])->first >> REM_WORK_SHIFT, &nodes->ceiling) < MOST_FIRST_NS;
	if (job->goes_first)
		path[0] = REM_SLOTLESS_NODE;
	sweep(job, nodes);
	forget(job);

	struct need *need = &job->need;

	*need = (struct need){ MIN(child->owed >> REM_WORK_SHIFT, U32_MAX / 2), job->size, ETH_FRAME_LEN };
	job->limit_ns = nodes->ceiling.limit_ns;
	job->turn_ns = time_for(nodes->backlog >> REM_WORK_SHIFT, &nodes->ceiling);
	for (int i = 0; i < MAX_DEPTH; i++) {
		struct rem_node *parent = node_at(nodes, path[i + 1]);
		__u32 times;

		if (path[i] == REM_SLOTLESS_NODE) {
			times = ratio(parent->busy_weight + REM_WEIGHT_ONE, REM_WEIGHT_ONE);
		} else {
			join(job, nodes, path[i], path[i + 1]);
			times = ratio(parent->busy_weight, node_at(nodes, path[i])->joined_weight);
		}
		*need = (struct need){ scale(need->before, times), scale(need->own, times), scale(need->frame, times) };
		if (i == 0) {
			flow->host_ratio = times;
			if (unlikely(job->node == REM_SLOTLESS_NODE))
				need->before = parent->backlog >> REM_WORK_SHIFT; /* it takes its turn in its host */
		}
		forget(job);
		if (parent->ceiling.speed)
			wait_for(job, parent, need, path[i + 1] == REM_LINK_NODE);
		forget(job);
		if (path[i + 1] == REM_LINK_NODE)
			break;
		/* A node that waits for its own ceiling asks for no more than it holds, or an idle link would seem to delay it. */
		if (parent->ceiling.speed && 2 * parent->owed < parent->backlog)
			need->before = MIN(need->before, parent->backlog >> REM_WORK_SHIFT);
		/* What it has been granted already needs nothing more from above. */
		need->before -= MIN(need->before, (parent->backlog - parent->owed) >> REM_WORK_SHIFT);
		forget(job);
	}
}

/* Adds the packet to the nodes on its path. */
static __always_inline void admit(struct job *job, struct rem_node *nodes)
{
	const __u32 *path = job->shared->path;
	const __u64 work = (__u64)job->size << REM_WORK_SHIFT;

	for (int i = 0; i < MAX_DEPTH && path[i] != REM_LINK_NODE; i++) {
		struct rem_node *node = node_at(nodes, path[i]), *parent = node_at(nodes, path[i + 1]);

		if (path[i] == REM_SLOTLESS_NODE)
			parent->first += work;
		else
			node->owed += work;
		if (!parent->backlog && path[i + 1] != REM_LINK_NODE)
			parent->served_ns = job->now;
		parent->backlog += work;
	}
}

/* Notes when the link will be idle, from which the pricer knows the drift. HTB's own queue has a clock of its own. */
static __always_inline void report(struct job *job, const struct rem_node *link)
{
	struct rem_clocks *clocks = &job->link->clocks;

	clocks->model_ns = link->served_ns + time_for(link->backlog >> REM_WORK_SHIFT, &link->ceiling);
	if (is_edt(job))
		clocks->link_ns = clocks->model_ns;
	else if (job->verdict < DROP_BY_PRICE)
		book_link(job->link, job->cpu, job->size, job->now);
}
