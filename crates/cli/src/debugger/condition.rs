//! The condition of a breakpoint: a variable compared with a literal or with another variable.

use cairn_vm::inspect::Pause;
use std::cmp::Ordering;
use std::fmt;

type Test = fn(Option<Ordering>) -> bool;

/// A sign comes before those that it starts with.
const COMPARISONS: [(&str, Test); 6] = [
    ("==", |order| order.is_some_and(Ordering::is_eq)),
    ("!=", |order| order.is_none_or(Ordering::is_ne)),
    ("<=", |order| order.is_some_and(Ordering::is_le)),
    (">=", |order| order.is_some_and(Ordering::is_ge)),
    ("<", |order| order.is_some_and(Ordering::is_lt)),
    (">", |order| order.is_some_and(Ordering::is_gt)),
];

#[derive(Clone, Debug)]
pub struct Condition {
    variable: String,
    comparison: (&'static str, Test),
    other: String,
}

/// Whether it is a single word, number or string.
fn is_simple(text: &str) -> bool {
    let is_string = text.len() > 1 && text.starts_with('"') && text.ends_with('"');
    is_string || !text.is_empty() && !text.contains([' ', '&', '|', '=', '<', '>'])
}

impl Condition {
    pub fn parse(text: &str) -> Result<Self, String> {
        let parse = || {
            let (variable, rest) = text.split_at(text.find(['=', '!', '<', '>'])?);
            let comparison = COMPARISONS.into_iter().find(|(sign, _)| rest.starts_with(sign))?;
            let (variable, other) = (variable.trim().to_owned(), rest[comparison.0.len()..].trim().to_owned());
            (is_simple(&variable) && is_simple(&other)).then_some(Self { variable, comparison, other })
        };
        parse().ok_or_else(|| "a condition is one comparison of a variable, such as `i >= 10` or `a.x == b`".to_owned())
    }

    /// Numbers compare by value, and all else by the text that `print` shows.
    pub fn holds(&self, pause: &Pause<'_>) -> Result<bool, String> {
        let find = |path| pause.find(pause.task(), 0, path).map(|variable| variable.text);
        let left = find(&self.variable).map_err(|error| error.to_string())?;
        let right = find(&self.other).unwrap_or_else(|_| self.other.clone());
        let order = match (left.parse::<i64>(), right.parse(), left.parse::<f64>(), right.parse()) {
            (Ok(left), Ok(right), ..) => Some(left.cmp(&right)),
            (.., Ok(left), Ok(right)) => left.partial_cmp(&right),
            (.., Err(_), Err(_)) => Some(left.cmp(&right)),
            _ => None,
        };
        Ok(self.comparison.1(order))
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {} {}", self.variable, self.comparison.0, self.other)
    }
}
