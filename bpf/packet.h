/* Reading a packet's headers. */
#pragma once

#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/in6.h>
#include "state.h"

#define ECN_MASK 3
#define ECN_ECT1 1
#define ECN_CE 3
#define MAX_VLAN_TAGS 4
#define MAX_MPLS_LABELS 4
#define MPLS_BOTTOM 0x100
#define MAX_IPV6_EXTENSIONS 3
#define PPPOE_HEADER 8 /* with the PPP protocol field */
#define PPP_IP 0x0021
#define PPP_IPV6 0x0057
#define PPP_MPLS 0x0281
#define PPP_CONTROL 0x8000 /* LCP, authentication and the NCPs have this bit */
#define ETH_P_LLDP_FRAME 0x88cc
#define GOLDEN_RATIO 0x9e3779b1
#define IPV4_HEADER 20
#define IPV6_HEADER 40
#define IPV4_MORE_FRAGMENTS 0x2000
#define IPV4_FRAGMENT_OFFSET 0x1fff
#define IPV6_FRAGMENT_OFFSET 0xfff8

struct packet {
	struct rem_flow_key key;
	__u32 hash;      /* of the key and the protocols */
	__u16 offset;    /* of the IP header */
	__u16 ethertype; /* inside any tags */
	__u8 version;    /* of IP; 0 if there is no such header */
	__u8 tos;
	__u8 protocol;
	bool is_wrapped; /* in tags, labels, PPPoE or a tunnel, where the kernel's helpers do not see the IP header */
	bool is_control; /* keeps the link itself alive, or is unreadable: never dropped early */
	bool is_wireguard; /* and the machine's own */
	__u16 payload;     /* the offset behind the IP headers; 0 in a fragment */

	/* In a tunnel, the fields above are of the inner header. */
	__u16 outer_offset; /* the same as offset outside one */
	__u8 outer_tos;
	bool has_checksum;         /* over the inner header */
	struct rem_flow_key outer; /* its protocol is 0 outside one */
};

/* Copies whole words. Most headers can be read in place, which is far cheaper than the helper. */
static __always_inline bool load_words(struct __sk_buff *skb, __u32 offset, __u32 *to, const __u32 words)
{
	const __u32 *from = (void *)(long)skb->data + ETH_HLEN;

	if (unlikely(offset != ETH_HLEN || (void *)(from + words) > (void *)(long)skb->data_end))
		return !bpf_skb_load_bytes(skb, offset, to, words * 4);
#pragma unroll
	for (__u32 i = 0; i < words; i++)
		to[i] = from[i];
	return true;
}

static __always_inline __u16 load_be16(struct __sk_buff *skb, __u32 offset)
{
	__be16 value = 0;

	bpf_skb_load_bytes(skb, offset, &value, sizeof(value));
	return bpf_ntohs(value);
}

static __always_inline __u32 load_word(struct __sk_buff *skb, __u32 offset)
{
	__u32 value = 0;

	bpf_skb_load_bytes(skb, offset, &value, sizeof(value));
	return value;
}

/* Returns the TOS or traffic class in the first two bytes of an IP header. */
static __always_inline __u8 tos_in(__u16 word)
{
	return word >> 12 == 6 ? word >> 4 : word;
}

static __always_inline bool is_vlan(__u16 ethertype)
{
	return ethertype == ETH_P_8021Q || ethertype == ETH_P_8021AD;
}

/* Skips an Ethernet header, with its VLAN tags and PPPoE. */
static __always_inline void skip_ethernet(struct __sk_buff *skb, struct packet *p)
{
	__u32 offset = p->offset + ETH_HLEN;
	__u16 ethertype = load_be16(skb, offset - 2);

	for (int i = 0; i < MAX_VLAN_TAGS && is_vlan(ethertype); i++) {
		offset += 4;
		ethertype = load_be16(skb, offset - 2);
	}
	if (ethertype == ETH_P_PPP_SES) {
		offset += PPPOE_HEADER;
		__u16 ppp = load_be16(skb, offset - 2);

		if (ppp == PPP_IP)
			ethertype = ETH_P_IP;
		else if (ppp == PPP_IPV6)
			ethertype = ETH_P_IPV6;
		else if (ppp == PPP_MPLS)
			ethertype = ETH_P_MPLS_UC;
		else if (!ppp || ppp & PPP_CONTROL)
			ethertype = ETH_P_PPP_DISC;
	}
	p->offset = offset;
	p->ethertype = ethertype;
}

