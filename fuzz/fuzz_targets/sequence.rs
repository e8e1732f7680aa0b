#![no_main]

use larmor_fuzz::{check_rows, put};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let train = larmor::Sequence::read(put("train.csv", bytes));
    check_rows(train.as_ref().map(larmor::Sequence::pulses));
});
