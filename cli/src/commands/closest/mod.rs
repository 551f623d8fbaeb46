//! `trilattice closest`.

mod pipeline;
mod summary;

use std::io::{self, IsTerminal};
use std::num::NonZero;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anyhow::{Context, Result, anyhow, ensure};
use trilattice::{Error, Lattice, MAX_SCALE, MIN_SCALE, Outputs};

use crate::input::{Block, Float, Options, Source, Vectors};
use crate::output::{Encoder, Format, Progress, Sink, Value, note};
use pipeline::Pipeline;

/// More threads than this only wait for the disk, and each has its own buffers.
const MAX_THREADS: usize = 8;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  trilattice closest vectors.npy --scale 0.5 --out points.npy")]
pub struct Args {
    /// A .npy, .npz, .csv, .tsv, .txt, .json, .jsonl, .fvecs, .bvecs, .f16, .f32 or .f64 file, a folder of them,
    /// or - for standard input
    vectors: PathBuf,
    /// The distance between neighbouring lattice points, or auto for the root mean square of the first rows
    #[arg(long, value_name = "S", default_value = "1", value_parser = scale, allow_negative_numbers = true)]
    scale: Scale,
    /// Give whole-number lattice coordinates, not Cartesian ones
    #[arg(long)]
    coords: bool,
    /// Write to this file, in the format that its extension names; it may be the input
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Print no points: prove each answer, and give the mean distance and the speed
    #[arg(long, conflicts_with_all = ["out", "coords"])]
    summary: bool,
    #[command(flatten)]
    input: Options,
}

#[derive(Clone, Copy)]
enum Scale {
    Auto,
    Given(f64),
}

fn scale(text: &str) -> Result<Scale, String> {
    match text.parse() {
        Ok(scale) if (MIN_SCALE..=MAX_SCALE).contains(&scale) => Ok(Scale::Given(scale)),
        _ if text == "auto" => Ok(Scale::Auto),
        _ => Err(format!("give a number from {MIN_SCALE:e} to {MAX_SCALE:e}, or auto")),
    }
}

pub fn run(args: &Args, json: bool, threads: usize) -> Result<()> {
    ensure!(
        args.input.labels.is_none() && args.input.id.is_none(),
        "closest prints bare rows, and has no use for labels. Leave out --labels and --id"
    );
    let mut vectors = Vectors::open(Source::open(&args.vectors, note)?, &args.input, None, false)?;
    if args.summary {
        let (first, lattice) = start(args, &mut vectors)?;
        return summary::run(vectors, first, &lattice, &args.vectors, json);
    }
    let out = args.out.as_deref().filter(|out| out.as_os_str() != "-");
    let format = Format::of(out, json, args.coords, vectors.is_single_precision())?;
    let sink = Sink::new(out, &args.vectors, format, vectors.dim(), vectors.known_rows())?;
    let progress = if out.is_none() && io::stdout().is_terminal() {
        Progress::hidden()
    } else {
        Progress::new("Solving")
    };
    let cores = std::thread::available_parallelism().map_or(1, NonZero::get).min(MAX_THREADS);
    let threads = if threads == 0 { cores } else { threads.min(MAX_THREADS) };
    // The answers are the same either way. Reading as f32 only saves converting the values twice.
    if vectors.is_single_precision() && (format.is_narrow() || args.coords) {
        stream::<f32>(args, vectors, sink, format, threads, progress)
    } else {
        stream::<f64>(args, vectors, sink, format, threads, progress)
    }
}

/// Reads the first rows and makes the lattice. The rows come first, so that a header that claims a huge dimension is
/// refused before memory is allocated for it.
fn start<T: Float>(args: &Args, vectors: &mut Vectors) -> Result<(Block<T>, Lattice)> {
    let mut first = Block::default();
    vectors.read(&mut first)?;
    first.check_finite()?;
    let scale = match args.scale {
        Scale::Given(scale) => scale,
        Scale::Auto => {
            let squares: f64 = first.values.iter().map(|&value: &T| value.into().powi(2)).sum();
            let scale = if squares > 0.0 { (squares / first.values.len() as f64).sqrt() } else { 1.0 };
            let scale = scale.clamp(MIN_SCALE, MAX_SCALE);
            if !args.summary {
                note(&format!("the scale is {scale}"));
            }
            scale
        }
    };
    let lattice = Lattice::new(first.dim(), scale).map_err(|error| match error {
        Error::Argument => anyhow!("TRILATTICE_BACKEND must be scalar, neon, avx2 or avx512, or unset"),
        error => error.into(),
    })?;
    Ok((first, lattice))
}

fn stream<T: Float + Value>(
    args: &Args,
    mut vectors: Vectors,
    sink: Sink,
    format: Format,
    threads: usize,
    progress: Progress,
) -> Result<()> {
    let (first, lattice) = start::<T>(args, &mut vectors)?;
    let (has_nonzero_answer, has_nonzero_input) =
        (AtomicBool::new(false), first.values.iter().any(|&value| value.into() != 0.0));
    let pipeline = Pipeline::new(vectors, first, sink, progress);
    pipeline.run(threads, || {
        let (mut block, mut coords) = (Block::default(), Vec::new());
        let mut encoder = Encoder::new(format, lattice.dim());
        while let Some(turn) = pipeline.take(&mut block) {
            let bytes = if args.coords {
                coords.resize(block.values.len(), 0);
                let solved = lattice.closest_batch(&block.values, 1, Outputs::new().coords(&mut coords));
                has_nonzero_answer.fetch_or(coords.iter().any(|&coord| coord != 0), Relaxed);
                solved.map(|()| encoder.encode(&coords))
            } else {
                let solved = lattice.closest_batch_in_place(&mut block.values, 1, Outputs::new());
                has_nonzero_answer.fetch_or(block.values.iter().any(|&value| value.into() != 0.0), Relaxed);
                solved.map(|()| encoder.encode(&block.values))
            };
            let bytes = bytes.map_err(|failure| block.explain(failure));
            pipeline.put(
                turn,
                bytes.and_then(|bytes| bytes.context("a point is too large for f32. Write .npy or .f64")),
            );
        }
    });
    pipeline.finish()?;
    if has_nonzero_input && !has_nonzero_answer.into_inner() {
        note(&format!(
            "at scale {} every vector is closest to the origin. Try --scale auto",
            lattice.scale()
        ));
    }
    Ok(())
}
