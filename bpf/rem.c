/* Random Exponential Marking at enqueue.
 *
 * Everything is inlined, because the JITs of 32-bit machines refuse calls between BPF functions.
 */
#include <linux/pkt_cls.h>
#include "flows.h"
#include "inner.h"
#include "marking.h"
#include "rewrite.h"
#include "schedule.h"
#include "tree.h"
#include "tunnel.h"

/* Lets later filters and programs run, under clsact and tcx alike. */
#define PASS TC_ACT_UNSPEC
/* Unlike TC_ACT_STOLEN, tells a local TCP sender at once. */
#define DROP TC_ACT_SHOT

#define HTB_LIGHT_CLASS 0x72650010
#define PRIO_LIGHT_BAND 1
#define PRIO_BULK_BAND 3

#define LARGEST_PROBE 160
#define PROBE_SPACING_NS (5 * MS)
#define PROBE_BURST_NS (100 * MS)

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
	return &job->cpu->classes[job->class % REM_CLASSES];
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

	read_flow(skb, job);
	forget(job);
	job->segments = count_segments(skb);
	job->size = charge(&link->config, skb, job->segments);
	/* Many tunnels leave the outer DSCP at 0. */
	job->class = link->sharing.class_of[job->packet.outer_tos >> 2 ?: job->packet.tos >> 2] % REM_CLASSES;
	job->ecn = link->config.ecn && !job->packet.is_control ? job->packet.tos & ECN_MASK : 0;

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

/* Without --fair, all packets wait in one queue, and each is as likely to carry the price. */
static __always_inline void take_turn(struct job *job, bool is_probe)
{
	struct rem_link *link = job->link;
	const __u64 delay_ns = queue_delay(link, job->now), real_ns = delay_ns + link->sharing.overdue_ns;

	job->band = is_probe ? BAND_LIGHT : BAND_PLAIN;
	if (unlikely(delay_ns > link->config.limit_ns) && link->config.shaper == REM_SHAPER_EDT && !is_probe)
		job->verdict = DROP_OVERFLOW;
	else if (job->is_live && !is_probe && real_ns >= link->update.mark_floor_ns &&
		 is_chosen(link->config.marking, job->cpu, job->now, job->probability, job->segments))
		job->verdict = signal(job, real_ns < link->update.drop_floor_ns);
	/* HTB drops past its limit by itself. */
	if (job->verdict >= DROP_BY_PRICE || !link->config.shaper || (delay_ns > link->config.limit_ns && !is_probe))
		return;
	bpf_spin_lock(&job->shared->lock);
	job->wait_ns = book_link(link, job->cpu, job->size, job->now) - job->now;
	bpf_spin_unlock(&job->shared->lock);
	if (is_probe)
		job->wait_ns = 0;
	job->hold_ns = job->wait_ns;
}

static __always_inline void add_to_totals(const struct job *job, struct rem_totals *totals)
{
	if (unlikely(job->verdict >= DROP_BY_PRICE)) {
		totals->dropped += job->segments;
		return;
	}
	totals->bytes += job->size;
	totals->packets += job->segments;
	if (unlikely(job->verdict == MARK && job->ecn != ECN_CE))
		totals->marked += job->link->queueing.gro_lists == REM_GRO_LISTS_KEEP ? 1 : job->segments;
}

/* With --fair, a packet waits in its flow's own queue, and that decides whether it carries the price. */
static __always_inline void join_flow(struct job *job)
{
	__u32 zero = 0;
	struct rem_node *nodes = bpf_map_lookup_elem(&remctl_nodes, &zero);
	struct rem_flow_set *set = set_of(job);
	struct rem_flow *flow = nodes && set ? find_flow(job, set) : NULL;

	if (!flow)
		return;
	forget(job);
	update_flow(job, flow);

	__u32 index = flow->rule;
	struct rem_rule *rule = bpf_map_lookup_elem(&remctl_rules, &index);

	if (!rule)
		return;
	job->is_nested = rule->is_nested;
	forget(job);

	bpf_spin_lock(&job->shared->lock);
	serve_link(job, nodes);
	if (nodes->backlog || job->is_nested) {
		find_path(job, nodes, flow, rule->is_each);
		forget(job);
		plan(job, nodes, flow);
	} else {
		plan_unshared(job, nodes, flow);
	}
	forget(job);
	smooth_wait(job, flow);
	update_credit(job, flow);
	/* A FIFO drops by itself what the link has no room for, so the model must not count that either. */
	job->is_overflow = job->verdict == DROP_OVERFLOW;
	job->verdict = judge(job, flow);
	forget(job);
	if (likely(job->verdict < DROP_BY_PRICE && !job->is_overflow))
		admit(job, nodes);
	report(job, nodes);
	add_to_totals(job, &rule->totals);
	bpf_spin_unlock(&job->shared->lock);

	add_to_totals(job, &flow->totals);
	set->version++;
	flow->arrival_ns = job->now;
	flow->frame_ns = job->frame_ns;
	if (unlikely(job->verdict == MARK || job->verdict == DROP_BY_PRICE))
		spare_after_signal(job, flow);
	if (unlikely(job->verdict >= DROP_BY_PRICE))
		return;
	depart(job, flow);
	flow->waited_ns += job->wait_ns * job->segments;
	if (unlikely(job->node == REM_SLOTLESS_NODE))
		set->slotless_departure_ns = MIN(flow->stamp_ns, job->now + job->turn_ns + MOST_AHEAD_NS);
}

