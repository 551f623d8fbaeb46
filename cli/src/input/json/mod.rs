//! Vectors in JSON and JSON Lines. `records` cuts the text into records, and `route` decides from the first of them
//! where the vectors and labels are. This file follows that route through each record.

mod node;
mod pandas;
mod records;
mod route;

use std::collections::{HashMap, VecDeque};

use anyhow::{Context, Result, anyhow, bail, ensure};
use encoding_rs::Encoding;
use trilattice::MAX_DIM;

use super::block::{Block, Place};
use super::dtype::Float;
use super::names::is_label_name;
use super::options::Options;
use super::source::Source;
use super::text::{LabelDecoder, quoted};
use super::unsupported;
use node::{EXACT_LIMIT, Node, numbered_values};
use records::{Record, Records};
use route::{JsonRoute, LabelPlace, RouteStep};

pub(super) struct Json {
    pub(super) dim: usize,
    records: Records,
    route: JsonRoute,
    decoder: LabelDecoder,
    /// Whether the label's field was chosen without a flag, and only for want of a better name.
    is_label_doubtful: bool,
    /// The rows of the last record that have not been handed out yet.
    pending: VecDeque<JsonRow>,
    /// The line of those rows if their record has only one, and whether the line alone identifies a row.
    line: Option<u64>,
    is_alone_on_line: bool,
}

struct JsonRow {
    values: Vec<f64>,
    label: Option<String>,
}

impl Json {
    pub(super) fn open(
        source: Source,
        options: &Options,
        dim: Option<usize>,
        wants_labels: bool,
    ) -> Result<Self> {
        let (decoder, notes) = (LabelDecoder::new(&source), source.notes.clone());
        let mut records = Records::new(source, options.encoding)?;
        let first = records.next()?.filter(
            |first| !matches!(&first.node, Node::List(items) if items.is_empty() && first.item.is_none()),
        );
        let mut first = first.context("it holds no vectors. Check the step that wrote it")?;
        if let Node::Object(fields) = &mut first.node {
            pandas::join_columns(fields, dim)?;
        }
        let route = JsonRoute::choose(&first.node, options, dim, wants_labels, &notes);
        let route = route.with_context(|| format!("line {}", first.line))?;
        let is_label_doubtful = options.label_column.is_none()
            && matches!(&route.label, Some((_, LabelPlace::Field(name))) if !is_label_name(name));
        let pending = VecDeque::new();
        let mut this = Self {
            dim: 0,
            records,
            route,
            decoder,
            is_label_doubtful,
            pending,
            line: None,
            is_alone_on_line: false,
        };
        this.take_rows(first)?;
        Ok(this)
    }

    /// Adds up to `limit` rows to the empty `block`, and returns how many.
    pub(super) fn read<T: Float>(&mut self, limit: usize, block: &mut Block<T>) -> Result<usize> {
        while block.rows() < limit {
            let Some(JsonRow { values, label }) = self.pending.pop_front() else {
                let Some(record) = self.records.next()? else { break };
                self.take_rows(record)?;
                continue;
            };
            let row = (!self.is_alone_on_line).then(|| block.first_row + block.rows() as u64);
            block.places.push(Place { file: None, line: self.line, row });
            block.values.extend(values.into_iter().map(T::from_f64));
            block.labels.extend(label);
        }
        Ok(block.rows())
    }

    fn take_rows(&mut self, record: Record) -> Result<()> {
        let Record { node, line, is_one_line, item } = record;
        let mut rows = RowCollector { json: self, dim: self.dim, rows: Vec::new() };
        rows.collect(node, 0, None).with_context(|| match item {
            Some(item) => format!("line {line}, item {item}"),
            None => format!("line {line}"),
        })?;
        let RowCollector { dim, rows, .. } = rows;
        self.is_alone_on_line = rows.len() == 1 && self.line != Some(line);
        self.line = (is_one_line || rows.len() == 1).then_some(line);
        (self.dim, self.pending) = (dim, rows.into());
        Ok(())
    }
}

/// Collects the rows of one record.
struct RowCollector<'a> {
    json: &'a Json,
    /// 0 until the file's first vector is found.
    dim: usize,
    rows: Vec<JsonRow>,
}

