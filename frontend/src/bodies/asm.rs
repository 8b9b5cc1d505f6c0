//! What the front end checks of inline assembly: the instruction set and the `{name}`s. The text is
//! the assembler's.

use rustc_hash::FxHashSet;

use super::{BodyChecker, Bound, Operand};
use crate::diagnostic::Code;
use crate::dialect::{AsmHead, DecoratorName, Rule};
use crate::extensions::Extensions;
use crate::facts::usual_spellings;
use crate::lexer::assembly::Comments;
use crate::machine::Isa;
use crate::name::Name;
use crate::program::Const;
use crate::source::Span;
use crate::syntax::{self, Ident};
use crate::typed::{
    Asm, AsmBinding, AsmClass, AsmPointee, AsmScalar, AsmSyntax, AsmTerms, LocalId, Stmt, StmtKind,
};
use crate::types::{Kind, TypeId};

impl BodyChecker<'_, '_> {
    pub fn asm(&mut self, asm: &syntax::Asm) -> StmtKind {
        self.check_instruction_set(asm.head, asm.set);

        let syntax = if self.has(Rule::NativeAssemblyComments) {
            AsmSyntax::Native
        } else if self.has(Rule::AssemblyExtensions) {
            AsmSyntax::Extended
        } else {
            AsmSyntax::Basic
        };
        let comments = Comments::after(asm.head.name.as_str().as_bytes(), self.owner.dialect);
        let source = self.env.sources.text(asm.text);
        let mut block = Asm {
            text: readable_text(source, comments),
            span: asm.text,
            bindings: Vec::new(),
            head: asm.head.name,
            terms: AsmTerms {
                syntax,
                is_naked: self.owner.decorator(DecoratorName::Naked).is_some(),
                scalars: Vec::new(),
            },
        };

        let (text, mut bound) = (block.text.clone(), FxHashSet::default());
        for (offset, word) in braced_words(&text, comments) {
            let (name, start) = (Name::new(word), asm.text.start + offset as u32);
            let span = Span {
                start,
                end: start + word.len() as u32,
                ..asm.text
            };
            if !bound.contains(&name) && self.bind_asm_name(Ident { name, span }, &mut block) {
                bound.insert(name);
            }
        }
        StmtKind::Asm(Box::new(block))
    }

    fn check_instruction_set(&mut self, head: Ident, set: Option<AsmHead>) {
        let (written, dialect) = (head.name.as_str(), self.owner.dialect);
        let Some(known) = set else {
            let heads = usual_spellings::<AsmHead>(dialect).join("`, `");
            self.report(
                Code::Assembly,
                head.span,
                format!("unknown instruction set `{written}`"),
            )
            .help(format!("`asm` takes `{heads}`"));
            return;
        };

        let (isa, target) = (instruction_set(known), &self.env.input.facts.target.isa);
        if Isa::from_name(target) != Some(isa) && !self.is_tentative {
            let message = format!("this block is for `{written}`, but the target is `{target}`");
            self.report(Code::Assembly, head.span, message)
                .help(format!(
                    "put it in `$if ($mach.build.arch == $mach.arch.{isa}) {{ ... }}`"
                ));
        } else if self.has(Rule::AssemblySelections)
            && Isa::from_name(target) == Some(isa)
            && let Err(unknown) = Extensions::none(isa).select(written)
        {
            let message = format!("`{unknown}` is no extension or level of {isa}");
            self.report(Code::Assembly, head.span, message);
        }
    }

    /// Adds what a `{name}` stands for to the block, and says whether there is such a thing.
    fn bind_asm_name(&mut self, ident: Ident, block: &mut Asm) -> bool {
        let name = ident.name;
        let is_declared = match self.scopes.lookup(name) {
            Some(&Bound::Local(local)) => {
                self.local_mut(local).addressed = true;
                block.bindings.push(AsmBinding { name, local });
                if self.has(Rule::AssemblyRegisters) {
                    block.terms.scalars.extend(self.asm_local(name, local));
                }
                return true;
            }
            Some(Bound::Undecided) => return false,
            Some(_) => true,
            None => self.module_level(name).is_some(),
        };

        if is_declared && self.has(Rule::AssemblyConstants) {
            block.terms.scalars.extend(self.asm_constant(ident));
            return true;
        }
        if is_declared {
            let message = format!(
                "`{}` is not a local, so it has no storage in this function",
                ident.name
            );
            self.report(Code::Assembly, ident.span, message)
                .help("copy it into a local first");
        } else {
            self.report_unknown_name(ident, "local");
        }
        false
    }

    fn asm_local(&mut self, name: Name, local: LocalId) -> Option<AsmScalar> {
        let ty = self.local_mut(local).ty;
        let mut scalar = self.asm_scalar(name, ty)?;
        if let Some(int) = ty.as_int()
            && let Ok(at) = self
                .val_initializers
                .binary_search_by_key(&local.0, |it| it.0.0)
            && let Ok(Const::Int(value)) = self.evaluate(self.val_initializers[at].1)
        {
            scalar.initial = Some(int.wrap(value));
        }
        if let Kind::Pointer(pointee) = *self.types.kind(self.types.public(ty)) {
            scalar.pointee = self.asm_pointee(pointee);
        }
        Some(scalar)
    }

