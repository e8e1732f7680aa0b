#![no_main]

use larmor_fuzz::{put, read_array};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    put("input.img", &[1; 120]);
    // What follows an Analyze header serves as its `.mat`.
    put("input.mat", bytes.get(348..).unwrap_or_default());
    read_array(bytes);
});
