//! Makes an input of the values in a file, if they fit the signature.
//!
//! A file has no types, so it outlives a change that keeps its values valid: a wider integer, a
//! new case, a new name for a type or a parameter, or another order of parameters or fields.

use super::Problem;
use super::syntax::{Document, Form, Member, Term};
use crate::property::input::push_header;
use crate::property::number::{FloatType, IntType, Integer};
use crate::property::{Case, Field, Input, Kind, MAX_BLOCKS, MAX_BYTES, MAX_DEPTH};
use crate::property::{ShapeId, Signature};

pub(super) fn input(signature: &Signature, document: &Document) -> Result<Input, Problem> {
    let mut packer = Packer {
        signature,
        packed: Vec::new(),
    };
    let line = document.last_line;
    packer.members(signature.parameters(), &document.arguments, "", line)?;

    Input::from_bytes(signature, packer.packed).ok_or_else(|| {
        let limits = format!("{} MiB, {MAX_BLOCKS} pointers", MAX_BYTES >> 20);
        Problem::new(line, format!("it has over {limits} or {MAX_DEPTH} levels"))
    })
}

struct Packer<'a> {
    signature: &'a Signature,
    packed: Vec<u8>,
}

impl Packer<'_> {
    /// `prefix` leads from a parameter to these members, for messages.
    fn members(
        &mut self,
        fields: &[Field],
        members: &[Member],
        prefix: &str,
        line: usize,
    ) -> Result<(), Problem> {
        let is_known = |member: &Member| fields.iter().any(|field| field.name == member.name);
        let mut unused: Vec<Option<&Member>> = members.iter().map(Some).collect();

        for (index, field) in fields.iter().enumerate() {
            let path = format!("{prefix}{}", field.name);
            let is_named = |it: &Option<&Member>| it.is_some_and(|it| it.name == field.name);
            let is_renamed = members.len() == fields.len() && !is_known(&members[index]);
            let position = (unused.iter().position(is_named)).or(is_renamed.then_some(index));
            let Some(member) = position.and_then(|position| unused[position].take()) else {
                return Err(Problem::new(line, format!("it has no value for `{path}`")));
            };
            self.value(field.shape, &member.value, &path)?;
        }

        let Some(extra) = unused.into_iter().flatten().next() else {
            return Ok(());
        };
        let is_length = |field: &Field| field.length.iter().any(|it| it.name == extra.name);
        let fault = match extra {
            _ if is_known(extra) => "is given twice",
            _ if fields.iter().any(is_length) => "is the length of a buffer, and takes no value",
            _ if prefix.is_empty() => "is no parameter",
            _ => "is no field",
        };
        let message = format!("`{prefix}{}` {fault}", extra.name);
        Err(Problem::new(extra.value.line, message))
    }

    fn value(&mut self, id: ShapeId, term: &Term, path: &str) -> Result<(), Problem> {
        let signature = self.signature;
        let shape = signature.shape(id);
        let misfit = |fault: String| {
            let message = format!("`{path}` is of type `{}`, and {fault}", shape.name);
            Problem::new(term.line, message)
        };
        let mismatch = || misfit(format!("the file has {}", describe(term)));
        let is_nil = matches!(&term.form, Form::Word(word, None) if word == "nil");

        if let Some(ty) = IntType::of(shape) {
            let number = integer(term).filter(|&it| ty.holds(it));
            self.packed.extend(ty.pack(number.ok_or_else(mismatch)?));
            return Ok(());
        }
        match (&shape.kind, &term.form) {
            (&Kind::Float { bits }, _) => {
                let ty = FloatType { bits };
                (self.packed).extend(ty.pack(float(ty, term).ok_or_else(mismatch)?));
            }
            (Kind::Record { fields }, Form::Record(members)) => {
                self.members(fields, members, &format!("{path}."), term.line)?
            }
            (Kind::Tag { cases, .. }, Form::Case(name, payload)) => {
                let index = case_index(cases, name, payload.is_some()).map_err(misfit)?;
                push_header(&mut self.packed, index);
                if let Some((id, payload)) = cases[index].payload.zip(payload.as_ref()) {
                    self.value(id, payload, &format!("{path}.{name}"))?;
                }
            }
            (Kind::Link { .. }, _) if is_nil => push_header(&mut self.packed, 0),
            (Kind::Link { to }, _) => {
                push_header(&mut self.packed, 1);
                self.value(*to, term, path)?;
            }
            (Kind::Pointer { to }, _) => self.value(*to, term, path)?,
            (Kind::Text, Form::Bytes(bytes)) if bytes.contains(&0) => {
                return Err(misfit("a text cannot hold a zero byte".to_owned()));
            }
            (Kind::Array { element, .. } | Kind::Buffer { element }, Form::List(items)) => {
                self.count(&shape.kind, items.len()).map_err(misfit)?;
                for (index, item) in items.iter().enumerate() {
                    self.value(*element, item, &format!("{path}[{index}]"))?;
                }
            }
            (kind, Form::Bytes(bytes)) => {
                let element = signature.element(id).map(|id| signature.shape(id));
                if element.and_then(IntType::of) != Some(IntType::BYTE) {
                    return Err(mismatch());
                }
                self.count(kind, bytes.len()).map_err(misfit)?;
                self.packed.extend(bytes);
            }
            _ => return Err(mismatch()),
        }
        Ok(())
    }

    /// Writes the length of a buffer or a text, or checks that of an array.
    fn count(&mut self, kind: &Kind, count: usize) -> Result<(), String> {
        match *kind {
            Kind::Array { length, .. } if length as usize != count => {
                return Err(format!("the file has a list of {count}"));
            }
            Kind::Array { .. } => {}
            _ => push_header(&mut self.packed, count),
        }
        Ok(())
    }
}

