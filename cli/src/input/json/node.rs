//! A parsed JSON value. Unlike `serde_json::Value`, it takes only 8 bytes for each number of a vector, and it keeps
//! both values of a repeated key.

use std::collections::HashMap;
use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::Number;

use crate::input::names::stem;

/// The most lists and objects that may be nested in each other.
const MAX_DEPTH: usize = 64;
/// Every whole number below this is exact in an f64.
pub(super) const EXACT_LIMIT: f64 = (1u64 << 53) as f64;

pub(super) type Fields = [(String, Node)];

pub(super) enum Node {
    Null,
    Boolean,
    Number(Number),
    Text(String),
    /// A list of numbers. With `is_object`, it was written as JavaScript writes a `Float32Array`: as an object with
    /// the keys "0", "1" and so on.
    Vector {
        values: Vec<f64>,
        is_object: bool,
    },
    List(Vec<Node>),
    Object(Vec<(String, Node)>),
}

impl Node {
    fn from_f64(value: f64) -> Self {
        Number::from_f64(value).map_or(Self::Null, Self::Number)
    }

    pub(super) fn is_scalar(&self) -> bool {
        matches!(self, Self::Null | Self::Boolean | Self::Number(_) | Self::Text(_))
    }

    pub(super) fn as_f64(&self) -> Option<f64> {
        if let Self::Number(number) = self { number.as_f64() } else { None }
    }

    /// The length of the first vector in it, at any depth, whose length passes `test`. A list of numbers with a null
    /// in it counts too, so that it is refused later and not passed over.
    pub(super) fn find_vector(&self, test: &impl Fn(usize) -> bool) -> Option<usize> {
        let len = match self {
            Self::Vector { values, .. } => values.len(),
            Self::List(items) if items.iter().any(|item| item.as_f64().is_some()) => items.len(),
            Self::List(items) => return items.iter().find_map(|item| item.find_vector(test)),
            Self::Object(fields) => match numbered_values(fields) {
                Some(positions) => positions.len(),
                None => return fields.iter().find_map(|(_, value)| value.find_vector(test)),
            },
            _ => return None,
        };
        test(len).then_some(len)
    }

    pub(super) fn holds_vectors(&self) -> bool {
        self.find_vector(&|_| true).is_some()
    }

    /// The values of a list or an object, each with its key if it has one.
    pub(super) fn into_children(self) -> Vec<(Option<String>, Node)> {
        match self {
            Self::Vector { values, is_object } => {
                let child =
                    |(at, value): (usize, f64)| (is_object.then(|| at.to_string()), Self::from_f64(value));
                values.into_iter().enumerate().map(child).collect()
            }
            Self::List(items) => items.into_iter().map(|item| (None, item)).collect(),
            Self::Object(fields) => fields.into_iter().map(|(key, value)| (Some(key), value)).collect(),
            _ => Vec::new(),
        }
    }
}

/// The positions of fields such as `e0`, `e1`, `e2`, in the order of their numbers. There must be at least three, with
/// no number missing, and they must be most of the fields that do not hold text.
pub(super) fn numbered_fields(fields: &Fields) -> Option<Vec<usize>> {
    let mut families: HashMap<&str, Vec<(u64, usize)>> = HashMap::new();
    for (at, (name, _)) in fields.iter().enumerate() {
        if let Some(stem) = stem(name)
            && let Ok(number) = name[stem.len()..].parse()
        {
            families.entry(stem).or_default().push((number, at));
        }
    }
    let not_text = fields.iter().filter(|(_, value)| !matches!(value, Node::Text(_))).count();
    let (_, mut family) = families.into_iter().max_by_key(|(stem, family)| (family.len(), *stem))?;
    family.sort_unstable();
    let has_no_gap = family.windows(2).all(|pair| pair[1].0 - pair[0].0 == 1);
    (family.len() >= 3 && 2 * family.len() > not_text && has_no_gap)
        .then(|| family.iter().map(|&(_, at)| at).collect())
}

/// The [`numbered_fields`], if they are the values of one vector.
pub(super) fn numbered_values(fields: &Fields) -> Option<Vec<usize>> {
    numbered_fields(fields).filter(|positions| positions.iter().any(|&at| fields[at].1.as_f64().is_some()))
}

/// Parses a [`Node`] that lies inside `depth` lists and objects.
#[derive(Clone, Copy)]
pub(super) struct NodeParser {
    pub(super) depth: usize,
}

