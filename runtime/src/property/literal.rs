//! Writes an input in Mach's syntax: as arguments to read, and as a test to paste.
//!
//! Both are exact, and spelled so that every dialect reads them.

use std::collections::HashSet;
use std::ops::Range;

use super::number::{FloatType, Integer};
use super::value::{Contents, Value, quoted};
use super::{Field, Input, Kind, Outline, Shape, Signature};

/// A longer run of zeros is not shown in full, and a list with more is not spelled out in a test.
const ZEROS_SHOWN: usize = 128;
const ZEROS_WRITTEN: usize = 32;
/// A longer list in a test is broken into lines of about this many characters.
const LINE: usize = 88;

/// The name and the value of each parameter, on one line each.
///
/// As in the explanation of a failure, a pointer is `?` and what it points to, and a buffer of
/// bytes is a string. `...` stands for the middle of a long run of zeros, and says how many that
/// has.
pub fn arguments(signature: &Signature, input: &Input) -> Vec<(String, String)> {
    let outline = Outline::of(signature, input);
    let members = Writer::Inline.members(Value::arguments(signature, input, &outline));
    (members.into_iter())
        .map(|(name, literal)| (name.to_owned(), literal))
        .collect()
}

/// A test that calls `function` with an input. `head` is what stands before its body, such as
/// `test "label"`.
pub fn test(signature: &Signature, input: &Input, head: &str, function: &str) -> String {
    let outline = Outline::of(signature, input);

    // A variable must hide neither the function nor a module that a type's name goes through.
    let names = signature.shapes().iter().map(|shape| shape.name.as_str());
    let words = names.chain([function]).flat_map(|name| {
        name.split(|character: char| !character.is_alphanumeric() && character != '_')
    });
    let mut body = Body {
        statements: Vec::new(),
        taken: words.map(str::to_owned).collect(),
    };

    let members = Writer::Test(&mut body).members(Value::arguments(signature, input, &outline));
    let arguments: Vec<String> = members.into_iter().map(|(_, literal)| literal).collect();
    (body.statements).push(format!("ret {function}({});", arguments.join(", ")));

    let statements = body.statements.join("\n").replace('\n', "\n    ");
    format!("{head} {{\n    {statements}\n}}")
}

/// The statements of a test so far.
struct Body {
    statements: Vec<String>,
    /// The names that a new variable cannot have.
    taken: HashSet<String>,
}

impl Body {
    /// Declares a variable with a name like `wish`, and gives the name.
    fn declare(&mut self, wish: &str, ty: &str, initializer: Option<&str>) -> String {
        let wish = if wish == "_" { "value" } else { wish };
        let mut name = wish.to_owned();
        let mut number = 1;
        while !self.taken.insert(name.clone()) {
            number += 1;
            name = format!("{wish}{number}");
        }

        self.statements.push(match initializer {
            Some(value) => format!("var {name}: {ty} = {value};"),
            None => format!("var {name}: {ty};"),
        });
        name
    }
}

/// Where what a pointer points to is written.
enum Writer<'a> {
    /// In the pointer's place.
    Inline,
    /// In a variable. A literal has no address, and the property may write to a string.
    Test(&'a mut Body),
}

impl Writer<'_> {
    /// The fields of a record, in which a buffer's length is one again.
    fn members<'a>(&mut self, fields: Vec<(&'a Field, Value<'a>)>) -> Vec<(&'a str, String)> {
        let mut members = Vec::new();
        for (field, value) in fields {
            members.push((field.name.as_str(), self.value(value, &field.name)));
            if let Some(length) = &field.length {
                members.push((&length.name, value.elements().count().to_string()));
            }
        }
        members
    }

    /// `name` is for a variable, if the value needs one.
    fn value(&mut self, value: Value<'_>, name: &str) -> String {
        let shape = value.shape();
        let ty = public_name(shape);
        match value.contents() {
            Contents::Integer(number) => integer(number, shape),
            Contents::Float(float_type, bits) => float(float_type, bits),
            Contents::Record(fields) => {
                let members = self.members(fields).into_iter();
                let fields: Vec<_> = members.map(|(name, it)| format!("{name}: {it}")).collect();
                format!("{ty}{{{}}}", fields.join(", "))
            }
            Contents::Case(case, payload) => {
                let payload = payload.map(|payload| self.value(payload, name));
                format!("{ty}.{}{{{}}}", case.name, payload.unwrap_or_default())
            }
            Contents::Pointer(None) => "nil".to_owned(),
            Contents::Pointer(Some(pointee)) => {
                if let Kind::Array { .. } = pointee.shape().kind
                    && let Some(variable) = self.sparse(pointee, &pointee.shape().name, name)
                {
                    return format!("?{variable}");
                }
                let literal = self.value(pointee, name);
                match self {
                    Writer::Inline => format!("?{literal}"),
                    Writer::Test(body) => {
                        let variable = body.declare(name, &pointee.shape().name, Some(&literal));
                        format!("?{variable}")
                    }
                }
            }
            Contents::Text(text) => match self {
                Writer::Inline => quoted(text),
                Writer::Test(body) => {
                    let ty = format!("[{}]{}", text.len() + 1, pointee_name(shape));
                    let literal = list(&ty, characters(&[text, &[0]].concat()), LINE);
                    format!("?{}[0]", body.declare(name, &ty, Some(&literal)))
                }
            },
            Contents::List if matches!(shape.kind, Kind::Buffer { .. }) => self.buffer(value, name),
            Contents::List => match self.sparse(value, ty, name) {
                Some(variable) => variable,
                None => self.elements(value, ty, name),
            },
        }
    }

    fn buffer(&mut self, buffer: Value<'_>, name: &str) -> String {
        let count = buffer.elements().count();
        let element = buffer.element_shape().map_or("u8", |shape| &shape.name);
        let ty = format!("[{count}]{element}");

        if let Some(variable) = self.sparse(buffer, &ty, name) {
            return format!("?{variable}[0]");
        }
        if let (Writer::Inline, Some(bytes)) = (&self, buffer.bytes())
            && long_zero_runs(buffer).is_empty()
        {
            return quoted(bytes);
        }

        let literal = self.elements(buffer, &ty, name);
        match self {
            Writer::Inline => format!("?{literal}"),
            Writer::Test(body) if count == 0 => {
                format!("(?{})::*{element}", body.declare(name, &ty, None))
            }
            Writer::Test(body) => format!("?{}[0]", body.declare(name, &ty, Some(&literal))),
        }
    }

    /// In a test, a long list of mostly zeros is a variable whose other elements are assigned.
    fn sparse(&mut self, values: Value<'_>, ty: &str, name: &str) -> Option<String> {
        let count = values.elements().count();
        let others = values.elements().enumerate().filter(|it| !it.1.is_zero());
        let others: Vec<_> = others.collect();
        let is_sparse = count - others.len() > ZEROS_WRITTEN && 8 * others.len() <= count;
        let (Writer::Test(body), true) = (self, is_sparse) else {
            return None;
        };

        let variable = body.declare(name, ty, None);
        for (index, element) in others {
            let literal = Writer::Test(body).value(element, name);
            (body.statements).push(format!("{variable}[{index}] = {literal};"));
        }
        Some(variable)
    }

    fn elements(&mut self, values: Value<'_>, ty: &str, name: &str) -> String {
        let mut items = match values.bytes() {
            Some(bytes) => characters(bytes),
            None => values.elements().map(|it| self.value(it, name)).collect(),
        };
        if let Writer::Test(_) = self {
            return list(ty, items, LINE);
        }

        for run in long_zero_runs(values).into_iter().rev() {
            let middle = run.start + 1..run.end - 1;
            let gap = format!("... {} more ...", middle.len());
            items.splice(middle, [gap]);
        }
        list(ty, items, usize::MAX)
    }
}

