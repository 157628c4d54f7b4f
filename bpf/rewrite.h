/* Changing a packet's ECN bits and DSCP. */
#pragma once

#include "packet.h"

/* Writes the TOS or traffic class of the IP header at offset, and keeps the checksums right. */
static __always_inline bool set_tos(struct __sk_buff *skb, __u32 offset, __u8 tos)
{
	const __u16 word = load_be16(skb, offset);
	const bool is_ipv6 = word >> 12 == 6;
	const __be16 changed = bpf_htons(is_ipv6 ? (word & 0xf00f) | tos << 4 : (word & 0xff00) | tos);

	if (is_ipv6)
		return !bpf_skb_store_bytes(skb, offset, &changed, 2, BPF_F_RECOMPUTE_CSUM);
	return !bpf_l3_csum_replace(skb, offset + 10, bpf_htons(word), changed, 2) &&
	       !bpf_skb_store_bytes(skb, offset, &changed, 2, 0);
}

/* Under rx-gro-list, each segment of a forwarded packet keeps a header of its own, which no program can reach. Once the
 * segments are in one buffer, the kernel gives them all the first one's. Returns whether that one stands for all.
 */
static __always_inline bool share_header(struct __sk_buff *skb, enum rem_gro_lists lists)
{
	if (likely(lists == REM_GRO_LISTS_OFF) || !skb->gso_size || !skb->ingress_ifindex)
		return true;
	return lists == REM_GRO_LISTS_MERGE && !bpf_skb_pull_data(skb, skb->len);
}

/* The kernel's helper is the cheaper way, but cannot see through PPPoE or bridged stacked tags, and fails on a
 * clone, such as tcpdump holds.
 */
static __always_inline bool set_ce(struct __sk_buff *skb, struct packet *p)
{
	p->tos |= ECN_CE;
	return (!p->is_wrapped && bpf_skb_ecn_set_ce(skb)) || set_tos(skb, p->offset, p->tos);
}

static __always_inline void wash(struct __sk_buff *skb, struct packet *p, enum rem_gro_lists lists)
{
	if (!((p->tos | p->outer_tos) & ~ECN_MASK))
		return;
	share_header(skb, lists);
	set_tos(skb, p->offset, p->tos & ECN_MASK);
	if (p->outer_offset != p->offset)
		set_tos(skb, p->outer_offset, p->outer_tos & ECN_MASK);
}
