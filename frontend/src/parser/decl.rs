//! Declarations and their decorators.

use super::{Failed, Parsed, Parser};
use crate::diagnostic::{Code, closest};
use crate::lexer::TokenKind;
use crate::name::Name;
use crate::source::Span;
use crate::syntax::{
    Binding, Block, Body, Decl, DeclKind, Decorator, ExprKind, Function, Guard, Ident, List, Param,
};

/// The declaration keywords of other languages, with Mach's.
const FOREIGN_KEYWORDS: &[(&[&str], &str)] = &[
    (&["fn", "func", "function"], "fun"),
    (&["struct", "class"], "rec"),
    (&["union"], "uni"),
    (&["import", "include"], "use"),
    (&["const", "let"], "val"),
    (&["static"], "var"),
    (&["type", "typedef"], "def"),
    (&["extern"], "ext"),
    (&["export", "public"], "pub"),
];

impl Parser<'_> {
    pub(super) fn module(&mut self) {
        while !self.is(TokenKind::End) {
            self.declaration(None);
        }
        self.tell_dialect_from_slip();
    }

    fn declaration(&mut self, guard: Option<Guard>) {
        let (first, token) = (self.at, self.peek());
        if token.kind == TokenKind::Semicolon {
            return self.stray_semicolon();
        }
        let ident = Ident {
            name: Name::EMPTY,
            span: self.span_of(token),
        };
        let mut decl = Decl {
            kind: DeclKind::Broken,
            ident,
            span: ident.span,
            is_pub: false,
            is_ext: false,
            decorators: Box::default(),
            guard,
        };
        if token.kind == TokenKind::Dollar && self.ahead(1).name == Name::IF {
            let chain = self.tree.decls.len();
            self.tree.decls.push(decl);
            if self
                .nested(|parser| parser.declaration_chain(chain))
                .is_err()
            {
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
            self.expect(TokenKind::OpenBrace, "`{`")?;
            while !self.is(TokenKind::CloseBrace) && !self.is(TokenKind::End) {
                self.declaration(Some(guard));
            }
            self.expect(TokenKind::CloseBrace, "`}`")?;
            if condition.is_none() || !self.at_comptime_or() {
                break;
            }
        }
        let inside = &self.tree.decls[chain + 1..];
        let declares = inside
            .iter()
            .any(|decl| !matches!(decl.kind, DeclKind::If { .. } | DeclKind::Directive(_)));
        self.tree.decls[chain].kind = DeclKind::If {
            conditions,
            declares,
        };
        Ok(())
    }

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
        decl.span = self.span_of(self.peek());
        let keyword = self.declaration_keyword()?;
        match keyword {
            Name::USE | Name::FWD => return self.import(decl, keyword),
            Name::TEST => return self.test(decl),
            _ => decl.ident = self.ident("a name")?,
        }
        match keyword {
            Name::FUN => self
                .function(decl.is_ext)
                .map(|function| DeclKind::Function(Box::new(function))),
            Name::VAL | Name::VAR => self
                .binding(decl.ident, keyword == Name::VAR)
                .map(DeclKind::Global),
            Name::DEF => {
                let ty = if self.is(TokenKind::Semicolon) {
                    None
                } else {
                    Some(self.annotation()?)
                };
                self.semicolon().map(|()| DeclKind::Alias(ty))
            }
            _ => Ok(DeclKind::Record {
                is_union: keyword == Name::UNI,
                generics: self.generics()?,
                fields: self.fields()?,
            }),
        }
    }

    fn declaration_keyword(&mut self) -> Parsed<Name> {
        const KEYWORDS: [Name; 9] = [
            Name::USE,
            Name::FWD,
            Name::FUN,
            Name::REC,
            Name::UNI,
            Name::VAL,
            Name::VAR,
            Name::DEF,
            Name::TEST,
        ];
        let token = self.peek();
        let span = self.span_of(token);
        if KEYWORDS.contains(&token.name) {
            return Ok(self.bump().name);
        }
        if token.name == Name::TAG && self.ahead(1).kind == TokenKind::Ident {
            self.later_dialect(span, "`tag` declarations are");
            self.stop();
            return Err(Failed);
        }
        let word = token.name.as_str();
        if let Some(mach) = mach_keyword(word) {
            return Err(self.foreign(
                span,
                format!("Mach has no `{word}`"),
                format!("write `{mach}`"),
            ));
        }
        if let Some(body) = self.body_ended_early() {
            if !self.has_error_from(body.start) {
                self.error(Code::Syntax, span, "this stands outside any function")
                    .related(
                        Span {
                            start: body.end - 1,
                            ..body
                        },
                        "the one before it ends here",
                    );
            }
            return Err(Failed);
        }
        let reported = self.diagnostics.len();
        let failed = self.expected("a declaration");
        if let Some(diagnostic) = self
            .diagnostics
            .get_mut(reported)
            .filter(|error| error.code == Code::Syntax)
        {
            match closest(word, KEYWORDS.map(Name::as_str)) {
                Some(keyword) => diagnostic.help(format!("did you mean `{keyword}`?")),
                None => diagnostic
                    .note("a declaration starts with `use`, `fwd`, `fun`, `rec`, `uni`, `val`, `var`, `def` or `test`"),
            };
        }
        Err(failed)
    }

    fn decorators(&mut self) -> Parsed<Box<[Decorator]>> {
        let mut decorators = Vec::new();
        while self.is(TokenKind::OpenDecorator) {
            let start = self.bump().start;
            let ident = self.ident(
                "a decorator's name (a comment that starts with `[` needs a space after `#`)",
            )?;
            let args = match self.eat(TokenKind::OpenParen) {
                true => self.comma_list(TokenKind::CloseParen, "`,` or `)`", Self::expr)?,
                false => List::default(),
            };
            self.expect(TokenKind::CloseBracket, "`]`")?;
            decorators.push(Decorator {
                ident,
                args,
                span: self.since(start),
            });
        }
        if self.is(TokenKind::Backtick) {
            self.error(
                Code::RemovedSyntax,
                self.span_of(self.peek()),
                "decorators are no longer written in backticks",
            )
            .help("write `#[name(arguments)]`");
            return Err(Failed);
        }
        Ok(decorators.into())
    }

    fn directive(&mut self) -> Parsed<DeclKind> {
        if self.ahead(1).name == Name::EACH {
            let span = self.span_of(self.peek()).to(self.span_of(self.ahead(1)));
            self.error(
                Code::Each,
                span,
                "`$each` is a statement, so it stands only inside a function",
            );
            return Err(Failed);
        }
        let directive = self.expr()?;
        let node = self.tree.expr(directive);
        if matches!(node.kind, ExprKind::Assign(..)) {
            self.error(
                Code::RemovedSyntax,
                node.span,
                "attributes are no longer set by assignment",
            )
            .help("put a decorator such as `#[symbol(\"name\")]` before the declaration");
            return Err(Failed);
        }
        self.semicolon().map(|()| DeclKind::Directive(directive))
    }

    fn import(&mut self, decl: &mut Decl, keyword: Name) -> Parsed<DeclKind> {
        if keyword == Name::FWD && decl.is_pub {
            self.error(
                Code::Declaration,
                decl.span,
                "`fwd` is always public, so it takes no `pub`",
            )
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
                    "write one `{keyword}` for each name, or import the module and write `module.name`"
                );
                return Err(self.foreign(
                    self.span_of(self.peek()),
                    "an import names one thing",
                    help,
                ));
            }
            path.push(self.ident("a name")?);
        }
        if self.is(TokenKind::Convert) {
            return Err(self.foreign(
                self.span_of(self.peek()),
                "`::` does not separate the parts of a path",
                "write `.`",
            ));
        }
        decl.ident = alias.unwrap_or(path[path.len() - 1]);
        self.semicolon().map(|()| DeclKind::Import(path.into()))
    }

    /// What follows the name of a `val` or `var`.
    pub(super) fn binding(&mut self, ident: Ident, mutable: bool) -> Parsed<Binding> {
        if self.is(TokenKind::Assign) || self.is(TokenKind::Semicolon) {
            self.error(
                Code::Syntax,
                ident.span,
                format!("`{}` needs a type: Mach infers none", ident.name),
            )
            .help(format!("write `{}: Type`", ident.name));
            return Err(Failed);
        }
        let ty = self.annotation()?;
        let init = if self.eat(TokenKind::Assign) {
            Some(self.expr()?)
        } else {
            None
        };
        self.semicolon().map(|()| Binding { mutable, ty, init })
    }

    fn generics(&mut self) -> Parsed<Box<[Ident]>> {
        let mut generics = Vec::new();
        if self.is(TokenKind::Less) {
            return Err(self.foreign(
                self.span_of(self.peek()),
                "type parameters do not stand in `<>`",
                "write `[T]`",
            ));
        }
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

    fn function(&mut self, is_ext: bool) -> Parsed<Function> {
        let generics = self.generics()?;
        let mut function = Function {
            generics,
            params: Box::default(),
            pack: None,
            c_variadic: false,
            result: None,
            body: Body::Absent,
        };
        self.params(&mut function, is_ext)?;
        if self.is(TokenKind::Colon) {
            let help = "write the result type straight after the parameters";
            self.foreign(
                self.span_of(self.peek()),
                "no `:` stands before a result type",
                help,
            );
            self.bump();
        }
        if self.at_type() {
            function.result = Some(self.ty()?);
        }
        if !self.eat(TokenKind::Semicolon) {
            function.body = self.body(Self::block)?.map_or(Body::Broken, Body::Block);
        }
        Ok(function)
    }

    fn params(&mut self, function: &mut Function, is_ext: bool) -> Parsed<()> {
        self.expect(TokenKind::OpenParen, "`(`")?;
        let mut params = Vec::new();
        while !self.eat(TokenKind::CloseParen) {
            let span = self.span_of(self.peek());
            if function.pack.is_some() || function.c_variadic {
                self.error(Code::Pack, span, "no parameter may follow a `...`")
                    .help("make the `...` the last parameter");
                return Err(Failed);
            }
            if self.eat(TokenKind::Ellipsis) {
                if !is_ext {
                    self.error(
                        Code::RemovedSyntax,
                        span,
                        "only an `ext fun` takes a bare, C-variadic `...`",
                    )
                    .help("name it to declare a pack: `va: ...`");
                    return Err(Failed);
                }
                self.require_fixed_param(params.len(), span)?;
                function.c_variadic = true;
            } else {
                let is_comptime = self.eat(TokenKind::Dollar);
                let ident = self.ident("a parameter")?;
                if self.is(TokenKind::Colon) && self.ahead(1).kind == TokenKind::Ellipsis {
                    self.at += 2;
                    function.pack = Some(ident);
                } else {
                    params.push(Param {
                        ident,
                        ty: self.annotation()?,
                        is_comptime,
                    });
                }
            }
            if !self.is(TokenKind::CloseParen) {
                self.expect(TokenKind::Comma, "`,` or `)`")?;
            }
        }
        function.params = params.into();
        Ok(())
    }

    /// The body of a function or test, or `None` if some of it had to be skipped.
    pub(super) fn body(&mut self, parse: fn(&mut Self) -> Parsed<Block>) -> Parsed<Option<Block>> {
        let failures = self.failures;
        let block = parse(self)?;
        Ok((self.failures == failures).then_some(block))
    }
}

/// What Mach calls a declaration keyword of another language.
pub(super) fn mach_keyword(word: &str) -> Option<&'static str> {
    FOREIGN_KEYWORDS
        .iter()
        .find(|(foreign, _)| foreign.contains(&word))
        .map(|&(_, mach)| mach)
}
