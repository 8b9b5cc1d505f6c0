// What a parser's twin defines. PLANTED is 1 or 0, from the command line.

#include <stdint.h>

uint64_t parse(const uint8_t *data, uint64_t size);
