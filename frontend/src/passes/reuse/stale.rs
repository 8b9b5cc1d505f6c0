//! Finds the bodies that are still clean, although declarations may have changed.
//!
//! All that a body learns of the program, it learns by naming a declaration, which names others in
//! turn. So a name is *stale* if its declaration is new, gone or written differently, or has a
//! stale name in it. The body of a template counts as a part of its declaration. Other bodies do
//! not.
//!
//! Names are matched as words, without scopes. That can only make too much stale.

use std::ops::Range;

use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use memchr::memmem;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use xxhash_rust::xxh3::{xxh3_64_with_seed, xxh3_128};

use crate::bodies::{Declarations, Entity};
use crate::declarations::{DeclarationTable, Declared, Resolver};
use crate::lasting::Epochs;
use crate::lexer::{Part, TokenKind, tokenize};
use crate::limits::with_stack;
use crate::load::ModuleId;
use crate::memo::skim::{Text, WrittenBody, opening_brace, start_of};
use crate::memo::{Interface, Recalled};
use crate::name::Name;
use crate::program::{Const, DefId, Global, Item, ItemKind};
use crate::syntax::{Decl, DeclKind};

/// What is known once the declarations have been compared with the memo.
#[derive(Default)]
pub struct Changes {
    /// The functions and tests that need no check.
    pub clean: EntitySet<DefId>,
    /// Their interfaces are for the next memo.
    pub surveys: FxHashMap<ModuleId, Survey>,
    /// The digest of all those interfaces.
    pub epoch: u64,
}

/// Compares the `live` modules, whose declarations have no error, with the memo.
pub fn compare<'a>(
    table: &'a DeclarationTable<'a>,
    declared: &Declared,
    live: &[ModuleId],
    last: &Recalled<'_>,
) -> Changes {
    let survey = |resolver: &mut Resolver<'a>, &id: &ModuleId| {
        (id, Survey::new(table, resolver, declared, id))
    };
    let mut surveys: FxHashMap<ModuleId, Survey> = live
        .par_iter()
        .map_init(|| Resolver::new(table), survey)
        .collect();

    let mut spread = Spread {
        table,
        surveys: &surveys,
        last,
        visited: EntitySet::new(),
        stale: SecondaryMap::new(),
        stale_members: FxHashSet::default(),
    };
    // Without a memo no body is known to be clean, whatever is stale.
    if !last.is_empty() {
        live.iter().for_each(|&id| spread.visit(id));
    }

    let digests = surveys.values().map(|survey| survey.digest);
    let epoch = digests.fold(0, u64::wrapping_add);
    let judge = |&id: &ModuleId| {
        let bodies = spread.clean_bodies(id);
        (id, spread.epochs(id, &bodies, epoch), bodies)
    };
    let judged: Vec<_> = live.par_iter().map(judge).collect();

    let mut clean = EntitySet::new();
    for (id, epochs, bodies) in judged {
        clean.extend(bodies.iter().map(|body| table.def_at(id, body.decl)));
        if let Some(survey) = surveys.get_mut(&id) {
            survey.interface.epochs = epochs;
        }
    }
    Changes {
        clean,
        surveys,
        epoch,
    }
}

/// What the build has of one module.
pub struct Survey {
    pub interface: Interface,
    /// The declarations of the interface.
    pub named: Vec<DefId>,
    /// Of the module's path and its interface.
    digest: u64,
    imported: Vec<ModuleId>,
}