impl RowCollector<'_> {
    /// `level` counts the steps of the route that lead to `node`, and `label` is the one found on the way.
    fn collect(&mut self, node: Node, level: usize, label: Option<&str>) -> Result<()> {
        match node {
            Node::Vector { values, .. } => {
                ensure!(
                    matches!(self.json.route.steps.get(level), None | Some(RouteStep::NumberedValues)),
                    "it is a bare vector, and the first record has an object here. Save all alike"
                );
                self.add(values, label)
            }
            Node::List(items) if items.is_empty() => {
                bail!("the list is empty, so there is no vector. Delete it")
            }
            Node::List(items) if items.iter().all(Node::is_scalar) => self.add(numbers(&items)?, label),
            Node::List(items) => (1..).zip(items).try_for_each(|(number, item)| {
                self.collect(item, level, label).with_context(|| format!("item {number}"))
            }),
            Node::Object(fields) => self.collect_object(fields, level, label),
            other => {
                if let Node::Text(text) = &other {
                    unsupported::check_line(text.as_bytes())?;
                }
                bail!("{} is not a vector. Mend or delete it", describe(&other))
            }
        }
    }

    fn collect_object(
        &mut self,
        mut fields: Vec<(String, Node)>,
        level: usize,
        label: Option<&str>,
    ) -> Result<()> {
        let Json { route, decoder, .. } = self.json;
        let place = route.label.as_ref().filter(|(own, _)| *own == level).map(|(_, place)| place);
        let own_label = self.take_label(&mut fields, place)?;
        let label = own_label.as_deref().or(label);
        match (route.steps.get(level), place) {
            (Some(RouteStep::AllFields), _) => {
                ensure!(!fields.is_empty(), "the object is empty, so there is no vector. Delete it");
                fields.into_iter().try_for_each(|(key, value)| {
                    let key_label = place.map(|_| decoder.decode(key.as_bytes())).transpose()?;
                    self.collect(value, level + 1, key_label.as_deref().or(label))
                        .with_context(|| quoted(&key))
                })
            }
            (Some(RouteStep::Field(name)), Some(LabelPlace::Column(column))) => {
                let (vectors, labels) = (take_field(&mut fields, name)?, take_field(&mut fields, column)?);
                self.collect_columns(vectors, labels, level)
                    .with_context(|| format!("{} and {}", quoted(name), quoted(column)))
            }
            (Some(RouteStep::Field(name)), _) => {
                self.collect(take_field(&mut fields, name)?, level + 1, label).with_context(|| quoted(name))
            }
            (Some(RouteStep::ListedValues(names)), _) => {
                let by_name: HashMap<&String, &Node> =
                    fields.iter().map(|(name, value)| (name, value)).collect();
                let values = names.iter().map(|name| by_name.get(name).copied().ok_or_else(|| missing(name)));
                self.add(numbers(values.collect::<Result<Vec<_>>>()?)?, label)
            }
            (Some(RouteStep::NumberedValues) | None, _) => {
                let positions =
                    numbered_values(&fields).context("the object is not a vector. Save all records alike")?;
                self.add(numbers(positions.iter().map(|&at| &fields[at].1))?, label)
            }
        }
    }

    /// Pairs the values of two fields, each a list or an object.
    fn collect_columns(&mut self, vectors: Node, labels: Node, level: usize) -> Result<()> {
        let level = level + if matches!(vectors, Node::Object(_)) { 2 } else { 1 };
        let (vectors, labels) = (vectors.into_children(), labels.into_children());
        let (rows, count) = (vectors.len(), labels.len());
        ensure!(rows == count && rows > 0, "there are {count} labels for {rows} vectors. Give one for each");
        (1..).zip(vectors.into_iter().zip(labels)).try_for_each(
            |(number, ((key, vector), (label_key, label)))| {
                ensure!(
                    key == label_key,
                    "item {number} has another key in each. Save both in the same order"
                );
                let label = label_text(label, &self.json.decoder);
                label
                    .and_then(|label| self.collect(vector, level, Some(&label)))
                    .with_context(|| format!("item {number}"))
            },
        )
    }

    /// Takes the label out of an object, if `place` is one of its fields.
    fn take_label(
        &self,
        fields: &mut Vec<(String, Node)>,
        place: Option<&LabelPlace>,
    ) -> Result<Option<String>> {
        let (name, value) = match place {
            Some(LabelPlace::Field(name)) => (name, take_field(fields, name)?),
            Some(LabelPlace::InnerField(outer, name)) => match take_field(fields, outer)? {
                Node::Object(mut inner) => (name, take_field(&mut inner, name)?),
                _ => return Err(missing(name)),
            },
            _ => return Ok(None),
        };
        // The first record may just have lacked its name.
        if self.json.is_label_doubtful
            && let Some((better, _)) =
                fields.iter().find(|(key, value)| value.is_scalar() && is_label_name(key))
        {
            bail!("the labels may be in {} or {}. Choose with --label-column", quoted(name), quoted(better));
        }
        label_text(value, &self.json.decoder).map(Some).with_context(|| quoted(name))
    }

    fn add(&mut self, values: Vec<f64>, label: Option<&str>) -> Result<()> {
        let (count, dim) = (values.len(), self.dim);
        ensure!(count <= MAX_DIM, "the vector has {count} values, and the limit is {MAX_DIM}");
        ensure!(
            dim == 0 || count == dim,
            "the vector has {count} values, and the first has {dim}. Mend or delete it"
        );
        ensure!(
            label.is_some() || self.json.route.label.is_none(),
            "the vector has no label. Save all records alike"
        );
        self.dim = count;
        self.rows.push(JsonRow { values, label: label.map(String::from) });
        Ok(())
    }
}

