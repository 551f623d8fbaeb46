//! `trilattice calibrate`: makes a profile from labelled samples, and prints its report.

use std::io::Write;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::{Value, json};
use trilattice::{CalibrationError, Estimate, Flags, GoalOptions, Plan, Report};

use super::profile;
use super::samples::Samples;
use crate::input::{Options, extension};
use crate::output::{self, Draft, Progress, plot, printable, tell};

const GOAL: &str = "The goal (give one)";

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  trilattice calibrate people.csv --cosine --gallery-size 1000 \\
      --false-match-rate 0.01 --out faces.profile
  trilattice calibrate chips.npy --labels chips.txt --for-keys \\
      --false-reject-rate 0.01 --bits 128 --cosine --out chips.profile
  trilattice calibrate people.csv --keep faces.profile --gallery-size 5000 \\
      --false-match-rate 0.01 --out stricter.profile")]
pub struct Args {
    /// Labelled vectors: hundreds of people, with two or more samples of each
    #[arg(value_name = "SAMPLES")]
    file: PathBuf,
    /// The profile to write
    #[arg(long, short, value_name = "PROFILE")]
    out: PathBuf,
    /// Compare directions only, as most face and voice models need; it also cancels a chip's common drift
    #[arg(long)]
    cosine: bool,
    /// The name of the model that made the vectors; records of another name are refused
    #[arg(long, value_name = "NAME")]
    model: Option<String>,
    /// How many samples of each person will be enrolled [default: 1, or as in the kept profile]
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u8).range(1..=100))]
    samples: Option<u8>,
    /// Keep this profile's scale and map, and choose only a new threshold, so that nobody has to enrol again
    #[arg(long, value_name = "PROFILE")]
    keep: Option<PathBuf>,
    /// Draw the distances and the threshold
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// To check a claimed identity: the share of strangers who may pass, as in 1e-4 or 0.01%
    #[arg(long, value_name = "P", value_parser = rate, help_heading = GOAL)]
    false_accept_rate: Option<f64>,
    /// To search a gallery: how many people it will hold
    #[arg(long, value_name = "N", value_parser = size, help_heading = GOAL)]
    gallery_size: Option<u64>,
    /// With --gallery-size: the share of strangers' searches that may match someone
    #[arg(long, value_name = "P", value_parser = rate, help_heading = GOAL)]
    false_match_rate: Option<f64>,
    /// To make keys that need no secret, as from the readings of a chip
    #[arg(long, help_heading = GOAL)]
    for_keys: bool,
    /// With --for-keys: the share of genuine readings that may fail
    #[arg(long, value_name = "P", value_parser = rate, help_heading = GOAL)]
    false_reject_rate: Option<f64>,
    /// With --for-keys: choose the smallest map whose records keep this many bits
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..), help_heading = GOAL)]
    bits: Option<u32>,
    /// To use a threshold that you have: the greatest Euclidean distance that matches
    #[arg(long, value_name = "D", help_heading = GOAL)]
    max_distance: Option<f64>,
    /// The same, as the least cosine similarity that matches; implies --cosine
    #[arg(long, value_name = "C", help_heading = GOAL, allow_negative_numbers = true)]
    min_cosine_similarity: Option<f64>,
    #[command(flatten)]
    input: Options,
}

fn rate(text: &str) -> Result<f64, &'static str> {
    let (number, unit) = text.strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
    let rate = number.trim().parse().ok().map(|number: f64| number / unit);
    rate.filter(|&rate| rate > 0.0 && rate < 1.0)
        .ok_or("give a share between 0 and 1, as in 0.01, 1e-4 or 1%")
}

fn size(text: &str) -> Result<u64, &'static str> {
    let size = text.parse().ok().filter(|size: &f64| size.fract() == 0.0 && (1.0..=1e15).contains(size));
    size.map(|size| size as u64).ok_or("give a whole number from 1 to 1e15")
}

impl Args {
    fn plan(&self) -> Result<Plan, CalibrationError> {
        let mut options = GoalOptions::default();
        options.false_accept_rate = self.false_accept_rate;
        options.gallery_size = self.gallery_size;
        options.false_match_rate = self.false_match_rate;
        options.min_cosine_similarity = self.min_cosine_similarity;
        options.max_distance = self.max_distance;
        options.for_keys = self.for_keys;
        options.false_reject_rate = self.false_reject_rate;

        let mut plan = Plan::new(options.goal()?).model(self.model.as_deref().unwrap_or_default())?;
        if self.cosine {
            plan = plan.flags(Flags::NORMALIZE);
        }
        if let Some(samples) = self.samples {
            plan = plan.samples(samples.into());
        }
        Ok(self.bits.map_or(plan, |bits| plan.bits(bits)))
    }
}

