//! Checks every body: first those that are written, then the instances that they name, round by
//! round.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use memchr::memmem::Finder;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::blame::blame_call;
use super::trace::Trace;
use crate::bodies::{self, Declarations};
use crate::declarations::{DeclarationTable, Resolver};
use crate::diagnostic::{Code, Diagnostic};
use crate::dialect::Rule;
use crate::findings::{Findings, Request};
use crate::limits;
use crate::program::{DefId, InstanceId, Module};
use crate::source::Span;
use crate::syntax::DeclKind;
use crate::types::{TypeId, TypeList};

static ASM: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new("asm"));

/// The functions, tests and globals of these modules, in order.
pub fn written(modules: &[Module]) -> Vec<DefId> {
    let items = modules.iter().flat_map(|module| &module.items);
    items.copied().collect()
}

/// Says of a function or test whether anything may read its typed trees. Most of the memory of a
/// check goes to those, and one that is thrown away at once takes none.
pub type IsRead<'a> = &'a (dyn Fn(DefId) -> bool + Sync);

/// Adds to `findings`, which come from the declarations and hold the instances that those name.
pub fn check_bodies<'a>(
    table: &'a DeclarationTable<'a>,
    written: &[DefId],
    is_read: IsRead<'_>,
    findings: &mut Findings,
    trace: &mut Trace,
) {
    let results = in_parallel(table, written, |resolver, def| {
        check_written(table, resolver, def, is_read);
    });

    let mut rounds = InstanceRounds {
        table,
        named: FxHashMap::default(),
        next: Vec::new(),
        faulty: FxHashSet::default(),
    };
    for (&def, result) in written.iter().zip(&results) {
        trace.written(def, table.decl(def).span, result);
        if result.errors() > 0 {
            rounds.faulty.insert(def);
        }
    }

    rounds.enter(std::mem::take(&mut findings.requests), None);
    for mut result in results {
        for diagnostic in result.take_diagnostics() {
            findings.push(diagnostic);
        }
        findings.misspellings.append(&mut result.misspellings);
        rounds.enter(result.requests, None);
    }
    if let Err(too_many) = rounds.run(is_read, findings, trace) {
        findings.push(*too_many);
    }
    trace.named = rounds.named.len();
}

/// Checks a body as it is written: a plain one for good, a template's for what all its instances
/// share.
fn check_written<'a>(
    table: &'a DeclarationTable<'a>,
    resolver: &mut Resolver<'a>,
    def: DefId,
    is_read: IsRead<'_>,
) {
    let owner = table.owner_with_body(def);
    match &owner.decl.kind {
        DeclKind::Function(function) if function.is_template() => {
            bodies::check_template(table.env, resolver, owner);

            // A signature that names a comptime parameter is wrong even if nothing calls it.
            let is_by_instance = owner.dialect.has(Rule::GenericsCheckedByInstance);
            if is_by_instance && function.has_comptime_params() && function.generics.is_empty() {
                let template = table.env.generic_instance(def, TypeList::new());
                Declarations::signature(resolver, template);
            }
        }
        DeclKind::Function(_) | DeclKind::Test(_) => {
            check_and_measure(table, resolver, table.plain_instance(def), is_read);
        }
        _ => {}
    }
}

/// Checks an instance, and stores its body.
pub fn check_instance<'a>(
    table: &'a DeclarationTable<'a>,
    resolver: &mut Resolver<'a>,
    id: InstanceId,
) {
    check_and_measure(table, resolver, id, &|_| true);
}

/// Checks an instance, stores its body if that may be read, and returns the body's size.
fn check_and_measure<'a>(
    table: &'a DeclarationTable<'a>,
    resolver: &mut Resolver<'a>,
    id: InstanceId,
    is_read: IsRead<'_>,
) -> usize {
    // Lowering reads the signature of every instance, also of one that nothing calls.
    Declarations::signature(resolver, id);

    let instance = table.env.instance(id);
    let owner = table.owner_with_body(instance.key.def);
    let Some((mut body, size)) = bodies::check_instance(table.env, resolver, owner, &instance.key)
    else {
        return 0;
    };

    // Assembly is checked from the typed tree, after the front end.
    let may_have_assembly = || ASM.find(table.env.sources.text(owner.decl.span)).is_some();
    if is_read(instance.key.def) || may_have_assembly() {
        body.exprs.shrink_to_fit();
        instance.body.get_or_init(|| body);
    }
    size
}