fn case_index(cases: &[Case], name: &str, has_payload: bool) -> Result<usize, String> {
    let Some(index) = cases.iter().position(|case| case.name == name) else {
        return Err(format!("that has no case `{name}`"));
    };
    match (cases[index].payload, has_payload) {
        (Some(_), false) => Err(format!("its case `{name}` needs a payload")),
        (None, true) => Err(format!("its case `{name}` has no payload")),
        _ => Ok(index),
    }
}

fn describe(term: &Term) -> String {
    match &term.form {
        Form::Word(word, None) => format!("`{word}`"),
        Form::Word(word, Some(_)) => format!("`{word}(...)`"),
        Form::Case(name, _) => format!("the case `{name}` of a tag"),
        Form::Bytes(_) => "a string".to_owned(),
        Form::List(_) => "a list".to_owned(),
        Form::Record(_) => "a record".to_owned(),
    }
}

fn integer(term: &Term) -> Option<Integer> {
    let Form::Word(word, None) = &term.form else {
        return None;
    };
    let (is_negative, unsigned) = split_sign(word);
    let (radix, digits) = match unsigned.split_at_checked(2) {
        Some(("0x", digits)) => (16, digits),
        Some(("0o", digits)) => (8, digits),
        Some(("0b", digits)) => (2, digits),
        _ => (10, unsigned.as_str()),
    };
    if !digits.chars().all(|digit| digit.is_digit(radix)) {
        return None;
    }
    let magnitude = Integer::from_str_radix(digits, radix).ok()?;
    Some(if is_negative { -magnitude } else { magnitude })
}

/// The bits of a float. A number that is too large for the type is none.
fn float(ty: FloatType, term: &Term) -> Option<u64> {
    let Form::Word(word, payload) = &term.form else {
        return None;
    };
    let (is_negative, unsigned) = split_sign(word);
    let magnitude = match (unsigned.as_str(), payload) {
        ("inf", None) => ty.infinity(),
        ("nan", None) => ty.nan(),
        ("nan", Some(payload)) => {
            let payload = u64::try_from(integer(payload)?).ok()?;
            let fits = (1..1 << ty.fraction_bits()).contains(&payload);
            fits.then_some(ty.infinity() | payload)?
        }
        (number, None) => Some(ty.encode(number.parse().ok()?)).filter(|&it| it < ty.infinity())?,
        _ => return None,
    };
    Some(magnitude | if is_negative { ty.sign() } else { 0 })
}

/// Whether a number has a minus, and the rest of it in lower case and without `_`.
fn split_sign(word: &str) -> (bool, String) {
    let unsigned = word.strip_prefix(['-', '+']).unwrap_or(word);
    let unsigned = unsigned.replace('_', "").to_ascii_lowercase();
    (word.starts_with('-'), unsigned)
}
