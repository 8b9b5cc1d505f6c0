//! Decides for each `{name}` of a block whether it is an immediate, a register or memory.
//!
//! A name starts at the first place that it can have, and each statement that does not take it
//! there moves it on, so that it has one place in the whole block.

use mach_lower::ir::{AsmClass, AsmScalar, AsmSyntax};
use rustc_hash::FxHashMap;

use super::Assembler;
use super::error::Problem;
use super::frame::Survey;
use super::isa::{Direction, Widths};
use super::operand::{Memory, Operand, VECTOR};
use super::read::Source;
use super::statement::{Fault, Instruction, Kind, Statement};

/// No instruction has more operands. The limit bounds the combinations that are tried.
const MAX_OPERANDS: usize = 6;

/// How many vector registers every instruction set has.
const VECTOR_REGISTERS: u8 = 16;

/// An instruction in which each `{name}` is still a memory operand with a binding.
pub(super) struct Draft<'a> {
    /// Which statement it is.
    pub index: usize,
    pub text: &'a str,
    pub mnemonic: String,
    pub operands: Vec<Operand<'a>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Home {
    Immediate(i128),
    Register(Widths),
    Memory,
}

/// What is left open for one name.
#[derive(Clone)]
struct Choice {
    /// The places that it may still have, the present one first. Never empty.
    homes: Vec<Home>,
    /// The number of its register. All names share a stand-in until the homes are settled.
    register: u8,
}

/// The names of a block. They are numbered as its bindings, with any other constants after them.
pub(super) struct Names<'a, 'b> {
    isa: &'a Assembler,
    syntax: AsmSyntax,
    indices: FxHashMap<&'b str, usize>,
    scalars: Vec<Option<&'b AsmScalar>>,
    initial: Vec<Choice>,
}

impl<'a, 'b> Names<'a, 'b> {
    pub fn new(isa: &'a Assembler, source: &Source<'a, 'b>) -> Self {
        let names = source.bindings.iter().map(|binding| &*binding.name);
        let mut indices: FxHashMap<_, _> = names.zip(0..).collect();
        let mut scalars = vec![None; source.bindings.len()];
        for scalar in &source.terms.scalars {
            let index = *indices.entry(&scalar.name).or_insert_with(|| {
                scalars.push(None);
                scalars.len() - 1
            });
            scalars[index] = Some(scalar);
        }

        let choice = |(index, scalar): (usize, &Option<&AsmScalar>)| Choice {
            homes: homes(*scalar, index < source.bindings.len(), source.oblivious),
            register: isa.convention.stand_in,
        };
        Names {
            isa,
            syntax: source.terms.syntax,
            indices,
            initial: scalars.iter().enumerate().map(choice).collect(),
            scalars,
        }
    }

    pub fn index(&self, name: &str) -> Option<usize> {
        self.indices.get(name).copied()
    }

    pub fn constant(&self, name: &str) -> Option<i128> {
        self.scalars[self.index(name)?]?.constant
    }

