//! Decides from the first record where the vectors and the labels are. Every later record must have them there too.

use anyhow::{Context, Result, bail};

use super::node::{Fields, Node, numbered_values};
use super::pandas;
use crate::input::names::{LabelCandidate, choose_label, label_rank, listed, select};
use crate::input::options::Options;
use crate::input::source::Notes;
use crate::input::text::quoted;
use crate::input::unsupported;

/// What `--label-column` calls the keys of an object from names to vectors.
const KEY: &str = "key";

/// The way from a record to its vectors. Lists need no step, since every item of a list is read.
pub(super) struct JsonRoute {
    /// One for each object on the way.
    pub(super) steps: Vec<RouteStep>,
    /// The position in `steps` of the object that has the label, and where it has it.
    pub(super) label: Option<(usize, LabelPlace)>,
}

/// Where an object has its vectors.
pub(super) enum RouteStep {
    /// In every field. The keys are names, as in `{"ann": [0.5, 1.5], "bob": [2.5, 3.5]}`.
    AllFields,
    /// In this field.
    Field(String),
    /// It is one vector, in fields such as `e0`, `e1`, `e2`.
    NumberedValues,
    /// It is one vector, in the fields that `--columns` lists.
    ListedValues(Vec<String>),
}

/// Where an object has its labels.
#[derive(Clone)]
pub(super) enum LabelPlace {
    Keys,
    Field(String),
    /// In a field of a field, as in `{"payload": {"name": "ann"}}`.
    InnerField(String, String),
    /// In a field that has one for each vector, as in `{"names": ["ann", "bob"], "encodings": [[0.5], [1.5]]}`.
    Column(String),
}

/// A place that may hold the label.
struct LabelField {
    /// The name by which `--label-column` chooses it.
    name: String,
    /// Its number from 1 among the fields of its object, which `--label-column` takes too.
    number: Option<usize>,
    candidate: LabelCandidate<(usize, LabelPlace)>,
}

impl JsonRoute {
    pub(super) fn choose(
        record: &Node,
        options: &Options,
        dim: Option<usize>,
        wants_labels: bool,
        notes: &Notes,
    ) -> Result<Self> {
        let (mut steps, mut found, mut node) = (Vec::new(), Vec::new(), Some(record));
        // It is cleared once an object has the fields that it names.
        let mut columns = options.columns.as_deref();
        while let Some(current) = node {
            node = match current {
                Node::List(items) => items.iter().find(|item| item.holds_vectors()),
                Node::Object(fields) => {
                    let (step, next) = match columns.and_then(|list| named_step(fields, list)) {
                        Some(named) => {
                            columns = None;
                            named
                        }
                        None => choose_step(fields, options, dim, notes)?,
                    };
                    find_labels(fields, &step, next, steps.len(), &mut found);
                    steps.push(step);
                    next
                }
                _ => None,
            };
        }
        if let Some(list) = columns {
            bail!("it has no field {}. Check --columns, or leave it out", quoted(list));
        }
        let label = wants_labels.then(|| choose_among(found, options.label_column.as_deref(), notes));
        Ok(Self { steps, label: label.transpose()? })
    }
}

/// The step that `--columns` names, if this object has those fields, and the value that it leads to.
fn named_step<'a>(fields: &'a Fields, list: &str) -> Option<(RouteStep, Option<&'a Node>)> {
    let names: Vec<&str> = fields.iter().map(|(name, _)| &name[..]).collect();
    Some(match select(&names, names.len(), list).ok()?[..] {
        [] => return None,
        [at] if fields[at].1.as_f64().is_none() => (RouteStep::Field(names[at].into()), Some(&fields[at].1)),
        ref several => (RouteStep::ListedValues(several.iter().map(|&at| names[at].into()).collect()), None),
    })
}

/// Whether tools give this name to a field of vectors, or of records. Such a key is not the name of a person.
fn is_field_name(name: &str) -> bool {
    let name = name.to_lowercase();
    let name = name.trim_end_matches('s');
    ["embedding", "encoding", "descriptor", "vector", "feature"].iter().any(|word| name.ends_with(word))
        || ["emb", "vec", "feat", "x", "value", "data", "result", "item", "record", "row", "face"]
            .contains(&name)
        || ["people", "persons", "users", "speakers"]
            .iter()
            .any(|word| word.strip_suffix('s').unwrap_or(word) == name)
}

