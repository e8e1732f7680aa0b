#![no_main]

use larmor_fuzz::{put, read_array};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    put("input.cfl", &[0; 120]);
    read_array(&[b"# Dimensions\n", bytes].concat());
});
