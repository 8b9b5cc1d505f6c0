//! Finds out whether the sources differ from those of the last check only inside plain bodies:
//! those of tests, and of functions that are no templates. No declaration depends on such a body.

use rayon::prelude::*;

use super::stale::may_read_its_line;
use crate::files::{Disk, Stamp};
use crate::load::{ModuleId, ParsedModule};
use crate::memo::parsed::ParsedFile;
use crate::memo::skim::{Text, WrittenBody, skim_again, start_of};
use crate::passes::Suspended;
use crate::source::{FileId, SourceFile, Span};
use crate::syntax::{Decl, DeclKind, Tree};

/// What has become of a module's file.
pub enum Revision {
    /// It has the same text, and this stamp.
    Same(Option<Stamp>),
    Edited(Box<BodyEdits>),
}

/// A file in which only plain bodies have changed.
pub struct BodyEdits {
    pub file: ParsedFile,
    /// The indices of those among the file's bodies.
    pub bodies: Vec<usize>,
    pub shift: Shift,
}

/// How the text outside the edited bodies of a file has moved.
pub struct Shift {
    file: FileId,
    /// The old and the new end of each edited body, in order.
    ends: Vec<(u32, u32)>,
}

impl Shift {
    /// Makes a span of the old sources one of the new.
    pub fn apply(&self, span: &mut Span) {
        if span.file != self.file {
            return;
        }
        for offset in [&mut span.start, &mut span.end] {
            let passed = self.ends.partition_point(|&(old, _)| old <= *offset);
            if let Some(&(old, new)) = self.ends[..passed].last() {
                *offset = *offset - old + new;
            }
        }
    }
}

/// A revision for each module, whose `texts` these are. `None` if anything else has changed that
/// the check read or looked for.
pub fn revisions(last: &Suspended, texts: &[SourceFile]) -> Option<Vec<(ModuleId, Revision)>> {
    // The paths are those that the last check has noted.
    let disk = Disk::default();
    let mut modules: Vec<_> = last.loaded.modules.iter().zip(texts).collect();
    // The file that was saved last is the likeliest to take long, and has no stamp.
    modules.sort_by_key(|((_, module), _)| module.stamp.is_some());
    let revise_all = || {
        let revise = |&((id, module), text)| Some((id, revise(&disk, module, text)?));
        modules.par_iter().with_max_len(8).map(revise).collect()
    };
    let has_same_files =
        || last.disk.finds_same_files() && last.answers.are_embedded_files_unchanged(&disk);

    let (revisions, has_same_files) = rayon::join(revise_all, has_same_files);
    if has_same_files { revisions } else { None }
}

fn revise(disk: &Disk, module: &ParsedModule, old: &SourceFile) -> Option<Revision> {
    let stamp = Stamp::of(&old.path);
    if stamp.is_some() && stamp == module.stamp {
        return Some(Revision::Same(stamp));
    }
    let source = disk.source(&old.path).ok()?;
    if source.text == old.text {
        return Some(Revision::Same(stamp));
    }

    let text = Text {
        file: module.file,
        bytes: &source.text,
        dialect: module.dialect,
    };
    let (tree, bodies) = skim_again(text, &module.bodies, old.text.len())?;
    let file = ParsedFile {
        source,
        tree,
        bodies,
        stamp,
    };
    Some(Revision::Edited(Box::new(compare(module, old, file)?)))
}

fn compare(module: &ParsedModule, old: &SourceFile, new: ParsedFile) -> Option<BodyEdits> {
    let (before, after) = (&module.bodies.list, &new.bodies.list);
    if before.len() != after.len() || !have_same_directives(&module.tree, &new.tree) {
        return None;
    }

    let (mut bodies, mut ends) = (Vec::new(), Vec::new());
    let mut moves_lines = false;
    for (index, (before, after)) in before.iter().zip(after).enumerate() {
        let decl = &module.tree.decls[before.decl];
        let (before, after) = (&before.memo, &after.memo);
        if before.digest == after.digest {
            continue;
        }

        // The text since the last edited body must be the same, up to this one's brace.
        let (old_from, new_from) = ends.last().copied().unwrap_or((0, 0));
        let is_same_so_far = old.text[old_from as usize..before.open as usize]
            == new.source.text[new_from as usize..after.open as usize];
        if !is_same_so_far
            || is_template(decl)
            || before.names_secret_type != after.names_secret_type
        {
            return None;
        }
        moves_lines |= old.line(before.end) != new.source.line(after.end);
        bodies.push(index);
        ends.push((before.end, after.end));
    }

    let &(old_from, new_from) = ends.last()?;
    if old.text[old_from as usize..] != new.source.text[new_from as usize..]
        || (moves_lines && declarations_may_read_lines(module, &old.text))
    {
        return None;
    }
    let file = module.file;
    Some(BodyEdits {
        file: new,
        bodies,
        shift: Shift { file, ends },
    })
}

/// Whether the `# mach:` comments make the same properties, and neither tree warns of one.
fn have_same_directives(old: &Tree, new: &Tree) -> bool {
    let properties =
        |tree: &Tree| Vec::from_iter(tree.directives.properties.iter().map(|it| it.decl));
    old.directives.warnings.is_empty()
        && new.directives.warnings.is_empty()
        && properties(old) == properties(new)
}

fn is_template(decl: &Decl) -> bool {
    matches!(&decl.kind, DeclKind::Function(function) if function.is_template())
}

/// Whether anything but a plain body may depend on the line that it stands in.
fn declarations_may_read_lines(module: &ParsedModule, text: &[u8]) -> bool {
    module.tree.decls.iter().enumerate().any(|(index, decl)| {
        let end = match module.bodies.of(index) {
            Some(WrittenBody { memo, .. }) if !is_template(decl) => memo.open,
            _ => decl.span.end,
        };
        may_read_its_line(&text[start_of(decl) as usize..end as usize])
    })
}
