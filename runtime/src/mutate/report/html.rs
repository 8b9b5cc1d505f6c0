//! The report as one HTML page, with no script: a table of the files, the functions to start with,
//! then each file's source with its mutants.
//!
//! A browser lays out only the files that are in sight, so a page with very many stays quick.

use std::collections::BTreeMap;
use std::fmt::{self, Write};

use super::findings::Tally;
use super::lines::{Line, Lines};
use super::{Findings, Mutant, SourceFile, Verdict};
use crate::coverage::html::{begin, text};

const STYLE: &str = include_str!("style.css");

/// How many of the tests that ran a mutant are named.
const NAMED_TESTS: usize = 8;
/// How many functions the list of those with the most survivors has.
const LISTED_FUNCTIONS: usize = 20;

/// The report as one page that needs no other file.
pub fn html(findings: &Findings) -> String {
    let mut page = String::new();
    let _ = write(&mut page, findings);
    page
}

fn write(page: &mut String, findings: &Findings) -> fmt::Result {
    begin(page, &format!("Mutants of {}", findings.name), STYLE)?;
    if findings.unjudged > 0 {
        let count = findings.unjudged;
        writeln!(
            page,
            "<p>The run was interrupted, and {count} more were not judged.</p>"
        )?;
    }

    writeln!(
        page,
        "<table class=\"files\">\n<tr><th>File<th>Score<th>Caught<th>Survived<th>Not reached"
    )?;
    for (file, mutants) in findings.by_file() {
        let link = format!("<a href=\"#f{}\">{}</a>", mutants[0].file, text(&file.path));
        file_row(page, &link, Tally::of(mutants))?;
    }
    file_row(page, "<b>Total</b>", Tally::of(&findings.mutants))?;
    writeln!(page, "</table>")?;
    weakest_functions(page, findings)?;

    writeln!(
        page,
        r#"<p class="key"><span class="hit">all caught</span>
<span class="miss">a mutant survived</span> <span class="part">not reached</span>
<code>mach mutate --show ID</code> prints a mutant as a patch.</p>"#
    )?;
    for (file, mutants) in findings.by_file() {
        source(page, findings, file, mutants)?;
    }
    writeln!(page, "</body>\n</html>")
}

fn file_row(page: &mut String, name: &str, tally: Tally) -> fmt::Result {
    let Tally {
        caught,
        survived,
        not_reached,
    } = tally;
    let (total, score) = (tally.total(), tally.score());
    write!(
        page,
        "<tr><td>{name}<td><meter max=\"{total}\" value=\"{caught}\"></meter>"
    )?;
    writeln!(
        page,
        "<span>{score}</span><td>{caught}<td>{survived}<td>{not_reached}</tr>"
    )
}

/// Lists the functions with the most survivors, each with a link to its first.
fn weakest_functions(page: &mut String, findings: &Findings) -> fmt::Result {
    let mut functions: BTreeMap<(usize, &str), (usize, &Mutant)> = BTreeMap::new();
    for mutant in survivors(&findings.mutants) {
        let key = (mutant.file, mutant.function.as_str());
        functions.entry(key).or_insert((0, mutant)).0 += 1;
    }
    let mut functions: Vec<(usize, &Mutant)> = functions.into_values().collect();
    if functions.is_empty() {
        return Ok(());
    }
    functions.sort_by_key(|&(count, _)| std::cmp::Reverse(count));

    writeln!(
        page,
        "<table class=\"files\">\n<tr><th>Functions with the most survivors<th>File<th>Survived"
    )?;
    for &(count, first) in functions.iter().take(LISTED_FUNCTIONS) {
        let link = link_to(first, &text(&first.function));
        let file = text(&findings.files[first.file].path);
        writeln!(page, "<tr><td>{link}<td>{file}<td>{count}</tr>")?;
    }
    writeln!(page, "</table>")
}