impl Survey {
    fn new<'a>(
        table: &'a DeclarationTable<'a>,
        resolver: &mut Resolver<'a>,
        declared: &Declared,
        id: ModuleId,
    ) -> Survey {
        let source = table.env.sources.get(table.module(id).file);
        let mut survey = Survey {
            interface: Interface::default(),
            named: Vec::new(),
            digest: 0,
            imported: Vec::new(),
        };

        let mut facts = Vec::new();
        for def in table.defs_of(id) {
            let decl = table.decl(def);
            if decl.ident.name == Name::EMPTY || resolver.exists(def) != Some(true) {
                continue;
            }
            let range = visible_part(decl, &source.text);
            let text = &source.text[range.clone()];

            facts.clear();
            facts.extend([u8::from(decl.is_pub), u8::from(decl.is_ext)]);
            facts.extend(xxh3_128(text).to_le_bytes());
            if may_read_its_line(text) {
                facts.extend(source.line(range.start as u32).to_le_bytes());
            }
            if declared.embeds.contains(def) {
                facts.extend(embedded_digest(declared, def).to_le_bytes());
            }
            if let DeclKind::Import(path) = &decl.kind {
                // A file that appears or goes can give the same path another meaning.
                let start = table.loaded.module_prefix(path).map(|(module, _)| module);
                let end = match Declarations::lookup(resolver, id, decl.ident.name) {
                    Some(Entity::Module(module)) => Some(module),
                    Some(Entity::Def(def)) => Some(table.owner(def).module),
                    Some(Entity::Broken) | None => None,
                };
                for module in [start, end].into_iter().flatten() {
                    let file = table.env.sources.get(table.module(module).file);
                    facts.extend(file.path.as_os_str().as_encoded_bytes());
                    facts.push(0);
                    facts.extend(table.module(module).package.index().to_le_bytes());
                }
                survey.imported.extend(start);
            }

            survey.named.push(def);
            survey.interface.names.push_str(decl.ident.name.as_str());
            survey.interface.names.push(' ');
            survey.interface.digests.push(xxh3_128(&facts));
        }

        facts.clear();
        facts.extend(source.path.as_os_str().as_encoded_bytes());
        for digest in &survey.interface.digests {
            facts.extend(digest.to_le_bytes());
        }
        survey.digest = xxh3_64_with_seed(&facts, table.module(id).package.index() as u64);
        survey
    }
}

/// The text of a declaration that other code can depend on.
fn visible_part(decl: &Decl, bytes: &[u8]) -> Range<usize> {
    let end = match &decl.kind {
        DeclKind::Function(function) if !function.is_template() => opening_brace(decl, bytes),
        _ => None,
    };
    start_of(decl) as usize..end.unwrap_or(decl.span.end) as usize
}

/// `$mach.source.line` is the one thing that changes when code moves.
pub fn may_read_its_line(text: &[u8]) -> bool {
    memchr::memchr(b'$', text).is_some()
        && memmem::find(text, b"source").is_some()
        && memmem::find(text, b"line").is_some()
}

fn embedded_digest(declared: &Declared, def: DefId) -> u128 {
    match &declared.items[def.index()] {
        Some(Item {
            kind: ItemKind::Global(Global { value, .. }),
            ..
        }) => match value {
            Const::Bytes(bytes) => xxh3_128(bytes),
            other => xxh3_128(format!("{other:?}").as_bytes()),
        },
        _ => 0,
    }
}

/// The spreading of staleness, from each module to those that import it.
struct Spread<'a, 't> {
    table: &'t DeclarationTable<'t>,
    surveys: &'a FxHashMap<ModuleId, Survey>,
    last: &'a Recalled<'a>,
    visited: EntitySet<ModuleId>,
    /// The stale names of each module. Absent if neither it nor any that it imports, however
    /// indirectly, has one.
    stale: SecondaryMap<ModuleId, Option<FxHashSet<Name>>>,
    /// Those of all modules that other modules can name, or could.
    stale_members: FxHashSet<Name>,
}

/// A way in which some text may lead to a declaration.
enum Mention {
    /// A name of its own module.
    Name(Name),
    /// A name after a dot, which may be of any module.
    Member(Name),
    /// Assembly, whose operands may be anything.
    Unknown,
}

impl<'a, 't> Spread<'a, 't> {
    fn visit(&mut self, id: ModuleId) {
        if !self.visited.insert(id) {
            return;
        }
        let survey = &self.surveys[&id];
        for &imported in &survey.imported {
            with_stack(|| self.visit(imported));
        }

        let nothing = Interface::default();
        let last = self.last_interface(id).unwrap_or(&nothing);
        let changed = differences(last, &survey.interface);
        let imports_stale = survey.imported.iter().any(|&it| self.stale[it].is_some());
        if changed.is_empty() && !imports_stale {
            return;
        }

        self.stale_members.extend(&changed);
        let stale = self.spread_within(id, changed);
        for &def in &survey.named {
            let decl = self.table.decl(def);
            if decl.is_pub && stale.contains(&decl.ident.name) {
                self.stale_members.insert(decl.ident.name);
            }
        }
        self.stale[id] = Some(stale);
    }

