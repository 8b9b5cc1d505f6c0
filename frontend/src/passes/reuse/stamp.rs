//! Gives each declaration its lasting id and its version.

use cranelift_entity::EntityRef;
use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::stale::{Changes, Survey, may_read_its_line};
use crate::declarations::{DeclarationTable, Declared};
use crate::lasting::{LastingId, Stamps, Version};
use crate::load::ModuleId;
use crate::program::DefId;

pub fn stamp_all(table: &DeclarationTable<'_>, declared: &Declared, changes: &Changes) -> Stamps {
    let of_module = |(&id, survey)| stamp_module(table, declared, id, survey, changes.epoch);
    let stamped: Vec<_> = changes.surveys.par_iter().map(of_module).collect();
    let stamped = stamped.into_iter().flatten();
    Stamps::new(changes.epoch, declared.keys.len(), stamped)
}

fn stamp_module(
    table: &DeclarationTable<'_>,
    declared: &Declared,
    id: ModuleId,
    survey: &Survey,
    now: u64,
) -> Vec<(DefId, LastingId, Version)> {
    let module = table.module(id);
    let source = table.env.sources.get(module.file);
    let path = source.path.as_os_str().as_encoded_bytes();
    let file = xxh3_64_with_seed(path, module.package.index() as u64);

    let mut stamped = Vec::with_capacity(module.tree.decls.len());
    let mut stamp = |def: DefId, text: u128, line: Option<u32>| {
        if let Some(key) = declared.keys[def.index()] {
            let epoch = survey.interface.epochs.of(text).unwrap_or(now);
            let version = Version::new(text, epoch, line);
            stamped.push((def, LastingId::new(file, key.name), version));
        }
    };

    let first = table.def_at(id, 0).index();
    for (&def, &digest) in survey.named.iter().zip(&survey.interface.digests) {
        if module.bodies.of(def.index() - first).is_none() {
            stamp(def, digest, None);
        }
    }

    // The text of a body has the function's name in it, so it is touched whenever that is stale.
    for body in &module.bodies.list {
        let memo = &body.memo;
        let text = &source.text[memo.start as usize..memo.end as usize];
        let reads_line = !memo.is_clean && may_read_its_line(text);
        let line = reads_line.then(|| source.line(memo.start));
        stamp(table.def_at(id, body.decl), memo.digest, line);
    }
    stamped
}
