//! The IR as text, one text a module.

use std::collections::BTreeSet;
use std::fmt::{self, Debug, Display, Formatter, Write};

use rayon::prelude::*;

use super::{
    Callee, Data, Definition, Function, Inlining, Inst, Linkage, Param, Program, Ref, Signature,
    Symbol, SymbolId, Type, Value,
};

/// The text of each of [`Program::modules`], in their order.
pub fn print(program: &Program) -> Vec<String> {
    let mut members = vec![Vec::new(); program.modules.len()];
    for (index, symbol) in program.symbols.iter().enumerate() {
        members[symbol.module.index()].push(SymbolId::new(index));
    }
    let texts = members
        .par_iter()
        .enumerate()
        .map(|(module, members)| ModuleText {
            program,
            module,
            members,
        });
    texts.map(|text| text.to_string()).collect()
}

struct ModuleText<'a> {
    program: &'a Program,
    module: usize,
    members: &'a [SymbolId],
}

impl Display for ModuleText<'_> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        writeln!(
            out,
            "module {}",
            LinkerName(&self.program.modules[self.module].name)
        )?;

        let externs = self.externs();
        if !externs.is_empty() {
            writeln!(out)?;
        }
        for id in externs {
            write_extern(out, self.program.symbol(id))?;
        }

        for &id in self.members {
            let symbol = self.program.symbol(id);
            match &symbol.definition {
                Definition::Data(data) => self.write_data(out, symbol, data)?,
                Definition::Function(function) => FunctionText {
                    program: self.program,
                    function,
                }
                .write(out, symbol)?,
                Definition::Import(_) => {}
            }
        }
        Ok(())
    }
}

impl ModuleText<'_> {
    /// The module's imports, and what it names but does not define.
    fn externs(&self) -> BTreeSet<SymbolId> {
        let named = self.members.iter().flat_map(|&id| {
            self.program
                .symbol(id)
                .definition
                .named_symbols()
                .chain([id])
        });
        named
            .filter(|&id| {
                let symbol = self.program.symbol(id);
                symbol.module.index() != self.module
                    || matches!(symbol.definition, Definition::Import(_))
            })
            .collect()
    }

    fn write_data(&self, out: &mut Formatter, symbol: &Symbol, data: &Data) -> fmt::Result {
        let keyword = if data.writable { "var" } else { "val" };
        write!(
            out,
            "\n{keyword} @{} size {} align {}",
            LinkerName(&symbol.name),
            data.size,
            data.align
        )?;
        write_placement(out, symbol)?;
        writeln!(out, " {{")?;

        if !data.bytes.is_empty() {
            writeln!(out, "    {}", Quoted(&data.bytes))?;
        }
        for pointer in &data.pointers {
            let target = LinkerName(&self.program.symbol(pointer.target).name);
            writeln!(
                out,
                "    at {}: @{target}{}",
                pointer.offset,
                Offset(pointer.addend)
            )?;
        }
        writeln!(out, "}}")
    }
}

fn write_extern(out: &mut Formatter, symbol: &Symbol) -> fmt::Result {
    let name = LinkerName(&symbol.name);
    write!(out, "extern ")?;
    match &symbol.definition {
        Definition::Function(function) => write_heading(out, symbol, function)?,
        Definition::Data(data) => {
            write!(out, "{} @{name}", if data.writable { "var" } else { "val" })?
        }
        Definition::Import(import) => {
            write!(
                out,
                "{} @{name}",
                if import.is_function { "fun" } else { "var" }
            )?;
            if let Some(library) = &import.library {
                write!(out, " library {}", Quoted(library.as_bytes()))?;
            }
        }
    }
    writeln!(out)
}

fn write_heading(out: &mut Formatter, symbol: &Symbol, function: &Function) -> fmt::Result {
    match &function.test {
        Some(label) => write!(out, "test {}", Quoted(label))?,
        None => write!(out, "fun")?,
    }
    write!(
        out,
        " @{}{}",
        LinkerName(&symbol.name),
        function.body.signature
    )
}

fn write_placement(out: &mut Formatter, symbol: &Symbol) -> fmt::Result {
    if symbol.linkage != Linkage::Hidden {
        write!(out, " {}", Word(symbol.linkage))?;
    }
    if let Some(section) = &symbol.section {
        write!(out, " section {}", Quoted(section.as_bytes()))?;
    }
    Ok(())
}

struct FunctionText<'a> {
    program: &'a Program,
    function: &'a Function,
}

