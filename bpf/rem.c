/* Random Exponential Marking at enqueue. */
#include <linux/pkt_cls.h>
#include "flows.h"
#include "hash.h"
#include "marking.h"
#include "packet.h"

/* Lets later filters and programs run, under clsact and tcx alike. */
#define PASS TC_ACT_UNSPEC
/* Unlike TC_ACT_STOLEN, tells a local TCP sender at once. */
#define DROP TC_ACT_SHOT

/* Carried in tc_index from the datapath to the classifier under HTB. */
#define LIGHT_INDEX 0x7265
#define LIGHT_CLASS 0x72650010
/* The link's clock only follows HTB's queue, and does not see the packet being sent, so allow for it being early. */
#define HTB_MARGIN_NS (2 * MS)

static __always_inline struct rem_link *this_link(void)
{
	__u32 zero = 0;

	return bpf_map_lookup_elem(&remctl_link, &zero);
}

static __always_inline void wake_pricer(struct rem_link *link, __u32 size)
{
	__s64 left = READ_ONCE(link->quote.wake_after);

	if (left <= 0)
		return;
	link->quote.wake_after = left -= size;
	if (left <= 0)
		bpf_ringbuf_output(&remctl_doorbell, &left, sizeof(left), BPF_RB_FORCE_WAKEUP);
}

/* Marks a chosen packet if it can, and returns whether to drop it instead. */
static __always_inline bool signal(struct __sk_buff *skb, const struct rem_link *link,
				   struct rem_counters *count, __u32 segments, bool spare)
{
	enum kind kind = examine(skb, link->config.ecn);

	if (kind == KIND_MARKED) {
		count->marked += segments;
	} else if (kind == KIND_CE && link->config.ecn) {
		count->premarked += segments;
	} else if (spare || kind == KIND_CONTROL) {
		count->spared += segments;
	} else {
		count->dropped += segments;
		return true;
	}
	return false;
}

/* Gives a packet its place. A light one skips all but its own flow's packets. */
static __always_inline void schedule(struct __sk_buff *skb, struct rem_link *link, struct rem_cpu *cpu,
				     struct rem_flow *flow, __u32 size, bool light, __u64 now)
{
	__u64 gone = flow ? flow->queued_ns : 0;

	switch (link->config.shaper) {
	case REM_SHAPER_EDT: {
		__u64 turn = reserve(link, cpu, size, now);

		gone = stamp(skb, light ? MAX(gone, now) : turn, now);
		break;
	}
	case REM_SHAPER_HTB: {
		__u64 delay = queue_delay(link, now);

		if (delay <= link->config.limit_ns)
			reserve(link, cpu, size, now);
		light = light && gone <= now;
		skb->tc_index = light ? LIGHT_INDEX : 0;
		if (!light)
			gone = now + delay + delay / 4 + HTB_MARGIN_NS + time_of(ETH_FRAME_LEN, link->config.cost);
		break;
	}
	default:
		if (!light)
			gone = now + link->quote.sampled_ns;
	}
	if (flow && (!light || gone > now))
		flow->queued_ns = MAX(gone, flow->queued_ns);
}

static __always_inline int decide(struct __sk_buff *skb, struct rem_link *link)
{
	const struct rem_config *config = &link->config;
	__u32 zero = 0;
	struct rem_cpu *cpu = bpf_map_lookup_elem(&remctl_cpu, &zero);

	if (!cpu)
		return PASS;

	struct rem_counters *count = &cpu->counters;
	__u32 wire = skb->wire_len, segments = count_segments(skb), size = charge(config, skb, wire, segments);
	/* Plain marking needs the time only for the few packets that it chooses. */
	__u64 now = config->shaper || config->fair ? bpf_ktime_get_ns() : 0;
	__u64 price_word = READ_ONCE(link->quote.price_word), delay = queue_delay(link, now);
	bool light = false;
	struct rem_flow *flow = config->fair ? find_flow(flow_hash(skb), now) : NULL;

	count->packets += segments;
	count->bytes += wire;
	wake_pricer(link, size);

	if (flow) {
		flow->bytes += size;
		if (!is_hog(flow) || !is_live(price_word, now)) {
			light = is_light(link, flow, size, now);
		} else if (is_over_allowance(link, flow, size, now) && examine(skb, false) != KIND_CONTROL) {
			count->policed += segments;
			return DROP;
		}
	}
	if (config->shaper == REM_SHAPER_EDT && !light && delay > config->limit_ns) {
		count->overflowed += segments;
		link->clocks.overflows += segments;
		return DROP;
	}
	if (delay >= link->quote.mark_floor_ns &&
	    is_chosen(config->marking, flow ? &link->clocks.credit : &cpu->credit, price_word, segments) &&
	    is_live(price_word, now ?: bpf_ktime_get_coarse_ns()) &&
	    signal(skb, link, count, segments, light || delay < link->quote.drop_floor_ns)) {
		if (flow)
			flow->drops += segments;
		return DROP;
	}
	count->light += light ? segments : 0;
	schedule(skb, link, cpu, flow, size, light, now);
	return PASS;
}

SEC("tc")
int remctl_clsact(struct __sk_buff *skb)
{
	struct rem_link *link = this_link();

	return link && !link->config.hoisted ? decide(skb, link) : PASS;
}

/* Runs ahead of other people's tcx programs, which could hide every clsact filter. */
SEC("tc")
int remctl_tcx(struct __sk_buff *skb)
{
	struct rem_link *link = this_link();

	return link && link->config.hoisted ? decide(skb, link) : PASS;
}

/* Picks the HTB class. Using skb->priority would change VLAN priorities on the wire. */
SEC("tc")
int remctl_classify(struct __sk_buff *skb)
{
	return skb->tc_index == LIGHT_INDEX ? LIGHT_CLASS : 0;
}

/* Puts the enums in the object's BTF, from which the Go constants are generated. */
const enum rem_constant *unused_constant __attribute__((unused));
const enum rem_shaper *unused_shaper __attribute__((unused));
const enum rem_marking *unused_marking __attribute__((unused));

char LICENSE[] SEC("license") = "Dual MIT/GPL";
