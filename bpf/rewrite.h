/* Changing a packet's ECN bits and DSCP. */
#pragma once

#include "packet.h"

/* Writes the IPv4 TOS or IPv6 traffic class, and keeps the checksums right. */
static __always_inline bool set_tos(struct __sk_buff *skb, struct packet *p, __u8 tos)
{
	const __u16 word = load_be16(skb, p->offset);
	const __be16 changed = bpf_htons(p->version == 6 ? (word & 0xf00f) | tos << 4 : (word & 0xff00) | tos);

	p->tos = tos;
	if (p->version == 6)
		return !bpf_skb_store_bytes(skb, p->offset, &changed, 2, BPF_F_RECOMPUTE_CSUM);
	return !bpf_l3_csum_replace(skb, p->offset + 10, bpf_htons(word), changed, 2) &&
	       !bpf_skb_store_bytes(skb, p->offset, &changed, 2, 0);
}

/* The kernel's helper is the cheaper way, but cannot see through PPPoE or bridged stacked tags, and fails on a
 * clone, such as tcpdump holds.
 */
static __always_inline bool set_ce(struct __sk_buff *skb, struct packet *p)
{
	p->tos |= ECN_CE;
	return (!p->is_wrapped && bpf_skb_ecn_set_ce(skb)) || set_tos(skb, p, p->tos);
}

static __always_inline void wash(struct __sk_buff *skb, struct packet *p)
{
	if (p->tos & ~ECN_MASK)
		set_tos(skb, p, p->tos & ECN_MASK);
}
