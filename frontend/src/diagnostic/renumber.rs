//! Puts the file's line numbers into a report that ariadne drew of excerpts.
//!
//! ariadne numbers lines by counting them, and takes time for each. To draw the last line of a long
//! file quickly, it is given a text of a few lines, and the numbers are corrected afterwards.

/// A line that a report shows.
pub(super) struct ShownLine {
    /// The file, as headings name it.
    pub file_name: String,
    /// Its number in the excerpt. No two shown lines have the same, whatever their files.
    pub in_excerpt: u32,
    /// Its number in the file.
    pub in_file: u32,
}

/// The corner of a heading such as `╭─[ file:1:2 ]`: the first one's, and a further one's.
const HEADING_CORNERS: [char; 2] = ['╭', '├'];

/// The corner of the last row.
const BOTTOM_CORNER: char = '╯';

/// The right edge of the margin in the other rows.
const EDGES: [char; 2] = ['│', '┆'];

/// Corrects the rows below a report's title.
///
/// `column` is that of the main span in its file, which differs where a long line is shown without
/// its start. The lines of that file come first.
pub(super) fn renumber(rows: &str, lines: &[ShownLine], column: u32) -> String {
    let width_of = |number: fn(&ShownLine) -> u32| {
        let widths = lines.iter().map(|line| number(line).to_string().len());
        widths.max().unwrap_or(0)
    };
    let old_width = width_of(|line| line.in_excerpt);
    let new_width = width_of(|line| line.in_file).max(old_width);

    let is_edge = |c| c == BOTTOM_CORNER || HEADING_CORNERS.contains(&c) || EDGES.contains(&c);
    let mut corrected = String::with_capacity(rows.len());
    for row in rows.split_inclusive('\n') {
        let Some(edge) = row.find(is_edge) else {
            corrected += row;
            continue;
        };
        let (margin, rest) = row.split_at(edge);

        // The margin may start with a colour, but a number is the last thing in it.
        let numbered = lines.iter().find_map(|line| {
            let start = margin.strip_suffix(&format!("{:old_width$} ", line.in_excerpt))?;
            let is_whole_number = !start.ends_with(|c: char| c.is_ascii_digit());
            is_whole_number.then(|| format!("{start}{:new_width$} ", line.in_file))
        });
        let filler = if rest.starts_with(BOTTOM_CORNER) {
            "─"
        } else {
            " "
        };
        corrected +=
            &numbered.unwrap_or_else(|| margin.to_string() + &filler.repeat(new_width - old_width));

        if rest.starts_with(HEADING_CORNERS) {
            corrected += &heading(rest, lines, column);
        } else {
            corrected += rest;
        }
    }
    corrected
}

/// A heading with the line in the file, and with `column` if that is the first line's file.
fn heading(text: &str, lines: &[ShownLine], column: u32) -> String {
    for line in lines {
        let name = &line.file_name;
        let Some((before, after)) = text.split_once(&format!("{name}:{}:", line.in_excerpt)) else {
            continue;
        };
        let after = if *name == lines[0].file_name {
            column.to_string() + after.trim_start_matches(|c: char| c.is_ascii_digit())
        } else {
            after.to_string()
        };
        return format!("{before}{name}:{}:{after}", line.in_file);
    }
    text.to_string()
}
