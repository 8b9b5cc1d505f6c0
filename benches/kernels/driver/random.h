/* Mach's names for the scalar types, and the twin of random.mach. */

#include <stdint.h>

typedef uint8_t u8;
typedef uint32_t u32;
typedef uint64_t u64;
typedef int64_t i64;
typedef double f64;

typedef struct { u64 state; } Random;

static u64 next(Random *random) {
    random->state = random->state * 6364136223846793005u + 1442695040888963407u;
    return random->state >> 32;
}
