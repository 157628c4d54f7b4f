/* Telling the flows inside a tunnel apart. One tunnel is opened, and whatever is odd stays one flow. */
#pragma once

#include "job.h"

#define GRE_CHECKSUM 0x8000
#define GRE_KEY 0x2000
#define UDP_HEADER 8
#define LONGEST_HEADERS 1024 /* a bound for the verifier */
#define WIREGUARD_DATA 0x04000000 /* the type of a message, and three reserved bytes */

static __always_inline bool is_plain_tunnel(__u8 protocol)
{
	return protocol == IPPROTO_IPIP || protocol == IPPROTO_IPV6 || protocol == IPPROTO_GRE ||
	       protocol == IPPROTO_MPLS;
}

/* Any other flag or version brings sequence numbers, whose receiver drops what is out of order. */
static __always_inline void skip_gre(struct __sk_buff *skb, struct packet *p)
{
	const __u32 header = bpf_ntohl(load_word(skb, p->offset)), flags = header >> 16;

	p->ethertype = flags & ~(GRE_CHECKSUM | GRE_KEY) ? 0 : header;
	p->has_checksum = flags & GRE_CHECKSUM;
	p->offset += 4 + (flags & GRE_CHECKSUM ? 4 : 0) + (flags & GRE_KEY ? 4 : 0);
	if (p->ethertype == ETH_P_TEB)
		skip_ethernet(skb, p);
}

/* Moves to what a tunnel carries. */
static __always_inline void skip_tunnel(struct __sk_buff *skb, struct packet *p)
{
	p->offset = p->payload;
	if (p->protocol == IPPROTO_GRE)
		skip_gre(skb, p);
	else
		p->ethertype = p->protocol == IPPROTO_IPIP ? ETH_P_IP :
			       p->protocol == IPPROTO_IPV6 ? ETH_P_IPV6 : ETH_P_MPLS_UC;
}

/* Sets the outer header aside if read_ip() will find a whole one inside, and otherwise moves back to it. */
static __always_inline bool enter_tunnel(struct __sk_buff *skb, struct packet *p)
{
	const __u8 version = load_be16(skb, p->offset) >> 12;
	const bool is_ipv4 = p->ethertype == ETH_P_IP && version == 4 && p->offset + IPV4_HEADER <= skb->len;
	const bool is_ipv6 = p->ethertype == ETH_P_IPV6 && version == 6 && p->offset + IPV6_HEADER + 4 <= skb->len;

	if (!is_ipv4 && !is_ipv6) {
		p->offset = p->outer_offset;
		return false;
	}
	p->outer = p->key;
	p->outer.ports = 0;
	p->outer.protocol = p->protocol;
	p->outer_tos = p->tos;
	p->key = (struct rem_flow_key){};
	p->is_wrapped = true;
	return true;
}

/* A mark goes on the inner header, where it survives any way of unwrapping. Under GRE's checksum that cannot change, so
 * the outer one takes it, and the far end copies it inwards (RFC 6040).
 */
static __always_inline void choose_header_to_mark(struct packet *p)
{
	p->is_control = false; /* of no link that is shaped here */
	if (p->has_checksum) {
		p->offset = p->outer_offset;
		p->tos = p->outer_tos;
	}
}

/* The kernel's WireGuard keeps the hash of the packet that it has encrypted, and its receiver takes packets up to 8,000
 * out of order. A packet that has come in from elsewhere has only the hash of its outer header.
 */
static __always_inline bool is_own_wireguard(struct __sk_buff *skb, const struct packet *p)
{
	if (skb->ingress_ifindex || p->protocol != IPPROTO_UDP || !p->payload)
		return false;

	/* Its header can always be read in place, which spares other local datagrams a call. */
	const __u32 *type = (void *)(long)skb->data + p->payload % LONGEST_HEADERS + UDP_HEADER;

	return (void *)(type + 1) <= (void *)(long)skb->data_end && *type == bpf_htonl(WIREGUARD_DATA);
}

static __always_inline void read_inner(struct __sk_buff *skb, struct job *job)
{
	struct packet *p = &job->packet;

	skip_tunnel(skb, p);
	forget(job);
	if (p->ethertype == ETH_P_MPLS_UC)
		skip_labels(skb, p);
	forget(job);
	if (!enter_tunnel(skb, p))
		return;
	forget(job);
	read_ip(skb, job->cpu, p);
	forget(job);
	choose_header_to_mark(p);
}

/* Except in WireGuard, the flow is taken from the headers alone. The kernel's hash may be that of a socket or of a
 * packet inside a tunnel, and would split an IPsec association into flows that overtake each other.
 */
static __always_inline void read_flow(struct __sk_buff *skb, struct job *job)
{
	struct packet *p = &job->packet;

	find_network_header(skb, p);
	forget(job);
	if (unlikely(p->ethertype == ETH_P_MPLS_UC)) {
		skip_labels(skb, p);
		forget(job);
	}
	p->outer_offset = p->offset;
	p->hash = job->link->sharing.seed;
	read_ip(skb, job->cpu, p);
	forget(job);
	if (unlikely(!has_ports(p->protocol) && is_plain_tunnel(p->protocol) && p->payload)) {
		read_inner(skb, job);
		forget(job);
	}
	if (unlikely(is_own_wireguard(skb, p))) {
		p->is_wireguard = true;
		p->hash = mix(p->hash, skb->hash);
	}
	finish_key(p);
}
