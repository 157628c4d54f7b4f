/* Reading and marking headers. Few packets come here: those chosen for a signal, and those with stacked tags. */
#pragma once

#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/in6.h>
#include "state.h"

#define ECN_MASK 3
#define ECN_CE 3
#define MAX_VLAN_TAGS 4
#define PPPOE_HEADER 8 /* with the PPP protocol field */
#define PPP_IP 0x0021
#define PPP_IPV6 0x0057
#define PPP_CONTROL 0x8000 /* LCP, authentication and the NCPs have this bit */
#define IPV4_HEADER 20
#define IPV6_HEADER 40
#define HEADROOM 128 /* covers every header read here */

enum kind {
	KIND_CONTROL, /* keeps the link itself alive, or is unreadable: never dropped early */
	KIND_NOT_ECT,
	KIND_ECT,
	KIND_CE,
	KIND_MARKED, /* was ECT until now */
};

struct packet {
	__u16 protocol; /* ethertype inside any tags */
	__u32 offset;   /* of the IP header behind tags; 0 where the kernel already points at it */
	__u8 ip[IPV6_HEADER + 1];
};

static __always_inline __u16 load_be16(struct __sk_buff *skb, __u32 offset)
{
	__be16 value = 0;

	bpf_skb_load_bytes(skb, offset, &value, sizeof(value));
	return bpf_ntohs(value);
}

static __always_inline bool is_vlan(__u16 protocol)
{
	return protocol == ETH_P_8021Q || protocol == ETH_P_8021AD;
}

/* Tags and PPPoE occur only on Ethernet, so other devices need no special case. */
static __always_inline void unwrap(struct __sk_buff *skb, struct packet *p)
{
	p->protocol = bpf_ntohs(skb->protocol);
	if (!is_vlan(p->protocol) && p->protocol != ETH_P_PPP_SES)
		return;

	p->offset = ETH_HLEN;
	p->protocol = load_be16(skb, p->offset - 2);
	for (int i = 0; i < MAX_VLAN_TAGS && is_vlan(p->protocol); i++) {
		p->offset += 4;
		p->protocol = load_be16(skb, p->offset - 2);
	}
	if (p->protocol != ETH_P_PPP_SES)
		return;

	p->offset += PPPOE_HEADER;
	__u16 ppp = load_be16(skb, p->offset - 2);

	if (ppp == PPP_IP)
		p->protocol = ETH_P_IP;
	else if (ppp == PPP_IPV6)
		p->protocol = ETH_P_IPV6;
	else if (!ppp || ppp & PPP_CONTROL)
		p->protocol = 0;
}

static __always_inline bool load_ip(struct __sk_buff *skb, struct packet *p, __u32 size)
{
	if (p->offset)
		return !bpf_skb_load_bytes(skb, p->offset, p->ip, size);
	if (!bpf_skb_load_bytes_relative(skb, 0, p->ip, size, BPF_HDR_START_NET))
		return true;
	/* Some drivers leave the header in a page. Pulling is the last resort,
	 * since it can spoil a packet that GRO has chained from small ones.
	 */
	bpf_skb_pull_data(skb, MIN(skb->len, HEADROOM));
	return !bpf_skb_load_bytes_relative(skb, 0, p->ip, size, BPF_HDR_START_NET);
}

static __always_inline enum kind kind_of_ecn(__u8 bits)
{
	bits &= ECN_MASK;
	return bits == ECN_CE ? KIND_CE : bits ? KIND_ECT : KIND_NOT_ECT;
}

/* Neighbour discovery, and the link-local multicast (MLD) that it depends on. */
static __always_inline bool is_ipv6_control(const __u8 *ip)
{
	const __u8 next_header = ip[6], icmp_type = ip[IPV6_HEADER], *destination = ip + 24;

	if (next_header == IPPROTO_HOPOPTS)
		return destination[0] == 0xff && destination[1] == 0x02;
	return next_header == IPPROTO_ICMPV6 && icmp_type >= 133 && icmp_type <= 137;
}

static __always_inline enum kind inspect(struct __sk_buff *skb, struct packet *p)
{
	unwrap(skb, p);

	switch (p->protocol) {
	case ETH_P_IP:
		if (!load_ip(skb, p, IPV4_HEADER) || p->ip[0] >> 4 != 4)
			return KIND_CONTROL;
		return kind_of_ecn(p->ip[1]);
	case ETH_P_IPV6:
		if (!load_ip(skb, p, sizeof(p->ip)) || p->ip[0] >> 4 != 6 || is_ipv6_control(p->ip))
			return KIND_CONTROL;
		return kind_of_ecn(p->ip[1] >> 4);
	case ETH_P_MPLS_UC:
	case ETH_P_PPP_SES: /* compressed or multilink data */
		return KIND_NOT_ECT;
	default:
		return KIND_CONTROL;
	}
}

/* The kernel's helper cannot see through PPPoE or bridged stacked tags. */
static __always_inline bool set_ce(struct __sk_buff *skb, const struct packet *p)
{
	/* The helper fails on a clone, such as tcpdump holds. Pulling nothing unshares it. */
	if (!p->offset)
		return bpf_skb_ecn_set_ce(skb) || (!bpf_skb_pull_data(skb, 0) && bpf_skb_ecn_set_ce(skb));

	const __u16 word = p->ip[0] << 8 | p->ip[1];

	if (p->protocol == ETH_P_IPV6) {
		__be16 marked = bpf_htons(word | ECN_CE << 4);

		return !bpf_skb_store_bytes(skb, p->offset, &marked, 2, BPF_F_RECOMPUTE_CSUM);
	}
	__be16 marked = bpf_htons(word | ECN_CE);

	return !bpf_l3_csum_replace(skb, p->offset + 10, bpf_htons(word), marked, 2) &&
	       !bpf_skb_store_bytes(skb, p->offset, &marked, 2, 0);
}

/* Tells what a packet is, and marks it if asked and possible. */
VERIFIED_ONCE enum kind examine(struct __sk_buff *skb, bool mark)
{
	struct packet packet = {};
	enum kind kind = inspect(skb, &packet);

	return mark && kind == KIND_ECT && set_ce(skb, &packet) ? KIND_MARKED : kind;
}
