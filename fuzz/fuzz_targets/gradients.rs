#![no_main]

use larmor_fuzz::{check_rows, put};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (bval, bvec) = bytes.split_at(bytes.len() / 4);
    let fsl = larmor::Gradients::read_fsl(put("bval", bval), put("bvec", bvec));
    for table in [fsl, larmor::Gradients::read_mrtrix(put("grad", bytes))] {
        check_rows(table.as_ref().map(larmor::Gradients::rows));
    }
});
