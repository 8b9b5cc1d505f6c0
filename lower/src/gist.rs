//! The little that fingerprints and the cache of machine code need to know of a body.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::fingerprints::digest;
use crate::ir::{Body, Callee, Inst, Program, Signature, SymbolId};

/// What stands for a body, so that it is hashed once, and need not be at hand.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Gist {
    /// Of the whole body.
    #[serde(with = "postcard::fixint::le")]
    pub digest: u128,
    /// How many instructions it has.
    pub instructions: usize,
    pub(crate) signature: SignatureDigest,
    /// What it does with the symbol behind each [`Ref`](crate::ir::Ref).
    pub(crate) uses: Box<[Use]>,
    /// The signatures of its calls through pointers.
    pub(crate) pointer_calls: Box<[SignatureDigest]>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Use {
    /// A call or some assembly names it.
    pub calls: bool,
    pub takes_address: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct SignatureDigest(#[serde(with = "postcard::fixint::le")] u64);

impl Gist {
    /// The gist of a body.
    pub fn of(body: &Body) -> Gist {
        let digest_of = |signature: &Signature| SignatureDigest(digest(signature) as u64);
        let mut uses = vec![Use::default(); body.references.len()];
        let mut pointer_calls = Vec::new();

        for call in &body.calls {
            match call.callee {
                Callee::Direct(callee) => uses[callee.index()].calls = true,
                Callee::Indirect(_) => pointer_calls.push(digest_of(&call.signature)),
                Callee::System(_) | Callee::Primitive(_) => {}
            }
        }
        for (_, named) in body.asm.iter().flat_map(|block| &block.symbols) {
            uses[named.index()].calls = true;
        }
        if !uses.is_empty() {
            for inst in &body.insts {
                if let Inst::SymbolAddress(named) = inst {
                    uses[named.index()].takes_address = true;
                }
            }
        }

        Gist {
            digest: digest(body),
            instructions: body.insts.len(),
            signature: digest_of(&body.signature),
            uses: uses.into(),
            pointer_calls: pointer_calls.into(),
        }
    }
}

/// The gists of a program's functions, by symbol. The default has none yet.
#[derive(Default)]
pub struct Gists(pub(crate) Vec<Option<Gist>>);

impl Gists {
    /// Those of all the functions.
    pub fn of(program: &Program) -> Gists {
        let mut gists = Gists::default();
        gists.complete(program);
        gists
    }

    /// Adds those of the functions that the program has gained. The others must not have changed.
    pub fn complete(&mut self, program: &Program) {
        self.0.resize(program.symbols.len(), None);
        let gists = self.0.par_iter_mut().enumerate().with_min_len(64);
        gists.for_each(|(index, gist)| {
            if gist.is_none() {
                let function = program.function(SymbolId::new(index));
                *gist = function.map(|function| Gist::of(&function.body));
            }
        });
    }

    /// The gist of a function.
    pub fn get(&self, function: SymbolId) -> &Gist {
        let gist = self.0[function.index()].as_ref();
        gist.expect("the gists have been completed")
    }
}
