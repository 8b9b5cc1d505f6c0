/* The twin of checksums.mach. */

#include "driver/random.h"

#define SIZE 65536

typedef struct { u8 *bytes; u64 length; } Slice;

static u8 data[SIZE];
static u32 table[256];

static u32 crc32(Slice slice) {
    u32 crc = 0xffffffff;
    for (u64 i = 0; i < slice.length; i++) crc = table[(u8)crc ^ slice.bytes[i]] ^ (crc >> 8);
    return ~crc;
}

static u64 fnv1a(Slice slice) {
    u64 hash = 0xcbf29ce484222325;
    for (u64 i = 0; i < slice.length; i++) hash = (hash ^ slice.bytes[i]) * 0x100000001b3;
    return hash;
}

static u32 adler32(Slice slice) {
    u32 low = 1, high = 0;
    for (u64 i = 0; i < slice.length; i++) {
        low = (low + slice.bytes[i]) % 65521;
        high = (high + low) % 65521;
    }
    return (high << 16) | low;
}

u64 run(u64 seed) {
    Random random = {seed};
    for (u64 i = 0; i < SIZE; i++) data[i] = next(&random);
    for (u64 i = 0; i < 256; i++) {
        u32 entry = i;
        for (u64 bit = 0; bit < 8; bit++) entry = entry & 1 ? 0xedb88320 ^ (entry >> 1) : entry >> 1;
        table[i] = entry;
    }
    u64 sum = 0;
    for (u64 i = 0; i < 600000; i++) {
        u64 start = next(&random) % (SIZE - 128);
        Slice slice = {&data[start], next(&random) % 128};
        sum = sum * 31 + crc32(slice) + fnv1a(slice) + adler32(slice);
    }
    return sum;
}
