//! All that a check works with, in a form that owns it, so that bodies can be checked later too.

use std::sync::Arc;

use crate::declarations::{Answers, DeclarationTable, Declared};
use crate::environment::Environment;
use crate::extensions::Extensions;
use crate::files::Disk;
use crate::input::Input;
use crate::load::Loaded;
use crate::options::Options;
use crate::program::{DefId, Instances, Program};
use crate::source::Sources;
use crate::types::{Types, VectorLayout};

pub(crate) struct Suspended {
    pub input: Input,
    pub options: Options,
    pub extensions: Extensions,
    pub disk: Disk,
    pub loaded: Loaded,
    pub answers: Answers,
    /// Shared with the program, like the instances.
    pub types: Types,
    pub instances: Arc<Instances>,
}

impl Suspended {
    /// The state before any declaration is resolved. `disk` is what the modules were loaded from.
    pub fn new(
        input: &Input,
        options: &Options,
        extensions: Extensions,
        disk: Disk,
        loaded: Loaded,
    ) -> Suspended {
        let project_dialect = options.dialects.first().copied().unwrap_or_default();
        Suspended {
            input: input.clone(),
            options: options.clone(),
            types: Types::new(VectorLayout::new(project_dialect, &extensions)),
            extensions,
            disk,
            answers: Answers::new(&loaded),
            loaded,
            instances: Arc::default(),
        }
    }

    /// Gives `work` a table with all the answers so far. Making one takes no time to speak of.
    ///
    /// `sources` must hold the files that were loaded.
    pub fn resume<R>(
        &self,
        sources: &Sources,
        work: impl for<'a> FnOnce(&'a DeclarationTable<'a>) -> R,
    ) -> R {
        let env = Environment::new(
            &self.input,
            &self.options,
            self.extensions.clone(),
            sources,
            self.types.share(),
            &self.instances,
        );
        let table = DeclarationTable::new(&env, &self.loaded, &self.disk, &self.answers);
        work(&table)
    }

    /// How many types and instances there are.
    pub fn entries(&self) -> usize {
        self.types.count() + self.instances.len()
    }

    /// Takes their bodies from the instances of some functions and tests. No program may be left.
    pub fn drop_typed_trees(&mut self, is_dropped: impl Fn(DefId) -> bool) {
        let instances = Arc::get_mut(&mut self.instances).expect("no program shares them");
        instances.for_each_mut(|instance| {
            if is_dropped(instance.key.def) {
                instance.body.take();
            }
        });
    }

    /// The program of a check without errors. It also has the bodies that are checked later.
    pub fn program(&self, declared: &Arc<Declared>) -> Program {
        Program {
            modules: declared.modules.clone(),
            tests: declared.tests.clone(),
            types: self.types.share(),
            simd: self.input.facts.target.simd,
            extensions: self.extensions.clone(),
            declared: declared.clone(),
            instances: self.instances.clone(),
            suspended: None,
            stamps: None,
        }
    }
}
