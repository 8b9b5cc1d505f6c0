//! Lists the places where the project makes a secret public.

use crate::declarations::DeclarationTable;
use crate::load::{ModuleId, PackageId};
use crate::source::Span;
use crate::syntax::{Decl, DeclKind, ExprKind};

/// One `:>` of the source, or one `:^` in Mach 4.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Declassification {
    /// The whole cast.
    pub span: Span,
    /// The name of the function that it stands in, `test NAME`, or else `<module>`.
    pub function: String,
    /// The type of the operand. It is `<each expansion's>` where the build gives it none or
    /// several.
    pub ty: String,
}

/// Those of the project's own modules among `live`, in every arm of a `$if`.
pub fn list(table: &DeclarationTable<'_>, live: &[ModuleId]) -> Vec<Declassification> {
    let mut listed = Vec::new();
    for module in live.iter().map(|&id| table.module(id)) {
        if module.package != PackageId::PROJECT {
            continue;
        }
        let tree = &module.tree;
        let mut spans: Vec<Span> = (tree.exprs.iter())
            .filter(|expr| matches!(expr.kind, ExprKind::Strip(..)))
            .map(|expr| expr.span)
            .collect();
        spans.sort();
        spans.dedup();

        for span in spans {
            // The declarations inside a `$if` follow it, so the last that has begun is the
            // innermost.
            let begun = tree.decls.partition_point(|it| it.span.start <= span.start);
            let around = tree.decls[..begun].last();
            let ty = table.env.stripped_type(span);
            listed.push(Declassification {
                span,
                function: describe(table, around, span),
                ty: ty.map_or("<each expansion's>".into(), |ty| table.env.types.show(ty)),
            });
        }
    }
    listed
}

fn describe(table: &DeclarationTable<'_>, decl: Option<&Decl>, cast: Span) -> String {
    match decl {
        Some(decl) if cast.end <= decl.span.end => match decl.kind {
            DeclKind::Function(_) => return decl.ident.name.to_string(),
            DeclKind::Test(_) => {
                let title = table.env.sources.text(decl.ident.span);
                return format!("test {}", String::from_utf8_lossy(title));
            }
            _ => {}
        },
        _ => {}
    }
    "<module>".to_string()
}
