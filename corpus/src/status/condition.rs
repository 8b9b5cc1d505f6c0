//! The `[ ... ]` lines of a status file, which say for which configurations the lines below hold.

use crate::configuration::Configuration;
use crate::mistake::{Mistake, unknown};
use crate::selector::Selector;

/// Alternatives, of which one must hold in all its clauses. Without any, it always holds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Condition(Vec<Vec<Clause>>);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Clause {
    Selector(Selector),
    Compare {
        variable: Variable,
        equal: bool,
        value: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Variable {
    Config,
    Target,
    Profile,
}

impl Condition {
    /// `words` are those that can name a configuration. Without them, any word can.
    pub fn parse(text: &str, words: Option<&[&str]>) -> Result<Condition, Mistake> {
        let mut alternatives = Vec::new();
        for alternative in text.split("||") {
            let clauses = alternative.split("&&").map(|it| Clause::parse(it, words));
            alternatives.push(clauses.collect::<Result<_, _>>()?);
        }
        Ok(Condition(alternatives))
    }

    pub fn holds(&self, configuration: &Configuration) -> bool {
        let all_hold = |clauses: &Vec<Clause>| clauses.iter().all(|it| it.holds(configuration));
        self.0.is_empty() || self.0.iter().any(all_hold)
    }
}

impl Clause {
    fn parse(text: &str, words: Option<&[&str]>) -> Result<Clause, Mistake> {
        let check = |selector: &Selector| match words {
            Some(words) => selector.check("configuration", words),
            None => Ok(()),
        };
        let Some(comparison) = text.trim().strip_prefix('$') else {
            let selector = Selector::from_list(text);
            check(&selector)?;
            return Ok(Clause::Selector(selector));
        };

        let sides = comparison.split_once("==").or(comparison.split_once("!="));
        let (name, value) =
            sides.ok_or(Mistake::Expected("`$NAME == VALUE` or `$NAME != VALUE`"))?;
        let variable = match name.trim() {
            "config" => Variable::Config,
            "target" => Variable::Target,
            "profile" => Variable::Profile,
            name => return Err(unknown("variable", name, ["config", "target", "profile"])),
        };
        check(&Selector::new([value.trim()]))?;
        Ok(Clause::Compare {
            variable,
            equal: comparison.contains("=="),
            value: value.trim().to_string(),
        })
    }

    fn holds(&self, configuration: &Configuration) -> bool {
        match self {
            Clause::Selector(selector) => selector.admits(|term| configuration.is(term)),
            Clause::Compare {
                variable,
                equal,
                value,
            } => {
                let is_equal = match variable {
                    Variable::Config => configuration.name == *value,
                    Variable::Target => configuration.has_target(value),
                    Variable::Profile => configuration.profile_name() == value,
                };
                is_equal == *equal
            }
        }
    }
}
