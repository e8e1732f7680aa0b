#![no_main]

use larmor_fuzz::{read_array, read_named};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    read_array(bytes);
    // Datasets of the seeds, which hold several.
    for name in ["old_tree", "single", "fixed", "packed", "bfloat"] {
        read_named(bytes, Some(name));
    }
});
