/* When a packet leaves.
 *
 * Its turn comes when all that was admitted before it has been sent. It leaves ahead of its turn if its flow,
 * served at the flow's share, would be through sooner. Either way it takes its time from the link, so the rate holds.
 */
#pragma once

#include "job.h"
#include "shaper.h"
#include "timestamp.h"

/* Carried in tc_index from the datapath to the classifier. */
#define HTB_LIGHT_INDEX 0x7265
#define EDT_LIGHT_INDEX 0x7266
#define BULK_INDEX 0x7270 /* not 0, which tells the ingress redirect that it has not seen the packet */
/* The depth of the budgets for leaving early. */
#define BUDGET_BYTES (4 * ETH_FRAME_LEN)
#define BUDGET_NS (40 * MS)
#define SMALL_PACKET 400
/* Only EDT leaves the limit to the datapath. */
#define NO_LIMIT_NS (1ULL << 60)
/* Under HTB, an L4S flow that lets its wait grow past this loses its priority. */
#define L4S_PRIORITY_NS (20 * MS)
/* The time at which a packet leaves the bulk queue is known only to about this. */
#define BULK_MARGIN_NS (2 * MS)

/* Returns when a packet that waits this long in the bulk queue will surely have left it. */
static __always_inline __u64 bulk_gone(const struct job *job, __u64 wait_ns)
{
	const struct rem_link *link = job->link;

	/* Only EDT keeps its plan. Elsewhere the wait is an estimate of one FIFO. */
	if (link->config.shaper != REM_SHAPER_EDT)
		wait_ns = job->delay_ns + job->delay_ns / 4;
	return job->now + wait_ns + time_of(job->size + ETH_FRAME_LEN, link->config.cost) + BULK_MARGIN_NS +
	       4 * link->sharing.overdue_ns;
}

/* Flows that the pricer has not seen yet have a small budget together, so that a crowd of them cannot take the link. */
static __always_inline __u64 *budget_clock(const struct job *job)
{
	return job->flow->cost ? &job->link->clocks.early_budget_ns : &job->link->clocks.new_budget_ns;
}

static __always_inline __u64 budget_cost(const struct job *job)
{
	return job->flow->cost ? job->link->sharing.early_budget_cost : job->link->update.new_budget_cost;
}

static __always_inline bool budget_has_room(const struct job *job)
{
	__u64 depth = MAX(time_of(BUDGET_BYTES, budget_cost(job)), BUDGET_NS);

	/* Small packets and light flows draw deeper, so that transfers do not push calls and DNS out. */
	if (job->size < SMALL_PACKET || job->flow->light)
		depth *= 2;
	return lead(budget_clock(job), job->now) + time_of(job->size, budget_cost(job)) <= depth;
}

/* Works out how long the packet would wait. */
static __always_inline void plan(struct job *job)
{
	const struct rem_flow *flow = job->flow;
	const struct rem_link *link = job->link;

	job->wait_ns = job->delay_ns;
	job->limit_ns = link->config.shaper == REM_SHAPER_EDT ? link->config.limit_ns : NO_LIMIT_NS;
	if (!flow)
		return;
	if (unlikely(job->host)) {
		job->wait_ns = MAX(job->wait_ns, lead(&job->host->clock_ns, job->now));
		if (job->delay_ns <= job->limit_ns)
			job->limit_ns = job->host->limit_ns;
	}
	job->cost = flow->cost ? (__u64)flow->cost << (REM_COST_SHIFT - REM_FLOW_COST_SHIFT) : link->update.new_flow_cost;

	__u64 own_ns = MAX(lead(&flow->pace_ns, job->now), lead(&flow->departure_ns, job->now));

	/* Early packets lengthen the queue too, so even they have a limit. */
	if (!job->cost || own_ns > job->wait_ns || job->wait_ns > job->limit_ns + job->limit_ns / 2)
		return;
	job->gains = own_ns < job->wait_ns;
	job->is_early = !job->gains || budget_has_room(job);
	if (job->is_early)
		job->wait_ns = own_ns;
}

