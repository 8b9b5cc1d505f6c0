// The twin of checksum.mach.

#include "driver/twin.h"

static uint32_t adler32(const uint8_t *data, uint64_t size) {
    uint32_t low = 1, high = 0;
    for (uint64_t i = 0; i < size; i++) {
        low = (low + data[i]) % 65521;
        high = (high + low) % 65521;
    }
    return (high << 16) | low;
}

uint64_t parse(const uint8_t *data, uint64_t size) {
    if (size < 8) return 0;
    uint64_t end = size - 4;
    uint32_t stored = 0;
    for (uint64_t i = end; i < size; i++) stored = (stored << 8) | data[i];
    if (stored != adler32(data, end)) return 0;

    uint8_t slots[16] = {0};
    if (data[0] == 'G') return slots[data[1] & 15];
    if (data[0] == 'S' && data[1] == '=') {
        if (PLANTED || data[2] < 16) slots[data[2]] = data[3];
        return slots[data[3] & 15];
    }
    return 1;
}
