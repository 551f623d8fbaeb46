//! Hands out labelled samples in batches of whole people, without holding the whole input in memory.
//!
//! The labels are read first, so it is known which rows each person has. Rows of a binary file are then read by their
//! position. Other input is read again from its start, and a row waits in memory only until its person's last row has
//! been read. A pipe cannot be read twice, so its rows stay in memory.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::{mem, thread};

use anyhow::{Context, Result, ensure};

use super::{number, read_label_file};
use crate::input::{Block, Options, Source, Vectors};
use crate::interrupt;
use crate::output::{Progress, note};

/// A batch ends with the person who brings it to this many rows, or to this many values.
const BATCH_ROWS: usize = 4096;
const BATCH_VALUES: usize = 1 << 21;

/// Input with no more values than this stays in memory, which saves parsing it again.
const KEPT_VALUES: usize = 1 << 22;

/// Every row of some people. The rows of one person need not be next to each other.
pub struct Batch<'a> {
    /// The id of each row.
    pub ids: &'a [&'a str],
    /// Finite values. The block also names each row's place in the input.
    pub rows: &'a Block<f32>,
}

/// Labelled samples that can be gone through any number of times, in the same batches each time.
pub struct Batches {
    /// For each row, its index in `names`.
    people: Vec<u32>,
    names: Vec<String>,
    access: Access,
    /// A block with no rows, which knows the input's name and dimension.
    empty: Block<f32>,
}

/// How the rows are reached.
enum Access {
    InMemory(Block<f32>),
    ByPosition(Box<Vectors>),
    ReadAgain { path: PathBuf, options: Box<Options>, has_labels: bool },
}

impl Batches {
    /// Reads the labels. `dim` is the profile's. A fault in a binary file's rows is found only by `for_each`.
    pub fn open(path: &Path, options: &Options, dim: usize) -> Result<Self> {
        let source = Source::open(path, note)?;
        let is_pipe = source.is_pipe();
        let (label_file, options) = read_label_file(path, options)?;
        let mut vectors = Vectors::open(source, &options, Some(dim), label_file.is_none())?;
        let (empty, stored_labels) = (vectors.empty_block(), vectors.take_labels());
        let has_labels = label_file.is_none() && stored_labels.is_none();

        let FirstPass { count, labels, rows } = match vectors.known_rows().filter(|_| !is_pipe && !has_labels)
        {
            Some(count) => FirstPass { count: count.try_into()?, labels: Vec::new(), rows: None },
            None => FirstPass::read(&mut vectors, if is_pipe { usize::MAX } else { KEPT_VALUES })?,
        };
        let labels = match label_file {
            Some(file) => file.into_labels(count)?,
            None => stored_labels.unwrap_or(labels),
        };
        let access = match rows {
            Some(rows) => Access::InMemory(rows),
            None if vectors.can_read_by_position() => Access::ByPosition(Box::new(vectors)),
            None => Access::ReadAgain { path: path.into(), options: Box::new(options), has_labels },
        };
        let (people, names) = number(labels)?;
        Ok(Self { people, names, access, empty })
    }

    /// How many rows there are.
    pub fn rows(&self) -> usize {
        self.people.len()
    }

    /// The different ids, in the order in which they first appear.
    pub fn ids(&self) -> &[String] {
        &self.names
    }

