#![no_main]

use larmor_fuzz::read_array;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    read_array(bytes);
});