    /// The storage of a name. Its base is a stand-in until a stub is made.
    pub fn memory(&self, index: usize, size: Option<u8>) -> Memory<'a> {
        let base = (self.isa.register_name)(self.isa.convention.spare[0]);
        Memory {
            size,
            base: (self.isa.register)(base),
            binding: Some(index),
            ..Memory::default()
        }
    }

    /// The instruction as it would be if it were alone in the block.
    pub fn fit_alone(&self, draft: &Draft<'a>) -> Result<Instruction<'a>, Fault<'a>> {
        if let Some((instruction, _)) = self.fit(draft, &self.initial) {
            return Ok(instruction);
        }
        let problem = self
            .isa
            .explain_misfit(&draft.mnemonic, &draft.operands, self.syntax);
        Err(Fault::new(draft.text, problem))
    }

    /// Gives each draft its final operands, and adds the loads and stores of the names that are in
    /// registers.
    pub fn place(
        &self,
        mut statements: Vec<Statement<'a>>,
        drafts: &[Draft<'a>],
    ) -> Result<Vec<Statement<'a>>, Fault<'a>> {
        if self.scalars.iter().all(Option::is_none) {
            return Ok(statements);
        }

        let mut choices = self.initial.clone();
        let in_registers = loop {
            self.settle(&mut statements, drafts, &mut choices)?;
            if let Some(names) = self.allocate(&statements, drafts, &mut choices)? {
                break names;
            }
        };
        self.settle(&mut statements, drafts, &mut choices)?;

        let written = Survey::of(self.isa, &statements).written;
        let (mut loads, mut stores) = (Vec::new(), Vec::new());
        for (name, scalar, text) in in_registers {
            let register = choices[name].register;
            loads.push(self.transfer(name, scalar, register, Direction::Load, text)?);
            if written & 1 << (bank(scalar) + register) != 0 {
                stores.push(self.transfer(name, scalar, register, Direction::Store, text)?);
            }
        }

        for statement in &mut statements {
            statement.renumber_labels(loads.len());
        }
        Ok(loads.into_iter().chain(statements).chain(stores).collect())
    }

    /// Moves names on until every draft takes them where they are.
    fn settle(
        &self,
        statements: &mut [Statement<'a>],
        drafts: &[Draft<'a>],
        choices: &mut [Choice],
    ) -> Result<(), Fault<'a>> {
        let mut has_moved = true;
        while std::mem::take(&mut has_moved) {
            for draft in drafts {
                let Some((instruction, moves)) = self.fit(draft, choices) else {
                    return Err(Fault::new(draft.text, Problem::NoCommonPlace));
                };
                statements[draft.index].kind = Kind::Instruction(instruction);
                for (name, steps) in moves {
                    choices[name].homes.drain(..steps);
                    has_moved |= steps > 0;
                }
            }
        }
        Ok(())
    }

    /// Gives a register to each name that wants one, in the order of the text, and lists those
    /// names. If there are too few, it sends the rest to memory and returns `None`.
    fn allocate(
        &self,
        statements: &[Statement<'a>],
        drafts: &[Draft<'a>],
        choices: &mut [Choice],
    ) -> Result<Option<Vec<InRegister<'a, 'b>>>, Fault<'a>> {
        let convention = &self.isa.convention;
        let survey = Survey::of(self.isa, statements);
        let taken = if survey.opaque { !0 } else { survey.used };

        // The stub needs one register to find the locals, and one to put back the stack pointer.
        let spare = convention.spare.iter().copied();
        let mut general = spare
            .filter(|number| taken & 1 << number == 0)
            .skip(1 + usize::from(survey.moves_stack));
        let mut vectors = (0..VECTOR_REGISTERS)
            .filter(|number| (taken | convention.preserved) & 1 << (VECTOR + number) == 0);

        let (mut placed, mut numbers) = (Vec::new(), FxHashMap::default());
        let mut all_fit = true;
        for draft in drafts {
            for name in draft.operands.iter().filter_map(Operand::binding) {
                let homes = &mut choices[name].homes;
                let (Home::Register(_), Some(scalar)) = (homes[0], self.scalars[name]) else {
                    continue;
                };
                if numbers.contains_key(&name) {
                    continue;
                }

                let free = match bank(scalar) {
                    VECTOR => vectors.next(),
                    _ => general.next(),
                };
                if let Some(number) = free {
                    numbers.insert(name, number);
                    placed.push((name, scalar, draft.text));
                } else if homes.contains(&Home::Memory) {
                    homes.retain(|home| !matches!(home, Home::Register(_)));
                    all_fit = false;
                } else {
                    let problem = Problem::NoRegisterLeft(scalar.name.clone());
                    return Err(Fault::new(draft.text, problem));
                }
            }
        }

        if !all_fit {
            return Ok(None);
        }
        for (name, number) in numbers {
            choices[name].register = number;
        }
        Ok(Some(placed))
    }

    /// The instruction for which the names move least, and by how many places each of them moves.
    fn fit(
        &self,
        draft: &Draft<'a>,
        choices: &[Choice],
    ) -> Option<(Instruction<'a>, Vec<(usize, usize)>)> {
        if draft.operands.len() > MAX_OPERANDS {
            return None;
        }
        let mut names: Vec<usize> = Vec::new();
        for name in draft.operands.iter().filter_map(Operand::binding) {
            if !names.contains(&name) {
                names.push(name);
            }
        }

        // Of moves that are equally far, those of later operands are tried first.
        let steps = |&name: &usize| {
            (0..choices[name].homes.len())
                .map(|it| (name, it))
                .collect()
        };
        let mut all_moves = combinations(names.iter().map(steps));
        all_moves.sort_by_key(|moves| moves.iter().map(|&(_, steps)| steps).sum::<usize>());

        all_moves.into_iter().find_map(|moves| {
            let spellings = draft.operands.iter().map(|&operand| {
                match moves.iter().find(|it| Some(it.0) == operand.binding()) {
                    Some(&(name, steps)) => self.spellings(operand, name, &choices[name], steps),
                    None => vec![operand],
                }
            });
            let instruction = combinations(spellings)
                .iter()
                .find_map(|operands| self.isa.select(&draft.mnemonic, operands, self.syntax))?;
            Some((instruction, moves))
        })
    }

    /// The operands that a `{name}` can be, once it has moved on by `steps` places.
    fn spellings(
        &self,
        written: Operand<'a>,
        name: usize,
        choice: &Choice,
        steps: usize,
    ) -> Vec<Operand<'a>> {
        let has_width = matches!(written, Operand::Memory(memory) if memory.size.is_some());
        match (choice.homes[steps], self.scalars[name]) {
            // Where the instruction leaves the width open, it is that of the value.
            (Home::Memory, Some(scalar)) if !has_width => {
                let sized = self.memory(name, Some(scalar.size));
                vec![Operand::Memory(sized), written]
            }
            (Home::Memory, _) | (_, None) => vec![written],
            _ if has_width => Vec::new(),
            (Home::Immediate(value), _) => vec![Operand::Immediate(value)],
            (Home::Register(widths), Some(scalar)) => {
                (self.isa.views)(scalar, choice.register, widths)
            }
        }
    }

    /// The statement that loads a name into its register, or stores it from there.
    fn transfer(
        &self,
        name: usize,
        scalar: &AsmScalar,
        register: u8,
        direction: Direction,
        text: &'a str,
    ) -> Result<Statement<'a>, Fault<'a>> {
        let memory = Operand::Memory(self.memory(name, Some(scalar.size)));
        let (mnemonic, operands) = (self.isa.transfer)(scalar, register, memory, direction);
        match self.isa.select(mnemonic, &operands, self.syntax) {
            Some(instruction) => Ok(Statement {
                text,
                kind: Kind::Instruction(instruction),
            }),
            None => Err(Fault::new(text, Problem::NoCommonPlace)),
        }
    }
}

/// The number of a name, its value, and the first statement that has it.
type InRegister<'a, 'b> = (usize, &'b AsmScalar, &'a str);

/// The places that a name may have, in the order in which they are tried.
fn homes(scalar: Option<&AsmScalar>, has_storage: bool, oblivious: bool) -> Vec<Home> {
    let Some(scalar) = scalar else {
        return vec![Home::Memory];
    };

    let mut homes = Vec::from_iter(scalar.constant.map(Home::Immediate));
    if has_storage || homes.is_empty() {
        // A constant-time function keeps its locals in memory wherever the instructions allow.
        if !oblivious {
            homes.push(Home::Register(Widths::Whole));
        }
        homes.extend([Home::Memory, Home::Register(Widths::Any)]);
    }

    // Assembly may change even a `val`, so its first value serves only where nothing else can.
    homes.extend(scalar.initial.map(Home::Immediate));
    homes
}

/// The first bit of the value's kind of register in a set of registers.
fn bank(scalar: &AsmScalar) -> u8 {
    match scalar.class {
        AsmClass::Unsigned | AsmClass::Signed => 0,
        AsmClass::Float | AsmClass::Vector(_) => VECTOR,
    }
}

/// Every way to take one item from each list. The last list varies fastest.
fn combinations<T: Copy>(lists: impl Iterator<Item = Vec<T>>) -> Vec<Vec<T>> {
    let mut all = vec![Vec::new()];
    for list in lists {
        let mut longer = Vec::with_capacity(all.len() * list.len());
        for start in &all {
            longer.extend(list.iter().map(|&item| [start, &[item][..]].concat()));
        }
        all = longer;
    }
    all
}
