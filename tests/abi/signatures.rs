//! Random signatures, leaning towards the small aggregates that conventions treat specially.

use fastrand::Rng;

/// The scalar types that signatures are made of.
#[derive(Clone, Copy)]
pub struct Scalars {
    all: &'static [&'static str],
    /// Those that C passes to a `...` as they are.
    promoted: &'static [&'static str],
    floats: &'static [&'static str],
}

impl Scalars {
    pub const MACH_4: Scalars = Scalars {
        all: &[
            "i8", "u8", "i16", "u16", "i32", "u32", "i64", "u64", "f32", "f64",
        ],
        promoted: &["i32", "u32", "i64", "u64", "f64"],
        floats: &["f32", "f64"],
    };

    /// `__int128` among a few others.
    pub const WIDE: Scalars = Scalars {
        all: &["i128", "u128", "i8", "u32", "i64", "f64"],
        promoted: &["i128", "u128", "i32", "u64", "f64"],
        floats: &["f32", "f64"],
    };

    /// `_Float16` too.
    pub const WIDE_AND_HALF: Scalars = Scalars {
        all: &["i128", "u128", "f16", "f16", "i8", "u16", "i64", "f32"],
        promoted: &["i128", "u128", "i32", "f64"],
        floats: &["f16", "f16", "f32"],
    };
}

/// The first four fill a register. The others are aligned otherwise than in C, so no record holds
/// one.
pub const VECTORS: [(&str, u32); 6] = [
    ("f32", 4),
    ("f64", 2),
    ("i32", 4),
    ("u8", 16),
    ("f32", 2),
    ("i16", 4),
];

pub struct Suite {
    scalars: Scalars,
    pub records: Vec<Record>,
    pub cases: Vec<Case>,
}

#[derive(Clone, Copy)]
pub enum Type {
    Scalar(&'static str),
    Vector(&'static str, u32),
    /// Indexes [`Suite::records`].
    Record(usize),
}

pub struct Record {
    pub is_union: bool,
    pub packed: bool,
    pub align: Option<u32>,
    /// Each with its length if it is an array.
    pub fields: Vec<(Type, Option<u32>)>,
}

pub struct Case {
    pub params: Vec<Type>,
    pub result: Option<Type>,
    /// How many of `params` are declared, if the function is variadic.
    pub fixed: Option<usize>,
}

impl Suite {
    pub fn generate(seed: u64, cases: usize, scalars: Scalars) -> Suite {
        let (mut suite, rng) = (
            Suite {
                scalars,
                records: Vec::new(),
                cases: Vec::new(),
            },
            &mut Rng::with_seed(seed),
        );
        for _ in 0..cases {
            // A run of one kind of scalar uses up its registers, so that what follows is split or
            // on the stack.
            let run = if rng.u8(..3) == 0 {
                rng.usize(4..10)
            } else {
                0
            };
            let mut params = vec![Type::Scalar(pick(rng, &["i64", "i16", "f64", "f32"])); run];
            params.extend((0..rng.usize(1..7)).map(|_| suite.any(rng, scalars.all)));
            let fixed = (rng.u8(..5) == 0).then(|| {
                params.push(Type::Scalar("i32"));
                params.len()
            });
            for _ in 0..fixed.map_or(0, |_| rng.usize(..10)) {
                params.extend(
                    Some(suite.any(rng, scalars.promoted))
                        .filter(|&ty| suite.gcc_reads_from_tail(ty)),
                );
            }
            let result = (rng.u8(..8) > 0).then(|| suite.any(rng, scalars.all));
            suite.cases.push(Case {
                params,
                result,
                fixed,
            });
        }
        suite
    }

    /// Mach calls each case, and C calls those that Mach can define.
    pub fn call_count(&self) -> usize {
        self.cases.len()
            + self
                .cases
                .iter()
                .filter(|case| case.fixed.is_none())
                .count()
    }

    /// The path and type of each scalar in a value. A union has those of its last field.
    pub fn leaves(&self, path: String, ty: Type) -> Vec<(String, &'static str)> {
        match ty {
            Type::Scalar(name) => vec![(path, name)],
            Type::Vector(lane, count) => (0..count)
                .map(|index| (format!("{path}[{index}]"), lane))
                .collect(),
            Type::Record(index) => {
                let record = &self.records[index];
                let live = record.fields.iter().enumerate().skip(if record.is_union {
                    record.fields.len() - 1
                } else {
                    0
                });
                let paths = live.flat_map(|(field, &(ty, length))| {
                    let element = |index| (format!("{path}.f{field}[{index}]"), ty);
                    length.map_or_else(
                        || vec![(format!("{path}.f{field}"), ty)],
                        |length| (0..length).map(element).collect(),
                    )
                });
                paths.flat_map(|(path, ty)| self.leaves(path, ty)).collect()
            }
        }
    }

    /// On x86-64, gcc 12's `va_arg` crashes on a record in integer registers that is aligned to 16.
    fn gcc_reads_from_tail(&self, ty: Type) -> bool {
        let Type::Record(index) = ty else { return true };
        let Record {
            align,
            fields,
            is_union,
            ..
        } = &self.records[index];
        let is_readable = |&(ty, _): &(Type, _)| {
            self.gcc_reads_from_tail(ty) && !(*is_union && matches!(ty, Type::Vector(..)))
        };
        *align != Some(16) && fields.iter().all(is_readable)
    }

    fn any(&mut self, rng: &mut Rng, scalars: &[&'static str]) -> Type {
        match rng.u8(..12) {
            0..4 => Type::Scalar(pick(rng, scalars)),
            4 => vector(rng, &VECTORS),
            5 => {
                // A record alone in another passes on its alignment, which AAPCS64 otherwise
                // ignores.
                let fields = vec![(self.record(rng, 0, true), None)];
                self.records.push(Record {
                    is_union: false,
                    packed: false,
                    align: None,
                    fields,
                });
                Type::Record(self.records.len() - 1)
            }
            _ => self.record(rng, 2, true),
        }
    }

    fn record(&mut self, rng: &mut Rng, depth: u32, vectors: bool) -> Type {
        let packed = rng.u8(..8) == 0;
        let vectors = vectors && !packed;
        let Scalars { all, floats, .. } = self.scalars;
        let float = [pick(rng, floats)];
        let scalars = pick(rng, &[all, all, floats, &float]);
        let count = pick(rng, &[1, 2, 2, 2, 3, 3, 4, 5]);
        let field = |_| {
            let ty = match rng.u8(..12) {
                0 | 1 if depth > 0 => self.record(rng, depth - 1, vectors),
                2 if vectors => vector(rng, &VECTORS[..4]),
                _ => Type::Scalar(pick(rng, scalars)),
            };
            let length = if matches!(ty, Type::Scalar(_)) {
                pick(rng, &[1, 2, 3, 4, 7, 21])
            } else {
                rng.u32(1..3)
            };
            (ty, (rng.u8(..6) == 0).then_some(length))
        };
        let fields = (0..count).map(field).collect();
        let align = (rng.u8(..10) == 0).then(|| pick(rng, &[16, 16, 32]));
        self.records.push(Record {
            is_union: rng.u8(..7) == 0,
            packed,
            align,
            fields,
        });
        Type::Record(self.records.len() - 1)
    }
}

fn vector(rng: &mut Rng, choices: &[(&'static str, u32)]) -> Type {
    let (lane, count) = pick(rng, choices);
    Type::Vector(lane, count)
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}
