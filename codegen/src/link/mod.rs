//! Makes files from compiled functions: executables, shared libraries, objects and archives.

mod amended;
mod archive;
mod constructors;
mod entry;
mod image;
mod libc_start;
mod objects;
mod preemption;
mod section;
mod system;
mod undefined;

use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use crate::error::Error;
use crate::unit::Unit;
pub use entry::align_entry;
pub use objects::Object;
pub use preemption::share_exported_variables;
pub use section::check_symbols;

const START: &str = "_start";
const MAIN: &str = "main";

/// How to link an executable.
#[derive(Clone, Debug, Default)]
pub struct LinkOptions {
    /// Whether the executable may be loaded at any address.
    pub pie: bool,
    /// Foreign files, in the order in which the linker is given them.
    pub inputs: Vec<LinkInput>,
}

/// How the system's C compiler is used, if a link needs it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SystemLinker<'a> {
    /// The shared libraries among the inputs that are loaded only if the program imports from them.
    pub optional: &'a [PathBuf],
    /// Runs the compiler to its end. The default is [`Command::output`].
    pub run: fn(&mut Command) -> io::Result<Output>,
}

impl Default for SystemLinker<'_> {
    fn default() -> Self {
        SystemLinker {
            optional: &[],
            run: Command::output,
        }
    }
}

/// A file that another compiler made.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LinkInput {
    /// A relocatable object.
    Object(PathBuf),
    /// A static library.
    Archive(PathBuf),
    /// A shared library.
    Shared(PathBuf),
}

impl LinkInput {
    /// Where the file is.
    pub fn path(&self) -> &Path {
        let (LinkInput::Object(path) | LinkInput::Archive(path) | LinkInput::Shared(path)) = self;
        path
    }
}

impl Unit<'_> {
    /// Links in this process, or with the system's C compiler if there are foreign inputs.
    pub fn executable(&self, options: &LinkOptions) -> Result<Vec<u8>, Vec<Error>> {
        self.executable_with(options, SystemLinker::default())
    }

    /// As [`Unit::executable`], with a say in how the C compiler is used.
    pub fn executable_with(
        &self,
        options: &LinkOptions,
        linker: SystemLinker,
    ) -> Result<Vec<u8>, Vec<Error>> {
        check_symbols(self.program)?;
        if !options.inputs.is_empty() {
            return system::executable(self, options, linker);
        }
        match constructors::run_by_own_code(self) {
            Some(amended) => image::link(amended.unit(), options.pie),
            None => image::link(*self, options.pie),
        }
    }

    /// Links with the system's C compiler. `soname` is the name that programs will load the library
    /// by.
    pub fn shared_library(
        &self,
        soname: &str,
        inputs: &[LinkInput],
    ) -> Result<Vec<u8>, Vec<Error>> {
        self.shared_library_with(soname, inputs, SystemLinker::default())
    }

    /// As [`Unit::shared_library`], with a say in how the C compiler is used.
    pub fn shared_library_with(
        &self,
        soname: &str,
        inputs: &[LinkInput],
        linker: SystemLinker,
    ) -> Result<Vec<u8>, Vec<Error>> {
        check_symbols(self.program)?;
        system::shared_library(self, soname, inputs, linker)
    }

    /// A static library of [`Unit::objects`] and the objects among `inputs`.
    pub fn archive(&self, inputs: &[LinkInput]) -> Result<Vec<u8>, Vec<Error>> {
        Ok(archive::write(self.objects()?, inputs)?)
    }

    /// A relocatable object for each module that defines something.
    pub fn objects(&self) -> Result<Vec<Object>, Vec<Error>> {
        check_symbols(self.program)?;
        Ok(objects::per_module(self)?)
    }
}
