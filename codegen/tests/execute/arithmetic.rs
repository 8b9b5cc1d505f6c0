//! Operators and conversions, against Rust's.

use std::os::unix::process::ExitStatusExt;

use mach_lower::ir::BinaryOp::{self, *};
use mach_lower::ir::{Builder, Comparison, Conversion, Inst, Type, UnaryOp, Value};

use crate::{Config, configs};

const SIGFPE: i32 = 8;
const INTEGERS: [Type; 4] = [Type::I8, Type::I16, Type::I32, Type::I64];
const DIVISIONS: [BinaryOp; 4] = [SignedDiv, SignedRem, UnsignedDiv, UnsignedRem];
const COMPARISONS: [Comparison; 10] = {
    use Comparison::*;
    [
        Equal,
        NotEqual,
        Less,
        LessEqual,
        Greater,
        GreaterEqual,
        Below,
        BelowEqual,
        Above,
        AboveEqual,
    ]
};

#[derive(Clone, Copy, Debug)]
enum Operation {
    Binary(BinaryOp),
    Compare(Comparison),
}

#[test]
fn integer_operators() {
    let binary = [
        Add,
        Sub,
        Mul,
        And,
        Or,
        Xor,
        ShiftLeft,
        SignedShiftRight,
        UnsignedShiftRight,
    ];
    for config in configs() {
        for ty in INTEGERS {
            let rows = pairs(&edges(ty));
            check(config, ty, &operations(&binary), &rows);
            let has_result = |&&[left, right]: &&[u128; 2]| {
                right != 0 && (left, right) != (minimum(ty), mask(ty))
            };
            let rows: Vec<_> = rows.iter().filter(has_result).copied().collect();
            check(config, ty, &DIVISIONS.map(Operation::Binary), &rows);
        }
    }
}

#[test]
fn constants_widen_as_variables_do() {
    for config in configs() {
        let results = config.evaluate(&[[0x85, 0]], |code, address| {
            let bytes = [
                code.load(Type::I8, address, 0),
                code.constant(Type::I8, 0x85),
            ];
            let widen = |byte| {
                [(Type::I32, true), (Type::I64, true), (Type::I16, false)]
                    .map(|(to, signed)| code.resize(byte, to, signed))
            };
            bytes.map(widen).concat()
        });
        assert_eq!(
            results.unwrap()[0],
            [0xffff_ff85, 0xffff_ffff_ffff_ff85, 0x85].repeat(2),
            "{config}"
        );
    }
}

#[test]
fn vector_operators() {
    for config in configs()
        .into_iter()
        .filter(|config| config.target.has_simd)
    {
        for lane in INTEGERS {
            let edges = edges(lane);
            let lanes = |first: usize| {
                (0..16 / lane.size())
                    .map(|index| {
                        edges[(first + index as usize) % edges.len()] << (8 * lane.size() * index)
                    })
                    .sum()
            };
            let vectors: Vec<u128> = (0..edges.len()).map(lanes).collect();
            check(
                config,
                lane.vector(),
                &operations(&[Add, Sub, Mul, And, Or, Xor]),
                &pairs(&vectors),
            );
        }
    }
}

#[test]
fn division_without_a_result_raises_sigfpe() {
    for config in configs() {
        for (ty, op) in INTEGERS
            .into_iter()
            .zip(DIVISIONS)
            .chain([(Type::I64, SignedRem), (Type::I32, SignedDiv)])
        {
            let overflow = matches!(op, SignedDiv | SignedRem).then_some([minimum(ty), mask(ty)]);
            for (row, constant) in [[7, 0]]
                .into_iter()
                .chain(overflow)
                .flat_map(|row| [(row, false), (row, true)])
            {
                let died = config.evaluate(&[row], |code, address| {
                    let [left, right] = operands(code, ty, address);
                    let right = if constant {
                        code.constant(ty, row[1] as u64)
                    } else {
                        right
                    };
                    code.binary(op, left, right);
                    vec![left]
                });
                assert_eq!(
                    died.unwrap_err().status.signal(),
                    Some(SIGFPE),
                    "{config}: {op:?} {ty:?} {row:x?}"
                );
            }
        }
    }
}