/* Labels do not say what they carry. A pseudowire's MAC address can begin as IP does, so the length must agree too. */
static __always_inline void skip_labels(struct __sk_buff *skb, struct packet *p)
{
	__u32 offset = p->offset, label = 0;

	for (int i = 0; i < MAX_MPLS_LABELS && !(label & MPLS_BOTTOM); i++, offset += 4)
		label = bpf_ntohl(load_word(skb, offset));

	const __u32 first = bpf_ntohl(load_word(skb, offset)), version = first >> 28, left = skb->len - offset;
	const __u32 length = version == 4 ? first & 0xffff : load_be16(skb, offset + 4) + IPV6_HEADER;
	const bool is_padded = length >= IPV4_HEADER && length < left && left <= ETH_ZLEN - ETH_HLEN;

	if (label & MPLS_BOTTOM && (version == 4 || version == 6) && (length == left || is_padded)) {
		p->ethertype = version == 4 ? ETH_P_IP : ETH_P_IPV6;
		p->offset = offset;
	}
}

/* Returns where the IP header starts on a device of any kind. */
static __always_inline __u32 find_ip(struct __sk_buff *skb, __u16 ethertype)
{
	const __u8 version = ethertype == ETH_P_IP ? 4 : 6, *data = (void *)(long)skb->data;

	if (likely((void *)(data + ETH_HLEN) <= (void *)(long)skb->data_end)) {
		/* A MAC address can look like the start of an IP header, and an IP address like an ethertype. */
		if (likely(*(__be16 *)(data + 12) == bpf_htons(ethertype))) {
			if (likely(data[0] >> 4 != version))
				return ETH_HLEN;
		} else if (data[0] >> 4 == version) {
			return 0;
		}
	}

	__be16 header[4] = {};

	/* The kernel knows, but gives only the bytes that it finds there. */
	if (!bpf_skb_load_bytes_relative(skb, 0, header, sizeof(header), BPF_HDR_START_NET) &&
	    load_be16(skb, 2) == bpf_ntohs(header[1]) && load_be16(skb, 4) == bpf_ntohs(header[2]))
		return 0;
	if (load_be16(skb, 12) == ethertype)
		return ETH_HLEN;
	if (!header[0])
		return 0;
	return skb->len - (version == 4 ? bpf_ntohs(header[1]) : bpf_ntohs(header[2]) + IPV6_HEADER);
}

static __always_inline bool has_ports(__u8 protocol)
{
	return protocol == IPPROTO_TCP || protocol == IPPROTO_UDP;
}

/* Gives later fragments the ports of the first, so that they keep their place in their flow. */
static __always_inline __u32 fragment_ports(struct rem_cpu *cpu, __u32 id, bool is_first, __u32 ports)
{
	if (is_first) {
		cpu->fragment_id = id;
		cpu->fragment_ports = ports;
	}
	return cpu->fragment_id == id ? cpu->fragment_ports : 0;
}

static __always_inline __u32 mix(__u32 hash, __u32 word)
{
	hash = (hash ^ word) * 0x85ebca6b;
	return hash ^ hash >> 15;
}

static __always_inline bool read_ipv4(struct __sk_buff *skb, struct rem_cpu *cpu, struct packet *p)
{
	__u32 ip[IPV4_HEADER / 4 + 1], ports;

	if (unlikely(!load_words(skb, p->offset, ip, IPV4_HEADER / 4 + 1))) {
		if (bpf_skb_load_bytes(skb, p->offset, ip, IPV4_HEADER))
			return false;
		ip[IPV4_HEADER / 4] = 0;
	}

	const __u32 first = bpf_ntohl(ip[0]), fragment = bpf_ntohl(ip[1]), size = (first >> 24 & 0xf) * 4;

	if (unlikely(first >> 28 != 4))
		return false;
	p->version = 4;
	p->tos = first >> 16;
	p->protocol = bpf_ntohl(ip[2]) >> 16;
	p->key.source[2] = p->key.destination[2] = bpf_htonl(0xffff);
	p->key.source[3] = ip[3];
	p->key.destination[3] = ip[4];
	p->hash = mix(p->hash ^ ip[3] * GOLDEN_RATIO, ip[4]);

	ports = likely(size == IPV4_HEADER) ? ip[IPV4_HEADER / 4] : load_word(skb, p->offset + size);
	p->payload = p->offset + size;
	if (unlikely(fragment & (IPV4_MORE_FRAGMENTS | IPV4_FRAGMENT_OFFSET))) {
		ports = fragment_ports(cpu, p->hash ^ fragment >> 16, !(fragment & IPV4_FRAGMENT_OFFSET), ports);
		p->payload = 0;
	}
	p->key.ports = ports;
	return true;
}

static __always_inline bool is_ipv6_extension(__u8 protocol)
{
	return protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING || protocol == IPPROTO_DSTOPTS;
}

