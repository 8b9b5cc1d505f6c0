// The twin of state.mach.

#include "driver/twin.h"

uint64_t parse(const uint8_t *data, uint64_t size) {
    uint8_t channels[8] = {0}, state = 0;
    uint64_t open = 0, total = 0;
    for (uint64_t at = 0; at + 2 <= size; at += 2) {
        uint8_t verb = data[at], argument = data[at + 1];

        if (state == 0 && verb == 'H' && argument == 3) state = 1;
        else if (state == 1 && verb == 'U' && argument >= 'a') state = 2;
        else if (state == 2 && verb == 'P' && argument == 0x5a) state = 3;
        else if (state >= 3 && verb == 'O' && open < 8) channels[open++] = argument;
        else if (state == 3 && verb == 'K' && open == 6) state = 4;
        else if (state == 4 && verb == 'A' && argument == channels[2]) state = 5;
        else if (state >= 3 && verb == 'C' && (open > 0 || (PLANTED && state == 5)))
            total += channels[--open];
        else if (verb != 'N') return total;
    }
    return total;
}
