/* What the datapath shares with user space. Attachments outlive the binary that made them, so any change of size
 * or meaning here needs a new REM_LAYOUT. Each layout keeps what status reads where the earlier ones had it.
 */
#pragma once

#include <linux/bpf.h>
#include <stdbool.h>
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define READ_ONCE(x) (*(volatile typeof(x) *)&(x))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define likely(x) __builtin_expect(!!(x), 1)
#define unlikely(x) __builtin_expect(!!(x), 0)
#define U32_MAX 0xffffffffULL
#define US 1000ULL
#define MS 1000000ULL

/* The JITs of 32-bit machines divide only in 32 bits. The compiler may not use those instructions by itself, since the
 * verifier of Linux 6.1 then takes twice the steps.
 */
static __always_inline __u32 divide(__u32 dividend, __u32 divisor)
{
	register __u64 quotient asm("r0") = dividend, by asm("r1") = divisor;

	asm("w0 /= w1" : "+r"(quotient) : "r"(by));
	return quotient;
}

enum rem_constant {
	REM_LAYOUT = 3,
	REM_COST_SHIFT = 24,   /* a cost is nanoseconds per byte << 24 */
	REM_SPEED_SHIFT = 28,  /* a speed is bytes per nanosecond << 28 */
	REM_WORK_SHIFT = 8,    /* the queues count bytes << 8 */
	REM_RATIO_SHIFT = 8,   /* a ratio of two shares has this many bits of fraction */
	REM_WEIGHT_ONE = 256,
	REM_EXPIRY_SHIFT = 26, /* expiry counts 67 ms ticks, so 32 bits last nine years */
	REM_WAYS = 8,          /* places in which a flow or a host may lie */
	REM_SPARE_SLOTS = 64,  /* one for each CPU stands in for a flow that finds no place */
	REM_CLASSES = 4,
	REM_MAX_GROUP_DEPTH = 6,
	REM_LARGE_FLOWS = 64,
	REM_SETTINGS_SIZE = 2044,
	REM_RULE_SET_WORDS = 4,       /* of 64 class rules each */
	REM_SINGLE_ADDRESS = 1 << 30, /* beside the index of a rule whose prefix is one address */

	/* With n slots for flows there are 2n nodes: n/2 fixed ones, n/2 for hosts, and one for each slot.
	 * The fixed ones are the link, the other classes than best effort, these three, and then the rules.
	 */
	REM_LINK_NODE = 0,
	REM_MULTICAST_NODE = REM_CLASSES,
	REM_SLOTLESS_NODE,
	REM_DEFAULT_RULE,
	REM_FIRST_RULE,
};

enum rem_class { REM_BEST_EFFORT, REM_BULK, REM_VIDEO, REM_VOICE };
enum rem_host_end { REM_HOST_NONE, REM_HOST_SOURCE, REM_HOST_DESTINATION };
enum rem_part { REM_PART_HOST, REM_PART_PEER, REM_PART_PORT, REM_PARTS };
enum rem_gro_lists { REM_GRO_LISTS_OFF, REM_GRO_LISTS_KEEP, REM_GRO_LISTS_MERGE };
enum rem_shaper { REM_SHAPER_NONE, REM_SHAPER_EDT, REM_SHAPER_HTB };
enum rem_marking { REM_MARKING_SPACED, REM_MARKING_RANDOM, REM_MARKING_UNIFORM };

/* The same in every layout, so that any release can stop any pricer. */
struct rem_header {
	__u32 layout;
	__u32 pricer_kind;
	__u32 pricer_pid;
	__u32 pricer_pidns; /* inode of the pid's namespace */
	__u64 pricer_start; /* clock ticks after boot; tells a reused pid apart */
	__u64 pricer_token; /* a pricer runs only while this is its own */
};

/* Written by attach and set. */
struct rem_config {
	__u64 limit_ns;
	__s32 overhead; /* bytes per segment */
	__u32 mpu;      /* bytes */
	__u8 atm;
	__u8 shaper;  /* enum rem_shaper */
	__u8 marking; /* enum rem_marking */
	__u8 ecn;
	__u8 fair;
	__u8 through_tcx; /* the tcx copy runs instead of the clsact filter */
	__u8 l4s;
	__u8 wash;
	__u64 cost; /* of the shaped link */
};

/* Written by the pricer every period. */
struct rem_update {
	__u64 price_word;      /* expiry << 32 | probability * 2^32, read in one load */
	__u64 sampled_ns;      /* queueing delay at the last sample */
	__u64 mark_floor_ns;   /* no early action on a shorter queue */
	__u64 drop_floor_ns;   /* no early drop on a shorter queue */
	__u64 unused[3];
	__s64 wake_after;      /* bytes until the pricer is woken; 0 while it is awake */
};