/* A light packet goes to a queue that is served first. It must not pass a packet of its own flow there. */
static __always_inline bool is_light(const struct job *job)
{
	const struct rem_flow *flow = job->flow;

	if (!flow || flow->gone_ns > job->now)
		return false;

	/* The segments of a large offloaded packet would hold up the light queue. */
	bool is_early = job->is_early && (job->segments == 1 || job->size <= 2 * ETH_FRAME_LEN);

	if (job->link->config.shaper == REM_SHAPER_EDT)
		return is_early && !job->wait_ns && (flow->light || !flow->cost);
	/* Here the light queue is the only way past the others, and a busy flow that leaves it cannot come back. */
	if (job->is_l4s && flow->cost)
		return job->is_live && !flow->limit && (job->is_early ? job->wait_ns : job->delay_ns) < L4S_PRIORITY_NS;
	return is_early && (flow->cost ? flow->light : job->is_l4s || !job->wait_ns);
}

/* Takes the packet's time from every clock, and returns when it leaves. */
static __always_inline __u64 take_turn(struct job *job)
{
	struct rem_link *link = job->link;
	struct rem_flow *flow = job->flow;
	__u64 now = job->now, turn = now + job->delay_ns;

	/* HTB drops past its limit by itself. */
	if (link->config.shaper == REM_SHAPER_EDT || (link->config.shaper && job->delay_ns <= link->config.limit_ns))
		turn = book_link(link, job->cpu, job->size, now);
	if (!flow)
		return turn;
	if (unlikely(job->host)) {
		__u64 host_turn = book(&job->host->clock_ns, time_of(job->size, job->host->cost), now);

		turn = MAX(turn, host_turn);
	}

	__u64 departure = MAX(turn, flow->departure_ns), start = departure;

	if (job->is_early) {
		departure = now + job->wait_ns;
		/* A flow that has been quiet may send one frame more at once. */
		start = MAX(flow->pace_ns + time_of(ETH_FRAME_LEN, job->cost), now) - time_of(ETH_FRAME_LEN, job->cost);
		if (job->gains)
			book(budget_clock(job), time_of(job->size, budget_cost(job)), now);
	}
	flow->pace_ns = start + time_of(job->size, job->cost);
	/* Packets of one flow may lie in different queues of fq, where equal times have no order. */
	flow->departure_ns = departure + (departure > now);
	return departure;
}

/* Leaves an index that is someone else's alone where it can. */
static __always_inline void choose_queue(struct __sk_buff *skb, const struct rem_link *link, bool light)
{
	if (light)
		skb->tc_index = link->config.shaper == REM_SHAPER_EDT ? EDT_LIGHT_INDEX : HTB_LIGHT_INDEX;
	else if (skb->tc_index == EDT_LIGHT_INDEX || skb->tc_index == HTB_LIGHT_INDEX)
		skb->tc_index = BULK_INDEX;
}

static __always_inline void send_at_once(struct __sk_buff *skb, struct job *job)
{
	if (job->link->config.shaper == REM_SHAPER_NONE)
		return;
	book_link(job->link, job->cpu, job->size, job->now);
	if (job->link->config.shaper == REM_SHAPER_EDT)
		skb->tstamp = 0;
	choose_queue(skb, job->link, true);
}

/* Tells the qdiscs what to do with an admitted packet. */
static __always_inline void schedule(struct __sk_buff *skb, struct job *job)
{
	const struct rem_link *link = job->link;
	struct rem_flow *flow = job->flow;

	job->is_light = is_light(job);
	forget(job);
	job->departure = take_turn(job);
	forget(job);
	if (flow) {
		flow->bytes += job->size;
		flow->packets += job->segments;
		if (job->is_light)
			job->cpu->counters.light += job->segments;
		else
			flow->gone_ns = MAX(flow->gone_ns, bulk_gone(job, job->departure - job->now));
	}
	if (link->config.shaper == REM_SHAPER_NONE)
		return;
	if (link->config.shaper == REM_SHAPER_EDT) {
		stamp(skb, link, job->departure, job->now, job->is_live);
		/* fq takes turns between hashes, and the packets of a tunnel have those of the flows inside it. */
		if (job->packet.protocol != IPPROTO_TCP)
			bpf_set_hash(skb, job->packet.hash);
		if (flow && flow->kind & REM_FLOW_TUNNEL)
			job->is_light = true;
	}
	choose_queue(skb, link, job->is_light);
}
