//! Makes the inputs of properties, builds them into the tests, and shrinks one that fails.

mod hints;
mod report;
mod saved;
mod shapes;
mod shrink;

use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use mach_frontend::Program;
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::source::Sources;
use mach_lower::Lowered;
use mach_lower::runner::property::{self, Cases};
use mach_runtime::property::{Generator, Hints, Image, Input, Signature, seed_of};
use mach_runtime::run::harness::KEPT_ONE_IN;
use rustc_hash::{FxHashMap, FxHashSet};

use super::suite::{Suite, TestProgram};
use crate::driver::{Failed, Session};
pub(super) use report::{Account, PropertyFailure};
pub(super) use saved::warn_of_orphans;
pub(super) use shrink::Counterexample;

/// How many bytes the inputs of one property may add to the executable.
const MAX_TABLE_SIZE: usize = 256 << 20;

/// Which inputs a property gets. Start from the default and set fields.
#[derive(Clone, Copy, Debug, Hash)]
#[non_exhaustive]
pub struct PropertyOptions {
    /// How many inputs are generated, after the saved ones.
    pub cases: u32,
    /// Mixed with each property's label. Without it, the label alone decides.
    pub seed: Option<u64>,
    /// How much processor time one input may use.
    pub hang_after: Duration,
}

impl Default for PropertyOptions {
    fn default() -> PropertyOptions {
        PropertyOptions {
            cases: 256,
            seed: None,
            hang_after: Duration::from_secs(3),
        }
    }
}

/// What it takes to make inputs for one property.
pub(crate) struct Subject {
    pub signature: Signature,
    pub hints: Hints,
    /// Every integer that the code near the property names.
    literals: FxHashSet<i128>,
    /// Where each argument lies in the first block of an input.
    pub offsets: Vec<u64>,
}

impl Subject {
    /// `None` for an ordinary test.
    pub fn of(
        program: &Program,
        sources: &Sources,
        test: &mach_frontend::Test,
    ) -> Option<Result<Subject, Box<Diagnostic>>> {
        let property = program.property(test.instance)?;
        let offsets = property::argument_offsets(&program.types, property);
        let (hints, literals) = hints::gather(program, sources, test.instance);
        Some(
            match shapes::signature(&program.types, property, &offsets) {
                Ok(signature) => Ok(Subject {
                    signature,
                    hints,
                    literals,
                    offsets,
                }),
                Err(error) => {
                    let name = program.item(program.instance(test.instance).key.def).span;
                    Err(Diagnostic::new(Code::Property, name, error.to_string()).into())
                }
            },
        )
    }

    /// An input as the harness takes it.
    pub fn image(&self, input: &Input) -> Vec<u64> {
        let mut image = Image::default();
        image.lay_out(&self.signature, input);

        let mut words = Vec::new();
        image.write_words(&mut words);
        words
    }
}

/// The inputs that the test of one property runs.
pub(super) struct ChosenInputs {
    pub subject: Subject,
    /// In the order in which they run: the saved ones, and then the generated.
    inputs: Vec<Input>,
    images: Vec<Vec<u64>>,
    /// The file of each saved one.
    files: Vec<PathBuf>,
}

/// The inputs of each property that a build has asked for, by the index of its test.
#[derive(Default)]
pub(super) struct KnownInputs(RefCell<FxHashMap<usize, Rc<ChosenInputs>>>);

impl KnownInputs {
    /// `None` for an ordinary test.
    pub fn of(&self, index: usize) -> Option<Rc<ChosenInputs>> {
        self.0.borrow().get(&index).cloned()
    }
}

impl Suite<'_> {
    /// Replaces each property among the lowered tests with a test that runs it on its inputs.
    ///
    /// `tests` are the indices of the lowered tests, in their order.
    pub(super) fn wrap_properties(
        &self,
        session: &mut Session,
        program: &TestProgram,
        tests: &[usize],
        lowered: &mut Lowered,
    ) -> Result<(), Failed> {
        for (&index, function) in tests.iter().zip(&mut lowered.tests) {
            let Some(chosen) = self.inputs_of(session, program, index)? else {
                continue;
            };
            let cases = Cases {
                images: &chosen.images,
                saved: chosen.files.len(),
                wanted: self.options.properties.cases as usize,
                skip_code: self.skip_code(),
                hang_after: self.options.properties.hang_after,
            };
            let offsets = &chosen.subject.offsets;
            *function = property::add_test(&mut lowered.program, *function, offsets, &cases);
        }
        Ok(())
    }

    /// The inputs of the test with this index, if it is a property. They are chosen only once.
    fn inputs_of(
        &self,
        session: &mut Session,
        program: &TestProgram,
        index: usize,
    ) -> Result<Option<Rc<ChosenInputs>>, Failed> {
        if let Some(known) = program.inputs.of(index) {
            return Ok(Some(known));
        }
        let test = &program.program.tests[program.origins[index]];
        let Some(subject) = Subject::of(&program.program, &session.sources, test) else {
            return Ok(None);
        };
        let subject = session.accept(subject)?;

        let (files, inputs): (_, Vec<_>) = self
            .saved_inputs(session, test, &subject)
            .into_iter()
            .unzip();
        let mut chosen = ChosenInputs {
            images: inputs.iter().map(|input| subject.image(input)).collect(),
            subject,
            inputs,
            files,
        };
        session.accept(chosen.generate(test, self.options.properties, self.skip_code()))?;

        let chosen = Rc::new(chosen);
        program.inputs.0.borrow_mut().insert(index, chosen.clone());
        Ok(Some(chosen))
    }
}

impl ChosenInputs {
    /// Adds the generated inputs. A signature with few values has fewer than the options ask for.
    fn generate(
        &mut self,
        test: &mach_frontend::Test,
        options: PropertyOptions,
        skip_code: Option<i32>,
    ) -> Result<(), Box<Diagnostic>> {
        let mut seed = seed_of(&String::from_utf8_lossy(&test.label));
        if let Some(given) = options.seed {
            seed = xxhash_rust::xxh3::xxh3_64_with_seed(&seed.to_le_bytes(), given);
        }

        let subject = &self.subject;
        let generator = Generator::new(&subject.signature, &subject.hints, seed);

        // Spares take the place of discarded inputs. Code that never names the skip code needs
        // none.
        let wanted = options.cases as usize;
        let may_discard = skip_code.is_some_and(|code| subject.literals.contains(&code.into()));
        let with_spares = wanted * if may_discard { KEPT_ONE_IN as usize } else { 1 };

        let mut size = 0;
        for (count, input) in generator.take(with_spares).enumerate() {
            let image = subject.image(&input);
            size += size_of::<u64>() * (image.len() + 1);
            if size > MAX_TABLE_SIZE && count >= wanted {
                break;
            }
            if size > MAX_TABLE_SIZE {
                let message = format!(
                    "the inputs of this property would add over {} MiB to the executable",
                    MAX_TABLE_SIZE >> 20
                );
                let mut error = Diagnostic::new(Code::Limit, test.span, message);
                error.help(format!(
                    "pass `--cases {count}` or less, or use `mach fuzz`"
                ));
                return Err(error.into());
            }
            self.images.push(image);
            self.inputs.push(input);
        }
        Ok(())
    }
}
