typedef _Float16 f16;
static f16 tame16(f16 value) { return value != value ? 0 : value; }
static f16 opaque16(f16 value) { return value; }
static f16 remainder16(f16 a, f16 b) { return __builtin_fmodf(a, b); }
static f32 remainder32(f32 a, f32 b) { return __builtin_fmodf(a, b); }
static f64 remainder64(f64 a, f64 b) { return __builtin_fmod(a, b); }

static u128 saturate(f64 value, int bits, int is_signed) {
    u128 largest = ~(u128)0 >> (128 - bits + is_signed);
    f64 limit = __builtin_ldexp(1, bits - is_signed);
    if (value != value) return 0;
    if (value >= limit) return largest;
    if (is_signed) return value <= -limit ? ~largest : (u128)(i128)value;
    return value <= 0 ? 0 : (u128)value;
}

/* C has no integers above 128 bits. A `big` holds the true value of any of Mach's, in two's complement. */
#define LIMBS 9
typedef struct { u64 limb[LIMBS]; } big;
typedef big u256, i256, u512, i512;
#define EACH_LIMB for (int i = 0; i < LIMBS; i++)

static int is_negative(big a) { return a.limb[LIMBS - 1] >> 63; }
static u128 low(big a) { return (u128)a.limb[1] << 64 | a.limb[0]; }
static big wrap(big a, int bits, int is_signed) {
    u64 fill = is_signed ? -(a.limb[bits / 64 - 1] >> 63) : 0;
    for (int i = bits / 64; i < LIMBS; i++) a.limb[i] = fill;
    return a;
}
static big widen(u128 value, int is_signed) { return wrap((big){{ value, value >> 64 }}, 128, is_signed); }
static void mix_wide(big a, int bits) { for (int i = 0; i < bits / 64; i++) mix(a.limb[i]); }

static big big_and(big a, big b) { EACH_LIMB a.limb[i] &= b.limb[i]; return a; }
static big big_or(big a, big b) { EACH_LIMB a.limb[i] |= b.limb[i]; return a; }
static big big_xor(big a, big b) { EACH_LIMB a.limb[i] ^= b.limb[i]; return a; }
static big big_not(big a) { EACH_LIMB a.limb[i] = ~a.limb[i]; return a; }
static big big_add(big a, big b) {
    u128 sum = 0;
    EACH_LIMB { sum = (sum >> 64) + a.limb[i] + b.limb[i]; a.limb[i] = sum; }
    return a;
}
static big big_negate(big a) { return big_add(big_not(a), widen(1, 0)); }
static big big_subtract(big a, big b) { return big_add(a, big_negate(b)); }
static big big_multiply(big a, big b) {
    big product = {0};
    EACH_LIMB {
        u128 sum = 0;
        for (int j = 0; i + j < LIMBS; j++) {
            sum = (sum >> 64) + (u128)a.limb[i] * b.limb[j] + product.limb[i + j];
            product.limb[i + j] = sum;
        }
    }
    return product;
}

/* Below, at or above zero, as `a` is to `b`. */
static int big_compare(big a, big b) {
    big difference = big_subtract(a, b);
    if (is_negative(difference)) return -1;
    EACH_LIMB if (difference.limb[i]) return 1;
    return 0;
}

/* A count that is negative or past the width counts as the width. */
static int big_count(big count, int bits) {
    return is_negative(count) || big_compare(count, widen(bits, 0)) > 0 ? bits : count.limb[0];
}
static u64 limb_at(big a, int i) { return i < 0 ? 0 : i < LIMBS ? a.limb[i] : -(u64)is_negative(a); }
static big big_right(big a, int count) {
    big result;
    EACH_LIMB {
        int at = i + (count >> 6);
        result.limb[i] = ((u128)limb_at(a, at + 1) << 64 | limb_at(a, at)) >> (count & 63);
    }
    return result;
}
static big big_left(big a, int count) { return big_right(a, -count); }

/* Long division, one bit at a time. */
static big big_quotient(big a, big b) {
    if (is_negative(a)) return big_negate(big_quotient(big_negate(a), b));
    if (is_negative(b)) return big_negate(big_quotient(a, big_negate(b)));
    big quotient = {0}, rest = {0};
    for (int bit = 511; bit >= 0; bit--) {
        rest = big_add(rest, rest);
        rest.limb[0] |= a.limb[bit / 64] >> bit % 64 & 1;
        big smaller = big_subtract(rest, b);
        if (!is_negative(smaller)) { rest = smaller; quotient.limb[bit / 64] |= 1ul << bit % 64; }
    }
    return quotient;
}
static big big_remainder(big a, big b) { return big_subtract(a, big_multiply(big_quotient(a, b), b)); }
