//! Lays out the types that the reached code only points at.
//!
//! Checking lays out such a type if some body happens to need it. Debug information and the notes
//! of a failing test follow pointers, and must not depend on which bodies were checked.

use rustc_hash::FxHashSet;

use super::needed::Reached;
use crate::bodies::Declarations;
use crate::declarations::{DeclarationTable, Resolver};
use crate::types::{Kind, TypeId};

/// A generic record can point at ever larger instances of itself, so the walk needs bounds.
const MAX_INSTANCES: usize = 50_000;
const MAX_WEIGHT: u32 = 100;

/// Says whether every type that the reached code and data lead to has a layout.
pub fn lay_out<'a>(table: &'a DeclarationTable<'a>, reached: &Reached) -> bool {
    let mut resolver = Resolver::new(table);
    let mut pending = Vec::from_iter(reached.types.iter().copied());
    for &id in &reached.instances {
        pending.push(Declarations::signature(&mut resolver, id));
    }
    for &def in &reached.globals {
        pending.push(Declarations::declared_type(&mut resolver, def));
    }

    // Whole levels, so that where the walk gives up does not depend on the order within one.
    let types = &table.env.types;
    let is_instance = |ty| matches!(types.kind(ty).declared(), Some((_, args)) if !args.is_empty());
    let mut instances = 0;
    let mut seen: FxHashSet<TypeId> = FxHashSet::default();
    let mut is_complete = true;
    while !pending.is_empty() {
        let mut level = std::mem::take(&mut pending);
        level.retain(|&ty| seen.insert(ty));
        instances += level.iter().filter(|&&ty| is_instance(ty)).count();
        if instances > MAX_INSTANCES {
            return false;
        }

        for ty in level {
            match *types.kind(ty) {
                Kind::Pointer(inner) | Kind::Secret(inner) => pending.push(inner),
                Kind::Function(ref function) => {
                    pending.extend(&function.params);
                    pending.push(function.result);
                }
                Kind::Array(element, _) => {
                    Declarations::layout(&mut resolver, ty);
                    pending.push(element);
                }
                Kind::Named { .. } | Kind::Tag { .. } | Kind::Inline { .. } => {
                    if is_instance(ty) && types.info(ty).weight > MAX_WEIGHT {
                        is_complete = false;
                        continue;
                    }
                    Declarations::layout(&mut resolver, ty);
                    let fields = Declarations::fields(&mut resolver, ty);
                    pending.extend(fields.iter().map(|field| field.ty));
                }
                _ => {}
            }
        }
    }

    // No code needs these layouts, so what is wrong with one is no error of the program.
    is_complete && resolver.take_findings().errors() == 0
}
