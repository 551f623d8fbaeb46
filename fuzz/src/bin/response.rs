#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    trilattice_fuzz::response::response(input);
});
