//! Login services in which one person has enrolled, for the targets that need a server.

use std::sync::LazyLock;

use trilattice::{Flags, Gallery, Lattice, Scheme, profile_tag, server_key};

use super::Input;

pub const SECRET: [u8; 32] = [5; 32];
pub const CHALLENGE: [u8; 16] = [9; 16];
pub const SCALE: f64 = 0.7;

pub struct Service {
    pub terminal: Scheme,
    pub profile: Vec<u8>,
    pub tag: [u8; 32],
    pub server_key: [u8; 32],
    /// The signature of [`CHALLENGE`] by "ada", her response to it, and the entry that was made from that.
    pub signature: Vec<u8>,
    pub response: Vec<u8>,
    pub entry: Vec<u8>,
}

static SERVICES: LazyLock<[Service; 4]> = LazyLock::new(|| {
    [(1, Flags::NONE), (9, Flags::NORMALIZE), (64, Flags::NONE), (70, Flags::NORMALIZE)].map(
        |(dim, flags)| {
            let terminal = Scheme::without_secret(&Lattice::new(dim, SCALE).unwrap(), 0.3, flags).unwrap();
            let profile = terminal.profile().unwrap().to_bytes().unwrap();
            let (tag, server_key) = (profile_tag(&profile, &SECRET).unwrap(), server_key(&SECRET).unwrap());
            let gallery = Gallery::open(&profile, &tag, &[SECRET]).unwrap();
            let sample: Vec<_> = (0..dim).map(|i| (i as f32).cos()).collect();
            let [mut signature, mut response, mut entry] =
                [terminal.signature_size(), terminal.response_size(), gallery.enrolled_size()]
                    .map(|len| vec![0; len]);
            terminal.sign(&sample, &CHALLENGE, &mut signature).unwrap();
            terminal.respond(&server_key, &CHALLENGE, &sample, &mut response).unwrap();
            gallery.enrol("ada", &CHALLENGE, &response, &mut entry).unwrap();
            Service { terminal, profile, tag, server_key, signature, response, entry }
        },
    )
});

impl Service {
    pub(super) fn pick(input: &mut Input) -> &'static Self {
        input.pick(&SERVICES.each_ref())
    }
}
