//! The extensions of each instruction set: their names, what each implies, and how a selection such
//! as `x86-64-v3`, `armv8.2-a+sha2` or `rv64gc_zba` spells a set of them.

use std::collections::BTreeSet;

use crate::machine::Isa;

/// A set of extensions of one instruction set, which holds all that its members imply.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Extensions {
    isa: Option<Isa>,
    names: BTreeSet<&'static str>,
}

impl Extensions {
    /// What every Linux machine with this instruction set has.
    pub fn new(isa: Isa) -> Extensions {
        let mut extensions = Extensions::none(isa);
        for name in catalog(isa).floor.split(' ') {
            extensions.add(name);
        }
        extensions
    }

    /// The empty set.
    pub fn none(isa: Isa) -> Extensions {
        Extensions {
            isa: Some(isa),
            names: BTreeSet::new(),
        }
    }

    /// Whether the set holds the extension with this name.
    pub fn has(&self, name: &str) -> bool {
        let name = self.isa.and_then(|isa| usual_name(isa, name));
        name.is_some_and(|name| self.names.contains(name))
    }

    /// Whether the instruction set has an extension with this name, in the set or not.
    pub fn can_name(&self, name: &str) -> bool {
        self.isa.is_some_and(|isa| is_known(isa, name))
    }

    /// Adds an extension, a level or a whole selection. The error is the part that is unknown.
    pub fn select(&mut self, selection: &str) -> Result<(), String> {
        for part in selection.split([',', '+']).map(str::trim) {
            let is_known = match part.strip_prefix("rv64") {
                Some(rest) if self.isa == Some(Isa::Riscv64) => self.add_riscv(rest),
                _ => self.add_level(part) || self.add(part),
            };
            if !is_known {
                return Err(part.to_string());
            }
        }
        Ok(())
    }

    /// Adds one extension and what it implies, and says whether there is one of that name.
    fn add(&mut self, name: &str) -> bool {
        let Some(isa) = self.isa else {
            return false;
        };
        let Some(name) = usual_name(isa, name) else {
            return false;
        };
        if self.names.insert(name) {
            let rows = catalog(isa).implications.iter();
            for (_, implied) in rows.filter(|(implying, _)| lists(implying, name)) {
                implied.split(' ').for_each(|implied| _ = self.add(implied));
            }
        }
        true
    }

    /// A level holds all those before it.
    fn add_level(&mut self, level: &str) -> bool {
        let levels = self.isa.map_or(&[][..], |isa| catalog(isa).levels);
        let Some(last) = levels.iter().position(|(names, _)| lists(names, level)) else {
            return false;
        };
        for (_, members) in &levels[..=last] {
            members.split(' ').for_each(|name| _ = self.add(name));
        }
        true
    }

    /// What follows `rv64`: single letters, then longer names, each after `_`. Any of them may have
    /// a version, as in `i2p1`.
    fn add_riscv(&mut self, text: &str) -> bool {
        text.split('_').all(|group| {
            let long_start = group.find(['z', 's', 'x']).unwrap_or(group.len());
            let (letters, long) = group.split_at(long_start);

            let mut follows_digit = false;
            let are_known = letters.chars().all(|letter| {
                let is_version = letter.is_ascii_digit() || letter == 'p' && follows_digit;
                follows_digit = letter.is_ascii_digit();
                is_version || self.add(letter.encode_utf8(&mut [0; 4]))
            });
            are_known && (long.is_empty() || self.add(long) || self.add(without_version(long)))
        })
    }
}

/// Whether an instruction set has an extension of this name.
pub fn is_known(isa: Isa, name: &str) -> bool {
    usual_name(isa, name).is_some()
}

/// The names of an instruction set's extensions.
pub fn names(isa: Isa) -> impl Iterator<Item = &'static str> {
    catalog(isa).names.split_whitespace()
}

/// The catalog's own spelling of a name. Arm's manual writes `FEAT_SHA256` for `sha2`, for example.
fn usual_name(isa: Isa, name: &str) -> Option<&'static str> {
    let feature = name.strip_prefix("FEAT_").map(str::to_ascii_lowercase);
    let name = match (isa, feature.as_deref().unwrap_or(name)) {
        (Isa::Aarch64, "sha1" | "sha256") => "sha2",
        (Isa::Aarch64, "sha512") => "sha3",
        (Isa::Aarch64, "crc32") => "crc",
        (Isa::Aarch64, "neon" | "advsimd") => "simd",
        (Isa::Aarch64, "rdma") => "rdm",
        (Isa::Aarch64, other) => other,
        _ => name,
    };
    names(isa).find(|&known| known == name)
}

