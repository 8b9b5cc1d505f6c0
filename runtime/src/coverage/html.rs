//! The coverage report as one HTML page, with no script: a table of the files, then each file's
//! source.

use std::fmt::{self, Write};

use super::{Coverage, FileCoverage, Totals};
use crate::text::escape;

const STYLE: &str = include_str!("style.css");

pub(super) fn write(page: &mut String, coverage: &Coverage, title: &str) -> fmt::Result {
    begin(page, &format!("Coverage of {title}"), "")?;
    writeln!(
        page,
        r#"<table class="files">
<tr><th>File</th><th>Lines</th><th>Branches</th><th>Functions</th></tr>"#
    )?;

    for (index, file) in coverage.files.iter().enumerate() {
        let link = format!(r##"<a href="#f{index}">{}</a>"##, text(&file.name));
        row(page, &link, file.totals())?;
    }
    row(page, "<b>Total</b>", coverage.totals())?;
    writeln!(
        page,
        r#"</table>
<p class="key"><span class="hit">ran</span> <span class="miss">never ran</span>
<span class="part">a condition went only one way</span></p>"#
    )?;

    for (index, file) in coverage.files.iter().enumerate() {
        source(page, index, file)?;
    }
    writeln!(page, "</body>\n</html>")
}

/// Writes the start of a report's page, up to its heading.
pub(crate) fn begin(page: &mut String, title: &str, more_style: &str) -> fmt::Result {
    let title = text(title);
    writeln!(
        page,
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
{STYLE}{more_style}</style>
</head>
<body>
<h1 id="top">{title}</h1>"#
    )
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

        let count = count.map(u64::to_string).unwrap_or_default();
        let line = text(&line.replace('\t', "    "));
        writeln!(
            page,
            "<tr{class}><td>{number}</td><td>{count}</td><td>{line}{gaps}</td></tr>"
        )?;
    }
    writeln!(page, "</table>\n</section>")
}

/// Any text as HTML.
pub(crate) fn text(raw: &str) -> String {
    escape(raw.as_bytes())
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}
