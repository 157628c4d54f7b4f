/* Keeping the order of a tunnel that local sockets send through.
 *
 * fq takes turns between sockets, and a tunnel's packet still belongs to the socket inside it. Packets that are due
 * together would leave out of order. So a copy, which has no socket, is sent through the hook in the packet's place.
 */
#pragma once

#include <asm-generic/errno.h>
#include "job.h"

static __always_inline bool has_inner_socket(struct __sk_buff *skb, const struct job *job)
{
	const struct packet *p = &job->packet;
	struct bpf_sock *socket = skb->sk;

	if (likely(p->protocol == IPPROTO_TCP || !socket) || p->is_wireguard ||
	    job->link->config.shaper != REM_SHAPER_EDT)
		return false;
	/* fq goes by the hash for a socket that is not connected. */
	socket = socket->state == BPF_TCP_CLOSE ? NULL : bpf_sk_fullsock(socket);
	if (!socket)
		return false;
	return socket->protocol != p->protocol ||
	       (p->protocol == IPPROTO_UDP && bpf_ntohs(socket->dst_port) != (__u16)bpf_ntohl(p->key.ports));
}

/* An IFB device would send a copy the wrong way, tcx cannot take a packet without reporting a loss to its socket,
 * and the kernel strips a copy of any link header but Ethernet's.
 */
static __always_inline bool can_send_copy(const struct job *job)
{
	const struct packet *p = &job->packet;

	return !job->link->sharing.ingress && !job->link->config.through_tcx &&
	       (!p->outer_offset || p->outer_offset == ETH_HLEN || (p->is_wrapped && !p->outer.protocol));
}

/* The copy skips nftables' egress hook, which the packet has passed already. */
static __always_inline long send_copy(struct __sk_buff *skb)
{
	return bpf_clone_redirect(skb, skb->ifindex, 0);
}

/* Returns whether the copy never reached the hook, as on a device whose kind the helper does not know. */
static __always_inline bool is_refusal(long error)
{
	return error < 0 && error != -ENOBUFS;
}