#[test]
fn floats_round_towards_zero_and_never_trap() {
    let limit = -(i64::MIN as f64);
    let floats = [
        0.0,
        -0.0,
        -0.5,
        1.5,
        -300.7,
        4e15,
        1e18,
        limit,
        -limit,
        1e30,
        -1e30,
        f64::INFINITY,
        f64::NAN,
    ];
    let rows = floats.map(|float| [float.to_bits().into(), (float as f32).to_bits().into()]);
    let integer = |float: f64| {
        u128::from(if float < limit {
            float as i64
        } else {
            i64::MIN
        } as u64)
    };
    for config in configs() {
        let results = config.evaluate(&rows, |code, address| {
            let convert = |(ty, offset)| {
                let float = code.load(ty, address, offset);
                [
                    Inst::Convert(Conversion::FloatToSigned, Type::I64, float),
                    Inst::Unary(UnaryOp::Truncate, ty, float),
                ]
                .map(|inst| code.push(inst))
            };
            [(Type::F64, 0), (Type::F32, 16)].map(convert).concat()
        });
        for (double, result) in floats.into_iter().zip(results.unwrap()) {
            let single = double as f32;
            let expected = [
                integer(double),
                double.trunc().to_bits().into(),
                integer(single.into()),
                single.trunc().to_bits().into(),
            ];
            assert_eq!(result, expected, "{config}: {double}");
        }
    }
}

fn check(config: Config, ty: Type, operations: &[Operation], rows: &[[u128; 2]]) {
    let results = config.evaluate(rows, |code, address| {
        let [left, right] = operands(code, ty, address);
        let apply = |operation: &Operation| match *operation {
            Operation::Binary(op) => code.binary(op, left, right),
            Operation::Compare(comparison) => code.compare(comparison, left, right),
        };
        operations.iter().map(apply).collect()
    });
    let (results, lane) = (results.unwrap(), ty.lane());
    assert_eq!(results.len(), rows.len());
    for (&row, results) in rows.iter().zip(results) {
        for (&operation, result) in operations.iter().zip(results) {
            let in_lane = |shift| {
                let truth = if ty.is_vector() { -1 } else { 1 };
                (expected(
                    operation,
                    lane,
                    row.map(|bits| bits >> shift & mask(lane)),
                    truth,
                ) as u128
                    & mask(lane))
                    << shift
            };
            let expected: u128 = (0..8 * ty.size())
                .step_by(8 * lane.size() as usize)
                .map(in_lane)
                .sum();
            assert_eq!(result, expected, "{config}: {operation:?} {ty:?} {row:x?}");
        }
    }
}

fn expected(operation: Operation, ty: Type, row: [u128; 2], truth: i128) -> i128 {
    let [left, right] = row.map(|bits| bits as i128);
    let [signed_left, signed_right] =
        row.map(|bits| (bits ^ minimum(ty)) as i128 - minimum(ty) as i128);
    let count = right % i128::from(8 * ty.size());
    match operation {
        Operation::Binary(op) => match op {
            Add => left + right,
            Sub => left - right,
            Mul => left.wrapping_mul(right),
            SignedDiv => signed_left / signed_right,
            UnsignedDiv => left / right,
            SignedRem => signed_left % signed_right,
            UnsignedRem => left % right,
            And => left & right,
            Or => left | right,
            Xor => left ^ right,
            ShiftLeft => left << count,
            SignedShiftRight => signed_left >> count,
            UnsignedShiftRight => left >> count,
            FloatDiv => unreachable!(),
        },
        Operation::Compare(comparison) => {
            let holds = match comparison {
                Comparison::Equal => left == right,
                Comparison::NotEqual => left != right,
                Comparison::Less => signed_left < signed_right,
                Comparison::LessEqual => signed_left <= signed_right,
                Comparison::Greater => signed_left > signed_right,
                Comparison::GreaterEqual => signed_left >= signed_right,
                Comparison::Below => left < right,
                Comparison::BelowEqual => left <= right,
                Comparison::Above => left > right,
                Comparison::AboveEqual => left >= right,
            };
            truth * i128::from(holds)
        }
    }
}

fn operations(binary: &[BinaryOp]) -> Vec<Operation> {
    binary
        .iter()
        .copied()
        .map(Operation::Binary)
        .chain(COMPARISONS.map(Operation::Compare))
        .collect()
}

fn operands(code: &mut Builder, ty: Type, row: Value) -> [Value; 2] {
    [0, 16].map(|offset| code.load(ty, row, offset))
}

fn pairs(values: &[u128]) -> Vec<[u128; 2]> {
    values
        .iter()
        .flat_map(|&left| values.iter().map(move |&right| [left, right]))
        .collect()
}

fn edges(ty: Type) -> [u128; 9] {
    [
        0,
        1,
        3,
        37,
        minimum(ty) - 1,
        minimum(ty),
        0x9e37_79b9_7f4a_7cb5 & mask(ty),
        mask(ty) - 1,
        mask(ty),
    ]
}

fn mask(ty: Type) -> u128 {
    (1 << (8 * ty.size())) - 1
}

fn minimum(ty: Type) -> u128 {
    1 << (8 * ty.size() - 1)
}
