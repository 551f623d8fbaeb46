//! The bare search by signature: under which of these public keys does it verify?

use super::matches::{Identified, Match, Nearest};
use super::probes::Query;
use super::scan::BareScan;
use crate::error::Result;
use crate::os::slots::{Slot, slots};
use crate::scheme::Scheme;
use crate::scheme::envelope::Kind;
use crate::scheme::signature::verify::{Signer, Verifier};
use crate::secrets::with_wiped_stack;

impl Scheme {
    /// Finds the public keys under which [`verify`](Self::verify) would accept a signature, by the scan of
    /// [`identify`](Self::identify) and with its rules. A forged signature gets no matches.
    pub fn identify_signer<'a>(
        &self,
        public_keys: &[u8],
        message: &[u8],
        signature: &[u8],
        threads: usize,
        matches: &'a mut [Match],
    ) -> Result<Identified<'a>> {
        self.identify_signer_into(public_keys, message, signature, threads, slots(matches))
    }

    pub(crate) fn identify_signer_into<'a>(
        &self,
        public_keys: &[u8],
        message: &[u8],
        signature: &[u8],
        threads: usize,
        matches: &'a mut [Slot<Match>],
    ) -> Result<Identified<'a>> {
        self.check_envelope(Kind::Signature, signature)?;
        with_wiped_stack(|| {
            let signer = Signer::unless_forged(self, message, signature)?;
            let signer = signer.as_ref();
            let query = signer.map_or(Query::NOTHING, |signer| Query::one(&signer.sketch, self.max_norm));
            let checker = || {
                let mut verifier = Verifier::new(self, self.max_norm)?;
                Ok(move |_, public_key: &[u8]| {
                    let point = verifier.open_key(public_key).ok()?;
                    verifier.compare(|| Some(point), signer?).ok()
                })
            };
            let scan = BareScan { scheme: self, kind: Kind::PublicKey, items: public_keys, query };
            let mut nearest = Nearest::new(matches);
            let unreadable = scan.run(threads, checker, std::slice::from_mut(&mut nearest))?;
            Ok(nearest.finish(unreadable))
        })
    }
}
