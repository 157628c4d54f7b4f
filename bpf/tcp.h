/* As much of the kernel's TCP as rem_reno uses. Fields are found by name at load time. */
#pragma once

#include <linux/bpf.h>
#include <stdbool.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#define TCP_ECN_OK 1
#define TCP_ECN_QUEUE_CWR 2
#define CA_ACK_ECE 4
#define TCP_CONG_NON_RESTRICTED 1 /* any user may choose it */

enum { TCP_CA_CWR = 2, TCP_CA_Recovery, TCP_CA_Loss };

struct sock {
} __attribute__((preserve_access_index));

struct inet_connection_sock {
	__u64 icsk_ca_priv[13];
} __attribute__((preserve_access_index));

struct tcp_sock {
	__u32 snd_una;
	__u32 snd_nxt;
	__u32 snd_cwnd;
	__u32 snd_ssthresh;
	__u32 tlp_high_seq;
	__u8 ecn_flags;
} __attribute__((preserve_access_index));

struct tcp_congestion_ops {
	__u32 (*ssthresh)(struct sock *sk);
	void (*in_ack_event)(struct sock *sk, __u32 flags);
	void (*set_state)(struct sock *sk, __u8 state);
	void (*cong_avoid)(struct sock *sk, __u32 ack, __u32 acked);
	__u32 (*undo_cwnd)(struct sock *sk);
	__u32 flags;
	char name[16];
};

extern __u32 tcp_reno_ssthresh(struct sock *sk) __ksym;
extern void tcp_reno_cong_avoid(struct sock *sk, __u32 ack, __u32 acked) __ksym;
extern __u32 tcp_reno_undo_cwnd(struct sock *sk) __ksym;

static __always_inline struct tcp_sock *tcp_sk(struct sock *sk)
{
	return (struct tcp_sock *)sk;
}

/* The congestion control's own state, which starts as zeros. */
static __always_inline void *inet_csk_ca(struct sock *sk)
{
	return ((struct inet_connection_sock *)sk)->icsk_ca_priv;
}
