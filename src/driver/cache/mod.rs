//! Machine code kept between builds, by the content of the body that it was compiled from.
//!
//! A body names no symbol and holds no source position, so an edit elsewhere, a comment or a moved
//! line leaves its key alone, and equal bodies are compiled once. The cache only ever saves time:
//! what cannot be read is compiled again, and what cannot be written is forgotten.

mod identity;
mod optimizer;
mod pack;

use std::cmp::Reverse;
use std::hash::{Hash, Hasher};

use mach_codegen::{Backend, Code, Error, Optimization, Recursion, Target};
use mach_lower::fingerprints::digest;
use mach_lower::ir::{Body, Program, SymbolId};
use mach_lower::recursion::recursive_functions;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::output::OutputFolder;
pub use identity::compiler_id;
pub use optimizer::optimize;
use pack::{Batch, Pack};

/// All that machine code depends on, beside the body and the compiler.
#[derive(Clone, Copy)]
pub struct CodeSettings {
    pub target: &'static Target,
    pub optimization: Optimization,
    /// Run Cranelift's own checks. As part of the key, it keeps unchecked code out of such a build.
    pub verify: bool,
}

impl Hash for CodeSettings {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // Every field is named, so that a new one does not compile until it is part of the key.
        let CodeSettings {
            target,
            optimization,
            verify,
        } = self;
        (target.isa, target.os, target.abi, optimization, verify).hash(state);
    }
}

pub struct MachineCode {
    /// An entry for each symbol.
    pub code: Vec<Code>,
    /// How many bodies were not in the cache.
    pub fresh: usize,
}

/// Compiles the functions of a program, with the cache in `out` if that is given.
pub fn compile(
    program: &Program,
    settings: CodeSettings,
    out: Option<&OutputFolder>,
) -> Result<MachineCode, Vec<Error>> {
    let functions: Vec<(SymbolId, &Body)> = program
        .functions()
        .map(|(id, function)| (id, &function.body))
        .collect();
    let shared_key = digest(&(compiler_id(), settings));
    let key_of = |&(_, body): &(SymbolId, &Body)| digest(&(shared_key, body));
    let open = || out.map_or_else(Pack::default, |out| Pack::open(out.join("cache/code")));
    let ((recursion, pack), mut keys): (_, Vec<u128>) = rayon::join(
        || (recursion_of_each(program, settings), open()),
        || functions.par_iter().map(key_of).collect(),
    );
    for (key, (id, _)) in keys.iter_mut().zip(&functions) {
        *key ^= recursion[id.index()] as u128;
    }

    // Only the first function with each key is compiled. The others are its twins.
    let mut first_with_key = FxHashMap::default();
    let (mut distinct, mut twins) = (Vec::new(), Vec::new());
    for (index, key) in keys.iter().enumerate() {
        let first = *first_with_key.entry(key).or_insert(index);
        if first == index {
            distinct.push(index);
        } else {
            twins.push((functions[index].0, functions[first].0));
        }
    }
    // Large bodies go first, so that no thread is left alone with one at the end.
    distinct.sort_by_key(|&index| Reverse(functions[index].1.insts.len() / 1024));

    let backend = if settings.verify {
        Backend::verifying(settings.target, settings.optimization)
    } else {
        Backend::new(settings.target, settings.optimization)
    };
    let obtain = |&index: &usize| {
        let (id, body) = functions[index];
        match pack.read(keys[index]).as_deref().and_then(Code::decode) {
            Some(code) => Ok((code, None)),
            None => backend
                .compile_for(body, recursion[id.index()])
                .map(with_encoding),
        }
    };
    let results: Vec<_> = distinct.par_iter().with_max_len(8).map(obtain).collect();

    let mut code = vec![Code::default(); program.symbols.len()];
    let mut errors = Vec::new();
    let mut batch = Batch::default();
    for (&index, result) in distinct.iter().zip(results) {
        let id = functions[index].0;
        match result {
            Ok((compiled, encoding)) => {
                batch.enter(keys[index], encoding);
                code[id.index()] = compiled;
            }
            Err(error) => errors.push((id, error.locate(program.symbol(id)))),
        }
    }
    if let Some(out) = out {
        pack.save(&batch, out);
    }

    if !errors.is_empty() {
        errors.sort_by_key(|&(id, _)| id);
        return Err(errors.into_iter().map(|(_, error)| error).collect());
    }
    for (twin, first) in twins {
        code[twin.index()] = code[first.index()].clone();
    }
    Ok(MachineCode {
        code,
        fresh: batch.fresh(),
    })
}

/// By symbol. Optimised code is the same either way, so it is spared the search.
fn recursion_of_each(program: &Program, settings: CodeSettings) -> Vec<Recursion> {
    if settings.optimization == Optimization::Speed {
        return vec![Recursion::Possible; program.symbols.len()];
    }
    let recursion = |is_recursive| match is_recursive {
        true => Recursion::Possible,
        false => Recursion::Absent,
    };
    recursive_functions(program)
        .into_iter()
        .map(recursion)
        .collect()
}

fn with_encoding(code: Code) -> (Code, Option<Vec<u8>>) {
    let mut bytes = Vec::with_capacity(2 * code.bytes.len());
    code.encode(&mut bytes);
    (code, Some(bytes))
}