/* Returns whether the packet is marked now. */
static __always_inline bool mark(struct __sk_buff *skb, struct job *job)
{
	if (job->ecn == ECN_CE) {
		job->cpu->counters.premarked += job->segments;
		return true;
	}

	const __u32 marks = share_header(skb, job->link->queueing.gro_lists) ? job->segments : 1;

	if (!set_ce(skb, &job->packet))
		return false;
	class_counters(job)->marked += marks;
	job->cpu->l4s_marked += job->ecn == ECN_ECT1 ? marks : 0;
	return true;
}

static __always_inline void count_drop(const struct job *job)
{
	struct rem_counters *count = &job->cpu->counters;
	/* A flow may still have a queue from a limit that has just run empty. */
	const bool is_at_limit = job->verdict == DROP_LIMITED || (job->verdict == DROP_BY_PRICE && job->is_limited) ||
				 (job->is_nested && job->turn_ns < job->link->queueing.floor_ns);

	class_counters(job)->dropped += job->segments;
	job->link->clocks.dropped_bytes += job->verdict == DROP_OVERFLOW ? 0 : job->size;
	if (is_at_limit) {
		job->cpu->limited += job->segments;
	} else if (job->verdict == DROP_POLICED) {
		count->policed += job->segments;
	} else if (job->verdict == DROP_OVERFLOW) {
		count->overflowed += job->segments;
		job->link->clocks.overflows += job->segments;
	} else {
		count->dropped += job->segments;
	}
}

static __always_inline int decide(struct __sk_buff *skb, struct rem_link *link)
{
	__u32 zero = 0;
	/* Plain marking needs the time only for the price's expiry. */
	__u64 now = link->config.shaper || link->config.fair ? bpf_ktime_get_ns() : bpf_ktime_get_coarse_ns();
	struct job job = { .now = now, .link = link, .cpu = bpf_map_lookup_elem(&remctl_cpu, &zero) };

	job.shared = bpf_map_lookup_elem(&remctl_lock, &zero);
	if (!job.cpu || !job.shared)
		return PASS;
	job.cpu->watched.slot = 0;
	read_job(skb, &job);
	if (unlikely(has_inner_socket(skb, &job))) {
		long error = can_send_copy(&job) ? send_copy(skb) : -EINVAL;

		if (!is_refusal(error))
			return error ? DROP : TC_ACT_STOLEN;
		job.has_inner_socket = true;
	}
	wake_pricer(link, job.size);
	forget(&job);

	const bool is_own_probe = is_probe(skb, &job);

	/* There are no shares of a link whose rate has not been measured yet. */
	if (link->config.fair && link->queueing.ceiling.speed && !is_own_probe)
		join_flow(&job);
	else
		take_turn(&job, is_own_probe);
	forget(&job);
	count_offered(skb, &job);
	if (unlikely(job.verdict >= DROP_BY_PRICE || (job.verdict == MARK && !mark(skb, &job)))) {
		count_drop(&job);
		return DROP;
	}
	if (unlikely(job.verdict == SPARE))
		job.cpu->counters.spared += job.segments;
	if (unlikely(job.wait_ns > link->clocks.worst_wait_ns))
		link->clocks.worst_wait_ns = job.wait_ns;
	forget(&job);
	schedule(skb, &job);
	if (unlikely(link->config.wash)) {
		forget(&job);
		wash(skb, &job.packet, link->queueing.gro_lists);
	}
	if (unlikely(job.is_looked_up)) {
		forget(&job);
		watch_dscp(skb, &job);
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

/* Picks the shaper's band. Using skb->priority would change VLAN priorities on the wire. */
static __always_inline int band_of(const struct __sk_buff *skb)
{
	if (skb->tc_index == EDT_BULK_INDEX)
		return PRIO_BULK_BAND;
	if (skb->tc_index == EDT_LIGHT_INDEX)
		return PRIO_LIGHT_BAND;
	return skb->tc_index == HTB_LIGHT_INDEX ? HTB_LIGHT_CLASS : 0;
}

SEC("tc")
int remctl_classify(struct __sk_buff *skb)
{
	return band_of(skb);
}

/* The same for one datapath, to which it reports the DSCP that other filters have written. */
SEC("tc")
int remctl_observe(struct __sk_buff *skb)
{
	__u32 zero = 0;
	struct rem_cpu *cpu = bpf_map_lookup_elem(&remctl_cpu, &zero);

	if (cpu && unlikely(cpu->watched.slot))
		notice_dscp(skb, &cpu->watched);
	return band_of(skb);
}

/* Puts the enums in the object's BTF, from which the Go constants are generated. */
const enum rem_constant *unused_constant __attribute__((unused));
const enum rem_part *unused_part __attribute__((unused));
const enum rem_gro_lists *unused_gro_lists __attribute__((unused));
const enum rem_shaper *unused_shaper __attribute__((unused));
const enum rem_marking *unused_marking __attribute__((unused));

char LICENSE[] SEC("license") = "Dual MIT/GPL";
