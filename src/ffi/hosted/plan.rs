//! `tri_plan` and `tri_report`: from labelled samples and a goal to a profile.

use std::ffi::c_char;
use std::fmt::{self, Write};

use super::boundary::{Buffers, call, free_handle, into_handle, items};
use super::status::tri_status;
use crate::calibration::{CalibrationError, Estimate, GoalOptions, Plan, Report};
use crate::error::{Error, Result};
use crate::lattice::check_dim_limit;
use crate::memory::reserved;
use crate::os::slots::Slots;
use crate::scheme::{MAX_MODEL_LEN, Profile};
use crate::sketch::flags::Flags;

/// The size of a buffer that holds any cause of failure from tri_plan_calibrate or tri_plan_recalibrate.
pub const TRI_CAUSE_SIZE: usize = 256;

/// How to calibrate. Start from zeros, and set one goal: one of the first five fields. Rates are below 1.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct tri_plan {
    /// The share of comparisons of two different people that may match.
    pub false_accept_rate: f64,
    /// The share of strangers' searches that may match someone among `gallery_size` records.
    pub false_match_rate: f64,
    /// Your matcher's threshold, if it accepts a cosine SIMILARITY of at least this. It needs TRI_NORMALIZE.
    pub min_cosine_similarity: f64,
    /// Your matcher's threshold, if it accepts a Euclidean DISTANCE of at most this.
    pub max_distance: f64,
    /// For keys that need no secret: the share of genuine readings that may fail. Most real sources need a trained
    /// map, which this library applies but does not train. The command and the Python package train one, and can choose
    /// the smallest that reaches a number of bits.
    pub false_reject_rate: f64,
    /// How many people the gallery will hold, if the goal is `false_match_rate`. Otherwise 0.
    pub gallery_size: u64,
    /// How many samples of a person will be merged to enrol them: at most 100. 0 stands for 1.
    pub samples: u32,
    /// 0 or TRI_NORMALIZE.
    pub flags: u32,
    /// The model's name: at most 255 bytes of UTF-8, with no control character. Or NULL.
    pub model: *const c_char,
}

/// A rate, and its 95% interval for other people like those measured.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct tri_estimate {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

/// What tri_plan_calibrate found. Only the library makes one, and a later release may add fields at the end.
#[repr(C)]
pub struct tri_report {
    /// The bytes to save, and to give to tri_scheme_from_profile.
    pub profile: *const u8,
    pub profile_len: usize,
    /// The whole report in English, with the warnings first. tri_report_summary gives a short form.
    pub text: *const c_char,
    /// The share of strangers' searches that match someone. With no gallery it is for one comparison.
    pub false_match_rate: tri_estimate,
    /// The share of genuine probes that are missed.
    pub false_reject_rate: tri_estimate,
    /// A lower bound on the bits that a stolen record without a secret keeps, if the source is Gaussian.
    pub bits: f64,
    /// 1 if `false_match_rate` is too low to count on this data, else 0. It is then an upper bound, and `low` is 0.
    pub extrapolated: u32,
    /// How many warnings the text starts with. tri_report_warning names each.
    pub warnings: u32,
}

/// A report, followed by the memory that it points to.
#[repr(C)]
struct Owned {
    report: tri_report,
    profile: Vec<u8>,
    text: Vec<u8>,
    summary: Vec<u8>,
    warning_names: Vec<Vec<u8>>,
}

/// A value's text and a NUL, without aborting if there is no memory.
fn c_string(value: &dyn fmt::Display) -> Result<Vec<u8>> {
    struct Text(Vec<u8>);
    impl Write for Text {
        fn write_str(&mut self, part: &str) -> fmt::Result {
            self.0.try_reserve(part.len()).map_err(|_| fmt::Error)?;
            self.0.extend_from_slice(part.as_bytes());
            Ok(())
        }
    }
    let mut text = Text(Vec::new());
    write!(text, "{value}\0").map_err(|_| Error::Memory)?;
    Ok(text.0)
}

impl Owned {
    fn new(found: &Report) -> Result<Self> {
        let (profile, text) = (found.profile.to_bytes()?, c_string(found)?);
        let mut warning_names = reserved(found.warnings.len())?;
        for warning in &found.warnings {
            warning_names.push(c_string(&warning.name())?);
        }
        let estimate = |Estimate { value, low, high }| tri_estimate { value, low, high };
        let report = tri_report {
            profile: profile.as_ptr(),
            profile_len: profile.len(),
            text: text.as_ptr().cast(),
            false_match_rate: estimate(found.false_match_rate),
            false_reject_rate: estimate(found.false_reject_rate),
            bits: found.bits,
            extrapolated: found.extrapolated.into(),
            warnings: found.warnings.len() as u32,
        };
        Ok(Self { report, profile, text, summary: c_string(&found.summary())?, warning_names })
    }
}

