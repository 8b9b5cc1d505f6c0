//! Sets apart the properties whose saved inputs fail only in a build with more than was asked for.
//!
//! Such a property would pass in silence. So it gets a suite of its own, with the sanitizer or the
//! optimiser, and the other tests are built as they always are.

use std::rc::Rc;

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_runtime::event::Test;
use mach_runtime::property::saved::{Needs, Store};
use mach_runtime::text::escape;

use super::{Suite, TestOptions};
use crate::driver::{BuildOptions, BuildPlan, Session};

/// Which of a cell's tests a suite holds, by what they need.
#[derive(Clone)]
pub(super) struct Division {
    /// The saved inputs of each package that is tested.
    stores: Rc<Vec<Store>>,
    /// What the command's own options give.
    given: Needs,
    /// What this suite has beside that.
    extra: Needs,
}

impl Division {
    /// That of the tests which need nothing extra.
    pub fn new(session: &Session, plan: &BuildPlan, options: &TestOptions) -> Division {
        let packages = &plan.check_options.packages;
        let tested = if options.select.include_dependencies {
            packages.len()
        } else {
            1
        };
        let stores = packages.iter().take(tested).map(|it| Store::read(&it.root));
        Division {
            stores: Rc::new(stores.collect()),
            given: Needs {
                sanitize: session.options.sanitize,
                optimize: plan.release,
            },
            extra: Needs::default(),
        }
    }

    pub fn holds(&self, test: &Test) -> bool {
        self.extra_for(test) == self.extra
    }

    /// Those of the suites that hold the rest of these tests.
    pub fn others(&self, tests: &[Test]) -> Vec<Division> {
        let mut others: Vec<Division> = Vec::new();
        for extra in tests.iter().map(|test| self.extra_for(test)) {
            if extra != self.extra && others.iter().all(|other| other.extra != extra) {
                others.push(Division {
                    extra,
                    ..self.clone()
                });
            }
        }
        others
    }

    /// Adds the extra to a session's options, and gives those back as they were.
    pub fn apply_to(&self, session: &mut Session) -> BuildOptions {
        let usual = session.options.clone();
        session.options.sanitize |= self.extra.sanitize;
        if self.extra.optimize {
            session.options.optimize = Some(true);
        }
        usual
    }

    /// What tells the suite's executable from the others of its cell.
    pub fn suffix(&self) -> Option<&'static str> {
        match (self.extra.sanitize, self.extra.optimize) {
            (false, false) => None,
            (true, false) => Some("sanitized"),
            (false, true) => Some("optimized"),
            (true, true) => Some("sanitized-optimized"),
        }
    }

    fn extra_for(&self, test: &Test) -> Needs {
        let label = String::from_utf8_lossy(&test.label);
        let mut extra = Needs::default();
        for needs in self.stores.iter().map(|store| store.needs(&label)) {
            extra.sanitize |= needs.sanitize && !self.given.sanitize;
            extra.optimize |= needs.optimize && !self.given.optimize;
        }
        extra
    }
}

/// A second check of the same sources has the same warnings as the first `known` diagnostics.
pub(super) fn drop_repeated_warnings(session: &mut Session, known: usize) {
    let mut later = session.diagnostics.split_off(known);
    let is_known = |new: &Diagnostic| {
        session
            .diagnostics
            .iter()
            .any(|it| it.message == new.message)
    };
    later.retain(|new| new.is_error() || !is_known(new));
    session.diagnostics.append(&mut later);
}

impl Suite<'_> {
    /// For a command that makes one executable of all the tests.
    pub(super) fn warn_of_unmet_needs(&self, session: &mut Session) {
        let division = Division::new(session, &self.plan, self.options);
        for test in self.own_tests().filter(|test| !division.holds(test)) {
            let extra = division.extra_for(test);
            let flags = [
                ("--sanitize", extra.sanitize),
                ("--optimize", extra.optimize),
            ];
            let flags: Vec<&str> = flags.iter().filter(|it| it.1).map(|it| it.0).collect();

            let label = escape(&test.label);
            let message = format!("a saved input of `{label}` may pass in this executable");
            let mut warning = Diagnostic::unplaced(Code::SavedInput, message);
            warning.help(format!("its failure shows only with `{}`", flags.join(" ")));
            session.diagnostics.push(warning);
        }
    }
}
