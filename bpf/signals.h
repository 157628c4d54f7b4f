/* Which packets of a flow carry the price, and which are refused. */
#pragma once

#include "job.h"
#include "marking.h"
#include "shaper.h"

/* An L4S packet is marked if it would wait this long, and for at least two frames at its flow's share. */
#define L4S_THRESHOLD_NS (800 * US)

/* Signals a second, * 2^8: at no price, and for each unit of probability. */
#define FEWEST_SIGNALS 26
#define SIGNALS_PER_PROBABILITY (100 << 8)
/* A limit has no price. At this rate its flows resend as much as under CAKE. */
#define LIMITED_SIGNALS (4 << 8)
/* A flow that has slowed by 30 % takes this long to leave the last quarter of a policer's queue, on a long path too. */
#define POLICER_SPARING_NS (300 * MS)
#define MOST_EXCESS 8 /* floors */
/* A flow gets up to CoDel's interval to empty its queue by itself. */
#define PATIENCE_NS (100 * MS)
#define ONE_SIGNAL (1 << 16)
/* A flow that has been above its floor for this long ignores its signals, and earns them no faster. */
#define IGNORED_AFTER_NS (2000 * MS)

/* The shortest round trip, with its queue, for which a flow gets all the signals that it needs. */
#define SHORT_RTT_US 12000
#define SHORTEST_SPARING_NS (25 * MS)
#define LONGEST_SPARING_NS (600 * MS)
/* A flow that is signalled by drops may wait this long, or for ten floors. Marks promise no loss up to the limit. */
#define LONGEST_DROPPED_WAIT_NS (100 * MS)
#define LONGEST_FLOOD_WAIT_NS (33 * MS) /* a video frame's interval */

/* A flow that waits less than this gets no signals. A lost incoming packet has used the line for nothing, so there
 * each flow gets a frame more, which saves the smallest windows from heavy loss.
 */
static __always_inline __u32 floor_of(const struct job *job)
{
	return job->link->queueing.floor_ns + (job->link->sharing.ingress ? job->frame_ns : 0);
}

/* By TCP's square-root law, a flow needs one signal every RTT^2 / (the time of a frame). More would be wasted. */
static __always_inline __u64 signal_interval(const struct job *job)
{
	const __u32 needed_us = divide(SHORT_RTT_US * SHORT_RTT_US, (job->frame_ns >> 10) + 1);

	return MIN(MAX(needed_us * US, SHORTEST_SPARING_NS), LONGEST_SPARING_NS);
}

/* Returns whether a flow that is above its floor has earned a signal. It earns, each second,
 *
 *	the price's signals * (wait - floor) / floor * (time above the floor) / 100 ms
 *
 * That is the same at any rate, and a burst that leaves by itself earns next to nothing.
 */
static __always_inline bool earns_signal(const struct job *job, struct rem_flow *flow)
{
	const __u32 floor_us = floor_of(job) >> 10 ?: 1;
	const __u32 excess_us = MIN((job->wait_ns >> 10) - floor_us, MOST_EXCESS * floor_us);
	const __u64 above_ms = MIN(job->now - flow->above_ns, IGNORED_AFTER_NS) >> 20;
	/* A mark costs nothing, and DCTCP needs many. But a window of a few frames would shrink until it stalls. */
	const bool is_long = excess_us > 2 * floor_us && job->wait_ns > 3ULL * job->frame_ns;
	const __u64 spared_ns = job->ecn && !job->is_limited && is_long ? 0 : flow->spared_ns;
	const __u64 since = MAX(MAX(flow->arrival_ns, flow->above_ns), spared_ns);
	__u64 signals = FEWEST_SIGNALS + ((__u64)job->probability * SIGNALS_PER_PROBABILITY >> 32);
	/* A stream comes in bursts, and cannot make up for a loss. */
	const __u64 patience_ns = job->packet.protocol == IPPROTO_TCP ? MIN(signal_interval(job), PATIENCE_NS) : PATIENCE_NS;

	if (since >= job->now || job->now < flow->above_ns + patience_ns)
		return false;
	if (job->is_limited)
		signals = LIMITED_SIGNALS;
	signals = signals * divide(excess_us << 6, floor_us) * above_ms * 10 >> 16;
	flow->earned += MIN(signals * ((job->now - since) >> 10) >> 12, ONE_SIGNAL);
	return flow->earned >= ONE_SIGNAL;
}

