/* Random Exponential Marking at enqueue.
 *
 * Everything is inlined, because the JITs of 32-bit machines refuse calls between BPF functions.
 */
#include <linux/pkt_cls.h>
#include "flows.h"
#include "marking.h"
#include "rewrite.h"
#include "schedule.h"
#include "tunnel.h"

/* Lets later filters and programs run, under clsact and tcx alike. */
#define PASS TC_ACT_UNSPEC
/* Unlike TC_ACT_STOLEN, tells a local TCP sender at once. */
#define DROP TC_ACT_SHOT

#define HTB_LIGHT_CLASS 0x72650010
#define PRIO_LIGHT_BAND 1

/* An L4S packet is marked if it would wait this long, and for at least two frames at its flow's share. */
#define L4S_THRESHOLD_NS (800 * US)

#define LARGEST_PROBE 160
#define PROBE_SPACING_NS (5 * MS)
#define PROBE_BURST_NS (100 * MS)
#define DROP_BURST_NS (100 * MS)

static __always_inline struct rem_link *this_link(void)
{
	__u32 zero = 0;

	return bpf_map_lookup_elem(&remctl_link, &zero);
}

static __always_inline void wake_pricer(struct rem_link *link, __u32 size)
{
	__s64 left = READ_ONCE(link->update.wake_after);

	if (likely(left <= 0))
		return;
	link->update.wake_after = left -= size;
	if (left <= 0)
		bpf_ringbuf_output(&remctl_wakeup, &left, sizeof(left), BPF_RB_FORCE_WAKEUP);
}

static __always_inline struct rem_class_counters *class_counters(const struct job *job)
{
	return &job->cpu->classes[job->link->sharing.class_of[job->packet.tos >> 2] % REM_CLASSES];
}

static __always_inline void count_offered(const struct __sk_buff *skb, const struct job *job)
{
	struct rem_class_counters *class = class_counters(job);

	class->packets += job->segments;
	class->bytes += skb->wire_len;
	if ((job->packet.tos & ECN_MASK) == ECN_ECT1)
		job->cpu->l4s_packets += job->segments;
}

/* Reads the packet, the queue and the price. */
static __always_inline void read_job(struct __sk_buff *skb, struct job *job)
{
	struct rem_link *link = job->link;

	find_network_header(skb, &job->packet);
	forget(job);
	read_flow(skb, job->cpu, link->sharing.seed, &job->packet);
	forget(job);
	job->segments = count_segments(skb);
	job->size = charge(&link->config, skb, job->segments);
	forget(job);
	job->delay_ns = queue_delay(link, job->now);

	__u64 price_word = READ_ONCE(link->update.price_word);

	job->is_live = is_live(price_word, job->now);
	job->probability = price_word;
	forget(job);
}

/* The pricer's probes measure the line beyond this queue, so they must not wait in it. */
static __always_inline bool is_probe(struct __sk_buff *skb, struct job *job)
{
	__u64 token = job->link->line.probe_token, last = 0, *budget = &job->link->clocks.probe_budget_ns;

	if (likely(!token) || skb->len > LARGEST_PROBE)
		return false;
	bpf_skb_load_bytes(skb, skb->len - sizeof(last), &last, sizeof(last));
	/* Anyone on the path can copy the token. */
	if (last != token || lead(budget, job->now) > PROBE_BURST_NS)
		return false;
	book(budget, PROBE_SPACING_NS, job->now);
	return true;
}

