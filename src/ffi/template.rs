//! Choosing what to enrol from several samples of one person.

use super::boundary::call;
use super::scheme::{sample, tri_scheme};
use super::status::tri_status;
use crate::scheme::SampleUse;
use crate::scheme::merge::merge;
use crate::scheme::template::MergeRules;

/// The sample is part of the template.
pub const TRI_SAMPLE_MERGED: u8 = 0;
/// The sample is the person's, but the profile was measured for fewer samples.
pub const TRI_SAMPLE_SPARE: u8 = 1;
/// The sample does not match the person's others, so it may be of someone else. Tell the user.
pub const TRI_SAMPLE_STRAY: u8 = 2;

const _: () = {
    assert!(TRI_SAMPLE_MERGED == SampleUse::Merged as u8 && TRI_SAMPLE_SPARE == SampleUse::Spare as u8);
    assert!(TRI_SAMPLE_STRAY == SampleUse::Stray as u8);
};

/// Writes the `dim` features to enrol a person from, given `count` samples of them. IT TAKES VARIABLE TIME.
///
/// Samples that do not match the others are left out. Of the rest it merges the most central: as many as the profile
/// was measured for, or all if it measured nothing. So strangers match the result about as often as calibration said.
///
/// `uses` (may be NULL) gets a TRI_SAMPLE_ value for each sample. Read it: given samples of several people, the call
/// succeeds with one of them. A bad sample is as for tri_fe_generate, and no sample
/// at all is TRI_ERR_ARGUMENT.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_template(
    scheme: *const tri_scheme,
    samples: *const f32,
    count: usize,
    dim: usize,
    features: *mut f32,
    uses: *mut u8,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (scheme, samples) = sample(buffers, scheme, samples, count, dim)?;
            let (features, uses) = (buffers.output(features, dim)?, buffers.optional(uses, count)?);
            let found = scheme.template_into(&MergeRules::new(scheme, &scheme.profile), samples, features)?;
            uses.unwrap_or_default().iter_mut().zip(found).for_each(|(slot, found)| slot.set(found as u8));
            Ok(())
        })
    }
}

/// Writes the mean of `count` samples of one person, each made unit length first under TRI_NORMALIZE. `features` gets
/// `dim` values. It takes constant time in the samples, apart from their check.
///
/// A mean misses fewer probes than one sample does, but IT IS NEARER TO STRANGERS TOO. So merge no more samples than
/// the profile was measured for. This function checks neither that nor that the samples are of one person. tri_template
/// does both.
///
/// A `count` of 0 is TRI_ERR_ARGUMENT. A sample or a mean that is all zeros is TRI_ERR_RANGE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn tri_merge(
    scheme: *const tri_scheme,
    samples: *const f32,
    count: usize,
    dim: usize,
    features: *mut f32,
) -> tri_status {
    // SAFETY: the caller keeps to the header's rules for pointers.
    unsafe {
        call(|buffers| {
            let (scheme, samples) = sample(buffers, scheme, samples, count, dim)?;
            Ok(merge(scheme.quantiser.cpu, scheme.flags(), samples, buffers.output(features, dim)?)?)
        })
    }
}
