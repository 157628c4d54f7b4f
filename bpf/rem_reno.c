/* Reno for lossy links: halves its window on a mark or a timeout, and only
 * retransmits on duplicate ACKs.
 *
 * The kernel asks for ssthresh before it says why. So the answer spares the
 * window, and the halving follows once a mark or a timeout shows.
 */
#include "tcp.h"

struct rem_reno {
	__u32 halved_at; /* snd_nxt at the last halving */
	bool holding;	 /* halved_at is not acknowledged yet, so marks are old news */
	bool spared;	 /* the reduction under way has left the window whole */
	bool echo;	 /* the last ACK echoed a mark */
	bool probing;	 /* a tail loss probe was out at the last ACK */
};

static __always_inline void halve(struct sock *sk)
{
	struct tcp_sock *tp = tcp_sk(sk);
	struct rem_reno *ca = inet_csk_ca(sk);

	if (!ca->spared)
		return;
	tp->snd_ssthresh = tp->snd_ssthresh > 4 ? tp->snd_ssthresh / 2 : 2;
	tp->ecn_flags |= TCP_ECN_QUEUE_CWR; /* the receiver echoes a mark until it sees CWR */
	ca->halved_at = tp->snd_nxt;
	ca->holding = true;
	ca->spared = false;
}

static __always_inline bool is_marked(const struct rem_reno *ca)
{
	return ca->echo && !ca->holding;
}

SEC("struct_ops")
__u32 BPF_PROG(rem_reno_thresh, struct sock *sk)
{
	struct tcp_sock *tp = tcp_sk(sk);
	struct rem_reno *ca = inet_csk_ca(sk);

	/* Without ECN, loss is the only sign of congestion. */
	if (!(tp->ecn_flags & TCP_ECN_OK))
		return tcp_reno_ssthresh(sk);
	ca->spared = true;
	return tp->snd_cwnd > 2 ? tp->snd_cwnd : 2;
}

SEC("struct_ops")
void BPF_PROG(rem_reno_ack, struct sock *sk, __u32 flags)
{
	struct tcp_sock *tp = tcp_sk(sk);
	struct rem_reno *ca = inet_csk_ca(sk);

	if ((__s32)(tp->snd_una - ca->halved_at) > 0)
		ca->holding = false;
	ca->echo = flags & CA_ACK_ECE;
	ca->probing = tp->tlp_high_seq;
	/* While it repairs a loss the kernel ignores marks, as Reno has halved already. */
	if (is_marked(ca))
		halve(sk);
}

SEC("struct_ops")
void BPF_PROG(rem_reno_state, struct sock *sk, __u8 state)
{
	struct rem_reno *ca = inet_csk_ca(sk);

	switch (state) {
	case TCP_CA_CWR:
		/* Besides a mark or a loss that a probe repaired, the cause can be this host's own full queue. */
		if (is_marked(ca) || !(ca->echo || ca->probing))
			halve(sk);
		break;
	case TCP_CA_Recovery:
		if (is_marked(ca))
			halve(sk);
		break;
	case TCP_CA_Loss:
		halve(sk);
		break;
	default:
		ca->spared = false;
	}
}

SEC("struct_ops")
void BPF_PROG(rem_reno_grow, struct sock *sk, __u32 ack, __u32 acked)
{
	tcp_reno_cong_avoid(sk, ack, acked);
}

SEC("struct_ops")
__u32 BPF_PROG(rem_reno_undo, struct sock *sk)
{
	return tcp_reno_undo_cwnd(sk);
}

SEC(".struct_ops.link")
struct tcp_congestion_ops rem_reno = {
	.ssthresh = (void *)rem_reno_thresh,
	.in_ack_event = (void *)rem_reno_ack,
	.set_state = (void *)rem_reno_state,
	.cong_avoid = (void *)rem_reno_grow,
	.undo_cwnd = (void *)rem_reno_undo,
	.flags = TCP_CONG_NON_RESTRICTED,
	.name = "rem_reno",
};

char LICENSE[] SEC("license") = "Dual MIT/GPL";