/* Follows the extension headers to the transport header. */
static __always_inline void skip_ipv6_extensions(struct __sk_buff *skb, struct rem_cpu *cpu, struct packet *p)
{
	__u32 offset = p->offset + IPV6_HEADER;

	for (int i = 0; i < MAX_IPV6_EXTENSIONS && is_ipv6_extension(p->protocol); i++) {
		__u16 extension = load_be16(skb, offset);

		p->protocol = extension >> 8;
		offset += ((extension & 0xff) + 1) * 8;
	}
	p->key.ports = load_word(skb, offset);
	p->payload = offset;
	if (p->protocol == IPPROTO_FRAGMENT) {
		const __u32 fragment = bpf_ntohl(p->key.ports), id = p->hash ^ load_word(skb, offset + 4);

		p->protocol = fragment >> 24;
		p->payload = 0;
		p->key.ports = fragment_ports(cpu, id, !(fragment & IPV6_FRAGMENT_OFFSET), load_word(skb, offset + 8));
	}
}

static __always_inline bool read_ipv6(struct __sk_buff *skb, struct rem_cpu *cpu, struct packet *p)
{
	__u32 ip[IPV6_HEADER / 4 + 1];

	if (!load_words(skb, p->offset, ip, IPV6_HEADER / 4 + 1) || bpf_ntohl(ip[0]) >> 28 != 6)
		return false;
	p->version = 6;
	p->tos = bpf_ntohl(ip[0]) >> 20;
	p->protocol = bpf_ntohl(ip[1]) >> 8;
	p->key.ports = ip[IPV6_HEADER / 4];
	p->payload = p->offset + IPV6_HEADER;
#pragma unroll
	for (int i = 0; i < 4; i++) {
		p->key.source[i] = ip[2 + i];
		p->key.destination[i] = ip[6 + i];
		p->hash = mix(p->hash ^ ip[2 + i] * GOLDEN_RATIO, ip[6 + i]);
	}

	/* Neighbour discovery, and the link-local multicast (MLD) that it depends on. */
	const __u8 icmp_type = bpf_ntohl(p->key.ports) >> 24;

	if (p->protocol == IPPROTO_HOPOPTS)
		p->is_control = bpf_ntohl(ip[6]) >> 16 == 0xff02;
	else
		p->is_control = p->protocol == IPPROTO_ICMPV6 && icmp_type >= 133 && icmp_type <= 137;
	if (unlikely(is_ipv6_extension(p->protocol) || p->protocol == IPPROTO_FRAGMENT))
		skip_ipv6_extensions(skb, cpu, p);
	return true;
}

static __always_inline bool is_control_ethertype(__u16 ethertype)
{
	switch (ethertype) {
	case ETH_P_ARP:
	case ETH_P_RARP:
	case ETH_P_PPP_DISC:
	case ETH_P_SLOW: /* LACP */
	case ETH_P_PAE:  /* 802.1X */
	case ETH_P_LLDP_FRAME:
	case ETH_P_1588:
	case ETH_P_CFM:
	case ETH_P_8021Q: /* more tags than are read */
	case ETH_P_8021AD:
		return true;
	}
	return ethertype < ETH_P_802_3_MIN; /* spanning tree and IS-IS */
}

/* Finds the IP header, or the labels in front of it. */
static __always_inline void find_network_header(struct __sk_buff *skb, struct packet *p)
{
	p->ethertype = bpf_ntohs(skb->protocol);
	if (likely(p->ethertype == ETH_P_IP) || likely(p->ethertype == ETH_P_IPV6)) {
		p->offset = find_ip(skb, p->ethertype);
		return;
	}
	p->is_wrapped = true;
	if (is_vlan(p->ethertype) || p->ethertype == ETH_P_PPP_SES)
		skip_ethernet(skb, p);
	else if (p->ethertype == ETH_P_MPLS_UC && load_be16(skb, ETH_HLEN - 2) == ETH_P_MPLS_UC)
		p->offset = ETH_HLEN;
}

/* Reads the header at the packet's offset, and adds its addresses to the hash. */
static __always_inline void read_ip(struct __sk_buff *skb, struct rem_cpu *cpu, struct packet *p)
{
	if (likely(p->ethertype == ETH_P_IP)) {
		if (!read_ipv4(skb, cpu, p))
			p->is_control = true;
	} else if (p->ethertype == ETH_P_IPV6) {
		if (!read_ipv6(skb, cpu, p))
			p->is_control = true;
	} else {
		p->is_control = is_control_ethertype(p->ethertype);
		p->hash = mix(p->hash, p->ethertype);
	}
}

static __always_inline void finish_key(struct packet *p)
{
	if (!has_ports(p->protocol))
		p->key.ports = 0;
	p->key.protocol = p->protocol;
	/* A product's low bits depend only on the low bits of its factors, so it takes two rounds to mix them all. */
	p->hash = mix(mix(p->hash + p->protocol, p->key.ports), 0) ?: 1; /* 0 is an unused slot */
}