/// `zicsr` of `zicsr2p0`.
fn without_version(name: &str) -> &str {
    let is_digit = |c: char| c.is_ascii_digit();
    let rest = name.trim_end_matches(is_digit);
    match rest.strip_suffix('p') {
        Some(major) if major.ends_with(is_digit) => major.trim_end_matches(is_digit),
        _ => rest,
    }
}

fn lists(words: &str, word: &str) -> bool {
    words.split(' ').any(|listed| listed == word)
}

/// Each text is a list of words.
struct Catalog {
    names: &'static str,
    floor: &'static str,
    /// Each extension on the left brings all those on the right.
    implications: &'static [(&'static str, &'static str)],
    /// The spellings of each level, and what it adds to the one before.
    levels: &'static [(&'static str, &'static str)],
}

fn catalog(isa: Isa) -> &'static Catalog {
    match isa {
        Isa::X86_64 => &X86_64,
        Isa::Aarch64 | Isa::Arm64ec => &AARCH64,
        Isa::Riscv64 | Isa::Riscv32 | Isa::Riscv32e => &RISCV,
        Isa::Wasm32 => &WASM,
        Isa::Spirv | Isa::Mos6502 => &EMPTY,
    }
}

const X86_64: Catalog = Catalog {
    names: "3dnow ace adx aes amx_avx512 amx_bf16 amx_complex amx_fp16 amx_fp8 amx_int8 amx_movrs \
        amx_tile apx_f apx_nci_ndd_nf avx avx10_1 avx10_2 avx10_v1_aux avx10_v2_aux avx10_vnni_int \
        avx2 avx512_4fmaps avx512_4vnniw avx512_bf16 avx512_bitalg avx512_fp16 avx512_vbmi2 \
        avx512_vnni avx512_vp2intersect avx512_vpopcntdq avx512bw avx512cd avx512dq avx512er \
        avx512f avx512ifma avx512pf avx512vbmi avx512vl avx_ifma avx_ne_convert avx_vnni \
        avx_vnni_int16 avx_vnni_int8 bmi1 bmi2 cet cldemote clflush clflushopt clwb clzero cmov \
        cmpccxadd cx16 cx8 enqcmd f16c fma fma4 fred fsgsbase fxsr gfni hreset ibhf \
        icache_prefetch invlpgb invpcid keylocker keylocker_wide lahf lkgs lwp lzcnt mcommit mmx \
        monitor monitorx movbe movdir64b movdiri movrs mpx msr_imm msrlist osfxsr osxsave pbndkb \
        pclmul pconfig pku popcnt prefetchw prefetchwt1 ptwrite rao_int rdpid rdpru rdrand rdseed \
        rdtscp rtm sce sep serialize sgx sha sha512 sm3 sm4 smap smx snp sse sse2 sse3 sse41 sse42 \
        sse4a ssse3 svm tbm tdx tsx_ldtrk uintr user_msr vaes via_padlock_aes via_padlock_pmm \
        via_padlock_rng via_padlock_sha vmfunc vmx vpclmulqdq waitpkg wbnoinvd wrmsrns x87 xop \
        xsave xsavec xsaveopt xsaves",
    floor: "cmov cx8 fxsr mmx osfxsr sce sse sse2 x87",
    implications: &[
        ("sse2", "sse"),
        ("sse3", "sse2"),
        ("ssse3 sse4a", "sse3"),
        ("sse41", "ssse3"),
        ("sse42", "sse41"),
        ("avx", "sse42"),
        ("avx2 fma f16c vaes vpclmulqdq", "avx"),
        ("vaes", "aes"),
        ("vpclmulqdq", "pclmul"),
        ("avx512f", "avx2 fma f16c"),
        (
            "avx512bw avx512cd avx512dq avx512er avx512ifma avx512pf avx512vbmi avx512vl \
             avx512_4fmaps avx512_4vnniw avx512_bf16 avx512_bitalg avx512_fp16 avx512_vbmi2 \
             avx512_vnni avx512_vp2intersect avx512_vpopcntdq",
            "avx512f",
        ),
    ],
    levels: &[
        ("x86-64 x86-64-v1", "cmov cx8 fxsr mmx osfxsr sce sse2 x87"),
        ("x86-64-v2", "cx16 lahf popcnt sse42"),
        (
            "x86-64-v3",
            "avx2 bmi1 bmi2 f16c fma lzcnt movbe osxsave xsave",
        ),
        ("x86-64-v4", "avx512bw avx512cd avx512dq avx512vl"),
    ],
};

