/* Choosing the packets that carry the price. */
#pragma once

#include "state.h"

#define ONE (1LL << 32) /* probability 1 */
#define MAX_LIFETIME 64 /* ticks; a price that claims more has wrapped around */

static __always_inline bool is_live(__u64 price_word, __u64 now)
{
	return (__u32)((price_word >> 32) - (now >> REM_EXPIRY_SHIFT)) <= MAX_LIFETIME;
}

/* 1 - (1 - m)^n: the chance that at least one of n segments is chosen. */
static __always_inline __u64 any_of(__u32 m, __u32 segments)
{
	__u64 none = ONE, power = ONE - m;

	segments = MIN(segments, 1023);
	for (int bit = 0; bit < 10; bit++) {
		__u64 take = -(__u64)(segments >> bit & 1); /* a branch here would cost the verifier 2^10 paths */

		none = (none * power >> 32 & take) | (none & ~take);
		power = power * power >> 32;
	}
	return ONE - none;
}

/* No helper may be called under the lock, so this is Knuth's linear congruential generator, stirred by the time. */
static __always_inline __u32 draw(struct rem_cpu *cpu, __u64 now)
{
	cpu->random = cpu->random * 6364136223846793005ULL + now;
	return cpu->random * 6364136223846793005ULL >> 32;
}

/* The probability to be used up before the next signal. */
static __always_inline __s64 next_gap(enum rem_marking marking, __u32 m, __u64 draw)
{
	/* RED's count rule makes gaps uniform between 1 and 1/m packets. */
	if (marking == REM_MARKING_UNIFORM)
		return draw + 1;
	/* Mean 1, so the fraction stays m; the jitter keeps links in series independent. */
	__u64 spread = ONE - m;

	return ONE - spread / 2 + (draw * spread >> 32);
}

static __always_inline bool is_chosen(enum rem_marking marking, struct rem_cpu *cpu, __u64 now, __u32 m, __u32 segments)
{
	if (!m)
		return false;
	if (marking == REM_MARKING_RANDOM)
		return draw(cpu, now) < (segments == 1 ? m : any_of(m, segments));

	/* Zero is a credit that has never been used: start at a random phase. */
	__s64 left = (cpu->credit ?: (__s64)draw(cpu, now)) - (__s64)m * segments;
	bool chosen = left <= 0;

	if (unlikely(chosen)) {
		__s64 gap = next_gap(marking, m, draw(cpu, now));

		/* The overshoot carries over, but an offloaded packet leaves no debt. */
		left = marking == REM_MARKING_UNIFORM || left + gap <= 0 ? gap : left + gap;
	}
	cpu->credit = left;
	return chosen;
}
