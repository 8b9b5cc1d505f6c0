//! Lets the phis of different blocks share variables, since the back end's tables grow with the
//! number of variables times the number of blocks.

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::Graph;
use crate::ir::{Inst, Type, Var};

/// Needs the normal form, and ends it.
///
/// A phi's variable lives only along an edge, so two joins need different variables only if one
/// block goes to both. Each join takes its variables from the first *bank* that no such rival has.
pub fn share_variables(graph: &mut Graph) {
    let mut phis: Vec<Vec<(Type, Var)>> = vec![Vec::new(); graph.blocks.len()];
    let mut join_of = SecondaryMap::<Var, usize>::new();
    for (block, values) in graph.blocks.iter().enumerate() {
        for &value in values {
            if let Inst::Get(ty, var) = graph.inst(value) {
                join_of[var] = block;
                phis[block].push((ty, var));
            }
        }
    }

    let mut rivals: Vec<Vec<usize>> = vec![Vec::new(); graph.blocks.len()];
    for block in 0..graph.blocks.len() {
        let mut joins: Vec<usize> = graph
            .phi_inputs(block)
            .map(|(var, _)| join_of[var])
            .collect();
        joins.dedup();
        for &join in &joins {
            rivals[join].extend(&joins);
        }
    }

    let mut banks: Vec<Option<usize>> = vec![None; graph.blocks.len()];
    let mut shared = FxHashMap::default();
    let mut renamed = SecondaryMap::<Var, Var>::new();
    for (block, phis) in phis.iter().enumerate() {
        if phis.is_empty() {
            continue;
        }
        let taken: FxHashSet<usize> = rivals[block]
            .iter()
            .filter_map(|&rival| banks[rival])
            .collect();
        banks[block] = (0..).find(|bank| !taken.contains(bank));
        for (index, &(ty, var)) in phis.iter().enumerate() {
            renamed[var] = *shared.entry((banks[block], ty, index)).or_insert(var);
        }
    }

    for value in graph.blocks.concat() {
        match graph.inst(value) {
            Inst::Get(ty, var) => graph.set_inst(value, Inst::Get(ty, renamed[var])),
            Inst::Set(var, assigned) => graph.set_inst(value, Inst::Set(renamed[var], assigned)),
            _ => {}
        }
    }
}
