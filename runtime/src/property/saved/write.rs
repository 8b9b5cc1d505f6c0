//! Writes the text of a saved input.

use super::{MAGIC, Remarks, VERSION};
use crate::property::number::FloatType;
use crate::property::value::{Contents, Value, quoted};
use crate::property::{Input, Kind, Outline, Signature};
use crate::text::escape;

/// A longer string goes on in the next line, and so does a longer list.
const BYTES_A_LINE: usize = 64;
const CHARACTERS_A_LINE: usize = 96;
const NEXT_LINE: &str = "\n    ";

pub(super) fn document(
    label: &str,
    signature: &Signature,
    input: &Input,
    remarks: &Remarks,
) -> String {
    let mut lines = vec![
        format!("{MAGIC} {VERSION}"),
        format!("property {}", quoted(label.as_bytes())),
    ];
    if remarks.needs.sanitize {
        lines.push("needs sanitize".to_owned());
    }
    if remarks.needs.optimize {
        lines.push("needs optimize".to_owned());
    }

    lines.push(String::new());
    for line in remarks.note.lines() {
        lines.push(format!("# {}", escape(line.as_bytes())));
    }

    let outline = Outline::of(signature, input);
    for (parameter, value) in Value::arguments(signature, input, &outline) {
        lines.push(format!("{} = {}", parameter.name, spell(value)));
    }
    lines.join("\n") + "\n"
}

fn spell(value: Value<'_>) -> String {
    match value.contents() {
        Contents::Integer(number) => number.to_string(),
        Contents::Float(ty, bits) => float(ty, bits),
        Contents::Text(text) => string(text),
        Contents::List => match (value.bytes(), &value.shape().kind) {
            (Some(bytes), Kind::Buffer { .. }) => string(bytes),
            (Some(bytes), _) if bytes.len() > 16 => string(bytes),
            _ => format!("[{}]", separated(value.elements().map(spell))),
        },
        Contents::Record(fields) => {
            let fields = (fields.into_iter())
                .map(|(field, value)| format!("{}: {}", field.name, spell(value)));
            format!("{{{}}}", separated(fields))
        }
        Contents::Case(case, None) => format!(".{}", case.name),
        Contents::Case(case, Some(payload)) => format!(".{}({})", case.name, spell(payload)),
        Contents::Pointer(None) => "nil".to_owned(),
        Contents::Pointer(Some(pointee)) => spell(pointee),
    }
}

fn float(ty: FloatType, bits: u64) -> String {
    let magnitude = bits & !ty.sign();
    let sign = if bits == magnitude { "" } else { "-" };
    match magnitude {
        _ if magnitude < ty.infinity() => format!("{:?}", ty.shortest(bits).0),
        _ if magnitude == ty.infinity() => format!("{sign}inf"),
        _ if magnitude == ty.nan() => format!("{sign}nan"),
        _ => format!("{sign}nan({:#x})", magnitude - ty.infinity()),
    }
}

fn string(bytes: &[u8]) -> String {
    if bytes.is_empty() {
        return quoted(bytes);
    }
    let pieces: Vec<String> = bytes.chunks(BYTES_A_LINE).map(quoted).collect();
    pieces.join(NEXT_LINE)
}

fn separated(items: impl Iterator<Item = String>) -> String {
    let mut text = String::new();
    for item in items {
        let column = text.len() - text.rfind('\n').unwrap_or(0);
        if !text.is_empty() {
            let fits = column + item.len() <= CHARACTERS_A_LINE;
            text.push(',');
            text.push_str(if fits { " " } else { NEXT_LINE });
        }
        text.push_str(&item);
    }
    text
}