impl FunctionText<'_> {
    fn write(&self, out: &mut Formatter, symbol: &Symbol) -> fmt::Result {
        let body = &self.function.body;
        writeln!(out)?;
        write_heading(out, symbol, self.function)?;
        write_placement(out, symbol)?;
        let inlining = match self.function.inlining {
            Inlining::Auto => "",
            Inlining::Always => " inline",
            Inlining::Never => " noinline",
        };
        writeln!(
            out,
            "{inlining}{} {{",
            if body.naked { " naked" } else { "" }
        )?;

        for (index, slot) in body.slots.iter().enumerate() {
            writeln!(
                out,
                "    slot s{index} size {} align {}",
                slot.size, slot.align
            )?;
        }
        for (index, ty) in body.vars.iter().enumerate() {
            writeln!(out, "    var v{index}: {ty}")?;
        }

        for (index, &inst) in body.insts.iter().enumerate() {
            match inst {
                Inst::Nop => continue,
                Inst::Label(_) => {}
                _ => write!(out, "    ")?,
            }
            if let Some(ty) = body.type_of(Value::new(index)) {
                write!(out, "%{index}: {ty} = ")?;
            }
            self.write_inst(out, inst)?;
            writeln!(out)?;
        }
        writeln!(out, "}}")
    }

    fn write_inst(&self, out: &mut Formatter, inst: Inst) -> fmt::Result {
        let body = &self.function.body;
        match inst {
            Inst::Label(block) => write!(out, "b{}:", block.0),
            Inst::Nop => Ok(()),
            Inst::Param(_, index) => write!(out, "param {index}"),
            Inst::Const(ty, bits) => match ty.lane() {
                Type::F32 => write!(out, "const {:?}", f32::from_bits(bits as u32)),
                Type::F64 => write!(out, "const {:?}", f64::from_bits(bits)),
                _ if bits < 1 << 16 => write!(out, "const {bits}"),
                _ => write!(out, "const {bits:#x}"),
            },
            Inst::SlotAddress(slot, offset) => {
                write!(out, "address s{}{}", slot.0, Offset(offset.into()))
            }
            Inst::SymbolAddress(reference) => write!(out, "address @{}", self.name(reference)),
            Inst::Get(_, var) => write!(out, "get v{}", var.0),
            Inst::Set(var, value) => write!(out, "set v{}, {value}", var.0),
            Inst::Load {
                address, offset, ..
            } => write!(out, "load [{address}{}]", Offset(offset.into())),
            Inst::Store {
                value,
                address,
                offset,
            } => {
                write!(out, "store [{address}{}], {value}", Offset(offset.into()))
            }
            Inst::Copy { to, from, size } => write!(out, "copy [{to}], [{from}], {size}"),
            Inst::Zero { to, size } => write!(out, "zero [{to}], {size}"),
            Inst::Unary(op, _, operand) => write!(out, "{} {operand}", Word(op)),
            Inst::Binary(op, _, left, right) => write!(out, "{} {left}, {right}", Word(op)),
            Inst::Compare(comparison, _, left, right) => {
                write!(out, "{} {left}, {right}", Word(comparison))
            }
            Inst::Convert(conversion, _, operand) => write!(out, "{} {operand}", Word(conversion)),
            Inst::Select {
                condition,
                then,
                otherwise,
                ..
            } => write!(out, "select {condition}, {then}, {otherwise}"),
            Inst::MulHigh {
                signed,
                left,
                right,
            } => {
                let sign = if signed { "signed" } else { "unsigned" };
                write!(out, "{sign}_mul_high {left}, {right}")
            }
            Inst::Expose(address) => write!(out, "expose {address}"),
            Inst::ExtractLane(_, vector, lane) => write!(out, "extract {vector}[{lane}]"),
            Inst::InsertLane {
                vector,
                lane,
                value,
                ..
            } => write!(out, "insert {vector}[{lane}], {value}"),
            Inst::Call(call) => {
                let call = &body.calls[call.index()];
                match call.callee {
                    Callee::Direct(reference) => write!(out, "call @{}", self.name(reference))?,
                    Callee::Indirect(target) => write!(out, "call {target}")?,
                    Callee::Primitive(name) => write!(out, "primitive {}", Word(name))?,
                    Callee::System(name) => write!(out, "syscall {}", Word(name))?,
                }
                write!(out, "({})", Commas(body.arguments_of(call)))?;
                if let Some(result) = call.result {
                    write!(out, " into [{result}]")?;
                }
                Ok(())
            }
            Inst::Asm(block) => {
                let block = &body.asm[block.index()];
                write!(out, "asm {}", Quoted(block.text.as_bytes()))?;
                for local in &block.bindings {
                    write!(out, ", {} = s{}", LinkerName(&local.name), local.slot.0)?;
                }
                Ok(())
            }
            Inst::Jump(target) => write!(out, "jump b{}", target.0),
            Inst::Branch {
                condition,
                then,
                otherwise,
            } => {
                write!(out, "branch {condition}, b{}, b{}", then.0, otherwise.0)
            }
            Inst::Return(Some(value)) => write!(out, "return {value}"),
            Inst::Return(None) => write!(out, "return"),
            Inst::Unreachable => write!(out, "unreachable"),
        }
    }

    fn name(&self, reference: Ref) -> LinkerName<'_> {
        let symbol = self.function.symbols[reference.index()];
        LinkerName(&self.program.symbol(symbol).name)
    }
}