/// What each job finds, in the order of the jobs.
fn in_parallel<'a, T: Copy + Sync>(
    table: &'a DeclarationTable<'a>,
    jobs: &[T],
    check: impl Fn(&mut Resolver<'a>, T) + Sync,
) -> Vec<Findings> {
    let run = |resolver: &mut Resolver<'a>, &job: &T| {
        check(resolver, job);
        resolver.take_findings()
    };
    jobs.par_iter()
        .with_max_len(32)
        .map_init(|| Resolver::new(table), run)
        .collect()
}

/// Where an instance was first named, and in which other instance.
#[derive(Clone, Copy)]
struct FirstMention {
    span: Span,
    parent: Option<InstanceId>,
    /// The first of the instances that lead to it, which written code names. It may be itself.
    origin: InstanceId,
    /// How many instances lead to it, up to written code or a mention inside a `$if` or `$each`.
    ungated: u32,
}

struct InstanceRounds<'a> {
    table: &'a DeclarationTable<'a>,
    named: FxHashMap<InstanceId, FirstMention>,
    /// The instances of the coming round.
    next: Vec<InstanceId>,
    /// Templates with errors, which each of their instances would repeat.
    faulty: FxHashSet<DefId>,
}

impl InstanceRounds<'_> {
    /// Puts the instances that are new into the coming round.
    fn enter(&mut self, requests: Vec<Request>, parent: Option<InstanceId>) {
        for Request {
            instance,
            span,
            is_gated,
        } in requests
        {
            if self.faulty.contains(&self.template(instance)) || self.named.contains_key(&instance)
            {
                continue;
            }
            let ungated = match parent {
                Some(parent) if !is_gated => self.named[&parent].ungated + 1,
                _ => 0,
            };
            let origin = parent.map_or(instance, |parent| self.named[&parent].origin);
            self.named.insert(
                instance,
                FirstMention {
                    span,
                    parent,
                    origin,
                    ungated,
                },
            );
            self.next.push(instance);
        }
    }

    fn template(&self, instance: InstanceId) -> DefId {
        self.table.env.instance(instance).key.def
    }

    /// Refuses an instance, `depth` rounds from written code, whose chain has gone on too long.
    fn check_growth(&self, instance: InstanceId, depth: u32) -> Result<(), Box<Diagnostic>> {
        let template = self.template(instance);
        if !self
            .table
            .owner(template)
            .dialect
            .has(Rule::GenericsCheckedByInstance)
        {
            if depth >= limits::INSTANCE_DEPTH {
                return Err(self.exceeded(instance, format!("{} levels", limits::INSTANCE_DEPTH)));
            }
            return Ok(());
        }

        // Looking back only each time that the chain has doubled keeps a long one linear.
        let mention = self.named[&instance];
        if !mention.ungated.is_power_of_two() {
            return Ok(());
        }
        let earlier = std::iter::successors(mention.parent, |step| self.named[step].parent);
        let templates = earlier
            .take(mention.ungated as usize)
            .map(|step| self.template(step));
        let turns = templates.clone().filter(|&other| other == template).count();
        if turns < limits::UNGATED_TURNS {
            return Ok(());
        }

        const SHOWN: usize = 32;
        let mut cycle: Vec<DefId> = templates.take_while(|&other| other != template).collect();
        cycle.push(template);
        let names: Vec<String> = (cycle.iter().rev().take(SHOWN))
            .map(|&def| format!("`{}`", self.table.owner(def).decl.ident.name))
            .collect();
        let message = format!("the instances of {} never end", names.join(", "));
        let mut error = Diagnostic::new(Code::GrowingInstances, mention.span, message);
        error
            .label("each turn of this cycle asks for a new one")
            .help("stop it with a `$if`: an instance has both arms of a run-time `if`");
        Err(Box::new(error))
    }

    /// Checks rounds until one names nothing new, or a limit is passed.
    fn run(
        &mut self,
        is_read: IsRead<'_>,
        findings: &mut Findings,
        trace: &mut Trace,
    ) -> Result<(), Box<Diagnostic>> {
        let size = AtomicUsize::new(0);
        let is_too_large = || size.load(Ordering::Relaxed) > limits::INSTANCES_SIZE;
        let mut depth = 0;
        while let Some(&first) = self.next.first() {
            for &instance in &self.next {
                self.check_growth(instance, depth)?;
            }
            if self.named.len() > limits::INSTANCES {
                return Err(self.exceeded(first, format!("{} instances", limits::INSTANCES)));
            }

            let round = std::mem::take(&mut self.next);
            let results = in_parallel(self.table, &round, |resolver, instance| {
                if !is_too_large() {
                    let added = check_and_measure(self.table, resolver, instance, is_read);
                    size.fetch_add(added, Ordering::Relaxed);
                }
            });
            if is_too_large() {
                let limit = format!("{} expressions in all instances", limits::INSTANCES_SIZE);
                return Err(self.exceeded(first, limit));
            }

            for (instance, mut result) in round.into_iter().zip(results) {
                let extent = self.table.decl(self.template(instance)).span;
                trace.instance(instance, extent, &result);
                let is_sound = result.errors() == 0;
                self.report(&mut result, instance, findings);
                findings.misspellings.append(&mut result.misspellings);
                if is_sound {
                    self.enter(result.requests, Some(instance));
                }
            }
            depth += 1;
        }
        trace.size = size.into_inner();
        Ok(())
    }

    /// Moves the diagnostics of an instance from its `result` to the program's `findings`.
    fn report(&self, result: &mut Findings, instance: InstanceId, findings: &mut Findings) {
        let template = self.table.owner(self.template(instance));
        let call = self.named[&self.named[&instance].origin].span;
        if result.errors() > 0 && template.dialect.has(Rule::GenericsCheckedByInstance) {
            let name = format!("`{}`", self.spell(instance));
            blame_call(result, template.decl.span, call, &name);
        }

        for diagnostic in result.take_diagnostics() {
            let diagnostic = findings.push(diagnostic);
            if diagnostic.span != Some(call) {
                self.explain_instance(diagnostic, instance);
            }
        }
    }

    /// An instance and those that led to it, the one named by written code last.
    fn chain(&self, instance: InstanceId) -> Vec<InstanceId> {
        std::iter::successors(Some(instance), |instance| self.named[instance].parent).collect()
    }

    /// Points at where the instance was named, and at the written code that led to that.
    fn explain_instance(&self, diagnostic: &mut Diagnostic, instance: InstanceId) {
        let mut ends = vec![instance, self.named[&instance].origin];
        ends.dedup();
        for instance in ends {
            let text = format!("in `{}`, instantiated here", self.spell(instance));
            diagnostic.related(self.named[&instance].span, text);
        }
    }

    fn exceeded(&self, instance: InstanceId, limit: String) -> Box<Diagnostic> {
        let start: Vec<String> = (self.chain(instance).iter().rev().take(3))
            .map(|&step| format!("`{}`", self.spell(step)))
            .collect();

        let message = format!("generic instantiation exceeds the limit of {limit}");
        let mut diagnostic = Diagnostic::new(Code::Limit, self.named[&instance].span, message);
        diagnostic.note(format!("the chain starts {} -> ...", start.join(" -> ")));
        diagnostic.help("a function that instantiates itself with ever new arguments never stops");
        Box::new(diagnostic)
    }

    /// Such as `print[u8](..., i64)`.
    fn spell(&self, instance: InstanceId) -> String {
        // Each error in the instance repeats this, so a list of thousands is cut short.
        const SHOWN: usize = 32;
        let list = |types: &[TypeId]| {
            let mut shown: Vec<String> = (types.iter().take(SHOWN))
                .map(|&ty| self.table.env.types.show(ty))
                .collect();
            if types.len() > SHOWN {
                shown.push("...".to_string());
            }
            shown.join(", ")
        };

        let key = &self.table.env.instance(instance).key;
        let mut text = self.table.owner(key.def).decl.ident.name.to_string();
        if !key.type_args.is_empty() {
            text += &format!("[{}]", list(&key.type_args));
        }
        if !key.pack.is_empty() {
            text += &format!("(..., {})", list(&key.pack));
        }
        text
    }
}
