/* What the datapath shares with user space. Attachments outlive the binary that made them, so any change of size
 * or meaning here needs a new REM_LAYOUT. Layout 2 keeps everything that status reads where layout 1 had it.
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
#define US 1000ULL
#define MS 1000000ULL

enum rem_constant {
	REM_LAYOUT = 2,
	REM_COST_SHIFT = 24,      /* a cost is nanoseconds per byte << 24 */
	REM_FLOW_COST_SHIFT = 12, /* a flow's cost has fewer bits */
	REM_WEIGHT_SHIFT = 24,    /* a weight of 1 is 1 << 24 */
	REM_LIMIT_SHIFT = 16,     /* a flow's limit counts 66 us */
	REM_EXPIRY_SHIFT = 26,    /* expiry counts 67 ms ticks, so 32 bits last nine years */
	REM_FLOW_WAYS = 8,
	REM_MAX_FLOW_SETS = 4096,
	REM_CLASSES = 4,
	REM_SETTINGS_SIZE = 2044,
};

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
	__u64 new_flow_cost;   /* the share of a flow that the pricer has not seen yet */
	__u64 new_budget_cost; /* bounds what all such flows send ahead of their turn */
	__u64 policed_cost;    /* for user space */
	__s64 wake_after;      /* bytes until the pricer is woken; 0 while it is awake */
};

/* Written for every packet, hence on a cache line of their own. Each *_budget_ns is a token bucket, kept as the
 * time at which it will be full again.
 */
struct rem_clocks {
	__u64 link_ns; /* when all that was admitted will have left */
	__u64 new_budget_ns;
	__u64 overflows; /* packets; a lossy copy of the counter that needs no system call */
	__u64 early_budget_ns;
	__u64 drop_budget_ns;
	__u64 probe_budget_ns;
	__u64 charged_drops; /* bytes; lossy as well */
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
	__u64 early_budget_cost; /* bounds what all known flows send ahead of their turn */
	__u64 overdue_ns;        /* queueing delay that the shaper did not plan: the device is slower than it */
	__u64 wall_clock_ns;     /* CLOCK_REALTIME - CLOCK_MONOTONIC */
	__u32 set_mask;          /* the number of sets in the flow table, less one */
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
	__u8 has_new_flow[REM_MAX_FLOW_SETS]; /* by set; spares the pricer a walk through the table */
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
};

/* The hashes of the flows in one set of the table. Zero is an unused way. */
struct rem_flow_set {
	__u32 hashes[REM_FLOW_WAYS];
	__u64 overflow_gone_ns; /* as gone_ns, for the flows that found no way free */
};

/* Addresses are in IPv6 form, and all zero if the packets are not IP. */
struct rem_flow_key {
	__u32 source[4];
	__u32 destination[4];
	__u32 ports; /* as in the packet */
};

enum rem_flow_kind { REM_FLOW_L4S = 1, REM_FLOW_TUNNEL = 2 };

/* A packet that is neither marked nor dropped touches the first 64 bytes only. */
struct rem_flow {
	__u64 pace_ns;      /* when its share would have sent all that it was allowed to */
	__u64 departure_ns; /* of its last packet */
	__u64 gone_ns;      /* when its last packet in the bulk queue will surely have left */
	__u64 bytes;        /* admitted */
	__u32 packets;
	__u32 marked;
	__u32 dropped;
	__u8 kind; /* the DSCP of its last packet << 2 | enum rem_flow_kind */
	__u8 protocol;
	__u8 is_new; /* has sent without a share, and the pricer has not noticed yet */
	/* The pricer writes the fields from here to host. */
	__u8 light;
	__u32 cost; /* of its share; 0 until the pricer has seen it */
	__u32 weight;
	__u32 host_weight;
	__u16 limit; /* of its wait; 0 for the link's */
	__u16 host;  /* in remctl_hosts; 0 if its host has no rate */

	__u32 policed;
	struct rem_flow_key key;
	/* For remctl top. */
	__u32 owner[4];
	__u32 share_bps; /* float32 bits */
	__u32 host_share_bps;
};

/* A busy host that has a rate is a link of its own, in series with the real one. */
struct rem_host {
	__u64 clock_ns;
	__u64 cost;
	__u64 limit_ns;
	__u64 probability; /* * 2^32 */
};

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
SHARED_ARRAY(remctl_hosts, struct rem_host, 0);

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