const AARCH64: Catalog = Catalog {
    names: "aes bf16 bti crc crypto cssc dit dotprod f32mm f64mm fcma flagm flagm2 fp fp16 fp16fml \
        frintts hbc i8mm jscvt lor lrcpc lrcpc2 ls64 lse lse128 lse2 memtag mops mte pan pauth \
        pmull predres profile ras rcpc rcpc2 rcpc3 rdm rng sb sha2 sha3 simd sm3 sm4 sme sme2 ssbs \
        sve sve2 tme wfxt",
    floor: "fp simd",
    implications: &[
        ("simd", "fp"),
        ("aes", "pmull"),
        ("pmull", "aes"),
        ("crypto", "aes sha2"),
        ("sha3", "sha2"),
        ("fp16fml sve", "fp16"),
        ("sve2", "sve"),
        ("sme2", "sme"),
        ("lse128", "lse"),
        ("lrcpc rcpc2 lrcpc2 rcpc3", "rcpc"),
    ],
    levels: &[
        ("armv8-a armv8.0-a", "simd"),
        ("armv8.1-a", "crc lor lse pan rdm"),
        ("armv8.2-a", "ras"),
        ("armv8.3-a", "fcma jscvt pauth rcpc"),
        ("armv8.4-a", "dit dotprod flagm lse2 rcpc2"),
        (
            "armv8.5-a armv9-a armv9.0-a",
            "bti flagm2 frintts predres sb ssbs",
        ),
        ("armv8.6-a armv9.1-a", "bf16 i8mm"),
        ("armv8.7-a armv9.2-a", "wfxt"),
        ("armv8.8-a armv9.3-a", "hbc mops"),
        ("armv8.9-a armv9.4-a armv9.5-a", "cssc"),
    ],
};

const RISCV: Catalog = Catalog {
    names: "a b c d f g h i m q v zaamo zabha zacas zalrsc zawrs zba zbb zbc zbkb zbkc zbkx zbs \
        zca zcb zcd zfa zfh zfhmin zicbom zicbop zicboz zicntr zicond zicsr zifencei zihintntl \
        zihintpause zihpm zk zkn zknd zkne zknh zkr zks zksed zksh zkt zmmul ztso zvbb zvbc zvfh \
        zvkb zvkg zvkned zvknha zvknhb zvkt",
    floor: "g c",
    implications: &[
        ("g", "i m a d zifencei"),
        ("m", "zmmul"),
        ("a", "zaamo zalrsc"),
        ("b", "zba zbb zbs"),
        ("c", "zca"),
        ("q v", "d"),
        ("d zfa zfhmin", "f"),
        ("zfh", "zfhmin"),
        ("f zicntr zihpm", "zicsr"),
        ("zk", "zkn zkr zkt"),
        ("zkn", "zbkb zbkc zbkx zknd zkne zknh"),
        ("zks", "zbkb zbkc zbkx zksed zksh"),
    ],
    levels: &[],
};

const WASM: Catalog = Catalog {
    names: "atomics bulk-memory multivalue mutable-globals nontrapping-fptoint reference-types \
        relaxed-simd sign-ext simd128 tail-call",
    ..EMPTY
};

const EMPTY: Catalog = Catalog {
    names: "",
    floor: "",
    implications: &[],
    levels: &[],
};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_selection_holds_what_its_parts_imply() {
        for (isa, selection, held, absent) in [
            (Isa::X86_64, "x86-64-v3,sha", "sha ssse3 popcnt", "avx512f"),
            (Isa::X86_64, "avx512vl", "avx512f fma sse41", "bmi2"),
            (Isa::Aarch64, "armv8.4-a+crypto", "dit lse FEAT_PMULL", "sb"),
            (Isa::Riscv64, "rv64gc_zba", "m f zicsr c zba", "zkt"),
            (Isa::Riscv64, "rv64i2p1_m2p0_zicsr2p0", "i m zicsr", "a"),
        ] {
            let mut extensions = Extensions::none(isa);
            assert_eq!(extensions.select(selection), Ok(()));
            assert!(held.split(' ').all(|it| extensions.has(it)), "{selection}");
            assert!(!extensions.has(absent), "{selection}");
        }
        let unknown = Extensions::new(Isa::X86_64).select("x86-64,sha2");
        assert_eq!(unknown, Err("sha2".to_string()));
    }

    #[test]
    fn a_catalog_refers_only_to_its_own_names() {
        for &isa in Isa::ALL {
            let catalog = catalog(isa);
            let implications = catalog.implications.iter().flat_map(|row| [row.0, row.1]);
            let members = catalog.levels.iter().map(|row| row.1);
            let lists = implications.chain(members).chain([catalog.floor]);
            for name in lists.flat_map(str::split_whitespace) {
                assert!(is_known(isa, name), "{name}");
            }
        }
    }
}
