/* The twin of sha256.mach. */

#include "driver/random.h"

#define SIZE 65536

static u8 data[SIZE];
static u32 constants[64];

static u32 rotate(u32 x, u32 count) { return (x >> count) | (x << (32 - count)); }

static u32 read_word(u8 *bytes) {
    return ((u32)bytes[0] << 24) | ((u32)bytes[1] << 16) | ((u32)bytes[2] << 8) | bytes[3];
}

static void compress(u32 *state, u8 *block) {
    u32 w[64] = {0};
    for (u64 i = 0; i < 16; i++) w[i] = read_word(&block[4 * i]);
    for (u64 i = 16; i < 64; i++) {
        u32 s0 = rotate(w[i - 15], 7) ^ rotate(w[i - 15], 18) ^ (w[i - 15] >> 3);
        u32 s1 = rotate(w[i - 2], 17) ^ rotate(w[i - 2], 19) ^ (w[i - 2] >> 10);
        w[i] = w[i - 16] + s0 + w[i - 7] + s1;
    }
    u32 a = state[0], b = state[1], c = state[2], d = state[3];
    u32 e = state[4], f = state[5], g = state[6], h = state[7];
    for (u64 i = 0; i < 64; i++) {
        u32 t1 = h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + ((e & f) ^ (~e & g)) + constants[i] + w[i];
        u32 t2 = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + ((a & b) ^ (a & c) ^ (b & c));
        h = g; g = f; f = e; e = d + t1; d = c; c = b; b = a; a = t1 + t2;
    }
    state[0] += a; state[1] += b; state[2] += c; state[3] += d;
    state[4] += e; state[5] += f; state[6] += g; state[7] += h;
}

u64 run(u64 seed) {
    Random random = {seed};
    for (u64 i = 0; i < SIZE; i++) data[i] = next(&random);
    for (u64 i = 0; i < 64; i++) constants[i] = next(&random);
    u32 state[8] = {0};
    for (u64 i = 0; i < 600000; i++) compress(state, &data[i * 64 % SIZE]);
    return ((u64)state[0] << 32) | state[7];
}
