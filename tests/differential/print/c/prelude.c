typedef signed char i8; typedef short i16; typedef int i32; typedef long i64; typedef __int128 i128;
typedef unsigned char u1, u8; typedef unsigned short u16; typedef unsigned u32;
typedef unsigned long u64; typedef unsigned __int128 u128;
typedef float f32; typedef double f64;
int printf(const char *, ...);
#define CLEAR(name) __builtin_memset(&name, 0, sizeof name)

static u64 checksum;
static void mix(u64 value) { checksum = (checksum ^ value) * 0x100000001b3 + (checksum >> 29) + 1; }
static f32 tame32(f32 value) { return value != value ? 0 : value; }
static f64 tame64(f64 value) { return value != value ? 0 : value; }

/* These hide float operands from gcc, whose folding may change the sign of a zero. */
static f32 opaque32(f32 value) { return value; }
static f64 opaque64(f64 value) { return value; }
