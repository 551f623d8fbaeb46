//! The gallery: its entries, its searches, and its use by many threads.

mod entries;
mod login;
mod many;
mod search;
mod threads;

use trilattice::{Gallery, Hit};

use crate::*;

const GALLERY_SECRET: [u8; 32] = [0x6a; 32];

fn gallery_of(scheme: &Scheme) -> Gallery {
    Gallery::new(scheme, &GALLERY_SECRET).unwrap()
}

fn seal(gallery: &Gallery, id: &str, items: &[u8]) -> Vec<u8> {
    let mut entry = vec![0; Gallery::entry_size(items.len())];
    gallery.seal(id, items, &mut entry).unwrap();
    entry
}

fn put(gallery: &Gallery, id: &str, items: &[u8]) {
    gallery.put(id, &seal(gallery, id, items)).unwrap();
}

fn named(hits: &[Hit]) -> Vec<(String, f64)> {
    hits.iter().map(|hit| (hit.id().to_owned(), hit.distance)).collect()
}

fn identify(gallery: &Gallery, probe: &[f32], threads: usize) -> Vec<(String, f64)> {
    named(gallery.identify(probe, threads, &mut vec![Hit::default(); gallery.count() + 8]).unwrap().matches)
}