    fn asm_pointee(&mut self, mut ty: TypeId) -> AsmPointee {
        while let Kind::Array(element, _) = *self.types.kind(ty) {
            ty = element;
        }
        if self.types.is_secret(ty) {
            AsmPointee::Secret
        } else if self.declarations.holds_secret(ty) {
            AsmPointee::Unstated
        } else {
            AsmPointee::Public
        }
    }

    /// How a value of this type is held in a register, if it can be.
    fn asm_scalar(&self, name: Name, ty: TypeId) -> Option<AsmScalar> {
        let (class, size) = match *self.types.kind(self.types.public(ty)) {
            Kind::Int(int) if int.is_wide() => return None,
            Kind::Int(int) if int.is_signed() => (AsmClass::Signed, int.size()),
            Kind::Int(int) => (AsmClass::Unsigned, int.size()),
            Kind::RawPointer | Kind::Pointer(_) | Kind::Function(_) => (AsmClass::Unsigned, 8),
            Kind::Float(float) => (AsmClass::Float, float.size()),
            Kind::Vector(lane, count) => {
                let lane = self.asm_scalar(name, lane)?.size;
                (AsmClass::Vector(lane), count.checked_mul(lane.into())?)
            }
            _ => return None,
        };
        Some(AsmScalar {
            name: name.to_string(),
            class,
            size: size.try_into().ok()?,
            constant: None,
            initial: None,
            pointee: AsmPointee::Unstated,
        })
    }

    /// The integer that a `{name}` other than a local stands for.
    fn asm_constant(&mut self, ident: Ident) -> Option<AsmScalar> {
        if let Operand::Value(value) = self.name(ident) {
            let ty = self.types.public(self.at(value).ty);
            match self.evaluate(value) {
                Ok(Const::Zero) if ty.is_int() => return self.asm_integer(ident, ty, 0),
                Ok(Const::Int(value)) if ty.is_int() => return self.asm_integer(ident, ty, value),
                // In a template it has no value yet, and any other error has been reported.
                Err(reason) if !reason.is_run_time() => return None,
                _ => {}
            }
        }

        let message = format!(
            "`{}` is neither a local nor an integer constant",
            ident.name
        );
        self.report(Code::Assembly, ident.span, message)
            .help("copy it into a local first");
        None
    }

    fn asm_integer(&mut self, ident: Ident, ty: TypeId, value: i128) -> Option<AsmScalar> {
        let Some(scalar) = self.asm_scalar(ident.name, ty) else {
            let message = format!("`{}` is wider than any immediate", ident.name);
            self.report(Code::Assembly, ident.span, message)
                .help("name a constant of at most 64 bits");
            return None;
        };
        Some(AsmScalar {
            constant: Some(ty.as_int()?.wrap(value)),
            ..scalar
        })
    }

    /// A `#[naked]` function has no frame, so it holds only assembly that names no local.
    pub fn check_naked(&mut self, stmts: &[Stmt]) {
        for stmt in stmts {
            let message = match &stmt.kind {
                StmtKind::Block(inner) => {
                    self.check_naked(inner);
                    continue;
                }
                StmtKind::Asm(asm) if asm.bindings.is_empty() => continue,
                StmtKind::Asm(_) => "a `#[naked]` function has no frame for a `{name}` to name",
                _ => "a `#[naked]` function may hold only `asm` blocks",
            };
            self.report(Code::Decorator, stmt.span, message)
                .help("read the arguments from their registers, and return in assembly");
        }
    }
}

fn instruction_set(head: AsmHead) -> Isa {
    match head {
        AsmHead::X86_64 => Isa::X86_64,
        AsmHead::Aarch64 => Isa::Aarch64,
        AsmHead::Riscv64 => Isa::Riscv64,
        AsmHead::Riscv32 => Isa::Riscv32,
        AsmHead::Wasm32 => Isa::Wasm32,
    }
}

/// The source with one character for each byte, so that offsets stay those of the file. The
/// assembler knows only Mach's own comments, so any others become blanks.
fn readable_text(source: &[u8], comments: Comments) -> String {
    let ascii = |&byte: &u8| if byte.is_ascii() { byte as char } else { '?' };
    let mut text = String::with_capacity(source.len());
    while let rest @ [_, ..] = &source[text.len()..] {
        match comments.comment_length(rest) {
            Some(length) if comments != Comments::Mach => {
                text.extend(std::iter::repeat_n(' ', length));
            }
            length => {
                let length = length.or(comments.literal_length(rest)).unwrap_or(1);
                text.extend(rest.iter().take(length).map(ascii));
            }
        }
    }
    text
}

/// Each identifier that stands alone in braces outside comments and literals, with its offset.
fn braced_words(text: &str, comments: Comments) -> Vec<(usize, &str)> {
    let (mut words, mut at) = (Vec::new(), 0);
    while let Some(rest @ [first, ..]) = text.as_bytes().get(at..) {
        let inert = comments.comment_length(rest);
        at += inert.or(comments.literal_length(rest)).unwrap_or(1);
        if *first != b'{' {
            continue;
        }

        let after = &text[at..];
        let (inside, end) = after.split_at(after.find(['{', '}', '\n']).unwrap_or(0));
        if end.starts_with('}') && is_identifier(inside.trim()) {
            let blanks = inside.len() - inside.trim_start().len();
            words.push((at + blanks, inside.trim()));
        }
    }
    words
}

fn is_identifier(word: &str) -> bool {
    word.starts_with(|first: char| !first.is_ascii_digit())
        && word
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}