/* Written for every packet, hence on a cache line of their own. */
struct rem_clocks {
	__u64 link_ns;   /* when all that waits for the link will have left */
	__u64 model_ns;  /* the same in the model of the flows' queues, which only EDT keeps to */
	__u64 overflows; /* packets; a lossy copy of the counter that needs no system call */
	__s64 held;      /* work that waits for the rates of hosts and groups, and not for the link's */
	__u64 worst_wait_ns;
	__u64 probe_budget_ns; /* a token bucket, kept as the time at which it will be full again */
	__u64 dropped_bytes;   /* but for overflows; lossy as well */
	__u64 pad;
};

/* The pricer's figures for status; the datapath never reads them. */
struct rem_report {
	__u64 price;       /* float64 bits */
	__u64 drain_bps;   /* float64 bits */
	__u64 packet_size; /* bytes */
	__u64 drops_base;  /* the qdisc's drop counter before attach */
};

/* Settings that are larger than text lie in remctl_settings. */
struct rem_settings {
	__u32 size;
	__u8 text[REM_SETTINGS_SIZE];
};

/* The rest of config and update, which layout 1 had no room for. */
struct rem_sharing {
	__u8 class_of[64];       /* by DSCP */
	__u64 unused;
	__u64 overdue_ns;        /* queueing delay that the shaper did not plan: the device is slower than it */
	__u64 wall_clock_ns;     /* CLOCK_REALTIME - CLOCK_MONOTONIC */
	__u32 unused_too;
	__u32 seed;              /* of the flow hash, so that senders cannot aim at one set */
	__u8 ingress;
	__u8 fq_knows_clocks; /* fq converts a timestamp from the clock that it is labelled with */
	__u8 device_is_slower; /* for status */
	__u8 zero;             /* see forget() */
	__u8 pad[4];
};

/* Written by the pricer while it measures the line. */
struct rem_line {
	__u64 probe_token; /* ends each of its probes; 0 if there are none */
	__u64 report[15];  /* for status */
};

/* Addresses are in IPv6 form, and all zero if the packets are not IP. */
struct rem_flow_key {
	__u32 source[4];
	__u32 destination[4];
	__u32 ports; /* as in the packet */
	__u32 protocol;
};

struct rem_address {
	__u32 words[4];
};

struct rem_prefix {
	__u32 length;
	__u32 address[4];
};

/* A prefix of one part of a class rule. A port stands in the first word, below its protocol. */
struct rem_part_prefix {
	__u32 length;
	__u32 part; /* enum rem_part */
	struct rem_address value;
};

/* A bit for each class rule, in their order. */
struct rem_rule_set {
	__u64 words[REM_RULE_SET_WORDS];
};

struct rem_device {
	struct rem_address mac;     /* in the form that it has in the tries */
	struct rem_address address; /* the one that stands for all of the device's */
};

/* The rate at which a node may pass its children's packets on. */
struct rem_ceiling {
	__u64 speed; /* 0 for none */
	__u64 cost;
	__u64 limit_ns; /* of a wait for it */
};

/* What the flows' queues need to know. */
struct rem_queueing {
	struct rem_ceiling ceiling; /* the link's */
	__u32 floor_ns;             /* a flow that waits less earns no signals */
	__u32 burst_ns;             /* by how much a host or group may be ahead of its rate */
	__u32 virtual_ns;           /* by how much the model's queue is meant to be longer than the real one */
	__s32 drift_ns;             /* by how much the real queue is longer than the model's; the datapath clears it */
	__u8 host_end;              /* enum rem_host_end */
	__u8 behind_nat;
	__u8 has_rules;
	__u8 signals_by_time; /* the price is signals a second, and not a probability for each packet */
	__u8 has_class_rules;
	__u8 mirrors;   /* remctl_mirror holds a map */
	__u8 gro_lists; /* enum rem_gro_lists */
	__u8 pad;
	struct rem_rule_set class_bits[2]; /* the low and the high bit of each rule's class */
	/* A ring of the flows that are worth a question to conntrack. */
	__u32 large_count;
	struct rem_flow_key large[REM_LARGE_FLOWS];
};

struct rem_link {
	struct rem_header header;
	struct rem_config config;
	struct rem_update update;
	struct rem_clocks clocks;
	struct rem_report report;
	/* A writer fills the idle copy and then flips, so being killed tears nothing. */
	__u64 generation;
	struct rem_settings settings[2];
	/* Layout 1 ends here. */
	struct rem_sharing sharing;
	struct rem_line line;
	/* Layout 2 shares no more. */
	struct rem_queueing queueing;
};

