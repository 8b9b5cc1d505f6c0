// The twin of length.mach.

#include "driver/twin.h"

uint64_t parse(const uint8_t *data, uint64_t size) {
    if (size < 2 || data[0] != 'T' || data[1] != 'L') return 0;

    uint8_t name[200] = {0}, has_header = 0;
    uint64_t total = 0, at = 2;
    while (at + 3 <= size) {
        uint8_t kind = data[at];
        uint64_t length = ((uint64_t)data[at + 1] << 8) | data[at + 2];
        at += 3;
        if (length > size - at) return 0;

        if (kind == 1 && length == 4) {
            has_header = 1;
        } else if (kind == 2) {
            for (uint64_t i = 0; i < length; i++) total += data[at + i];
        } else if (kind == 7 && has_header == 1 && (PLANTED || length <= 200)) {
            for (uint64_t i = 0; i < length; i++) name[i] = data[at + i];
            total += name[total % 200];
        }
        at += length;
    }
    return total;
}
