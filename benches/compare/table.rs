//! Results as Markdown tables, ready for the manual.

use crate::measure::Sample;

/// Prints a table whose first row is its heading.
pub fn print(rows: &[Vec<String>]) {
    let width = |column: usize| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let rule = widths.iter().map(|&width| "-".repeat(width)).collect();
    println!();
    for row in [&rows[0], &rule].into_iter().chain(&rows[1..]) {
        let cells: Vec<String> = row
            .iter()
            .zip(&widths)
            .map(|(cell, &width)| format!("{cell:width$}"))
            .collect();
        println!("| {} |", cells.join(" | "));
    }
}

pub fn row(first: &str, rest: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    [first.into()]
        .into_iter()
        .chain(rest.into_iter().map(Into::into))
        .collect()
}

pub fn cell(sample: &Sample) -> String {
    format!("{:.3} s, {:.0} MiB", sample.seconds, sample.mebibytes)
}

pub enum Goal {
    AtLeast(f64),
    AtMost(f64),
}

/// Prints each named ratio beside its goal.
pub fn print_goals(goals: &[(String, f64, Goal)]) {
    let rows = goals.iter().map(|(name, ratio, goal)| {
        let (goal, is_met) = match goal {
            Goal::AtLeast(least) => (format!("at least {least}"), ratio >= least),
            Goal::AtMost(most) => (format!("at most {most}"), ratio <= most),
        };
        row(
            name,
            [
                format!("{ratio:.2}"),
                goal,
                if is_met { "met" } else { "missed" }.into(),
            ],
        )
    });
    if !goals.is_empty() {
        print(
            &[row("Ratio", ["Measured", "Goal", ""])]
                .into_iter()
                .chain(rows)
                .collect::<Vec<_>>(),
        );
    }
}
