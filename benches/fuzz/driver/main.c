// Gives libFuzzer's inputs to a parser.

#include <stddef.h>

#include "twin.h"

// Storing the result keeps the optimiser from dropping the work.
volatile uint64_t result;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    result = parse(data, size);
    return 0;
}