impl tri_plan {
    /// The model's name without its NUL. A name that is too long is cut one byte past the limit.
    ///
    /// # Safety
    /// `model` is NULL or a C string.
    unsafe fn model<'a>(&self, buffers: &'a Buffers) -> Result<&'a [u8]> {
        // SAFETY: no byte after the NUL is read.
        let ends_at = |at: &usize| self.model.is_null() || unsafe { *self.model.add(*at) } == 0;
        buffers.input(self.model.cast(), (0..=MAX_MODEL_LEN).find(ends_at).unwrap_or(MAX_MODEL_LEN + 1))
    }

    /// The Rust plan. Where a profile is kept, a field that is 0 leaves the choice to that.
    fn to_rust(self, model: &[u8], keeps_profile: bool) -> Result<Plan, CalibrationError> {
        let given = |value: f64| (value != 0.0).then_some(value);
        let options = GoalOptions {
            false_accept_rate: given(self.false_accept_rate),
            gallery_size: (self.gallery_size != 0).then_some(self.gallery_size),
            false_match_rate: given(self.false_match_rate),
            min_cosine_similarity: given(self.min_cosine_similarity),
            max_distance: given(self.max_distance),
            for_keys: self.false_reject_rate != 0.0,
            false_reject_rate: given(self.false_reject_rate),
            without_map: true,
        };
        let mut plan = Plan::new(options.goal()?).model(model)?;
        if self.flags != 0 || !keeps_profile {
            plan = plan.flags(Flags::from_bits(self.flags)?);
        }
        Ok(if self.samples == 0 { plan } else { plan.samples(self.samples as usize) })
    }
}

/// Calibrates, at the scale and map of the profile `kept` if there is one.
unsafe fn calibrate(
    plan: *const tri_plan,
    kept: Option<(*const u8, usize)>,
    (features, count, dim): (*const f32, usize, usize),
    labels: *const u32,
    out: *mut *mut tri_report,
    cause: *mut c_char,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            check_dim_limit(dim)?;
            let (features, labels) =
                (buffers.input(features, items(count, dim)?)?, buffers.input(labels, count)?);
            let kept = kept.map(|(profile, len)| buffers.input(profile, len)).transpose()?;
            let plan = buffers.object(plan)?;
            let model = plan.model(buffers)?;
            let (out, cause) = (buffers.slot(out)?, buffers.optional(cause.cast::<u8>(), TRI_CAUSE_SIZE)?);
            let found = plan.to_rust(model, kept.is_some()).and_then(|plan| match kept {
                Some(kept) => plan.recalibrate(&Profile::from_bytes(kept)?, features, dim, labels),
                None => plan.calibrate(features, dim, labels),
            });
            if let (Err(failure), Some(cause)) = (&found, cause)
                && Error::from(*failure) != Error::Memory
            {
                let text = c_string(failure)?;
                cause.get_mut(..text.len()).ok_or(Error::Internal)?.copy_from(&text);
            }
            out.set(into_handle(Owned::new(&found?)?)?.cast());
            Ok(())
        })
    }
}

/// Calibrates on `count` rows of features, of which those with equal `labels` are of one person. The report has the
/// profile, and the error rates to expect of it. Read its warnings.
///
/// Every person counts equally, however many rows they have. The same rows in the same order give the same profile,
/// however the labels are numbered.
///
/// A plan that makes no sense, or data that cannot serve it, is TRI_ERR_ARGUMENT. For those, and for a bad row, a
/// sentence that names the cause is written to `cause`, which is TRI_CAUSE_SIZE bytes or NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_plan_calibrate(
    plan: *const tri_plan,
    features: *const f32,
    count: usize,
    dim: usize,
    labels: *const u32,
    out: *mut *mut tri_report,
    cause: *mut c_char,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe { calibrate(plan, None, (features, count, dim), labels, out, cause) }
}

/// As tri_plan_calibrate, but chooses a new threshold for people who are already enrolled under `profile`. The new
/// profile differs from that only in its threshold and measurements, so tri_gallery_set_profile takes it.
///
/// Leave the plan's `samples`, `flags` and `model` at 0 to keep the profile's. Other flags, another name, or a
/// threshold under 1/64 of the scale are TRI_ERR_ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_plan_recalibrate(
    plan: *const tri_plan,
    profile: *const u8,
    profile_len: usize,
    features: *const f32,
    count: usize,
    dim: usize,
    labels: *const u32,
    out: *mut *mut tri_report,
    cause: *mut c_char,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe { calibrate(plan, Some((profile, profile_len)), (features, count, dim), labels, out, cause) }
}

/// A report in a few lines: the rates, the bits, and the names of any warnings. The text lives as long as the report.
/// It is NULL for a NULL report.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_report_summary(report: *const tri_report) -> *const c_char {
    // SAFETY: the caller passes NULL or a live report, which is the start of an `Owned`.
    let owned = unsafe { report.cast::<Owned>().as_ref() };
    owned.map_or(std::ptr::null(), |owned| owned.summary.as_ptr().cast())
}

/// The name of a report's warning, such as "weak_key" or "drift", for programs to act on. The name lives as long as the
/// report. It is NULL for a NULL report, or unless `index` is below `report->warnings`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_report_warning(report: *const tri_report, index: usize) -> *const c_char {
    // SAFETY: the caller passes NULL or a live report, which is the start of an `Owned`.
    let owned = unsafe { report.cast::<Owned>().as_ref() };
    owned
        .and_then(|owned| owned.warning_names.get(index))
        .map_or(std::ptr::null(), |name| name.as_ptr().cast())
}

/// Frees a report, with its profile and its text. NULL is fine.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_report_free(report: *mut tri_report) {
    // SAFETY: the caller passes NULL or a live report, which is the start of an `Owned`, and gives it up.
    unsafe { free_handle(report.cast::<Owned>()) }
}
