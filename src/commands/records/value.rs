//! The members of a record, in order, and their two encodings.

use std::fmt::Write;
use std::path::Path;

/// Members in the order in which they were added.
#[derive(Clone, Debug, Default)]
pub struct Object(Vec<(&'static str, Value)>);

#[derive(Clone, Debug)]
pub enum Value {
    Null,
    /// A number or a truth value, which both encodings write alike.
    Plain(String),
    Text(String),
    List(Vec<Value>),
    Object(Object),
}

impl Object {
    pub fn new() -> Object {
        Object::default()
    }

    /// Adds a member. `None` is `null`.
    pub fn with(mut self, key: &'static str, value: impl Into<Value>) -> Object {
        self.0.push((key, value.into()));
        self
    }

    /// Adds a member, unless it is `None`.
    pub fn with_any(self, key: &'static str, value: Option<impl Into<Value>>) -> Object {
        match value {
            Some(value) => self.with(key, value),
            None => self,
        }
    }

    pub fn followed_by(mut self, more: Object) -> Object {
        self.0.extend(more.0);
        self
    }

    /// JSON, in ASCII and on one line.
    pub fn json(&self) -> String {
        let members = self.0.iter();
        let members: Vec<String> = members
            .map(|(key, value)| format!("\"{key}\":{}", value.json()))
            .collect();
        format!("{{{}}}", members.join(","))
    }

    /// `key=value` for each plain member at any depth, each after a tab.
    pub fn fields(&self) -> String {
        let mut line = String::new();
        for (key, value) in &self.0 {
            value.add_fields(key, &mut line);
        }
        line
    }
}

impl Value {
    fn json(&self) -> String {
        match self {
            Value::Null => "null".to_owned(),
            Value::Plain(text) => text.clone(),
            Value::Text(text) => ascii(&serde_json::Value::from(text.as_str()).to_string()),
            Value::List(items) => {
                let items: Vec<String> = items.iter().map(Value::json).collect();
                format!("[{}]", items.join(","))
            }
            Value::Object(object) => object.json(),
        }
    }

    fn add_fields(&self, key: &str, line: &mut String) {
        match self {
            Value::Null => {}
            Value::Plain(text) | Value::Text(text) => {
                // This also writes a tab as `\t` and a line break as `\n`.
                let text = mach_runtime::text::escape(text.replace('\\', r"\\").as_bytes());
                let _ = write!(line, "\t{key}={}", ascii(&text));
            }
            Value::List(items) => items.iter().for_each(|item| item.add_fields(key, line)),
            Value::Object(object) => {
                for (inner, value) in &object.0 {
                    value.add_fields(&format!("{key}.{inner}"), line);
                }
            }
        }
    }
}

/// Writes every character after `~` as one or two `\u` escapes.
fn ascii(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for unit in text.encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte @ ..0x7f) => escaped.push(byte.into()),
            _ => escaped += &format!("\\u{unit:04x}"),
        }
    }
    escaped
}

macro_rules! plain_values {
    ($($type:ty),*) => {$(
        impl From<$type> for Value {
            fn from(value: $type) -> Value {
                Value::Plain(value.to_string())
            }
        }
    )*};
}
plain_values!(bool, i32, u32, usize, u128);

impl From<String> for Value {
    fn from(text: String) -> Value {
        Value::Text(text)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Value {
        Value::Text(text.to_owned())
    }
}

impl From<&Path> for Value {
    fn from(path: &Path) -> Value {
        Value::Text(path.to_string_lossy().into_owned())
    }
}

impl From<Object> for Value {
    fn from(object: Object) -> Value {
        Value::Object(object)
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Value {
        value.map_or(Value::Null, Into::into)
    }
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Value {
        Value::List(items.into_iter().map(Into::into).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Object {
        let site = |file: &str| Object::new().with("file", file).with("label", Value::Null);
        Object::new()
            .with("text", "a\tb\n\\ \"é😀\x1b")
            .with("related", vec![site("x"), site("y")])
            .with("none", Vec::<String>::new())
            .with("sure", true)
    }

    #[test]
    fn json_is_ascii_and_keeps_its_order() {
        let expected = r#"{"text":"a\tb\n\\ \"\u00e9\ud83d\ude00\u001b","related":[{"file":"x","label":null},{"file":"y","label":null}],"none":[],"sure":true}"#;
        assert_eq!(sample().json(), expected);
    }

    #[test]
    fn every_tab_of_a_line_is_a_separator() {
        let line = sample().fields();
        let fields: Vec<&str> = line.split('\t').skip(1).collect();
        let text = r#"text=a\tb\n\\ "\u00e9\ud83d\ude00\x1b"#;
        assert_eq!(
            fields,
            [text, "related.file=x", "related.file=y", "sure=true"]
        );
    }
}
