/* When a packet leaves, and through which queue of the shaper. */
#pragma once

#include "signals.h"
#include "timestamp.h"

/* Carried in tc_index from the datapath to the classifier. */
#define HTB_LIGHT_INDEX 0x7265
#define EDT_LIGHT_INDEX 0x7266
#define EDT_BULK_INDEX 0x7267
#define PLAIN_INDEX 0x7270 /* not 0, which tells the ingress redirect that it has not seen the packet */
/* A flow that has been under its share may send a video frame's interval of it at once. */
#define MOST_CREDIT_NS (40 * MS)
/* Any other may leave this much ahead of its share, which is as much as it can delay a flow of another host. */
#define MOST_AHEAD_NS (20 * MS)
/* Under HTB, an L4S flow that lets its wait grow past this loses its priority. */
#define L4S_PRIORITY_NS (20 * MS)
/* The time at which a packet leaves is known only to about this, and to the length of the link's queue. */
#define GONE_MARGIN_NS (2 * MS)

/* The plan assumes that the busy flows stay busy, and it jumps whenever one of them is so only for a moment. So a flow
 * follows it by steps: its share halves at most with each packet, its wait grows by at most twice the packet's time,
 * and it waits past its turn only for as long as it has had a queue.
 */
static __always_inline void smooth_wait(struct job *job, struct rem_flow *flow)
{
	const __u64 last_ns = job->is_alone ? 0 : lead(&flow->departure_ns, job->now);

	if (job->is_alone)
		flow->busy_ns = job->now;
	else
		job->frame_ns = MIN(job->frame_ns, 2ULL * flow->frame_ns + 1);
	job->own_ns = MIN((__u64)job->frame_ns * (job->size * (__u64)((1 << 24) / ETH_FRAME_LEN) >> 8) >> 16, U32_MAX);
	if (likely(job->node != REM_SLOTLESS_NODE))
		job->wait_ns = MIN(job->wait_ns, last_ns + 2ULL * job->own_ns);
	if (likely(!job->is_limited))
		job->wait_ns = MIN(job->wait_ns, job->turn_ns + job->now - MIN(flow->busy_ns, job->now));
	job->wait_ns = MAX(job->wait_ns, last_ns);
	job->hold_ns = MIN(job->hold_ns, job->wait_ns);
}

/* A flow earns credit while it has nothing queued, and pays for every packet. So one under its share has some.
 *
 * In a FIFO its queue is partly virtual, so it earns all the time. It pays at least for half the link, which is what
 * HTB's light class has: packets that waited there for tokens could be passed by their flow's later ones.
 */
static __always_inline void update_credit(struct job *job, struct rem_flow *flow)
{
	const bool earns = job->is_alone || !is_edt(job);
	const __s64 earned = earns ? job->now - MIN(flow->arrival_ns, job->now) : 0, most = MOST_CREDIT_NS;
	const __s64 credit = MIN(flow->credit_ns + earned - (earned >> 4), most);
	const __s64 due = MAX(job->own_ns, is_edt(job) ? 0 : 2 * time_of(job->size, job->link->queueing.ceiling.cost));

	job->has_credit = credit >= MIN(due, most) || (job->goes_first && is_edt(job));
	job->has_full_credit = credit == most;
	flow->credit_ns = MAX(credit - due, -most);
}

/* The light band is served first, so a packet must not go there while its flow has one in another. */
static __always_inline bool is_light(const struct job *job, const struct rem_flow *flow)
{
	if (flow->gone_ns > job->now)
		return false;
	if (is_edt(job))
		return flow->is_tunnel || job->size < SMALL_PACKET;
	/* Here it is the only way past the others, and transfers that took it would make a second bulk queue of it. */
	if (flow->is_l4s)
		return job->is_live && job->wait_ns < L4S_PRIORITY_NS;
	return job->has_credit && (job->size < SMALL_PACKET || (job->packet.protocol != IPPROTO_TCP && job->segments == 1));
}