    /// Calls `visit` with each batch, and stops at the first error. Another thread reads the next batch meanwhile.
    pub fn for_each(&mut self, mut visit: impl FnMut(Batch) -> Result<()>) -> Result<()> {
        let (first, second) = (self.empty.empty_like(), self.empty.empty_like());
        thread::scope(|scope| {
            // Two blocks take turns: one is filled while the other is visited.
            let ((send_full, full), (send_empty, empty)) = (mpsc::channel(), mpsc::channel());
            _ = send_empty.send(second);
            let read = move || {
                self.read_batches(first, |ids, batch| {
                    batch.check_finite()?;
                    // The channels close only after `visit` has failed, and then its error is the one reported.
                    _ = send_full.send((ids, mem::take(batch)));
                    *batch = empty.recv()?;
                    Ok(())
                })
            };
            let reader = thread::Builder::new().spawn_scoped(scope, read).context("cannot start a thread")?;
            for (ids, mut rows) in full {
                visit(Batch { ids: &ids, rows: &rows })?;
                rows.clear();
                _ = send_empty.send(rows);
            }
            reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    /// Collects each batch in `batch`, and gives it to `hand_out` with the id of each row. That must leave it empty.
    fn read_batches<'a>(
        &'a mut self,
        mut batch: Block<f32>,
        mut hand_out: impl FnMut(Vec<&'a str>, &mut Block<f32>) -> Result<()>,
    ) -> Result<()> {
        let (people, names, access, batch) = (&self.people, &self.names, &mut self.access, &mut batch);
        let (dim, mut block) = (batch.dim(), Block::default());
        let limit = (BATCH_VALUES / dim).clamp(1, BATCH_ROWS);
        let id = |row: u32| &names[people[row as usize] as usize][..];
        match access {
            Access::InMemory(all) => in_order_of_ids(people, names, limit, |rows| {
                rows.iter().try_for_each(|&row| batch.copy_row(all, row as usize))?;
                hand_out(rows.iter().map(|&row| id(row)).collect(), batch)
            }),
            Access::ByPosition(vectors) => in_order_of_ids(people, names, limit, |rows| {
                let most = vectors.block_rows();
                for run in rows.chunk_by(|&row, &next| row + 1 == next).flat_map(|run| run.chunks(most)) {
                    vectors.read_at(run[0].into(), run.len(), &mut block)?;
                    (0..run.len()).try_for_each(|row| batch.copy_row(&block, row))?;
                }
                hand_out(rows.iter().map(|&row| id(row)).collect(), batch)
            }),
            Access::ReadAgain { path, options, has_labels } => {
                // The notes were shown when the input was first opened.
                let mut vectors =
                    Vectors::open(Source::open(path, |_| {})?, options, Some(dim), *has_labels)?;
                let changed =
                    || format!("{} changed while it was being read. Run the command again", path.display());
                let mut unread = vec![0usize; names.len()];
                people.iter().for_each(|&person| unread[person as usize] += 1);
                let (mut waiting, mut ids) = (HashMap::<usize, Block<f32>>::new(), Vec::new());
                let mut owners = people.iter().map(|&person| person as usize);
                while vectors.read(&mut block)? {
                    interrupt::check()?;
                    for row in 0..block.rows() {
                        let is_same = |&person: &usize| {
                            block.labels.get(row).is_none_or(|label| *label == names[person])
                        };
                        let person =
                            owners.next().filter(is_same).ok_or_else(|| anyhow::Error::msg(changed()))?;
                        unread[person] -= 1;
                        if unread[person] > 0 {
                            let own = waiting.entry(person).or_insert_with(|| vectors.empty_block());
                            own.reserve(unread[person])?;
                            own.copy_row(&block, row)?;
                            continue;
                        }
                        waiting.remove(&person).map_or(Ok(()), |mut own| batch.append(&mut own))?;
                        batch.copy_row(&block, row)?;
                        ids.resize(batch.rows(), &names[person][..]);
                        if ids.len() >= limit {
                            hand_out(mem::take(&mut ids), batch)?;
                        }
                    }
                }
                ensure!(owners.next().is_none(), changed());
                if ids.is_empty() { Ok(()) } else { hand_out(ids, batch) }
            }
        }
    }
}

/// What reading the input from start to end finds.
struct FirstPass {
    count: usize,
    labels: Vec<String>,
    /// `None` if there were too many to keep.
    rows: Option<Block<f32>>,
}

impl FirstPass {
    fn read(vectors: &mut Vectors, most_values: usize) -> Result<Self> {
        let mut pass = Self { count: 0, labels: Vec::new(), rows: Some(vectors.empty_block()) };
        let (mut block, progress) = (Block::default(), Progress::new("Reading"));
        while vectors.read(&mut block)? {
            block.check_finite()?;
            pass.count += block.rows();
            pass.labels.append(&mut block.labels);
            pass.rows.take_if(|rows| rows.values.len() + block.values.len() > most_values);
            pass.rows.as_mut().map_or(Ok(()), |rows| rows.append(&mut block))?;
            let (done, total) = vectors.progress();
            progress.set(done, total);
        }
        Ok(pass)
    }
}

/// Calls `visit` with the row numbers of each batch, in rising order. The batches follow the order of the ids, so that
/// a store adds people at the end of its index, which stays quick however large the index grows.
pub fn in_order_of_ids(
    people: &[u32],
    names: &[String],
    limit: usize,
    mut visit: impl FnMut(&[u32]) -> Result<()>,
) -> Result<()> {
    let person = |row: &u32| people[*row as usize] as usize;
    let mut rows: Vec<u32> = (0..people.len() as u32).collect();
    // Ids tend to come in sorted runs, which the stable sort merges in far fewer steps.
    rows.sort_by_key(|row| &names[person(row)]);
    let mut rest = &mut rows[..];
    while !rest.is_empty() {
        let end = limit.min(rest.len());
        let same_person = rest[end..].iter().take_while(|row| person(row) == person(&rest[end - 1])).count();
        let batch;
        (batch, rest) = rest.split_at_mut(end + same_person);
        batch.sort_unstable();
        visit(batch)?;
    }
    Ok(())
}
