//! `tri_plan` and `tri_report`: from labelled samples and a goal to a profile.

use std::ffi::c_char;
use std::fmt::{self, Write};

use super::boundary::{Buffers, call, free_handle, into_handle, items};
use super::status::tri_status;
use crate::calibration::{CalibrationError, Estimate, Goal, Plan};
use crate::error::{Error, Result};
use crate::lattice::check_dim_limit;
use crate::os::slots::Slots;
use crate::scheme::MAX_MODEL_LEN;
use crate::scheme::profile::Model;
use crate::sketch::flags::Flags;

/// The bytes that hold any cause from tri_plan_calibrate.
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
    /// For keys that need no secret: the share of genuine readings that may fail. This library fits no map, which
    /// most real sources need. The command and the Python package do.
    pub false_reject_rate: f64,
    /// With `false_match_rate`, and otherwise 0.
    pub gallery_size: u64,
    /// How many samples of a person tri_merge will make one, to enrol them: at most 100. 0 stands for 1.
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
    /// All that was found, in English, with the warnings first.
    pub text: *const c_char,
    /// The share of strangers' searches that match someone. With no gallery it is for one comparison.
    pub false_match_rate: tri_estimate,
    /// The share of genuine probes that are missed.
    pub false_reject_rate: tri_estimate,
    /// A lower bound on the bits that a stolen record without a secret keeps, if the source is Gaussian.
    pub bits: f64,
    /// 1 if `false_match_rate` is too low to count on this data, else 0.
    pub extrapolated: u32,
    /// How many warnings the text starts with.
    pub warnings: u32,
}

/// A report, and what it points to.
#[repr(C)]
struct Owned {
    report: tri_report,
    profile: Vec<u8>,
    text: Vec<u8>,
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

impl tri_plan {
    fn goal(&self) -> Result<Goal, CalibrationError> {
        let Self { false_match_rate, false_reject_rate, gallery_size: size, .. } = *self;
        let goals = [
            (self.false_accept_rate != 0.0, Goal::FalseAcceptRate(self.false_accept_rate)),
            (false_match_rate != 0.0 || size != 0, Goal::Gallery { size, false_match_rate }),
            (self.min_cosine_similarity != 0.0, Goal::MinCosineSimilarity(self.min_cosine_similarity)),
            (self.max_distance != 0.0, Goal::MaxDistance(self.max_distance)),
            (false_reject_rate != 0.0, Goal::KeysWithoutMap { false_reject_rate }),
        ];
        let mut given = goals.iter().filter(|(is_set, _)| *is_set);
        match (given.next(), given.next()) {
            (Some(&(_, goal)), None) => Ok(goal),
            _ => Err(CalibrationError::Plan("a plan must have exactly one goal")),
        }
    }

    /// # Safety
    /// `model` is NULL or a C string.
    unsafe fn model(&self, buffers: &Buffers) -> Result<Model, CalibrationError> {
        // SAFETY: no byte after the NUL is read.
        let ends_at = |at: &usize| self.model.is_null() || unsafe { *self.model.add(*at) } == 0;
        let len = (0..=MAX_MODEL_LEN).find(ends_at).unwrap_or(MAX_MODEL_LEN + 1);
        Model::new(buffers.input(self.model.cast(), len)?).map_err(|_| {
            CalibrationError::Plan("a model's name is at most 255 bytes of UTF-8, with no control character")
        })
    }

    fn calibrate(
        &self,
        model: Model,
        features: &[f32],
        dim: usize,
        labels: &[u32],
    ) -> Result<Owned, CalibrationError> {
        let plan = Plan::new(self.goal()?).flags(Flags::from_bits(self.flags)?);
        let mut found = plan.samples(self.samples.max(1) as usize).calibrate(features, dim, labels)?;
        found.profile.model = model;
        let (profile, text) = (found.profile.to_bytes()?, c_string(&found)?);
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
        Ok(Owned { report, profile, text })
    }
}

/// Calibrates on `count` rows of features, of which those with equal `labels` are of one person. The report has the
/// profile, and what to expect of it. Read its warnings. It measures pairs as tri_calibrate does.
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
    unsafe {
        call(|buffers| {
            check_dim_limit(dim)?;
            let (features, labels) =
                (buffers.input(features, items(count, dim)?)?, buffers.input(labels, count)?);
            let (plan, model) = buffers.object(plan).map(|plan| (plan, plan.model(buffers)))?;
            let (out, cause) = (buffers.slot(out)?, buffers.optional(cause.cast::<u8>(), TRI_CAUSE_SIZE)?);
            let found = model.and_then(|model| plan.calibrate(model, features, dim, labels));
            if let (Err(failure), Some(cause)) = (&found, cause)
                && Error::from(*failure) != Error::Memory
            {
                let text = c_string(failure)?;
                cause.get_mut(..text.len()).ok_or(Error::Internal)?.copy_from(&text);
            }
            out.set(into_handle(found?)?.cast());
            Ok(())
        })
    }
}

/// Frees a report, with its profile and its text. NULL is fine.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_report_free(report: *mut tri_report) {
    // SAFETY: the caller passes NULL or a live report, which is the start of an `Owned`, and gives it up.
    unsafe { free_handle(report.cast::<Owned>()) }
}