static __always_inline void find_flow_and_host(struct __sk_buff *skb, struct job *job)
{
	job->flow = find_flow(job);
	forget(job);
	if (!job->flow)
		return;

	const __u8 ecn = job->packet.tos & ECN_MASK;
	__u8 kind = job->flow->kind & (REM_FLOW_L4S | REM_FLOW_TUNNEL);
	__u32 host = job->flow->host;

	/* A packet that is CE already, or resent without ECT, is of the same kind as its flow. */
	if (ecn && ecn != ECN_CE)
		kind = (kind & ~REM_FLOW_L4S) | (ecn == ECN_ECT1 ? REM_FLOW_L4S : 0);
	/* The light queue keeps its order best, and it may move there once it has nothing in the other one. */
	if (unlikely(job->has_inner_socket) && job->flow->gone_ns <= job->now)
		kind |= REM_FLOW_TUNNEL;
	job->flow->kind = (job->packet.tos & ~ECN_MASK) | kind;
	job->is_l4s = job->link->config.l4s && kind & REM_FLOW_L4S;
	if (unlikely(host))
		job->host = bpf_map_lookup_elem(&remctl_hosts, &host);
}

/* Dropping an ACK or a ping from a tunnel full of transfers would free next to nothing. */
static __always_inline bool is_small_for_its_flow(const struct job *job)
{
	return job->size < SMALL_PACKET && job->flow->bytes > 4ULL * job->size * job->flow->packets;
}

static __always_inline __u64 flow_limit(const struct job *job)
{
	return (__u64)job->flow->limit << REM_LIMIT_SHIFT << (is_small_for_its_flow(job) ? 2 : 0);
}

/* The link has a limit, and the pricer lowers it for a flow that ignores its signals. */
static __always_inline bool would_wait_too_long(struct job *job)
{
	struct rem_counters *count = &job->cpu->counters;
	struct rem_flow *flow = job->flow;

	if (flow && unlikely(flow->limit) && job->wait_ns > flow_limit(job) && job->is_live &&
	    !job->packet.is_control) {
		count->policed += job->segments;
	} else if (unlikely(job->wait_ns > job->limit_ns)) {
		count->overflowed += job->segments;
		job->link->clocks.overflows += job->segments;
	} else {
		return false;
	}
	if (flow)
		flow->policed += job->segments;
	return true;
}

/* Returns the wait that the packet will really have, which is longer if the device is slower than the shaper. */
static __always_inline __u64 real_wait(const struct job *job)
{
	return job->wait_ns + job->link->sharing.overdue_ns;
}

static __always_inline bool l4s_queue_is_long(const struct job *job)
{
	return job->is_l4s && (job->packet.tos & ECN_MASK) == ECN_ECT1 && real_wait(job) > L4S_THRESHOLD_NS &&
	       real_wait(job) > time_of(2 * ETH_FRAME_LEN, job->cost);
}

/* Returns whether the price picks this packet. The price says how many are picked, and the weights say whose. */
static __always_inline bool price_picks(struct job *job)
{
	const struct rem_link *link = job->link;
	const struct rem_flow *flow = job->flow;
	enum rem_marking marking = link->config.marking;
	__u64 m = job->delay_ns + link->sharing.overdue_ns < link->update.mark_floor_ns ? 0 : job->probability;

	if (flow && flow->cost) {
		m = weigh(m, flow->weight);
		if (unlikely(job->host))
			m += weigh(job->host->probability, flow->host_weight);
		/* A draw of its own keeps a slow flow's marks independent of the others, as remctl probe needs. */
		if (flow->light)
			marking = REM_MARKING_RANDOM;
	}
	return is_chosen(marking, &job->cpu->credit, MIN(m, ONE - 1), job->segments);
}

/* Dropping from a flow within its share, or from a queue of under two packets, would shorten no queue. */
static __always_inline bool is_spared(const struct job *job)
{
	const struct rem_flow *flow = job->flow;

	return job->packet.is_control || real_wait(job) < job->link->update.drop_floor_ns ||
	       (flow && (flow->cost ? flow->light || is_small_for_its_flow(job) : job->is_early));
}

