//! The coverage report as one HTML page, with no script: a table of the files, then each file's source.

use std::fmt::{self, Write};

use super::{Coverage, FileCoverage, Totals};
use crate::text::escape;

const STYLE: &str = include_str!("style.css");

pub(super) fn write(page: &mut String, coverage: &Coverage, title: &str) -> fmt::Result {
    let title = format!("Coverage of {}", text(title));
    writeln!(
        page,
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">"
    )?;
    writeln!(
        page,
        "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">"
    )?;
    writeln!(
        page,
        "<title>{title}</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n<h1 id=\"top\">{title}</h1>"
    )?;
    writeln!(
        page,
        "<table class=\"files\">\n<tr><th>File</th><th>Lines</th><th>Branches</th><th>Functions</th></tr>"
    )?;
    for (index, file) in coverage.files.iter().enumerate() {
        row(
            page,
            &format!("<a href=\"#f{index}\">{}</a>", text(&file.name)),
            file.totals(),
        )?;
    }
    row(page, "<b>Total</b>", coverage.totals())?;
    writeln!(
        page,
        "</table>\n<p class=\"key\"><span class=\"hit\">ran</span> <span class=\"miss\">never ran</span>"
    )?;
    writeln!(
        page,
        "<span class=\"part\">a condition went only one way</span></p>"
    )?;
    coverage
        .files
        .iter()
        .enumerate()
        .try_for_each(|(index, file)| source(page, index, file))?;
    writeln!(page, "</body>\n</html>")
}

fn row(page: &mut String, name: &str, totals: Totals) -> fmt::Result {
    write!(page, "<tr><td>{name}</td>")?;
    for ratio in totals.columns() {
        let (covered, total) = (ratio.covered, ratio.total);
        write!(
            page,
            "<td><meter max=\"{total}\" value=\"{covered}\"></meter><span>{ratio}</span>"
        )?;
        write!(page, "<small>{covered}/{total}</small></td>")?;
    }
    writeln!(page, "</tr>")
}

fn source(page: &mut String, index: usize, file: &FileCoverage) -> fmt::Result {
    writeln!(
        page,
        "<section id=\"f{index}\">\n<h2>{} <small>{} of lines</small>",
        text(&file.name),
        file.totals().lines
    )?;
    writeln!(
        page,
        "<a href=\"#top\">all files</a></h2>\n<table class=\"source\">"
    )?;
    for (number, line) in (1..).zip(file.text.lines()) {
        let count = file.lines.get(&number);
        let gaps = file
            .conditions
            .range((number, 0)..(number + 1, 0))
            .filter_map(|(_, counts)| match counts {
                [0, 0] => None,
                [0, _] => Some("never true"),
                [_, 0] => Some("never false"),
                _ => None,
            });
        let gaps: String = gaps.map(|gap| format!(" <em>{gap}</em>")).collect();
        let class = match count {
            None => "",
            Some(0) => " class=\"miss\"",
            Some(_) if gaps.is_empty() => " class=\"hit\"",
            Some(_) => " class=\"part\"",
        };
        let (count, line) = (
            count.map(u64::to_string).unwrap_or_default(),
            text(&line.replace('\t', "    ")),
        );
        writeln!(
            page,
            "<tr{class}><td>{number}</td><td>{count}</td><td>{line}{gaps}</td></tr>"
        )?;
    }
    writeln!(page, "</table>\n</section>")
}

fn text(raw: &str) -> String {
    escape(raw.as_bytes())
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}
