//! Lays out the types that the reached code only points at.
//!
//! Checking lays out such a type if some body happens to need it. Debug information and the notes
//! of a failing test follow pointers, and must not depend on which bodies were checked.

use rustc_hash::FxHashSet;

use super::needed::Reached;
use crate::bodies::Declarations;
use crate::declarations::{DeclarationTable, Resolver};
use crate::program::InstanceId;
use crate::types::{Kind, TypeId};

/// A generic record can point at ever larger instances of itself, so the walk needs bounds.
const MAX_INSTANCES: usize = 50_000;
const MAX_WEIGHT: u32 = 100;

/// Says whether every type that the reached code and data lead to has a layout.
pub fn lay_out<'a>(table: &'a DeclarationTable<'a>, reached: &Reached) -> bool {
    let mut resolver = Resolver::new(table);
    let mut types = Vec::from_iter(reached.types.iter().copied());
    for &def in &reached.globals {
        types.push(Declarations::declared_type(&mut resolver, def));
    }

    let mut pointees = Pointees::default();
    pointees.lay_out(table, types, &reached.instances);
    pointees.is_complete()
}

/// A walk over types, which may be continued from others.
#[derive(Default)]
pub struct Pointees {
    seen: FxHashSet<TypeId>,
    /// How many of those are instances of generic types.
    instances: usize,
    has_gaps: bool,
}

impl Pointees {
    /// Whether every type so far has a layout.
    pub fn is_complete(&self) -> bool {
        !self.has_gaps
    }

    /// Lays out all that these types and the signatures of these functions lead to.
    pub fn lay_out<'a, 'f>(
        &mut self,
        table: &'a DeclarationTable<'a>,
        mut pending: Vec<TypeId>,
        functions: impl IntoIterator<Item = &'f InstanceId>,
    ) {
        let mut resolver = Resolver::new(table);
        for &id in functions {
            pending.push(Declarations::signature(&mut resolver, id));
        }

        // Whole levels, so that where the walk gives up does not depend on the order within one.
        let types = &table.env.types;
        let is_instance =
            |ty| matches!(types.kind(ty).declared(), Some((_, args)) if !args.is_empty());
        while !pending.is_empty() {
            let mut level = std::mem::take(&mut pending);
            level.retain(|&ty| self.seen.insert(ty));
            self.instances += level.iter().filter(|&&ty| is_instance(ty)).count();
            if self.instances > MAX_INSTANCES {
                self.has_gaps = true;
                return;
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
                            self.has_gaps = true;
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
        self.has_gaps |= resolver.take_findings().errors() > 0;
    }
}