/// Finds an object's vectors without the help of `--columns`. Returns the step, and the first value that it leads to.
fn choose_step<'a>(
    fields: &'a Fields,
    options: &Options,
    dim: Option<usize>,
    notes: &Notes,
) -> Result<(RouteStep, Option<&'a Node>)> {
    if numbered_values(fields).is_some() {
        return Ok((RouteStep::NumberedValues, None));
    }
    pandas::check_not_by_columns(fields, dim)?;
    let is_label_list = |(name, value): &(String, Node)| {
        let has_only_labels = match value {
            Node::Vector { values, .. } => values.iter().all(|value| value.fract() == 0.0),
            Node::List(items) => items.iter().all(Node::is_scalar),
            Node::Object(fields) => fields.iter().all(|(_, value)| value.is_scalar()),
            _ => false,
        };
        let is_named = options.label_column.as_ref().is_some_and(|flag| flag.eq_ignore_ascii_case(name));
        has_only_labels && (is_named || label_rank(name).is_some())
    };
    let (holders, others): (Vec<_>, Vec<_>) =
        fields.iter().partition(|field| field.1.holds_vectors() && !is_label_list(field));
    let step_into = |(name, value): &'a (String, Node)| Ok((RouteStep::Field(name.clone()), Some(value)));

    let Some(first) = holders.first() else {
        // Reading this field will say what is wrong with it.
        if let Some(field) = fields.iter().find(|(name, _)| is_field_name(name)) {
            return step_into(field);
        }
        for (name, value) in fields {
            if let Node::Text(text) = value {
                unsupported::check_line(text.as_bytes()).with_context(|| quoted(name))?;
            }
        }
        bail!(
            "no field holds a list of numbers. Name the fields of the values with --columns. {}",
            pandas::ADVICE
        );
    };

    // Where a model found no face, a name may have null or an empty list. That is refused when it is read.
    let is_nothing =
        |value: &Node| matches!(value, Node::Null) || matches!(value, Node::List(items) if items.is_empty());
    let may_be_names = others.iter().all(|(name, value)| is_nothing(value) && label_rank(name).is_none());
    let wants_keys = options.label_column.as_deref() == Some(KEY) && holders.len() > 1;
    if may_be_names && (wants_keys || !fields.iter().any(|(name, _)| is_field_name(name))) {
        return Ok((RouteStep::AllFields, Some(&first.1)));
    }

    // Beside the vector there may be a box or landmarks, which have another length.
    let named = holders.iter().find(|(name, _)| is_field_name(name));
    let dim = dim.or_else(|| named?.1.find_vector(&|_| true));
    let (fitting, unfit): (Vec<_>, Vec<_>) =
        holders.iter().copied().partition(|(_, value)| value.find_vector(&|len| Some(len) == dim).is_some());
    let describe = |fields: &[&(String, Node)]| listed(fields.iter().map(|(name, _)| quoted(name)));
    match (&holders[..], &fitting[..]) {
        ([only], _) => step_into(only),
        (_, [only]) => {
            notes.add(format!("{} left out of the vectors (--columns chooses)", describe(&unfit)));
            step_into(only)
        }
        _ => bail!(
            "{} each hold vectors. Choose one with --columns{}",
            describe(&holders),
            if may_be_names { ", or give --label-column key if they are people" } else { "" }
        ),
    }
}

