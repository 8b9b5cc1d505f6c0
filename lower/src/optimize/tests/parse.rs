//! Reads the part of the printed IR that the cases use, and panics on anything else.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::ir::{
    BinaryOp, Block, Builder, Callee, Comparison, Conversion, Data, Definition, Function, Import,
    Inlining, Inst, Linkage, Loc, Module, ModuleId, Param, Program, Reference, Shape, ShapeKind,
    Signature, Slot, Symbol, SymbolId, Type, Value, Var,
};

/// A program of one module. A symbol is declared before its uses, and the last one is the root.
pub fn program(text: &str) -> Program {
    let mut program = Program::default();
    program.modules.push(Module {
        name: "m".into(),
        file: None,
    });

    let mut lines = text.lines().map(words).filter(|words| !words.is_empty());
    while let Some(heading) = lines.next() {
        let (name, definition) = match heading[..] {
            ["extern", kind, name] => {
                let is_function = kind == "fun";
                (
                    name,
                    Definition::Import(Import {
                        is_function,
                        library: None,
                    }),
                )
            }
            // Unlike in the printed form, data is one word: `val @name 7`.
            [kind @ ("val" | "var"), name, word] => {
                let data = Data {
                    bytes: word.parse::<u64>().unwrap().to_le_bytes().into(),
                    size: 8,
                    align: 8,
                    writable: kind == "var",
                    ..Data::default()
                };
                (name, Definition::Data(data))
            }
            ["fun", name, ref rest @ ..] => {
                let body = lines.by_ref().take_while(|words| words != &["}"]);
                (
                    name,
                    Definition::Function(Box::new(function(&program, rest, body))),
                )
            }
            _ => panic!("unknown declaration {heading:?}"),
        };

        let id = program.add(Symbol {
            name: name[1..].into(),
            module: ModuleId(0),
            linkage: Linkage::Hidden,
            section: None,
            loc: Loc::NONE,
            definition,
        });
        program.roots = vec![id];
    }
    program
}

/// Punctuation means nothing that the order of the words does not.
fn words(line: &str) -> Vec<&str> {
    let words = line.split([' ', ',', ':', '=', '(', ')', '[', ']', '{']);
    words.filter(|word| !word.is_empty()).collect()
}

/// `heading` is the words after the name: the parameters, `->` and a result, and attributes.
fn function<'a>(
    program: &Program,
    heading: &[&str],
    body: impl Iterator<Item = Vec<&'a str>>,
) -> Function {
    let (inlining, heading) = match heading {
        [rest @ .., "noinline"] => (Inlining::Never, rest),
        _ => (Inlining::Auto, heading),
    };
    let mut sides = heading.split(|&word| word == "->").map(params);
    let signature = Signature {
        params: sides.next().unwrap(),
        result: sides.next().and_then(|mut result| result.pop()),
        fixed_params: None,
    };

    let mut parser = BodyParser {
        program,
        builder: Builder::new(Arc::new(signature)),
        values: FxHashMap::default(),
        blocks: FxHashMap::default(),
    };
    body.for_each(|line| parser.line(&line));
    Function {
        inlining,
        ..parser.builder.finish()
    }
}

fn params(words: &[&str]) -> Vec<Param> {
    let mut params = Vec::new();
    let mut words = words.iter();
    while let Some(&word) = words.next() {
        params.push(match word {
            "record" => Param::Aggregate(Shape {
                size: words.next().unwrap().parse().unwrap(),
                align: 8,
                member_align: 8,
                kind: ShapeKind::Record,
                leaves: Vec::new(),
            }),
            _ => Param::Scalar {
                ty: ty(word),
                signed: false,
            },
        });
    }
    params
}

fn ty(word: &str) -> Type {
    match word {
        "i8" => Type::I8,
        "i32" => Type::I32,
        "i64" => Type::I64,
        _ => panic!("unknown type {word}"),
    }
}

/// The number of a slot or a variable, such as `s0`.
fn number(word: &str) -> u32 {
    word[1..].parse().unwrap()
}

/// Splits `base+offset`.
fn with_offset(word: &str) -> (&str, i32) {
    match word.split_once('+') {
        Some((base, offset)) => (base, offset.parse().unwrap()),
        None => (word, 0),
    }
}

struct BodyParser<'a> {
    program: &'a Program,
    builder: Builder,
    values: FxHashMap<&'a str, Value>,
    blocks: FxHashMap<&'a str, Block>,
}

