//! Declarations.

use super::habits::mach_keyword;
use super::report::wanted;
use super::{Failed, Parsed, Parser};
use crate::diagnostic::{Code, closest};
use crate::dialect::Rule;
use crate::lexer::TokenKind;
use crate::name::Name;
use crate::syntax::{Binding, Decl, DeclKind, ExprKind, Guard, Ident};

/// The words that open a declaration, in any version.
const KEYWORDS: [Name; 10] = [
    Name::USE,
    Name::FWD,
    Name::FUN,
    Name::REC,
    Name::UNI,
    Name::TAG,
    Name::VAL,
    Name::VAR,
    Name::DEF,
    Name::TEST,
];

impl Parser<'_> {
    pub(super) fn module(&mut self) {
        while !self.is(TokenKind::End) {
            self.declaration(None);
        }
        self.tell_dialect_from_slip();
    }

    fn declaration(&mut self, guard: Option<Guard>) {
        if self.is(TokenKind::Semicolon) {
            return self.stray_semicolon();
        }
        let (first, span) = (self.at, self.here());
        let mut decl = Decl {
            kind: DeclKind::Broken,
            ident: Ident {
                name: Name::EMPTY,
                span,
            },
            span,
            is_pub: false,
            is_ext: false,
            decorators: Box::default(),
            guard,
        };

        // A `$if` stands in the tree before the declarations in its arms.
        if self.is(TokenKind::Dollar) && self.ahead(1).name == Name::IF {
            let chain = self.tree.decls.len();
            self.tree.decls.push(decl);
            if let Err(Failed) = self.nested(|parser| parser.declaration_chain(chain)) {
                self.tree.incomplete = true;
                self.skip_declaration(first, guard.is_some());
            }
            return;
        }

        match self.plain_declaration(&mut decl) {
            Ok(kind) => decl.kind = kind,
            Err(Failed) => {
                self.tree.incomplete |= decl.ident.name == Name::EMPTY;
                self.skip_declaration(first, guard.is_some());
            }
        }
        decl.span = self.since(decl.span.start);
        self.tree.decls.push(decl);
    }

    /// Parses a `$if` with its `$or` arms into the declaration at index `chain` and those after it.
    fn declaration_chain(&mut self, chain: usize) -> Parsed<()> {
        let mut conditions = Vec::new();
        loop {
            // The `$`, and `if` or `or`.
            self.at += 2;
            let condition = if conditions.is_empty() || self.is(TokenKind::OpenParen) {
                Some(self.condition()?)
            } else {
                None
            };
            let guard = Guard {
                chain: chain as u32,
                arm: conditions.len() as u32,
            };
            conditions.push(condition);

            self.expect(TokenKind::OpenBrace, wanted::OPEN_BRACE)?;
            while !self.is(TokenKind::CloseBrace) && !self.is(TokenKind::End) {
                self.declaration(Some(guard));
            }
            self.expect(TokenKind::CloseBrace, "`}`")?;
            if condition.is_none() || !self.at_comptime_or() {
                break;
            }
        }

        let declares = self.tree.decls[chain + 1..]
            .iter()
            .any(|decl| !matches!(decl.kind, DeclKind::If { .. } | DeclKind::Directive(_)));
        self.tree.decls[chain].kind = DeclKind::If {
            conditions,
            declares,
        };
        Ok(())
    }

    /// Parses any declaration but a `$if`. What is read before an error stays in `decl`.
    fn plain_declaration(&mut self, decl: &mut Decl) -> Parsed<DeclKind> {
        decl.decorators = self.decorators()?;
        if self.is(TokenKind::Dollar) {
            return self.directive();
        }
        loop {
            match self.peek().name {
                Name::PUB => decl.is_pub = true,
                Name::EXT => decl.is_ext = true,
                _ => break,
            }
            self.bump();
        }

        decl.span = self.here();
        if !self.opens_declaration(self.peek().name) {
            return Err(self.report_no_declaration());
        }
        let keyword = self.bump().name;
        match keyword {
            Name::USE | Name::FWD => return self.import(decl, keyword),
            Name::TEST => return self.test(decl),
            _ => decl.ident = self.ident("a name")?,
        }

        Ok(match keyword {
            Name::FUN => DeclKind::Function(Box::new(self.function(decl.is_ext)?)),
            Name::TAG => DeclKind::Tag(Box::new(self.tag(decl.ident)?)),
            Name::DEF => self.alias()?,
            Name::REC | Name::UNI => DeclKind::Record {
                is_union: keyword == Name::UNI,
                generics: self.generics()?,
                fields: self.fields()?,
            },
            _ => DeclKind::Global(self.binding(decl.ident, keyword == Name::VAR)?),
        })
    }

    fn opens_declaration(&self, word: Name) -> bool {
        KEYWORDS.contains(&word) && (word != Name::TAG || self.dialect.has(Rule::Tags))
    }

    /// Reports the next token, which opens no declaration, with the likeliest reason.
    fn report_no_declaration(&mut self) -> Failed {
        let (word, span) = (self.peek().name, self.here());
        if word == Name::TAG && self.ahead(1).kind == TokenKind::Ident {
            self.later_dialect(span, "`tag` declarations are");
            self.stop();
            return Failed;
        }
        if let Some(mach) = mach_keyword(word.as_str()) {
            let message = format!("Mach has no `{word}`");
            return self.foreign(span, message, format!("write `{mach}`"));
        }
        if let Some(body) = self.body_ended_early() {
            if !self.has_error_from(body.start) {
                let brace = self.span(body.end - 1, body.end);
                self.error(Code::Syntax, span, "this stands outside any function")
                    .related(brace, "the one before it ends here");
            }
            return Failed;
        }

        let keywords = KEYWORDS.into_iter().filter(|&w| self.opens_declaration(w));
        let keywords: Vec<&str> = keywords.map(Name::as_str).collect();
        let reported = self.diagnostics.len();
        self.expected("a declaration");
        if let Some(error) = self.diagnostics.get_mut(reported)
            && error.code == Code::Syntax
            && let [others @ .., last] = &keywords[..]
        {
            let others = others.join("`, `");
            match closest(word.as_str(), keywords.iter().copied()) {
                Some(keyword) => error.help(format!("did you mean `{keyword}`?")),
                None => error.note(format!("a declaration starts with `{others}` or `{last}`")),
            };
        }
        Failed
    }

    /// `$name(...);`
    fn directive(&mut self) -> Parsed<DeclKind> {
        if self.ahead(1).name == Name::EACH {
            let span = self.span(self.peek().start, self.ahead(1).end);
            let message = "`$each` is a statement, so it stands only inside a function";
            self.error(Code::Each, span, message);
            return Err(Failed);
        }

        let directive = self.expr()?;
        let node = self.tree.expr(directive);
        if matches!(node.kind, ExprKind::Assign(..)) {
            let message = "attributes are no longer set by assignment";
            let help = "put a decorator such as `#[symbol(\"name\")]` before the declaration";
            return Err(self.fail(Code::RemovedSyntax, node.span, message, help));
        }
        self.semicolon()?;
        Ok(DeclKind::Directive(directive))
    }

    /// What follows the `keyword`, which is `use` or `fwd`.
    fn import(&mut self, decl: &mut Decl, keyword: Name) -> Parsed<DeclKind> {
        if keyword == Name::FWD && decl.is_pub {
            let message = "`fwd` is always public, so it takes no `pub`";
            self.error(Code::Declaration, decl.span, message)
                .help("remove `pub`");
        }
        decl.is_pub = keyword == Name::FWD;

        let mut alias = None;
        if self.ahead(1).kind == TokenKind::Colon {
            alias = Some(self.ident("a name")?);
            self.bump();
        }

        let mut path = vec![self.ident("a module path")?];
        while self.eat(TokenKind::Dot) {
            if self.is(TokenKind::Star) || self.is(TokenKind::OpenBrace) {
                let help = format!(
                    "write one `{keyword}` for each name, or import the module and write \
                     `module.name`"
                );
                return Err(self.foreign(self.here(), "an import names one thing", help));
            }
            path.push(self.ident("a name")?);
        }
        if self.is(TokenKind::Convert) {
            let message = "`::` does not separate the parts of a path";
            return Err(self.foreign(self.here(), message, "write `.`"));
        }

        decl.ident = alias.unwrap_or(path[path.len() - 1]);
        self.semicolon()?;
        Ok(DeclKind::Import(path.into()))
    }

    /// What follows the name of a `def`.
    fn alias(&mut self) -> Parsed<DeclKind> {
        let ty = if self.is(TokenKind::Semicolon) {
            None
        } else {
            Some(self.annotation()?)
        };
        self.semicolon()?;
        Ok(DeclKind::Alias(ty))
    }

    /// What follows the name of a `val` or `var`.
    pub(super) fn binding(&mut self, ident: Ident, mutable: bool) -> Parsed<Binding> {
        if self.is(TokenKind::Assign) || self.is(TokenKind::Semicolon) {
            let message = format!("`{}` needs a type: Mach infers none", ident.name);
            let help = format!("write `{}: Type`", ident.name);
            return Err(self.fail(Code::Syntax, ident.span, message, help));
        }

        let ty = self.annotation()?;
        let init = if self.eat(TokenKind::Assign) {
            Some(self.expr()?)
        } else {
            None
        };
        self.semicolon()?;
        Ok(Binding { mutable, ty, init })
    }

    /// The type parameters after a name, if there are any.
    pub(super) fn generics(&mut self) -> Parsed<Box<[Ident]>> {
        if self.is(TokenKind::Less) {
            let message = "type parameters do not stand in `<>`";
            return Err(self.foreign(self.here(), message, "write `[T]`"));
        }

        let mut generics = Vec::new();
        if self.eat(TokenKind::OpenBracket) {
            while !self.eat(TokenKind::CloseBracket) {
                generics.push(self.ident("a type parameter")?);
                if !self.is(TokenKind::CloseBracket) {
                    self.expect(TokenKind::Comma, "`,` or `]`")?;
                }
            }
        }
        Ok(generics.into())
    }
}
