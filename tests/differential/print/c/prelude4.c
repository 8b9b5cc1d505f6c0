static i64 whole(f64 value) { return value >= -0x1p63 && value < 0x1p63 ? (i64)value : -__LONG_MAX__ - 1; }
static i32 whole32(f64 value) { return value > -0x1p31 && value < 0x1p31 ? (i32)value : -__INT_MAX__ - 1; }
static u64 whole_unsigned(f64 value) { return value > -1 && value < 0x1p64 ? (u64)value : 0; }
static f32 remainder32(f32 a, f32 b) { return a - __builtin_truncf(a / b) * b; }
static f64 remainder64(f64 a, f64 b) { return a - __builtin_trunc(a / b) * b; }