static __always_inline void spare_after_signal(const struct job *job, struct rem_flow *flow)
{
	flow->spared_ns = job->now + signal_interval(job);
	if (job->is_limited && !is_edt(job))
		flow->spared_ns = job->now + POLICER_SPARING_NS;
	flow->earned = 0;
}

/* Returns the price as a probability for this packet, * 2^32. With r for its wait over the link's, which averages 1,
 * the weight is 2r - 1. So a flow that keeps less than half the usual queue gets none.
 */
static __always_inline __u64 weighted_probability(const struct job *job)
{
	const __u64 sending_ns = time_of(job->size, job->link->queueing.ceiling.cost);
	const __u32 own_us = MIN((job->wait_ns + sending_ns) >> 10, 1 << 23) + 1;
	const __u32 link_us = MIN((job->turn_ns + sending_ns) >> 10, 1 << 23) + 1;
	const __u32 twice = MIN(divide(own_us << 8, link_us), 1 << 16) * 2;

	if (unlikely(job->probability == U32_MAX)) /* a law that asks for every packet, as RED does past its range */
		return ONE;
	return (__u64)job->probability * (MAX(twice, 1 << 8) - (1 << 8)) >> 8;
}

static __always_inline bool l4s_queue_is_long(const struct job *job, const struct rem_flow *flow)
{
	/* Beside a virtual queue its own is virtual too, and must leave room for its window to swing. */
	const __u64 threshold_ns = L4S_THRESHOLD_NS + job->link->queueing.virtual_ns / 16;
	/* Without one, a FIFO that lets bursts through may have less than the model. */
	const bool is_real = is_edt(job) || job->link->queueing.virtual_ns;
	const __u64 wait_ns = is_real ? job->wait_ns : MIN(job->wait_ns, queue_delay(job->link, job->now));

	return flow->is_l4s && job->ecn == ECN_ECT1 && wait_ns > MAX(threshold_ns, 2ULL * job->frame_ns);
}

/* Dropping an ACK or a ping from a tunnel full of transfers would free next to nothing. */
static __always_inline bool is_small_for_its_flow(const struct job *job, const struct rem_flow *flow)
{
	return job->size < SMALL_PACKET && flow->totals.bytes > 4ULL * job->size * flow->totals.packets;
}

/* Bounds a flow's own queue, which leaves it its share. */
static __always_inline enum verdict bound_queue(const struct job *job, const struct rem_flow *flow)
{
	const __u64 queue_ns = lead(&flow->departure_ns, job->now);
	/* TCP on a long path can take as long to recover from its slow start, and is no flood for that. */
	const bool ignores = is_edt(job) && job->is_live && job->packet.protocol != IPPROTO_TCP && flow->above_ns &&
			     job->now - flow->above_ns > IGNORED_AFTER_NS;
	__u64 limit_ns = job->limit_ns;

	if (job->is_alone || (job->has_credit && !job->is_limited) || is_small_for_its_flow(job, flow))
		return ADMIT;
	if (!job->ecn && !flow->is_ecn_tcp && !job->is_limited)
		limit_ns = MIN(limit_ns, MAX(LONGEST_DROPPED_WAIT_NS, 10ULL * floor_of(job)));
	/* A stream's long queue only grows stale, while a transfer's would have to be resent. */
	if (unlikely(ignores))
		limit_ns = MIN(limit_ns, LONGEST_FLOOD_WAIT_NS + 2ULL * floor_of(job) + job->frame_ns);
	if (unlikely(flow->is_policed) && queue_ns > 2ULL * job->frame_ns)
		return DROP_POLICED;
	if (likely(queue_ns <= limit_ns))
		return ADMIT;
	if (job->is_limited)
		return DROP_LIMITED;
	if (job->now < flow->busy_ns + limit_ns) /* the wait is a forecast, and not yet a fact */
		return ADMIT;
	return ignores ? DROP_POLICED : DROP_OVERFLOW;
}