/* Returns how long fq must hold a packet for its flow's share of the link. The busy flows may be fewer by the time it
 * is due, and the link would then stand idle. So it may leave in its turn, unless that is far ahead of its share.
 */
static __always_inline __u64 hold_for_share(const struct job *job)
{
	if (job->has_credit)
		return 0;
	return MAX(MIN(job->wait_ns, job->turn_ns), job->wait_ns - MIN(job->wait_ns, MOST_AHEAD_NS));
}

/* Returns how long a packet may lie in its band at most. */
static __always_inline __u64 longest_stay(const struct job *job)
{
	if (!is_edt(job))
		return job->wait_ns + job->wait_ns / 4 + job->own_ns;
	return job->hold_ns + job->own_ns + job->turn_ns / 4 + (job->band == BAND_BULK ? job->wait_ns + job->turn_ns : 0);
}

/* Notes in an admitted packet's flow when it leaves, and chooses its band. */
static __always_inline void depart(struct job *job, struct rem_flow *flow)
{
	flow->departure_ns = job->now + job->wait_ns;
	job->hold_ns = MAX(MAX(hold_for_share(job), job->hold_ns), lead(&flow->stamp_ns, job->now));
	/* A flow that is well under its share again waits once for its last packet in the bulk band, and leaves that. */
	if (job->has_full_credit && is_edt(job) && flow->bulk_gone_ns > job->now) {
		job->hold_ns = MAX(job->hold_ns, flow->bulk_gone_ns - job->now);
		flow->bulk_gone_ns = 0;
	}
	/* Packets of one flow may lie in different queues of fq, where equal times have no order. */
	flow->stamp_ns = job->now + job->hold_ns + 1;
	if (is_light(job, flow)) {
		job->band = BAND_LIGHT;
		job->cpu->counters.light += job->segments;
		job->wait_ns = is_edt(job) ? job->hold_ns : 0;
		return;
	}
	job->band = job->has_credit && flow->bulk_gone_ns <= job->now ? BAND_PLAIN : BAND_BULK;
	/* From here on it is the wait that the packet will really have. */
	if (!is_edt(job))
		job->wait_ns = queue_delay(job->link, job->now);
	else if (job->band == BAND_PLAIN)
		job->wait_ns = job->hold_ns;
	flow->gone_ns = MAX(flow->gone_ns, job->now + longest_stay(job) + GONE_MARGIN_NS);
	if (job->band == BAND_BULK)
		flow->bulk_gone_ns = flow->gone_ns;
}

/* Leaves an index that is someone else's alone where it can. */
static __always_inline void choose_band(struct __sk_buff *skb, const struct job *job)
{
	if (job->band == BAND_LIGHT)
		skb->tc_index = is_edt(job) ? EDT_LIGHT_INDEX : HTB_LIGHT_INDEX;
	else if (job->band == BAND_BULK && is_edt(job))
		skb->tc_index = EDT_BULK_INDEX;
	else if (skb->tc_index - HTB_LIGHT_INDEX <= EDT_BULK_INDEX - HTB_LIGHT_INDEX)
		skb->tc_index = PLAIN_INDEX;
}

/* Tells the qdiscs what to do with an admitted packet. */
static __always_inline void schedule(struct __sk_buff *skb, struct job *job)
{
	const struct rem_link *link = job->link;

	if (link->config.shaper == REM_SHAPER_NONE)
		return;
	choose_band(skb, job);
	if (!is_edt(job))
		return;
	/* fq sends a packet without a stamp at once. */
	if (skb->tstamp || job->hold_ns)
		stamp(skb, link, MAX(job->now + job->hold_ns, own_time(skb, link, job->now)), job->now, job->is_live);
	/* fq takes turns between hashes, and the packets of a tunnel have those of the flows inside it. */
	if (job->packet.protocol != IPPROTO_TCP || job->packet.is_wrapped)
		bpf_set_hash(skb, job->packet.hash);
}