fn take_field(fields: &mut Vec<(String, Node)>, name: &str) -> Result<Node> {
    let at = fields.iter().position(|(key, _)| key == name).ok_or_else(|| missing(name))?;
    let (_, value) = fields.swap_remove(at);
    ensure!(fields.iter().all(|(key, _)| key != name), "it has the field {} twice. Delete one", quoted(name));
    Ok(value)
}

fn missing(name: &str) -> anyhow::Error {
    anyhow!(
        "it has no field {}, which the first record has. Add the field, or delete the record",
        quoted(name)
    )
}

fn numbers<'a>(items: impl IntoIterator<Item = &'a Node>) -> Result<Vec<f64>> {
    let number = |(position, item): (usize, &Node)| {
        item.as_f64().with_context(|| {
            format!(
                "value {position}: {} is not a number. Write a plain number, or delete the record",
                describe(item)
            )
        })
    };
    (1..).zip(items).map(number).collect()
}

fn describe(node: &Node) -> String {
    match node {
        Node::Null => "null".into(),
        Node::Boolean => "true or false".into(),
        Node::Number(number) => number.to_string(),
        Node::Text(text) => format!("the text {}", quoted(text)),
        _ => "a list or an object".into(),
    }
}

fn label_text(node: Node, decoder: &LabelDecoder) -> Result<String> {
    match (&node, node.as_f64()) {
        (Node::Text(text), _) => decoder.decode(text.as_bytes()),
        (Node::Number(number), _) if !number.is_f64() => Ok(number.to_string()),
        (_, Some(value)) if value.fract() == 0.0 && value.abs() < EXACT_LIMIT => {
            Ok((value as i64).to_string())
        }
        (Node::Null, _) => bail!("the label is missing. Fill it in, or delete the record"),
        _ => bail!("{} is not a label. Save labels as text or as whole numbers", describe(&node)),
    }
}

/// Reads a file of labels that is one JSON list.
pub(super) fn read_label_list(source: Source, encoding: Option<&'static Encoding>) -> Result<Vec<String>> {
    let decoder = LabelDecoder::new(&source);
    let mut records = Records::new(source, encoding)?;
    let (Some(Record { node: list @ (Node::List(_) | Node::Vector { .. }), item: None, .. }), None) =
        (records.next()?, records.next()?)
    else {
        bail!("labels in JSON must be one list of text or whole numbers")
    };
    let label = |(number, (_, node))| label_text(node, &decoder).with_context(|| format!("item {number}"));
    (1u64..).zip(list.into_children()).map(label).collect()
}