/* Marks a packet that is to carry a signal, and returns whether it must be dropped instead. */
static __always_inline bool mark_or_drop(struct __sk_buff *skb, struct job *job)
{
	const __u8 ecn = job->link->config.ecn && !job->packet.is_control ? job->packet.tos & ECN_MASK : 0;
	struct rem_cpu *cpu = job->cpu;

	if (likely(!(price_picks(job) || l4s_queue_is_long(job))) || !job->is_live)
		return false;
	forget(job);
	if (ecn == ECN_CE) {
		cpu->counters.premarked += job->segments;
	} else if (ecn && set_ce(skb, &job->packet)) {
		class_counters(job)->marked += job->segments;
		cpu->l4s_marked += ecn == ECN_ECT1 ? job->segments : 0;
		if (job->flow)
			job->flow->marked += job->segments;
	} else if (is_spared(job)) {
		cpu->counters.spared += job->segments;
	} else {
		cpu->counters.dropped += job->segments;
		if (job->flow)
			job->flow->dropped += job->segments;
		return true;
	}
	return false;
}

/* An incoming packet has used the line even if it is dropped. A flood is charged for half the link at most. */
static __always_inline void charge_drop(struct job *job)
{
	struct rem_link *link = job->link;
	__u64 *budget = &link->clocks.drop_budget_ns;

	if (!link->sharing.ingress || job->delay_ns > link->config.limit_ns || lead(budget, job->now) > DROP_BURST_NS)
		return;
	book(budget, 2 * time_of(job->size, link->config.cost), job->now);
	book_link(link, job->cpu, job->size, job->now);
	book(&link->clocks.early_budget_ns, time_of(job->size, link->config.cost), job->now);
	link->clocks.charged_drops += job->size;
}

static __always_inline int decide(struct __sk_buff *skb, struct rem_link *link)
{
	__u32 zero = 0;
	/* Plain marking needs the time only for the price's expiry. */
	__u64 now = link->config.shaper || link->config.fair ? bpf_ktime_get_ns() : bpf_ktime_get_coarse_ns();
	struct job job = { .now = now, .link = link, .cpu = bpf_map_lookup_elem(&remctl_cpu, &zero) };

	if (!job.cpu)
		return PASS;
	read_job(skb, &job);
	if (unlikely(has_inner_socket(skb, &job))) {
		long error = can_send_copy(&job) ? send_copy(skb) : -EINVAL;

		if (!is_refusal(error))
			return error ? DROP : TC_ACT_STOLEN;
		job.has_inner_socket = true;
		forget(&job);
	}
	count_offered(skb, &job);
	wake_pricer(link, job.size);
	if (is_probe(skb, &job)) {
		send_at_once(skb, &job);
		return PASS;
	}
	if (link->config.fair)
		find_flow_and_host(skb, &job);
	forget(&job);
	plan(&job);
	forget(&job);
	if (would_wait_too_long(&job) || mark_or_drop(skb, &job)) {
		forget(&job);
		class_counters(&job)->dropped += job.segments;
		charge_drop(&job);
		return DROP;
	}
	forget(&job);
	schedule(skb, &job);
	if (unlikely(link->config.wash)) {
		forget(&job);
		wash(skb, &job.packet);
	}
	return PASS;
}

SEC("tc")
int remctl_clsact(struct __sk_buff *skb)
{
	struct rem_link *link = this_link();

	return link && !link->config.through_tcx ? decide(skb, link) : PASS;
}

/* Runs ahead of other people's tcx programs, which could hide every clsact filter. */
SEC("tc")
int remctl_tcx(struct __sk_buff *skb)
{
	struct rem_link *link = this_link();

	return link && link->config.through_tcx ? decide(skb, link) : PASS;
}

/* Picks the shaper's light queue. Using skb->priority would change VLAN priorities on the wire. */
SEC("tc")
int remctl_classify(struct __sk_buff *skb)
{
	if (skb->tc_index == EDT_LIGHT_INDEX)
		return PRIO_LIGHT_BAND;
	return skb->tc_index == HTB_LIGHT_INDEX ? HTB_LIGHT_CLASS : 0;
}

/* Puts the enums in the object's BTF, from which the Go constants are generated. */
const enum rem_constant *unused_constant __attribute__((unused));
const enum rem_shaper *unused_shaper __attribute__((unused));
const enum rem_marking *unused_marking __attribute__((unused));

char LICENSE[] SEC("license") = "Dual MIT/GPL";
