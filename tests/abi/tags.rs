//! A tag is passed and returned as C's struct of an integer and a union, in both directions.

use std::fmt::Write;

use super::{mach_7_manifest, run_with_c};

/// A tag's decorator, its discriminator and the type of each payload. One more case has none.
const TAGS: &[(&str, &str, &[&str])] = &[
    ("", "u8", &[]),
    ("", "u64", &[]),
    ("", "u8", &["u8"]),
    ("", "u8", &["f32"]),
    ("", "u8", &["f64"]),
    ("", "u32", &["f64", "f32"]),
    ("", "u8", &["f64", "i64"]),
    ("", "u16", &["Floats"]),
    ("", "u64", &["Floats"]),
    ("", "u8", &["Triple", "u16"]),
    ("", "u8", &["Mixed", "f32"]),
    ("", "u8", &["Large", "u8"]),
    ("", "u8", &["i128"]),
    ("", "u8", &["f32x4"]),
    ("packed", "u8", &["u32", "f64"]),
    ("packed", "u64", &["f64"]),
    ("align(16)", "u8", &["u16"]),
];

/// Each tag comes after this many integers, so that it meets the end of the registers.
const LEADING: [usize; 3] = [0, 5, 7];

const MACH_PRELUDE: &str = "
rec Floats { a: f32; b: f32; }
rec Triple { a: f32; b: f32; c: f32; }
rec Mixed { a: i32; b: f32; c: f32; }
rec Large { all: [5]u64; }
ext fun run_all() i32;
#[symbol(\"main\")] fun main() i32 { ret run_all(); }

# Whether a tag holds this case, with a payload of the bytes 1, 2, 3 and so on.
fun is_sound[T](value: T, code: i64) u1 {
    $each case in $cases(T) {
        if (sel value.[case]) {
            $if (case.has_payload) {
                val payload: case.type = value.[case];
                var i: u64;
                for (i < $size_of(case.type)) {
                    if (((?payload)::*u8)[i] != i + 1) { ret 0; }
                    i = i + 1;
                }
            }
            ret code == case.code;
        }
    }
    ret 0;
}
";

const C_PRELUDE: &str = "
#include <stdint.h>
#include <stdio.h>
#include <string.h>
typedef uint8_t u8; typedef uint16_t u16; typedef uint32_t u32; typedef uint64_t u64;
typedef int64_t i64; typedef __int128 i128; typedef float f32; typedef double f64;
typedef float f32x4 __attribute__((vector_size(16)));
typedef struct { float a, b; } Floats;
typedef struct { float a, b, c; } Triple;
typedef struct { int32_t a; float b, c; } Mixed;
typedef struct { u64 all[5]; } Large;
static u8 counting[64];
static int failures;
#define CHECK(holds) if (!(holds)) { failures++; printf(\"%s: %s\\n\", __func__, #holds); }
";

#[test]
fn x86_64() {
    check("x86_64");
}

#[test]
fn aarch64() {
    check("aarch64");
}

#[test]
fn riscv64() {
    check("riscv64");
}

fn check(isa: &str) {
    let (mut mach, mut c) = (MACH_PRELUDE.to_string(), C_PRELUDE.to_string());
    let mut calls = String::new();
    for (index, &(decorator, discriminator, payloads)) in TAGS.iter().enumerate() {
        let name = format!("T{index}");
        declare(&name, decorator, discriminator, payloads, &mut mach, &mut c);
        for leading in LEADING {
            relay(&name, leading, &mut mach, &mut c);
            writeln!(calls, "start_{name}_{leading}();").unwrap();
        }
    }
    write!(
        c,
        "int run_all(void) {{
            for (int i = 0; i < 64; i++) counting[i] = i + 1;
            {calls} printf(\"%d failures\\n\", failures); fflush(stdout); return 0;
        }}"
    )
    .unwrap();
    run_with_c(isa, mach_7_manifest, &mach, &c, "0 failures\n");
}

fn declare(
    name: &str,
    decorator: &str,
    discriminator: &str,
    payloads: &[&str],
    mach: &mut String,
    c: &mut String,
) {
    let each = |piece: fn(usize, &str) -> String| -> String {
        let payloads = payloads.iter().enumerate();
        payloads.map(|(index, ty)| piece(index, ty)).collect()
    };
    let (marked, outer, inner) = match decorator {
        "" => (String::new(), "", ""),
        "packed" => ("#[packed]".into(), "packed", "packed"),
        _ => (format!("#[{decorator}]"), "aligned(16)", ""),
    };

    let cases = each(|index, ty| format!("c{index}: {ty}; "));
    writeln!(
        mach,
        "{marked} tag {name}: {discriminator} {{ {cases} none; }}"
    )
    .unwrap();

    let members = each(|index, ty| format!("{ty} c{index}; "));
    let sizes = each(|_, ty| format!("sizeof({ty}), "));
    writeln!(
        c,
        "typedef struct __attribute__(({outer})) {{
            {discriminator} tag; union __attribute__(({inner})) {{ {members} }} as;
        }} {name};
        static const size_t sizes_{name}[] = {{ {sizes} 0 }};"
    )
    .unwrap();
}

/// C passes each case to Mach, which passes it to C, and it is returned all the way. Each side
/// checks what it gets, and the arguments after it.
fn relay(name: &str, leading: usize, mach: &mut String, c: &mut String) {
    let list = |piece: fn(usize) -> String| (0..leading).map(piece).collect::<String>();
    let (id, zeros) = (format!("{name}_{leading}"), "0, ".repeat(leading));

    let params = list(|n| format!("p{n}: i64, ")) + &format!("t: {name}, code: i64, half: f64");
    writeln!(
        mach,
        "ext fun back_{id}({params}) {name};
        #[symbol(\"relay_{id}\")]
        fun relay_{id}({params}) {name} {{
            val returned: {name} = back_{id}({zeros} t, code, half);
            if (!is_sound[{name}](t, code) || !is_sound[{name}](returned, code)) {{
                back_{id}({zeros} t, code, -1.0);
            }}
            ret returned;
        }}"
    )
    .unwrap();

    let params = list(|n| format!("i64 p{n}, ")) + &format!("{name} t, i64 code, f64 half");
    let is_sound = format!("t.tag == code && !memcmp(&t.as, counting, sizes_{name}[code])");
    writeln!(
        c,
        "{name} relay_{id}({params});
        {name} back_{id}({params}) {{ CHECK(half == 0.5 && {is_sound}); return t; }}
        static void start_{id}(void) {{
            for (i64 code = 0; code < sizeof sizes_{name} / sizeof(size_t); code++) {{
                {name} t = {{ code }};
                memcpy(&t.as, counting, sizes_{name}[code]);
                t = relay_{id}({zeros} t, code, 0.5);
                CHECK({is_sound});
            }}
        }}"
    )
    .unwrap();
}
