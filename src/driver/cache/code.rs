//! Machine code kept between builds, by the content of the body that it was compiled from.
//!
//! A body names no symbol and holds no source position, so an edit elsewhere, a comment or a moved
//! line leaves its key alone, and equal bodies are compiled once.

use std::cmp::Reverse;
use std::hash::{Hash, Hasher};

use mach_codegen::{Backend, BodyError, Code, Error, Optimization, Recursion, Target};
use mach_lower::fingerprints::digest;
use mach_lower::gist::Gists;
use mach_lower::ir::{Program, SymbolId};
use mach_lower::recursion::recursive_functions;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::compiler_id;
use super::pack::Pack;
use crate::driver::output::OutputFolder;

/// All that machine code depends on, beside the body and the compiler.
#[derive(Clone, Copy)]
pub struct CodeSettings {
    pub target: &'static Target,
    pub optimization: Optimization,
    /// Run Cranelift's own checks. As part of the key, it keeps unchecked code out of such a build.
    pub verify: bool,
}

impl CodeSettings {
    fn backend(self) -> Backend {
        if self.verify {
            Backend::verifying(self.target, self.optimization)
        } else {
            Backend::new(self.target, self.optimization)
        }
    }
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

/// The machine code of a program, as far as the cache has it.
pub struct Lookup<'a> {
    settings: CodeSettings,
    cache: Option<(Pack, &'a OutputFolder)>,
    /// An entry for each symbol.
    code: Vec<Code>,
    /// The first function with each key that the cache lacks.
    missing: Vec<Missing>,
    /// The other functions with such a key, each with the first.
    twins: Vec<(SymbolId, SymbolId)>,
}

struct Missing {
    id: SymbolId,
    key: u128,
    recursion: Recursion,
    /// Its code is at hand all the same, and only the cache lacks it.
    is_compiled: bool,
}

impl Missing {
    fn compile(&self, program: &Program, backend: &Backend) -> Result<Code, BodyError> {
        let function = program.function(self.id);
        let body = &function.expect("only a function has a key").body;
        let key = || digest(body) ^ self.recursion as u128;
        debug_assert_eq!(key(), self.key, "a body has changed since its gist");
        backend.compile_for(body, self.recursion)
    }
}

impl<'a> Lookup<'a> {
    /// Reads the cache in `out`, if that is given. It looks at no body.
    pub fn new(
        program: &Program,
        gists: &Gists,
        settings: CodeSettings,
        out: Option<&'a OutputFolder>,
    ) -> Lookup<'a> {
        let salt = digest(&(compiler_id(), settings));
        let open = |out: &'a OutputFolder| (Pack::open(out.cache("code"), salt), out);
        let (recursion, cache) = rayon::join(
            || recursion_of_each(program, gists, settings),
            || out.map(open),
        );

        let mut keys = vec![None; program.symbols.len()];
        for (id, _) in program.functions() {
            keys[id.index()] = Some(gists.get(id).digest ^ recursion[id.index()] as u128);
        }
        let found = match &cache {
            Some((pack, _)) => pack.read_many(&keys, |_, bytes| Code::decode(bytes)),
            None => vec![None; keys.len()],
        };

        let (mut missing, mut twins) = (Vec::new(), Vec::new());
        let mut first_with_key = FxHashMap::default();
        for (index, (&key, found)) in keys.iter().zip(&found).enumerate() {
            let (Some(key), None) = (key, found) else {
                continue;
            };
            let (id, recursion) = (SymbolId::new(index), recursion[index]);
            match *first_with_key.entry(key).or_insert(id) {
                first if first == id => missing.push(Missing {
                    id,
                    key,
                    recursion,
                    is_compiled: false,
                }),
                first => twins.push((id, first)),
            }
        }
        // Large bodies go first, so that no thread is left alone with one at the end.
        missing.sort_by_key(|it| Reverse(gists.get(it.id).instructions / 1024));