/* Counted in segments. The totals are these plus the classes' counters. */
struct rem_counters {
	__u64 packets;
	__u64 bytes;
	__u64 marked;
	__u64 premarked; /* chosen for a mark, but CE already */
	__u64 dropped;   /* by the price */
	__u64 spared;    /* chosen for a drop, but light, control traffic, or under the floor */
	__u64 policed;
	__u64 overflowed;
	__u64 light;
};

struct rem_class_counters {
	__u64 packets;
	__u64 bytes;
	__u64 marked;
	__u64 dropped; /* for any reason; not part of the totals */
};

/* The hashes of the flows in one set of the table. Zero is an unused way. */
struct rem_flow_set {
	__u32 hashes[REM_WAYS];
	__u64 slotless_departure_ns; /* of the last packet whose flow found no way free */
	__u32 version;               /* changes after any flow's totals have, so that a reader can skip the others */
	__u32 pad;
};

/* What a flow, or all the flows of a rule, have sent. The counters wrap. */
struct rem_totals {
	__u64 bytes; /* admitted */
	__u64 packets;
	__u64 marked;
	__u64 dropped; /* for any reason */
};

struct rem_flow {
	__u64 departure_ns; /* of its last packet */
	__u64 stamp_ns;     /* the earliest at which that was allowed to leave */
	__u64 gone_ns;      /* when its last packet that was not light will surely have left */
	__u64 bulk_gone_ns; /* and its last one in the bulk band */
	__u64 born_ns;
	__u64 arrival_ns;   /* of its last packet */
	__u64 busy_ns;      /* since when it has had a queue */
	__u64 above_ns;     /* since when it has waited longer than the floor; 0 if it does not */
	__u64 spared_ns;    /* until when it earns no signal */
	__u64 lookup_ns;    /* when its host is looked up again */
	__u32 earned;       /* the part of a signal, * 2^16 */
	__s32 credit_ns;    /* by how much it may still get ahead of its share */
	__u32 rule;
	__u32 host_id;
	__u32 host_node; /* where its host was last found */
	__u8 class; /* of its last packet */
	__u8 is_l4s;
	__u8 is_tunnel;  /* of local sockets, which fq would take turns between */
	__u8 is_policed; /* by a program's own decision */
	__u8 given_class; /* plus 1; 0 if each packet's DSCP decides */
	__u8 later_dscp;  /* plus 1, if a later filter changes it */
	__u8 is_outer;    /* its host is that of the tunnel around it */
	__u8 is_ecn_tcp;  /* it takes marks, though not on the packets that it resends */
	__u8 pad[4];
	struct rem_totals totals;
	/* For remctl top. */
	__u64 waited_ns; /* summed over its packets */
	__u32 frame_ns;  /* the time of a full frame at its share */
	__u32 host_ratio; /* its host's share over its own */

	struct rem_flow_key key;
	__u32 owner[4];  /* its host's address */
	__u32 ask_after; /* kB at which it is next offered for a question to conntrack */
	__u32 lookups;
};

/* What the lookup of one flow has found so far. The stack has no room for it. */
struct rem_search {
	struct rem_rule_set matches[REM_PARTS];
	struct rem_address host, peer;
	struct rem_device device;
	__u32 rule;
	__u8 class; /* plus 1 */
	__u8 is_device;
	__u8 is_unsure; /* the pricer may be able to find out more */
	__u8 is_large;  /* the flow is worth that */
	/* Keys for the maps. */
	struct rem_flow_key reversed;
	struct rem_part_prefix part;
	struct rem_prefix prefix;
	__u32 pad_too;
};

/* The packet that is on its way to the classifier; see watch_dscp(). */
struct rem_watch {
	__u32 slot; /* of its flow, plus 1; 0 if it is not watched */
	__u16 offset;
	__u16 dscp;
};

struct rem_cpu {
	struct rem_counters counters;
	__s64 credit;    /* probability * 2^32 left until the next signal */
	__u64 remainder; /* the part of a nanosecond not yet charged */
	/* Layout 1 ends here. */
	struct rem_class_counters classes[REM_CLASSES];
	__u64 l4s_packets;
	__u64 l4s_marked;
	__u32 fragment_id; /* of the last first fragment, whose ports the later ones lack */
	__u32 fragment_ports;
	/* Layout 2 ends here. */
	__u64 random;
	__u64 limited;            /* dropped at the limit of a host or group */
	struct rem_watch watched;
	struct rem_search search;
};