/// Adds the places where an object could have labels. `next` is the value that its `step` leads to.
fn find_labels(
    fields: &Fields,
    step: &RouteStep,
    next: Option<&Node>,
    level: usize,
    found: &mut Vec<LabelField>,
) {
    let keys_above =
        found.iter().filter(|found| matches!(found.candidate.position.1, LabelPlace::Keys)).count();
    let mut add = |name: String, number, description, rank, is_text, place| {
        let candidate = LabelCandidate { position: (level, place), description, rank, is_text };
        found.push(LabelField { name, number, candidate });
    };
    if let RouteStep::AllFields = step {
        // pandas wraps the single value of a Series like this.
        if matches!(fields, [(key, value)] if key == "0" && !matches!(value, Node::Vector { .. })) {
            return;
        }
        let name = if keys_above == 0 { KEY.into() } else { format!("{KEY}{}", keys_above + 1) };
        let description = format!("{} (the keys, such as {})", quoted(&name), quoted(&fields[0].0));
        // Keys that are numbers may only count the rows.
        return add(name, None, description, None, fields[0].0.parse::<u64>().is_err(), LabelPlace::Keys);
    }
    let is_text = |value: &Node| matches!(value, Node::Text(_));
    for (number, (name, value)) in (1..).zip(fields) {
        let rank = label_rank(name);
        let (place, is_text) = match (value, next) {
            _ if matches!(step, RouteStep::Field(own) if own == name) => continue,
            _ if value.is_scalar() => (LabelPlace::Field(name.clone()), is_text(value)),
            (Node::Vector { .. }, Some(Node::List(_) | Node::Object(_))) => {
                (LabelPlace::Column(name.clone()), false)
            }
            (Node::List(own), Some(Node::List(rows))) if own.len() == rows.len() || rank.is_some() => {
                (LabelPlace::Column(name.clone()), own.iter().any(is_text))
            }
            (Node::Object(own), Some(Node::Object(rows)))
                if own.iter().map(|f| &f.0).eq(rows.iter().map(|f| &f.0)) =>
            {
                (LabelPlace::Column(name.clone()), own.iter().any(|(_, value)| is_text(value)))
            }
            (Node::Object(inner), _) => {
                for (key, _) in inner.iter().filter(|(_, value)| value.is_scalar()) {
                    // It gets no rank, because "model.name" must not win over "id".
                    let (path, place) =
                        (format!("{name:.99}.{key}"), LabelPlace::InnerField(name.clone(), key.clone()));
                    add(path.clone(), None, quoted(&path), None, label_rank(key).is_some(), place);
                }
                continue;
            }
            _ => continue,
        };
        add(name.clone(), Some(number), quoted(name), rank, is_text, place);
    }
}

/// Chooses the label's place by `flag`, or else as for the columns of a table.
fn choose_among(
    mut found: Vec<LabelField>,
    flag: Option<&str>,
    notes: &Notes,
) -> Result<(usize, LabelPlace)> {
    let names = listed(found.iter().map(|found| found.candidate.description.clone()));
    let others =
        if found.is_empty() { String::new() } else { format!(". Beside the vectors it has {names}") };
    // Of two fields with one name, the one nearer to the vector counts.
    found.reverse();
    if let Some(flag) = flag {
        let named = found.iter().find(|found| found.name == flag);
        let named = named.or(found.iter().find(|found| found.name.eq_ignore_ascii_case(flag)));
        let chosen =
            named.or(found.iter().find(|found| found.number.is_some() && found.number == flag.parse().ok()));
        let chosen =
            chosen.with_context(|| format!("it has no field {} for --label-column{others}", quoted(flag)))?;
        return Ok(chosen.candidate.position.clone());
    }
    let mut seen = std::collections::HashSet::new();
    found.retain(|found| seen.insert(found.name.clone()));
    let keys =
        found.iter().map(|found| &found.candidate).find(|keys| matches!(keys.position.1, LabelPlace::Keys));
    let keys = keys.map(|keys| (keys.position.clone(), keys.description.clone()));
    let chosen = choose_label(found.into_iter().rev().map(|found| found.candidate).collect(), notes)?;
    // Keys that are numbers are the last choice.
    let keys = keys.filter(|_| chosen.is_none()).map(|(position, description)| {
        notes.add(format!("the labels are taken from {description} (--label-column or --labels chooses)"));
        position
    });
    chosen.or(keys).with_context(|| {
        format!(
            "no field holds text, so the labels are unknown. Name their field with --label-column, give a file of them \
             with --labels, or give --id NAME if it is one person{others}"
        )
    })
}
