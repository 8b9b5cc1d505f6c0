//! How each major version spells the keys and variables of a manifest.

use super::vocabulary::vocabulary;

vocabulary! {
    /// A key that not every version has, after the name of its section.
    ManifestKey, written "" _ "":

    Work: "project.out" 4..=6, "project.work" 7..=7;
    TargetArch: "target.isa" 4..=6, "target.arch" 7..=7;
    TargetSystem: "target.os" 4..=6, "target.sys" 7..=7;
    TargetBaseline: "target.baseline" 5..=6, "target.isa" 7..=7;
    TargetExtensions: "target.extensions" 5..=6, "target.ext" 7..=7;
    TargetDefault: "target.default" 5..=6;
    Optimize: "profile.opt" 4..=6, "profile.optimize" 7..=7;
    Relax: "profile.float_reassoc" 4..=6, "profile.relax" 7..=7;
    Passes: "profile.vectorize" 4..=6, "profile.passes" 7..=7;
    LinkSystem: "link.os" 4..=6, "link.sys" 7..=7;
    LinkArch: "link.isa" 4..=6, "link.arch" 7..=7;
    LinkLibrary: "link.library" 4..=6;
    StepCommand: "step.cmd" 4..=4, "step.argv" 5..=7;
}

vocabulary! {
    /// A variable in a path or a command.
    TemplateVariable, written "{" _ "}":

    Work: "project.out" 4..=6, "project.work" 7..=7;
    TargetName: "target.name" 4..=7;
    TargetArch: "target.isa" 4..=6, "target.arch" 7..=7;
    TargetSystem: "target.os" 4..=6, "target.sys" 7..=7;
    TargetAbi: "target.abi" 4..=7;
    ProfileName: "profile.name" 4..=7;
    ArtifactSuffix: "artifact.suffix" 5..=7;
    ArtifactOut: "artifact.out" 5..=7;
}

vocabulary! {
    /// A variable in the environment of a build step.
    StepVariable, written "" _ "":

    Arch: "MACH_TARGET_ISA" 4..=6, "MACH_TARGET_ARCH" 7..=7;
    System: "MACH_TARGET_OS" 4..=6, "MACH_TARGET_SYS" 7..=7;
    Abi: "MACH_TARGET_ABI" 4..=7;
}
