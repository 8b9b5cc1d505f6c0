//! What the decorators of Mach 5 and later say about a declaration of a checked program.

/// The default is what every declaration of Mach 4 has.
#[derive(Clone, Debug, Default, Hash)]
#[non_exhaustive]
pub struct Attributes {
    /// Only a build of tests has it: it is `#[testing]`, or so are all the imports of its module.
    pub is_for_tests: bool,
    /// It is a function under a `# mach:property` comment, in any dialect.
    pub is_property: bool,
    /// `#[export]`
    pub is_exported: bool,
    /// A shared library keeps it to itself, even if it is `pub` or has a fixed linker name.
    pub is_hidden: bool,
    /// `#[weak]`: another definition of its linker name replaces it.
    pub is_weak: bool,
    /// `#[thread]`: each thread has a copy.
    pub is_thread_local: bool,
    /// `#[volatile]`, of a type.
    pub is_volatile: bool,
    /// What `#[align]` asks of a function's address, in bytes.
    pub alignment: Option<u32>,
    /// What `#[extension]` names, of any instruction set.
    pub extensions: Vec<String>,
}