        Lookup {
            settings,
            cache,
            code: found.into_iter().map(Option::unwrap_or_default).collect(),
            missing,
            twins,
        }
    }

    /// The functions whose bodies are still to be compiled.
    pub fn missing(&self) -> impl Iterator<Item = SymbolId> {
        self.missing.iter().map(|it| it.id)
    }

    /// Compiles the `wanted` symbols ahead of the rest, and gives empty code for all others.
    ///
    /// An error is left for [`Lookup::complete`] to find again.
    pub fn only(&mut self, program: &Program, wanted: &[bool]) -> Option<Vec<Code>> {
        // For each wanted symbol, the one whose code it has.
        let mut sources: Vec<usize> = (0..wanted.len()).collect();
        let mut is_needed = wanted.to_vec();
        for &(twin, first) in &self.twins {
            sources[twin.index()] = first.index();
            is_needed[first.index()] |= wanted[twin.index()];
        }

        let backend = self.settings.backend();
        let mut needed: Vec<&mut Missing> = self.missing.iter_mut().collect();
        needed.retain(|it| is_needed[it.id.index()]);
        let compile = |it: &&mut Missing| it.compile(program, &backend).ok();
        let compiled: Option<Vec<Code>> = needed.par_iter().with_max_len(8).map(compile).collect();
        for (missing, code) in needed.into_iter().zip(compiled?) {
            missing.is_compiled = true;
            self.code[missing.id.index()] = code;
        }

        let code_of = |(&is_wanted, source): (&bool, usize)| match is_wanted {
            true => self.code[source].clone(),
            false => Code::default(),
        };
        Some(wanted.iter().zip(sources).map(code_of).collect())
    }

    /// Compiles all that is missing, and gives an entry for each symbol.
    pub fn complete(mut self, program: &Program) -> Result<Vec<Code>, Vec<Error>> {
        let backend = self.settings.backend();
        let compile = |missing: &Missing| {
            let compiled = match missing.is_compiled {
                true => None,
                false => Some(missing.compile(program, &backend)?),
            };
            let code = compiled.as_ref().unwrap_or(&self.code[missing.id.index()]);

            let mut encoding = Vec::new();
            if self.cache.is_some() {
                encoding.reserve(2 * code.bytes.len());
                code.encode(&mut encoding);
            }
            // The copy has no spare room, and the next function gets the first allocation.
            Ok((compiled, encoding.as_slice().to_vec()))
        };
        let missing = self.missing.par_iter().with_max_len(8);
        let results: Vec<Result<_, BodyError>> = missing.map(compile).collect();

        let (mut fresh, mut errors) = (Vec::with_capacity(results.len()), Vec::new());
        for (&Missing { id, key, .. }, result) in self.missing.iter().zip(results) {
            match result {
                Ok((compiled, encoding)) => {
                    fresh.push((key, encoding));
                    if let Some(code) = compiled {
                        self.code[id.index()] = code;
                    }
                }
                Err(error) => errors.push((id, error.locate(program.symbol(id)))),
            }
        }
        if let Some((pack, out)) = self.cache {
            pack.save(&fresh, out);
        }

        if !errors.is_empty() {
            errors.sort_by_key(|&(id, _)| id);
            return Err(errors.into_iter().map(|(_, error)| error).collect());
        }
        for (twin, first) in self.twins {
            self.code[twin.index()] = self.code[first.index()].clone();
        }
        Ok(self.code)
    }
}

/// By symbol. Optimised code is the same either way, so it is spared the search.
fn recursion_of_each(program: &Program, gists: &Gists, settings: CodeSettings) -> Vec<Recursion> {
    if settings.optimization == Optimization::Speed {
        return vec![Recursion::Possible; program.symbols.len()];
    }
    let recursion = |is_recursive| match is_recursive {
        true => Recursion::Possible,
        false => Recursion::Absent,
    };
    recursive_functions(program, gists)
        .into_iter()
        .map(recursion)
        .collect()
}
