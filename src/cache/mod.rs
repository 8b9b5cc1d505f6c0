//! Machine code kept between builds, by the content of the body that it was compiled from.
//!
//! A body names no symbol and holds no source position, so an edit elsewhere, a comment or a moved line leaves its
//! key alone, and equal bodies are compiled once. The cache only ever saves time: whatever cannot be read is compiled
//! again, and whatever cannot be written is forgotten.

mod digest;
mod pack;

use std::path::Path;

use mach_codegen::{Backend, Code, Error, Optimization, Target};
use mach_lower::ir::{Body, Program, SymbolId};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

pub use digest::{compiler_id, digest};
use pack::{Batch, Pack};

pub struct Compiled {
    /// An entry for each symbol.
    pub code: Vec<Code>,
    /// How many bodies were not in the cache.
    pub fresh: usize,
}

/// Compiles the functions of a program, with the cache in `folder`.
pub fn compile(
    program: &Program,
    target: &'static Target,
    optimization: Optimization,
    folder: &Path,
) -> Result<Compiled, Vec<Error>> {
    let functions: Vec<(SymbolId, &Body)> = program
        .functions()
        .map(|(id, function)| (id, &function.body))
        .collect();
    let settings = digest(&(compiler_id(), target.isa, target.abi, optimization));
    let keys = || {
        functions
            .par_iter()
            .map(|&(_, body)| digest(&(settings, body)))
            .collect::<Vec<u128>>()
    };
    let (keys, pack) = rayon::join(keys, || Pack::open(folder.join("cache/code")));

    // For each function, the first one with its key.
    let mut firsts = FxHashMap::default();
    let twins: Vec<usize> = keys
        .iter()
        .enumerate()
        .map(|(index, key)| *firsts.entry(key).or_insert(index))
        .collect();
    let mut distinct: Vec<usize> = twins
        .iter()
        .enumerate()
        .filter(|&(index, &twin)| index == twin)
        .map(|(index, _)| index)
        .collect();
    // Large bodies go first, so that no thread is left alone with one at the end.
    distinct.sort_by_key(|&index| std::cmp::Reverse(functions[index].1.insts.len() / 1024));

    let backend = Backend::new(target, optimization);
    let obtain = |&index: &usize| match pack.read(keys[index], Code::decode) {
        Some(code) => Ok((code, None)),
        None => backend.compile(functions[index].1).map(encoded),
    };
    let results: Vec<_> = distinct.par_iter().with_max_len(8).map(obtain).collect();

    let (mut code, mut errors, mut batch) = (
        vec![Code::default(); program.symbols.len()],
        Vec::new(),
        Batch::default(),
    );
    for (&index, result) in distinct.iter().zip(results) {
        let id = functions[index].0;
        match result {
            Ok((compiled, bytes)) => {
                batch.enter(keys[index], bytes);
                code[id.index()] = compiled;
            }
            Err(error) => errors.push((id, error.locate(program.symbol(id)))),
        }
    }
    let fresh = batch.fresh();
    pack.save(&batch);
    if !errors.is_empty() {
        errors.sort_by_key(|&(id, _)| id);
        return Err(errors.into_iter().map(|(_, error)| error).collect());
    }
    for (index, &twin) in twins
        .iter()
        .enumerate()
        .filter(|&(index, &twin)| index != twin)
    {
        code[functions[index].0.index()] = code[functions[twin].0.index()].clone();
    }
    Ok(Compiled { code, fresh })
}

fn encoded(code: Code) -> (Code, Option<Vec<u8>>) {
    let mut bytes = Vec::with_capacity(2 * code.bytes.len());
    code.encode(&mut bytes);
    (code, Some(bytes))
}
