/* Telling flows apart. */
#pragma once

#include "packet.h"

#define IPV4_FRAGMENT 0x3fff /* the offset, and the flag for more fragments */

static __always_inline __u32 mix(__u32 hash, __u32 word)
{
	hash = (hash ^ word) * 0x85ebca6b;
	return hash ^ hash >> 15;
}

/* Hashes the addresses, protocol and ports behind VLAN tags. */
VERIFIED_ONCE __u32 tagged_hash(struct __sk_buff *skb)
{
	struct packet p = {};
	__u32 addresses[8] = {}, ports = 0, header = IPV6_HEADER, hash;
	__u8 transport;

	unwrap(skb, &p);
	if (bpf_skb_load_bytes(skb, p.offset, p.ip, IPV4_HEADER))
		return p.protocol;
	if (p.protocol == ETH_P_IP) {
		bpf_skb_load_bytes(skb, p.offset + 12, addresses, 8);
		transport = (p.ip[6] << 8 | p.ip[7]) & IPV4_FRAGMENT ? 0 : p.ip[9];
		header = (p.ip[0] & 0xf) * 4;
	} else if (p.protocol == ETH_P_IPV6) {
		bpf_skb_load_bytes(skb, p.offset + 8, addresses, sizeof(addresses));
		transport = p.ip[6];
	} else {
		return p.protocol;
	}
	if (transport == IPPROTO_TCP || transport == IPPROTO_UDP)
		bpf_skb_load_bytes(skb, p.offset + header, &ports, sizeof(ports));
	hash = mix(transport, ports);
	for (int i = 0; i < 8; i++)
		hash = mix(hash, addresses[i]);
	return hash;
}

static __always_inline __u32 flow_hash(struct __sk_buff *skb)
{
	/* Under stacked VLAN devices the kernel takes the IP header for a tag, and hashes all flows alike. */
	return is_vlan(bpf_ntohs(skb->protocol)) ? tagged_hash(skb) : bpf_get_hash_recalc(skb);
}