impl NodeParser {
    fn for_children<E: Error>(self) -> Result<Self, E> {
        if self.depth == MAX_DEPTH {
            return Err(E::custom(format!(
                "it is nested deeper than the limit of {MAX_DEPTH} lists and objects"
            )));
        }
        Ok(Self { depth: self.depth + 1 })
    }
}

fn push<T, E: Error>(list: &mut Vec<T>, value: T) -> Result<(), E> {
    list.try_reserve(1).map_err(|_| E::custom("the value does not fit in memory. Save it as JSON Lines"))?;
    list.push(value);
    Ok(())
}

/// A number that loses nothing as an f64. A larger one may be an id, which must keep every digit.
fn exact(node: &Node) -> Option<f64> {
    node.as_f64()
        .filter(|value| value.abs() < EXACT_LIMIT || matches!(node, Node::Number(number) if number.is_f64()))
}

/// Whether a list is a row of a table, such as `["ann", [0.5, 1.5]]` or `["ann", 0.5, 1.5, 2.5]`. A list of
/// labels beside a list of vectors counts too.
fn is_table_row(items: &[Node]) -> bool {
    // A number in quotes is a damaged value, unless it could be an id such as "007".
    let is_word = |item: &Node| match item {
        Node::Text(text) => text.parse::<f64>().is_err() || text.parse::<u64>().is_ok(),
        _ => false,
    };
    let is_text_list = |item: &Node| match item {
        Node::List(texts) => {
            texts.first().is_some_and(is_word) && texts.iter().all(|text| matches!(text, Node::Text(_)))
        }
        _ => false,
    };
    let has_vector = items.iter().any(|item| !item.is_scalar());
    match items {
        _ if has_vector => {
            items.iter().any(|item| matches!(item, Node::Text(_) | Node::Number(_)) || is_text_list(item))
        }
        [label, values @ ..] | [values @ .., label] if is_word(label) => {
            values.iter().filter(|value| value.as_f64().is_some()).count() >= 3
        }
        _ => false,
    }
}

impl<'de> DeserializeSeed<'de> for NodeParser {
    type Value = Node;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Node, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for NodeParser {
    type Value = Node;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Node, E> {
        Ok(Node::Null)
    }

    fn visit_bool<E>(self, _: bool) -> Result<Node, E> {
        Ok(Node::Boolean)
    }

    fn visit_i64<E>(self, value: i64) -> Result<Node, E> {
        Ok(Node::Number(value.into()))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Node, E> {
        Ok(Node::Number(value.into()))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Node, E> {
        Ok(Node::from_f64(value))
    }

    fn visit_str<E>(self, text: &str) -> Result<Node, E> {
        // Databases export a vector as the text "[0.5,1.5]".
        let values = text.starts_with('[').then(|| serde_json::from_str::<Vec<f64>>(text).ok()).flatten();
        Ok(match values {
            Some(values) if values.len() > 1 => Node::Vector { values, is_object: false },
            _ => Node::Text(text.into()),
        })
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Node, A::Error> {
        let (parser, mut values, mut items) = (self.for_children()?, Vec::new(), Vec::new());
        while let Some(item) = list.next_element_seed(parser)? {
            if let Some(value) = exact(&item).filter(|_| items.is_empty()) {
                push(&mut values, value)?;
            } else {
                values.drain(..).try_for_each(|value| push(&mut items, Node::from_f64(value)))?;
                push(&mut items, item)?;
            }
        }
        Ok(if !values.is_empty() {
            values.shrink_to_fit();
            Node::Vector { values, is_object: false }
        } else if is_table_row(&items) {
            let field = |(number, item): (usize, Node)| match item {
                Node::Number(_) | Node::Null => (number.to_string(), item),
                _ => (format!("item {number}"), item),
            };
            Node::Object((1..).zip(items).map(field).collect())
        } else {
            Node::List(items)
        })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Node, A::Error> {
        let (parser, mut fields) = (self.for_children()?, Vec::new());
        while let Some(key) = object.next_key::<String>()? {
            push(&mut fields, (key, object.next_value_seed(parser)?))?;
        }
        let value = |(at, (key, node)): (usize, &(String, Node))| {
            exact(node).filter(|_| key == itoa::Buffer::new().format(at))
        };
        Ok(match fields.iter().enumerate().map(value).collect::<Option<Vec<f64>>>() {
            Some(values) if !values.is_empty() => Node::Vector { values, is_object: true },
            _ => Node::Object(fields),
        })
    }
}