/// The library's complaint about a plan, with each option that it names spelt as our flag: `for_keys` as `--for-keys`.
fn with_flag_names(error: CalibrationError) -> anyhow::Error {
    let respell =
        |word: &str| if word.contains('_') { format!("--{}", word.replace('_', "-")) } else { word.into() };
    anyhow!(error.to_string().split(' ').map(respell).collect::<Vec<_>>().join(" "))
}

pub fn run(args: &Args, json: bool) -> Result<()> {
    let plan = args.plan().map_err(with_flag_names)?;
    let kept = args.keep.as_deref().map(|path| profile::read(path, "a profile")).transpose()?;
    plan.check(kept.as_ref()).map_err(with_flag_names)?;
    if let Some(path) = &args.plot {
        ensure!(extension(path) == "svg", "the plot is SVG. End the name {} in .svg", path.display());
        ensure!(*path != args.out, "--plot and --out name one file. Choose another name for either");
    }
    // A path that cannot be written is found before the work, not after.
    let mut profile_file = Draft::new(&args.out)?;
    let mut plot_file = args.plot.as_deref().map(Draft::new).transpose()?;

    let Samples { rows, people, names } =
        Samples::read(&args.file, &args.input, kept.as_ref().map(|kept| kept.dim()))?;
    let progress = Progress::new("Calibrating");
    let mut show = |share| {
        progress.set_share(Some(share));
        ControlFlow::Continue(())
    };
    let file = args.file.display().to_string();
    let report = match &kept {
        Some(kept) => plan.recalibrate_with_progress(kept, &rows.values, rows.dim(), &people, &mut show),
        None => plan.calibrate_with_progress(&rows.values, rows.dim(), &people, &mut show),
    };
    let report = report.map_err(|error| match error {
        CalibrationError::Input(failure) => rows.explain(failure),
        CalibrationError::Indistinct { labels } => {
            let [first, second] = labels.map(|label| &names[label as usize]);
            anyhow!("{file}: \"{first}\" and \"{second}\" have equal samples, so no threshold parts them. Mend their labels")
        }
        error => anyhow!("{file}: {error}"),
    })?;
    drop(progress);

    let cannot_write = |path: &Path| format!("cannot write {}", path.display());
    profile_file.write_all(&report.profile.to_bytes()?).with_context(|| cannot_write(&args.out))?;
    if let Some((draft, path)) = plot_file.as_mut().zip(args.plot.as_deref()) {
        let title =
            args.model.clone().unwrap_or(args.file.file_name().unwrap_or_default().display().to_string());
        draft.write_all(plot(&report, &title).as_bytes()).with_context(|| cannot_write(path))?;
    }
    plot_file.map(Draft::finish).transpose()?;
    profile_file.finish()?;

    if json {
        return output::print(&output::json(&facts(&report, &names)));
    }
    let text = report.named(&names).to_string();
    output::print(&text.lines().map(printable).collect::<Vec<_>>().join("\n"))?;
    let out = args.out.display();
    tell("");
    tell(&match (args.for_keys, kept) {
        (false, Some(_)) => {
            format!("Wrote {out}. Next: trilattice threshold GALLERY --profile {out} --secret FILE")
        }
        (true, _) => format!("Wrote {out}. Load it on the device with tri_scheme_from_profile."),
        (false, None) => {
            format!("Wrote {out}. Next: trilattice enrol GALLERY SAMPLES --profile {out} --secret FILE")
        }
    });
    Ok(())
}

/// The report as JSON.
fn facts(report: &Report, names: &[String]) -> Value {
    let mut facts = profile::facts(&report.profile);
    let rates = [
        ("false_accept", &report.false_accept_rate),
        ("false_match", &report.false_match_rate),
        ("false_reject", &report.false_reject_rate),
    ];
    for (name, Estimate { value, low, high, .. }) in rates {
        facts[format!("{name}_rate")] = json!(value);
        facts[format!("{name}_interval")] = json!([low, high]);
    }
    facts["suspects"] =
        report.suspects.iter().map(|pair| json!(pair.labels.map(|label| &names[label as usize]))).collect();
    facts["warnings"] = report
        .warnings
        .iter()
        .map(|warning| json!({ "name": warning.name(), "message": warning.to_string() }))
        .collect();
    facts
}