/* The link, a class, a group, a host or a flow. queues.h explains the model. */
struct rem_node {
	/* What it asks for. User space writes these two, and the ceiling, for the nodes of rules. */
	__u32 parent;
	__u32 weight;

	/* As a child. */
	__u64 owed;          /* work that its parent has yet to grant it */
	__u64 seen;          /* its parent's virtual time, when it was last served */
	__u32 joined_parent; /* in whose busy_weight it counts */
	__u32 joined_weight; /* 0 if it is idle */
	__u32 joined_epoch;
	__u32 next; /* in the ring of busy nodes */
	__u32 is_in_ring;
	__u32 id; /* of the host that has this node */

	/* As a parent. */
	__u64 backlog;      /* work that it has yet to pass on to its children */
	__u64 virtual_time; /* work that it has passed on for each unit of weight */
	__u64 undivided;    /* work that it has passed on, and that is not in the virtual time yet */
	__u64 served_ns;    /* until when its ceiling has been used */
	__u32 busy_weight;
	__u32 epoch; /* rises when its backlog runs out, which makes all its children idle */
	struct rem_ceiling ceiling;
	__u64 first; /* the part of its backlog that belongs to no child, and is served first */
	__u64 pad;
};

/* A rule has the node with the same index. */
struct rem_rule {
	struct rem_totals totals;
	__u64 id;        /* for user space; 0 if the rule is unused */
	__u32 is_each;   /* every address is a host of its own */
	__u32 is_nested; /* it has a rate or is in a group, so its classes divide its share and not the link */
};

/* The lock is here because a map that holds one cannot be mapped into memory. It guards the nodes and the clocks. */
struct rem_lock {
	struct bpf_spin_lock lock;
	__u32 hand; /* the node of the ring that was looked at last */
	__u32 path[REM_MAX_GROUP_DEPTH + 3];
	__u32 pad;
};

/* The loader fills this in: the number of slots for flows, which is a power of two. */
static __always_inline __u32 flow_slots(void)
{
	__u64 slots;

	asm("%0 = FLOW_SLOTS ll" : "=r"(slots));
	return slots;
}

/* The loader sizes the arrays that have no size here. */
#define SHARED_ARRAY(name, value_type, entries)    \
	struct {                                   \
		__uint(type, BPF_MAP_TYPE_ARRAY);  \
		__uint(map_flags, BPF_F_MMAPABLE); \
		__uint(max_entries, entries);      \
		__type(key, __u32);                \
		__type(value, value_type);         \
	} name SEC(".maps")

SHARED_ARRAY(remctl_link, struct rem_link, 1);
SHARED_ARRAY(remctl_sets, struct rem_flow_set, 0);
SHARED_ARRAY(remctl_flows, struct rem_flow, 0);
SHARED_ARRAY(remctl_rules, struct rem_rule, 0);
/* No map can be looked up under the lock, so the loader makes this one value long enough for all nodes. */
SHARED_ARRAY(remctl_nodes, struct rem_node, 1);

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct rem_lock);
} remctl_lock SEC(".maps");

#define TRIE(name, key_type, value_type)              \
	struct {                                      \
		__uint(type, BPF_MAP_TYPE_LPM_TRIE);  \
		__uint(map_flags, BPF_F_NO_PREALLOC); \
		__uint(max_entries, 1 << 22);         \
		__type(key, key_type);                \
		__type(value, value_type);            \
	} name SEC(".maps")

/* Gives the rule for an address. */
TRIE(remctl_prefixes, struct rem_prefix, __u32);
/* Gives the class rules that allow a host, a peer or a port. */
TRIE(remctl_matches, struct rem_part_prefix, struct rem_rule_set);
/* Gives the device that has an address. The pricer fills it. Unlike a hash map, it is small while empty. */
TRIE(remctl_devices, struct rem_prefix, struct rem_device);

/* Holds the map of classes that the two directions share, if they do; see mirror_class(). */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
	__uint(max_entries, 1);
	__type(key, __u32);
	__array(values, struct {
		__uint(type, BPF_MAP_TYPE_LRU_HASH);
		__uint(max_entries, 1);
		__uint(key_size, sizeof(struct rem_flow_key));
		__uint(value_size, sizeof(__u32));
	});
} remctl_mirror SEC(".maps");

/* Gives the address that a flow's host has behind NAT. The pricer fills it. */
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__type(key, struct rem_flow_key);
	__type(value, struct rem_address);
} remctl_nat SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct rem_cpu);
} remctl_cpu SEC(".maps");

/* Its records carry nothing but the wake-up. */
struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
} remctl_wakeup SEC(".maps");