/* Returns what becomes of a packet that is to carry a signal. */
static __always_inline enum verdict signal(const struct job *job, bool is_spared)
{
	return job->ecn ? MARK : is_spared || job->packet.is_control ? SPARE : DROP_BY_PRICE;
}

/* Signals by the packet, as the published laws do. In a FIFO that is also what holds a flow to its share. */
static __always_inline enum verdict signal_by_packet(struct job *job, const struct rem_flow *flow)
{
	const struct rem_link *link = job->link;
	const __u64 m = weighted_probability(job), delay_ns = queue_delay(link, job->now);
	/* A law that aims for an empty queue has no floor, and must be able to drop from any flow. */
	const bool has_floor = link->update.drop_floor_ns;
	const bool is_burst = has_floor && job->has_credit && job->packet.protocol != IPPROTO_TCP;

	/* The smallest windows of a download get a frame of queue each, as floor_of says. */
	if (has_floor && link->sharing.ingress && delay_ns < job->frame_ns && !job->ecn && !is_edt(job))
		return ADMIT;
	/* A flow that needs nearly all its packets marked ignores the marks. */
	if (unlikely(m > ONE / 5 * 4) && !is_edt(job) && !job->has_credit && !job->packet.is_control)
		return DROP_POLICED;
	if (delay_ns < link->update.mark_floor_ns ||
	    !is_chosen(link->config.marking, job->cpu, job->now, MIN(m, ONE - 1), job->segments))
		return l4s_queue_is_long(job, flow) ? MARK : ADMIT;
	return signal(job, delay_ns < link->update.drop_floor_ns || is_burst || is_small_for_its_flow(job, flow));
}

/* Returns what becomes of a packet whose wait has been planned. */
static __always_inline enum verdict judge(struct job *job, struct rem_flow *flow)
{
	if (job->wait_ns <= floor_of(job))
		flow->above_ns = flow->earned = 0;
	else if (!flow->above_ns)
		flow->above_ns = job->now;

	const enum verdict refusal = (job->verdict == DROP_LIMITED ? DROP_LIMITED : bound_queue(job, flow)) ?: job->verdict;

	/* A FIFO has a limit of its own. */
	if (unlikely(refusal) && (is_edt(job) || (refusal != DROP_OVERFLOW && !job->packet.is_control)))
		return refusal;
	if (!job->is_live)
		return ADMIT;
	/* Without departure times a limit is a policer. Its drops end once a flow slows, but marks would not. */
	if (job->is_limited && !is_edt(job)) {
		const bool is_due = flow->is_l4s || job->now >= flow->spared_ns;

		return job->ecn && is_due && job->wait_ns > job->limit_ns - job->limit_ns / 4 ? MARK : ADMIT;
	}
	forget(job);
	/* Small packets with no queue are marked at the price itself, which is how remctl probe reads it. */
	if (job->is_alone && job->size < SMALL_PACKET)
		return job->ecn && draw(job->cpu, job->now) < job->probability ? MARK : ADMIT;
	if (!job->link->queueing.signals_by_time && !job->is_limited)
		return signal_by_packet(job, flow);
	if (l4s_queue_is_long(job, flow))
		return MARK;
	if (!flow->above_ns || !earns_signal(job, flow))
		return ADMIT;
	return signal(job, flow->is_ecn_tcp || is_small_for_its_flow(job, flow));
}
