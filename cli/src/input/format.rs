//! Chooses a file's reader, from its first bytes, its extension and the flags.

use anyhow::{Context, Result, bail, ensure};

use super::binary::Binary;
use super::dtype::Kind;
use super::folder::Folder;
use super::json::Json;
use super::options::Options;
use super::source::Source;
use super::table::TableReader;
use super::{npy, npz, sniff, unsupported};

pub(super) enum Reader {
    Binary(Box<Binary>),
    Table(Box<TableReader>),
    Json(Box<Json>),
    Folder(Box<Folder>),
    /// One vector that was saved as a column. It is emptied when it is read.
    Single(Vec<f64>),
}

impl Reader {
    /// `dim` is the dimension if it is known, and `demand` says in an error where it comes from.
    pub(super) fn open(
        source: Source,
        options: &Options,
        dim: Option<usize>,
        demand: &str,
        wants_labels: bool,
    ) -> Result<Self> {
        if let Some(path) = source.folder() {
            let folder = Folder::open(path, &source, options, dim, demand, wants_labels)?;
            return Ok(Self::Folder(Box::new(folder)));
        }
        let raw_kind = options.dtype.or(match &source.extension[..] {
            "f16" => Some(Kind::F16),
            "f32" => Some(Kind::F32),
            "f64" => Some(Kind::F64),
            _ => None,
        });
        let is_npy = source.head.starts_with(npy::MAGIC);
        if !is_npy {
            unsupported::check_file(&source, raw_kind.is_some() || source.extension.ends_with("vecs"))?;
        }
        let binary = match (&source.extension[..], raw_kind) {
            _ if is_npy => Binary::npy(source, options.dim)?,
            _ if source.head.starts_with(npz::MAGIC) => {
                check_no_line_flags(options)?;
                return Ok(Self::Binary(Box::new(npz::open(source, options, dim, wants_labels)?)));
            }
            (_, Some(kind)) => open_raw(source, kind, dim, options.dtype.is_some())?,
            ("npy", _) => Binary::npy(source, options.dim)?,
            ("npz", _) => bail!("it does not start as a .npz file does. Write it with numpy.savez"),
            ("fvecs", _) => Binary::counted(source, Kind::F32)?,
            ("ivecs", _) => Binary::counted(source, Kind::I32)?,
            ("bvecs", _) => Binary::counted(source, Kind::U8)?,
            _ => return Self::open_text(source, options, dim, wants_labels),
        };
        ensure!(
            !wants_labels,
            "it holds no labels. Give a file of them with --labels, or --id NAME if it is one person"
        );
        check_no_line_flags(options)?;
        // A file of labels with one column is its own column 1.
        let is_for_label_file = options.labels.is_some() && options.label_column.as_deref() == Some("1");
        ensure!(
            options.columns.is_none() && (options.label_column.is_none() || is_for_label_file),
            "it has no columns to choose from. Leave out --columns and --label-column"
        );
        Ok(Self::Binary(Box::new(binary)))
    }

    fn open_text(source: Source, options: &Options, dim: Option<usize>, wants_labels: bool) -> Result<Self> {
        if options.separator.is_none() && sniff::is_json(&source) {
            check_no_line_flags(options)?;
            return Ok(Self::Json(Box::new(Json::open(source, options, dim, wants_labels)?)));
        }
        let is_table = ["csv", "tsv", "txt", "ark"].contains(&&source.extension[..])
            || source.is_pipe()
            || options.separator.is_some();
        if !is_table {
            unsupported::check_line(source.head.split(|&byte| byte == b'\n').next().unwrap_or_default())?;
            bail!(
                "its extension does not say what it holds. For raw numbers give --dtype (such as f32) and --dim. \
                 For a table give --separator, or name it .csv"
            );
        }
        Ok(Self::Table(Box::new(TableReader::open(source, options, dim, wants_labels)?)))
    }

    pub(super) fn dim(&self) -> usize {
        match self {
            Self::Binary(binary) => binary.dim,
            Self::Table(table) => table.dim(),
            Self::Json(json) => json.dim,
            Self::Folder(folder) => folder.dim,
            Self::Single(values) => values.len(),
        }
    }
}

fn check_no_line_flags(options: &Options) -> Result<()> {
    ensure!(options.skip == 0 && !options.header, "it is not a text table. Leave out --header and --skip");
    Ok(())
}

/// If the user named the type with `--dtype`, a doubt about it is a note. If only the extension did, it is an error.
fn open_raw(source: Source, kind: Kind, dim: Option<usize>, is_named: bool) -> Result<Binary> {
    if matches!(kind, Kind::F16 | Kind::F32 | Kind::F64) {
        // Half floats can look like text by chance, so they count as text only if most bytes are digits.
        let digits = source.head.iter().filter(|byte| byte.is_ascii_digit()).count();
        let may_be_text = kind != Kind::F16 || digits * 2 > source.head.len();
        ensure!(
            !(may_be_text && sniff::is_text(&source.head)),
            "it is text, not raw numbers. Name it .csv, and give no --dtype"
        );
        if let Some(other) = sniff::other_float(&source.head, kind) {
            let kind = format!("{kind:?}").to_lowercase();
            let doubt = format!("its numbers look like {other}, not little-endian {kind}");
            ensure!(is_named, "{doubt}. Say which with --dtype, or save them as .npy");
            source.notes.add(format!("{doubt}. Check --dtype"));
        }
    }
    Binary::raw(source, kind, dim.context("a raw file does not say how long its vectors are. Give --dim")?)
}
