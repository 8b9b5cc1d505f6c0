// The twin of magic.mach.

#include "driver/twin.h"

static uint64_t little(const uint8_t *data, uint64_t at, uint64_t width) {
    uint64_t number = 0;
    for (uint64_t i = 0; i < width; i++) number |= (uint64_t)data[at + i] << (8 * i);
    return number;
}

uint64_t parse(const uint8_t *data, uint64_t size) {
    if (size < 6) return 0;
    if (little(data, 0, 4) != 0x7c41524b) return 0;
    uint64_t version = little(data, 4, 2);
    if (version != 0x0203 && version != 0x0301) return 0;

    uint64_t total = 0;
    for (uint64_t at = 6; at + 13 <= size; at += 13) {
        uint64_t kind = little(data, at, 4), key = little(data, at + 4, 8), count = data[at + 12];
        if (kind == 0x454c4946) {
            total += count;
        } else if (kind == 0x4b4e494c) {
            total ^= key;
        } else if (kind == 0x54414c50 && version == 0x0301) {
            if (key == 0x9e3779b97f4a7c15 && (PLANTED || count != 0)) total = key / count;
        } else {
            return total;
        }
    }
    return total;
}