fn long_zero_runs(values: Value<'_>) -> Vec<Range<usize>> {
    let zeros: Vec<bool> = values.elements().map(Value::is_zero).collect();
    let (mut runs, mut start) = (Vec::new(), 0);
    for run in zeros.chunk_by(|a, b| a == b) {
        if run[0] && run.len() > ZEROS_SHOWN {
            runs.push(start..start + run.len());
        }
        start += run.len();
    }
    runs
}

/// A literal is public, and becomes a secret where its place is one.
fn public_name(shape: &Shape) -> &str {
    shape.name.trim_start_matches('^')
}

/// The type of a text's bytes, which may be secrets.
fn pointee_name(text: &Shape) -> &str {
    if text.name.contains("*^") {
        "^u8"
    } else {
        "u8"
    }
}

/// An array literal, on several lines if it is longer than `width`.
fn list(ty: &str, items: Vec<String>, width: usize) -> String {
    let joined = items.join(", ");
    if joined.len() <= width {
        return format!("{ty}{{{joined}}}");
    }

    let mut lines: Vec<String> = Vec::new();
    for item in items {
        match lines.last_mut() {
            Some(line) if line.len() + item.len() < width => *line += &format!(", {item}"),
            _ => lines.push(item),
        }
    }
    let lines = lines.join(",\n").replace('\n', "\n    ");
    format!("{ty}{{\n    {lines}\n}}")
}

/// Bytes as numbers, or as characters where most of them read as text.
fn characters(bytes: &[u8]) -> Vec<String> {
    let is_printable = |byte: u8| matches!(byte, b' '..=b'~');
    let printable = bytes.iter().filter(|&&byte| is_printable(byte)).count();
    let non_zero = bytes.iter().filter(|&&byte| byte != 0).count();
    let is_text = 2 * printable > non_zero;

    let spell = |&byte: &u8| match byte {
        b'"' if is_text => "'\"'".to_owned(),
        _ if is_text && is_printable(byte) => format!("'{}'", byte.escape_ascii()),
        _ => byte.to_string(),
    };
    bytes.iter().map(spell).collect()
}

/// No literal has over 128 bits, so a larger number is put together from its words.
fn integer(number: Integer, shape: &Shape) -> String {
    let Kind::Int { bits, signed } = shape.kind else {
        return number.to_string();
    };
    if bits <= 128 || i128::try_from(number).is_ok() {
        return number.to_string();
    }

    let ty = format!("{}{bits}", if signed { 'i' } else { 'u' });
    let words = *number.unsigned_abs().digits();
    let words = words[..bits.div_ceil(64) as usize].iter().enumerate().rev();
    let terms: Vec<String> = (words.filter(|&(_, &word)| word != 0))
        .map(|(index, word)| match index {
            0 => format!("{word:#x}u64::{ty}"),
            _ => format!("({word:#x}u64::{ty} << {})", 64 * index),
        })
        .collect();
    if number.is_negative() {
        return format!("-({})", terms.join(" | "));
    }
    terms.join(" | ")
}

/// Infinities and NaNs have no literal, and are cast from their bits.
fn float(ty: FloatType, bits: u64) -> String {
    if ty.decode(bits).is_finite() {
        format!("{:?}", ty.shortest(bits).0)
    } else {
        format!("{bits:#x}u{0}:~f{0}", ty.bits)
    }
}
