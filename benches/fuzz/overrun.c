// The twin of overrun.mach.

#include "driver/twin.h"

static uint64_t unquote(const uint8_t *data, uint64_t size, uint64_t at, uint8_t *text) {
    uint64_t room = PLANTED ? 48 : 47, length = 0;
    while (at < size) {
        uint8_t c = data[at++];
        if (c == '"') { text[length] = 0; return at; }
        if (c < ' ' || length == room) return 0;
        if (c == '\\') {
            if (at == size) return 0;
            c = data[at++];
            if (c == 'n') c = 10; else if (c != '"' && c != '\\') return 0;
        }
        text[length++] = c;
    }
    return 0;
}

uint64_t parse(const uint8_t *data, uint64_t size) {
    uint8_t text[48] = {0};
    uint64_t total = 0, at = 0;
    while (at < size) {
        uint64_t start = at;
        while (at < size && data[at] >= 'a' && data[at] <= 'z') at++;
        if (at == start || at + 2 > size || data[at] != '=' || data[at + 1] != '"') return total;
        at = unquote(data, size, at + 2, text);
        if (at == 0 || at == size || data[at] != 10) return total;
        total += text[total % 48];
        at++;
    }
    return total;
}
