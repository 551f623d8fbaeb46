//! Reads the files in `tests/vectors`.

use std::collections::HashMap;

use trilattice::{Backend, Flags, Scheme};

use super::scheme_on;

pub fn cases(text: &str) -> Vec<Case<'_>> {
    let fields = |block| {
        str::lines(block).filter(|line| !line.starts_with('#')).filter_map(|line| line.split_once(" = "))
    };
    text.split("\n\n")
        .map(|block| fields(block).collect::<HashMap<_, _>>())
        .filter(|case| !case.is_empty())
        .map(Case)
        .collect()
}

pub struct Case<'a>(HashMap<&'a str, &'a str>);

impl Case<'_> {
    pub fn text(&self, name: &str) -> &str {
        self.0[name]
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        hex::decode(self.0[name].trim_start_matches('-')).unwrap()
    }

    pub fn values(&self, name: &str) -> Vec<f32> {
        self.0[name].split(' ').map(|word| word.parse().unwrap()).collect()
    }

    pub fn scheme(&self, backend: Backend, secret: Option<[u8; 32]>) -> Scheme {
        let [dim, scale, max_distance, flags] =
            ["dim", "scale", "max_distance", "flags"].map(|name| self.0[name].parse::<f64>().unwrap());
        scheme_on(backend, dim as usize, scale, max_distance, secret, Flags::from_bits(flags as u32).unwrap())
    }

    pub fn secret(&self) -> Option<[u8; 32]> {
        self.bytes("secret").try_into().ok()
    }
}

pub const VERSION_1: &str = include_str!("../vectors/v1.txt");
