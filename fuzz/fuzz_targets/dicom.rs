#![no_main]

use std::fs;

use larmor_fuzz::{put, read_path};

// A folder of files, each of which starts at its signature.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut starts =
        Vec::from_iter((1..bytes.len()).filter(|&at| bytes[at..].starts_with(b"DICM")));
    starts.truncate(30);
    let ends = starts.iter().copied().chain([bytes.len()]);
    let parts = [0].iter().chain(&starts).zip(ends);
    let files = Vec::from_iter(parts.map(|(&start, end)| {
        put(
            &start.to_string(),
            &[&[0; 128], &bytes[start..end]].concat(),
        )
    }));
    read_path(files[0].parent().unwrap(), None);
    files.iter().for_each(|file| fs::remove_file(file).unwrap());
});