    fn last_interface(&self, id: ModuleId) -> Option<&'a Interface> {
        let module = self.table.module(id);
        let path = &self.table.env.sources.get(module.file).path;
        Some(&self.last.module(module.package.index(), path)?.interface)
    }

    /// The epochs of a module in which these bodies are still clean.
    fn epochs(&self, id: ModuleId, clean: &[&WrittenBody], now: u64) -> Epochs {
        let nothing = Interface::default();
        let last = &self.last_interface(id).unwrap_or(&nothing).epochs;
        let Some(stale) = &self.stale[id] else {
            return last.unchanged(now);
        };

        let survey = &self.surveys[&id];
        let declarations = (survey.named.iter().zip(&survey.interface.digests))
            .filter(|&(&def, _)| !stale.contains(&self.table.decl(def).ident.name))
            .map(|(_, &digest)| digest);
        let bodies = clean.iter().map(|body| body.memo.digest);
        last.renewed(now, declarations.chain(bodies))
    }

    /// The stale names of a module in which these have changed.
    fn spread_within(&self, id: ModuleId, changed: FxHashSet<Name>) -> FxHashSet<Name> {
        let text = self.table.text(id);
        let mut pending = Vec::from_iter(changed);
        let mut users: FxHashMap<Name, Vec<Name>> = FxHashMap::default();
        for &def in &self.surveys[&id].named {
            let decl = self.table.decl(def);
            for mention in mentions(text, visible_part(decl, text.bytes)) {
                match mention {
                    Mention::Name(name) => users.entry(name).or_default().push(decl.ident.name),
                    Mention::Member(name) if !self.stale_members.contains(&name) => {}
                    Mention::Member(_) | Mention::Unknown => pending.push(decl.ident.name),
                }
            }
        }

        let mut stale = FxHashSet::default();
        while let Some(name) = pending.pop() {
            if stale.insert(name) {
                pending.extend(users.remove(&name).unwrap_or_default());
            }
        }
        stale
    }

    fn clean_bodies(&self, id: ModuleId) -> Vec<&'t WrittenBody> {
        let text = self.table.text(id);
        let is_untouched = |range: Range<usize>| {
            let Some(stale) = &self.stale[id] else {
                return true;
            };
            mentions(text, range).all(|mention| match mention {
                Mention::Name(name) => !stale.contains(&name),
                Mention::Member(name) => !self.stale_members.contains(&name),
                Mention::Unknown => false,
            })
        };

        let bodies = self.table.module(id).bodies.list.par_iter();
        bodies
            .with_min_len(64)
            .filter(|body| body.memo.is_clean)
            .filter(|body| is_untouched(body.memo.start as usize..body.memo.end as usize))
            .collect()
    }
}

/// The names that are declared differently in two interfaces, or in only one of them.
fn differences(old: &Interface, new: &Interface) -> FxHashSet<Name> {
    fn entries(interface: &Interface) -> FxHashSet<(&str, &u128)> {
        interface.names.split(' ').zip(&interface.digests).collect()
    }

    if old.digests == new.digests {
        return FxHashSet::default();
    }
    let (old, new) = (entries(old), entries(new));
    let different = old.symmetric_difference(&new);
    different.map(|(name, _)| Name::new(name)).collect()
}

fn mentions(text: Text<'_>, range: Range<usize>) -> impl Iterator<Item = Mention> {
    let part = Part {
        range,
        skipped: &[],
    };
    let (tokens, _) = tokenize(text.file, text.bytes, text.dialect, part);

    let mut before = TokenKind::End;
    tokens.into_iter().filter_map(move |token| {
        match (std::mem::replace(&mut before, token.kind), token.kind) {
            (TokenKind::Dot, TokenKind::Ident) => Some(Mention::Member(token.name)),
            (_, TokenKind::Ident) => Some(Mention::Name(token.name)),
            (_, TokenKind::AsmBody) => Some(Mention::Unknown),
            _ => None,
        }
    })
}