impl Display for Value {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        write!(out, "%{}", self.0)
    }
}

impl Display for Type {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        Word(self).fmt(out)
    }
}

impl Display for Signature {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        write!(out, "({})", Commas(&self.params))?;
        if let Some(result) = &self.result {
            write!(out, " -> {result}")?;
        }
        Ok(())
    }
}

impl Display for Param {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Param::Scalar { ty, .. } => write!(out, "{ty}"),
            Param::Aggregate(shape) => write!(out, "{}[{}]", Word(shape.kind), shape.size),
        }
    }
}

/// A variant's name in snake case.
struct Word<T>(T);

impl<T: Debug> Display for Word<T> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        for (index, letter) in format!("{:?}", self.0).char_indices() {
            if index > 0 && letter.is_ascii_uppercase() {
                out.write_char('_')?;
            }
            out.write_char(letter.to_ascii_lowercase())?;
        }
        Ok(())
    }
}

/// Items with commas between them.
struct Commas<'a, T>(&'a [T]);

impl<T: Display> Display for Commas<'_, T> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        for (index, item) in self.0.iter().enumerate() {
            let separator = if index > 0 { ", " } else { "" };
            write!(out, "{separator}{item}")?;
        }
        Ok(())
    }
}

/// A distance with its sign, or nothing for zero.
struct Offset(i64);

impl Display for Offset {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        if self.0 == 0 {
            Ok(())
        } else {
            write!(out, "{:+}", self.0)
        }
    }
}

/// A linker name, quoted unless it is a plain dotted word.
struct LinkerName<'a>(&'a str);

impl Display for LinkerName<'_> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let plain = !self.0.is_empty()
            && self
                .0
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || b"_.$".contains(&byte));
        if plain {
            out.write_str(self.0)
        } else {
            Quoted(self.0.as_bytes()).fmt(out)
        }
    }
}

/// Bytes between quotes, on one line. Printable characters stand for themselves.
struct Quoted<'a>(&'a [u8]);

impl Display for Quoted<'_> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        out.write_char('"')?;
        for chunk in self.0.utf8_chunks() {
            for character in chunk.valid().chars() {
                match character {
                    '\'' => out.write_char(character)?,
                    _ if character.is_ascii() => {
                        write!(out, "{}", (character as u8).escape_ascii())?
                    }
                    _ => write!(out, "{}", character.escape_debug())?,
                }
            }
            write!(out, "{}", chunk.invalid().escape_ascii())?;
        }
        out.write_char('"')
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::super::{Builder, DataPointer, Loc, Module, ModuleId};
    use super::*;

    #[test]
    fn a_test_prints_under_its_label_and_as_an_extern_where_it_is_named() {
        let modules = ["app.main", "runner"]
            .map(|name| Module {
                name: name.into(),
                file: None,
            })
            .into();
        let mut program = Program {
            modules,
            ..Program::default()
        };
        let mut add = |name: &str, module, definition| {
            let (name, module) = (name.into(), ModuleId(module));
            program.add(Symbol {
                name,
                module,
                linkage: Linkage::Hidden,
                section: None,
                loc: Loc::NONE,
                definition,
            })
        };
        let mut builder = Builder::new(Arc::new(Signature::scalar(&[], Some(Type::I32))));
        let result = builder.constant(Type::I32, 7);
        builder.push(Inst::Return(Some(result)));
        let test = Function {
            test: Some(b"it's \"caf\xc3\xa9\"\n\x1b\xff".into()),
            ..builder.finish()
        };
        let target = add("app.main.test 0", 0, Definition::Function(Box::new(test)));
        let pointers = vec![DataPointer {
            offset: 0,
            target,
            addend: 0,
        }];
        add(
            "table",
            1,
            Definition::Data(Data {
                size: 8,
                align: 8,
                pointers,
                ..Data::default()
            }),
        );

        let heading = r#"test "it's \"café\"\n\x1b\xff" @"app.main.test 0"() -> i32"#;
        let table = "val @table size 8 align 8 {\n    at 0: @\"app.main.test 0\"\n}";
        let expected = [
            format!("module app.main\n\n{heading} {{\n    %0: i32 = const 7\n    return %0\n}}\n"),
            format!("module runner\n\nextern {heading}\n\n{table}\n"),
        ];
        assert_eq!(print(&program), expected);
    }
}