impl<'a> BodyParser<'a> {
    fn line(&mut self, words: &[&'a str]) {
        match *words {
            ["slot", _, "size", size] => _ = self.builder.slot(size.parse().unwrap(), 8),
            ["var", _, word] => _ = self.builder.var(ty(word)),
            [label] if label.starts_with('b') => {
                let block = self.block(label);
                self.builder.start(block);
            }
            [name, word, ref rest @ ..] if name.starts_with('%') => {
                let value = self.result(ty(word), rest);
                self.values.insert(name, value);
            }
            ["call", callee, ref arguments @ ..] => _ = self.call(callee, arguments, None),
            _ => {
                let inst = self.effect(words);
                self.builder.push(inst);
            }
        }
    }

    /// An instruction with a result of type `ty`.
    fn result(&mut self, ty: Type, words: &[&str]) -> Value {
        let value = |word| self.values[word];
        let inst = match *words {
            ["param", index] => Inst::Param(ty, index.parse().unwrap()),
            ["const", bits] => Inst::Const(ty, bits.parse().unwrap()),
            ["address", name] if name.starts_with('@') => Inst::SymbolAddress(
                self.builder
                    .reference(self.symbol(name), Reference::Defined),
            ),
            ["address", slot] => {
                let (slot, offset) = with_offset(slot);
                Inst::SlotAddress(Slot(number(slot)), offset as u32)
            }
            ["get", var] => Inst::Get(ty, Var(number(var))),
            ["load", address] => {
                let (address, offset) = with_offset(address);
                Inst::Load {
                    ty,
                    address: value(address),
                    offset,
                }
            }
            ["call", callee, ref arguments @ ..] => return self.call(callee, arguments, Some(ty)),
            ["zero_extend", operand] => Inst::Convert(Conversion::ZeroExtend, ty, value(operand)),
            [op, left, right] => {
                let (left, right) = (value(left), value(right));
                let compared = self.builder.type_of(left);
                match op {
                    "add" => Inst::Binary(BinaryOp::Add, ty, left, right),
                    "mul" => Inst::Binary(BinaryOp::Mul, ty, left, right),
                    "signed_div" => Inst::Binary(BinaryOp::SignedDiv, ty, left, right),
                    "less" => Inst::Compare(Comparison::Less, compared, left, right),
                    _ => panic!("unknown operator {op}"),
                }
            }
            _ => panic!("unknown instruction {words:?}"),
        };
        self.builder.push(inst)
    }

    /// An instruction without a result.
    fn effect(&mut self, words: &[&'a str]) -> Inst {
        let value = |word| self.values[word];
        match *words {
            ["set", var, assigned] => Inst::Set(Var(number(var)), value(assigned)),
            ["store", address, stored] => {
                let (address, offset) = with_offset(address);
                Inst::Store {
                    value: value(stored),
                    address: value(address),
                    offset,
                }
            }
            ["copy", to, from, size] => Inst::Copy {
                to: value(to),
                from: value(from),
                size: size.parse().unwrap(),
            },
            ["zero", to, size] => Inst::Zero {
                to: value(to),
                size: size.parse().unwrap(),
            },
            ["jump", target] => Inst::Jump(self.block(target)),
            ["branch", condition, then, otherwise] => Inst::Branch {
                condition: value(condition),
                then: self.block(then),
                otherwise: self.block(otherwise),
            },
            ["return"] => Inst::Return(None),
            ["return", result] => Inst::Return(Some(value(result))),
            _ => panic!("unknown instruction {words:?}"),
        }
    }

    /// An import takes whatever scalars it is given.
    fn call(&mut self, callee: &str, arguments: &[&str], result: Option<Type>) -> Value {
        let id = self.symbol(callee);
        let arguments: Vec<Value> = arguments.iter().map(|word| self.values[word]).collect();
        let signature = match self.program.function(id) {
            Some(function) => function.body.signature.clone(),
            None => {
                let types: Vec<_> = arguments
                    .iter()
                    .map(|&it| self.builder.type_of(it))
                    .collect();
                Arc::new(Signature::scalar(&types, result))
            }
        };

        let callee = Callee::Direct(self.builder.reference(id, Reference::Defined));
        self.builder.call(callee, signature, &arguments, None)
    }

    fn symbol(&self, name: &str) -> SymbolId {
        self.program.find(&name[1..]).unwrap()
    }

    fn block(&mut self, name: &'a str) -> Block {
        *self
            .blocks
            .entry(name)
            .or_insert_with(|| self.builder.block())
    }
}
