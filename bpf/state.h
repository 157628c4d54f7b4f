/* What the datapath shares with user space. Attachments outlive the binary that
 * made them, so any change of size or meaning here needs a new REM_LAYOUT.
 */
#pragma once

#include <linux/bpf.h>
#include <stdbool.h>
#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define READ_ONCE(x) (*(volatile typeof(x) *)&(x))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MS 1000000ULL
/* The verifier walks a global function once, but any other once for each path that leads to it. */
#define VERIFIED_ONCE __noinline

enum rem_constant {
	REM_LAYOUT = 1,
	REM_COST_SHIFT = 24,   /* a cost is nanoseconds per byte << 24 */
	REM_EXPIRY_SHIFT = 26, /* expiry counts 67 ms ticks, so 32 bits last nine years */
	REM_FLOW_SETS = 256,
	REM_FLOW_WAYS = 4,
	REM_SETTINGS_SIZE = 2044,
};

enum rem_shaper { REM_SHAPER_NONE, REM_SHAPER_EDT, REM_SHAPER_HTB };
enum rem_marking { REM_MARKING_SPACED, REM_MARKING_RANDOM, REM_MARKING_UNIFORM };

/* The same in every layout, so that any release can stop any pricer. */
struct rem_header {
	__u32 layout;
	__u32 pricer_kind;
	__u32 pricer_pid;
	__u32 pricer_pidns;  /* inode of the pid's namespace */
	__u64 pricer_start;  /* clock ticks after boot; tells a reused pid apart */
	__u64 pricer_token;  /* a pricer runs only while this is its own */
};

/* Written by attach and set. */
struct rem_config {
	__u64 limit_ns;
	__u32 overhead; /* bytes per segment */
	__u32 mpu;      /* bytes */
	__u8 atm;
	__u8 shaper;  /* enum rem_shaper */
	__u8 marking; /* enum rem_marking */
	__u8 ecn;
	__u8 fair;
	__u8 hoisted; /* the tcx copy runs instead of the clsact filter */
	__u8 pad[2];
	__u64 cost; /* of the shaped link */
};

/* Written by the pricer every period. */
struct rem_quote {
	__u64 price_word;    /* expiry << 32 | probability * 2^32, read in one load */
	__u64 sampled_ns;    /* queueing delay at the last sample */
	__u64 mark_floor_ns; /* no early action on a shorter queue */
	__u64 drop_floor_ns; /* no early drop on a shorter queue */
	__u64 light_cost;    /* of the fastest flow that is light */
	__u64 budget_cost;   /* of all light flows together */
	__u64 hog_cost;      /* of what each unresponsive flow may send */
	__s64 wake_after;    /* bytes until the doorbell rings; 0 while the pricer is awake */
};

/* Written for every packet, hence on a cache line of its own. */
struct rem_clocks {
	__u64 link_ns;   /* when all that was admitted will have left */
	__u64 budget_ns; /* paces the light flows together */
	__u64 overflows; /* packets; a lossy copy of the counter that needs no system call */
	__s64 credit;    /* as in rem_cpu; sharing it keeps flows on different CPUs from backing off together */
	__u64 pad[4];
};

/* The pricer's figures for status; the datapath never reads them. */
struct rem_report {
	__u64 price;       /* float64 bits */
	__u64 drain_bps;   /* float64 bits */
	__u64 packet_size; /* bytes */
	__u64 drops_base;  /* the qdisc's drop counter before attach */
};

struct rem_settings {
	__u32 size;
	__u8 text[REM_SETTINGS_SIZE];
};

struct rem_link {
	struct rem_header header;
	struct rem_config config;
	struct rem_quote quote;
	struct rem_clocks clocks;
	struct rem_report report;
	/* A writer fills the idle copy and then flips, so being killed tears nothing. */
	__u64 generation;
	struct rem_settings settings[2];
};

/* Counted in segments. */
struct rem_counters {
	__u64 packets;
	__u64 bytes;
	__u64 marked;
	__u64 premarked; /* chosen for a mark, but CE already */
	__u64 dropped;
	__u64 spared; /* chosen for a drop, but light, control traffic, or under the floor */
	__u64 policed;
	__u64 overflowed;
	__u64 light;
};

struct rem_cpu {
	struct rem_counters counters;
	__s64 credit;    /* probability * 2^32 left until the next signal */
	__u64 remainder; /* the part of a nanosecond not yet charged */
};

struct rem_flow {
	__u32 hash;
	__u32 hog; /* the pricer copies hash here to have the flow policed */
	__u64 bytes;
	__u64 drops;
	__u64 pace_ns;   /* runs ahead of now when the flow is over its rate */
	__u64 queued_ns; /* when its last queued packet will have left */
};

struct rem_flow_set {
	struct rem_flow ways[REM_FLOW_WAYS];
	struct rem_flow spill; /* stands for all flows that found no way free */
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct rem_link);
} remctl_link SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct rem_cpu);
} remctl_cpu SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, REM_FLOW_SETS);
	__type(key, __u32);
	__type(value, struct rem_flow_set);
} remctl_flows SEC(".maps");

/* The loader sizes it to one page. */
struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
} remctl_doorbell SEC(".maps");