fn source(
    page: &mut String,
    findings: &Findings,
    file: &SourceFile,
    mutants: &[Mutant],
) -> fmt::Result {
    let lines = Lines::of(&file.text);
    let mut by_line: BTreeMap<u32, Vec<&Mutant>> = BTreeMap::new();
    for mutant in mutants {
        let number = lines.at(mutant.at.start).number;
        by_line.entry(number).or_default().push(mutant);
    }

    // Until it is in sight, a file takes the room of this estimate.
    let tally = Tally::of(mutants);
    let height = 20 * (lines.iter().count() + mutants.len() - tally.caught);
    writeln!(
        page,
        "<section id=\"f{}\" style=\"contain-intrinsic-height: auto {height}px\">",
        mutants[0].file
    )?;
    write!(
        page,
        "<h2>{} <small>{} caught</small>",
        text(&file.path),
        tally.score()
    )?;
    let mut ahead = survivors(mutants).peekable();
    let first = ahead.peek().map(|first| link_to(first, "first survivor"));
    writeln!(
        page,
        "<a href=\"#top\">all files</a>{}</h2>\n<table class=\"source\">",
        first.unwrap_or_default()
    )?;

    for line in lines.iter() {
        let Some(here) = by_line.get(&line.number) else {
            writeln!(
                page,
                "<tr><td>{}<td><td>{}</tr>",
                line.number,
                code(line.text)
            )?;
            continue;
        };
        let is_passed = |next: &&Mutant| lines.at(next.at.start).number <= line.number;
        while ahead.next_if(is_passed).is_some() {}
        mutated_line(page, line, here)?;
        mutants_of_line(page, findings, here, ahead.peek().copied())?;
    }
    writeln!(page, "</table>\n</section>")
}

/// Starts the row of a line, with what its survivors changed marked.
fn mutated_line(page: &mut String, line: Line<'_>, mutants: &[&Mutant]) -> fmt::Result {
    let mut tally = Tally::default();
    for mutant in mutants {
        tally.add(&mutant.verdict);
    }
    let class = match (tally.survived, tally.not_reached) {
        (0, 0) => "hit",
        (0, _) => "part",
        _ => "miss",
    };
    let (number, caught, total) = (line.number, tally.caught, tally.total());
    write!(
        page,
        "<tr class=\"{class}\"><td>{number}<td>{caught}/{total}<td>"
    )?;

    let mut written = 0;
    for mutant in mutants
        .iter()
        .filter(|each| each.verdict == Verdict::Survived)
    {
        // Marks may overlap.
        let marked = line.part_of(&mutant.at);
        let start = marked.start.max(written);
        if start < marked.end {
            let (before, marked_text) = (&line.text[written..start], &line.text[start..marked.end]);
            write!(page, "{}<mark>{}</mark>", code(before), code(marked_text))?;
            written = marked.end;
        }
    }
    write!(page, "{}", code(&line.text[written..]))
}

/// Ends the row of a line with its mutants. All but the survivors are folded away.
fn mutants_of_line(
    page: &mut String,
    findings: &Findings,
    mutants: &[&Mutant],
    next_survivor: Option<&Mutant>,
) -> fmt::Result {
    let (survived, others): (Vec<&Mutant>, Vec<&Mutant>) = mutants
        .iter()
        .partition(|mutant| mutant.verdict == Verdict::Survived);
    if !others.is_empty() {
        folded_mutants(page, findings, &others)?;
    }

    // The mutants of one line mostly have the same tests, which are then named once.
    let next = next_survivor.map_or(String::new(), |next| link_to(next, "next survivor"));
    for group in survived.chunk_by(|one, next| one.reached_by == next.reached_by) {
        for mutant in group {
            let (id, description) = (text(&mutant.id), text(&mutant.description));
            write!(
                page,
                "<p id=\"m{id}\"><b>survived</b> {description} <small>{id}</small></p>"
            )?;
        }
        let tests = text(&findings.tests_that_ran(group[0], NAMED_TESTS));
        write!(page, "<p class=\"tests\">{tests} {next}</p>")?;
    }
    writeln!(page, "</tr>")
}

fn folded_mutants(page: &mut String, findings: &Findings, mutants: &[&Mutant]) -> fmt::Result {
    let summary = match mutants.iter().filter(|mutant| mutant.is_caught()).count() {
        0 => format!("{} not reached", mutants.len()),
        caught if caught == mutants.len() => format!("{caught} caught"),
        caught => format!("{caught} caught, {} not reached", mutants.len() - caught),
    };
    write!(page, "<details><summary>{summary}</summary>")?;
    for mutant in mutants {
        let fate = match mutant.verdict {
            Verdict::Caught { test, how } => findings.describe_catch(test, how),
            verdict => verdict.name().to_owned(),
        };
        let line = format!("{} {}: {fate}", mutant.id, mutant.description);
        writeln!(page, "{}", text(&line))?;
    }
    write!(page, "</details>")
}

fn survivors(mutants: &[Mutant]) -> impl Iterator<Item = &Mutant> {
    mutants
        .iter()
        .filter(|mutant| mutant.verdict == Verdict::Survived)
}

fn link_to(mutant: &Mutant, label: &str) -> String {
    format!("<a href=\"#m{}\">{label}</a>", text(&mutant.id))
}

fn code(source: &str) -> String {
    text(&source.replace('\t', "    "))
}
