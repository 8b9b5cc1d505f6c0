//! Which comments are directives, and what each is about.

use crate::dialect::Dialect;
use crate::parser::parse;
use crate::source::FileId;

/// A line for each property, exemption and warning.
fn check(source: &str, expected: &[&str]) {
    let dialect = Dialect::ALL[Dialect::ALL.len() - 1];
    let (tree, errors) = parse(FileId(0), source.as_bytes(), dialect);
    assert_eq!(errors, [], "{source}");

    let mut found = Vec::new();
    for property in &tree.directives.properties {
        let name = tree.decls[property.decl].ident.name;
        found.push(format!("{name} is {}", property.label.escape_ascii()));
    }
    for span in &tree.directives.unmutated {
        found.push(format!("exempt {}", source[span.range()].trim()));
    }
    found.extend(tree.directives.warnings.iter().map(|_| "warning".into()));
    assert_eq!(found, expected, "{source}");
}

#[test]
fn a_property_is_the_function_under_its_comment() {
    for source in [
        "# mach:property \"a # b\"\nfun f() { }",
        "#mach:property \"a \\x23 b\"  # why\r\npub fun f() { }",
        "# doc\n# mach:property \"a # b\"\n# more\n#[testing]\npub fun f() { }",
        "#[testing]\n# mach:property \"a # b\"\n#[inline(\"never\")]\nfun f() { }",
        "$if (1) {\n  # mach:property \"a # b\"\n  fun f() { }\n}",
    ] {
        check(source, &["f is a # b"]);
    }
}

#[test]
fn an_exemption_is_of_a_function_or_a_line() {
    let function = "fun f() {\n  g();\n}";
    let whole = format!("exempt {function}");
    check(&format!("# mach:no-mutate: slow\n{function}"), &[&whole]);
    check("fun f() { } # mach:no-mutate", &["exempt fun f() { }"]);
    check(
        "fun f() {\n  g(\"#\"); # mach:no-mutate\n  h();\n}",
        &["exempt g(\"#\"); # mach:no-mutate"],
    );
    check(
        "fun f() {\n  # mach:no-mutate\n  # why\n  g();\n  h();\n}",
        &["exempt g();"],
    );
}

#[test]
fn a_misspelled_or_misplaced_comment_gets_one_warning() {
    for comment in [
        "# mach:proprety \"a\"",
        "# mach: property \"a\"",
        "# Mach:Property \"a\"",
        "# mach property \"a\"",
        "# mach:property",
        "# mach:property a",
        "# mach:property \"a",
        "# mach:property \"a\" \"b\"",
        "# mach:no_mutate",
        "# mach: no-mutate because",
        "# mach:fuzz",
        "# mach:property \"a\"\n",
        "# mach:property \"a\"\nval X: u8 = 1;",
        "# mach:property \"a\"\ntest t { }",
        "# mach:property \"a\"\next fun g();",
        "fun g() {\n# mach:property \"a\"\n}",
        "fun g() { } # mach:property \"a\"",
        "$if (1) {\n# mach:property \"a\"\n}",
        "# mach:no-mutate\nrec R { }",
    ] {
        check(&format!("{comment}\nfun f() {{ }}"), &["warning"]);
    }
    check("fun f() { }\n# mach:no-mutate", &["warning"]);
}

#[test]
fn prose_and_literals_are_no_directives() {
    for text in [
        "# mach: the compiler",
        "# mach:",
        "# mach.toml",
        "# machine: x86",
        "# Mach properties are tests",
        "# mach: property tests are cheap",
        "# mach mutate",
        "# write # mach:property \"a\" above it",
        "val S: *u8 = \"# mach:property\";",
        "val S: *u8 =\n\\\\ # mach:property\n;",
    ] {
        check(&format!("{text}\nfun f() {{ }}"), &[]);
    }
}
