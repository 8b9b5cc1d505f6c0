//! Lets the phis of different blocks share variables, since the back end's tables grow with variables times blocks.

use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::Graph;
use crate::ir::{Inst, Var};

/// Needs the normal form, and ends it.
///
/// A phi's variable lives only along an edge, so two joins need different ones only if one block goes to both.
pub fn share_variables(graph: &mut Graph) {
    let mut homes = vec![0; graph.body.vars.len()];
    let mut phis = vec![Vec::new(); graph.blocks.len()];
    for (block, values) in graph.blocks.iter().enumerate() {
        for &value in values {
            if let Inst::Get(ty, var) = graph.inst(value) {
                homes[var.index()] = block;
                phis[block].push((ty, var));
            }
        }
    }
    let mut rivals = vec![Vec::new(); graph.blocks.len()];
    for block in 0..graph.blocks.len() {
        let mut joins: Vec<usize> = graph
            .phi_inputs(block)
            .map(|(var, _)| homes[var.index()])
            .collect();
        joins.dedup();
        joins.iter().for_each(|&join| rivals[join].extend(&joins));
    }

    let mut banks = vec![None; graph.blocks.len()];
    let mut shared = FxHashMap::default();
    let mut renamed = vec![Var(0); homes.len()];
    for (block, phis) in phis.iter().enumerate().filter(|(_, phis)| !phis.is_empty()) {
        let taken: FxHashSet<usize> = rivals[block]
            .iter()
            .filter_map(|&rival: &usize| banks[rival])
            .collect();
        banks[block] = (0..).find(|bank| !taken.contains(bank));
        for (index, &(ty, var)) in phis.iter().enumerate() {
            renamed[var.index()] = *shared.entry((banks[block], ty, index)).or_insert(var);
        }
    }
    for value in graph.blocks.concat() {
        match graph.inst(value) {
            Inst::Get(ty, var) => graph.set_inst(value, Inst::Get(ty, renamed[var.index()])),
            Inst::Set(var, assigned) => {
                graph.set_inst(value, Inst::Set(renamed[var.index()], assigned))
            }
            _ => {}
        }
    }
}
