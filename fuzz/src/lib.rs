//! What the targets share. They reach each parser as users do, through a file.

use std::path::{Path, PathBuf};
use std::{env, fs, process};

use larmor::{Error, Gradients, ReadOptions, Summary};

/// Writes a file in this process's own temporary folder.
pub fn put(name: &str, bytes: &[u8]) -> PathBuf {
    let folder = env::temp_dir().join(format!("larmor-fuzz-{}", process::id()));
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join(name), bytes).unwrap();
    folder.join(name)
}

/// Any bytes must give an array that can be used, or a proper refusal.
pub fn read_array(bytes: &[u8]) {
    read_named(bytes, None);
}

/// The same for one array of several.
pub fn read_named(bytes: &[u8], name: Option<&str>) {
    read_path(&put("input.hdr", bytes), name);
}

/// The same for a file or a folder that is there.
pub fn read_path(path: &Path, name: Option<&str>) {
    let mut options = ReadOptions::default();
    options.max_bytes = 1 << 20;
    options.dataset = name.map(Into::into);
    match Summary::of_file_with(path, &options) {
        Ok(summary) => {
            let array = &summary.array;
            let parts = 1 + usize::from(array.is_complex());
            let points: usize = array.shape().iter().product();
            assert_eq!(array.to_vec::<f64>().len(), parts * points);
            assert!(summary.to_string().contains("shape"));
            check_rows(Gradients::of_dicom(array).as_ref().map(Gradients::rows));
        }
        Err(error) => check_refusal(&error),
    }
}

pub fn check_rows(table: Result<&[[f64; 4]], &Error>) {
    match table {
        Ok(rows) => assert!(rows.as_flattened().iter().all(|number| number.is_finite())),
        Err(error) => check_refusal(error),
    }
}

fn check_refusal(error: &Error) {
    let lines = error.to_string().lines().count();
    assert_eq!((error.exit_code(), lines), (2, 1), "{error}");
}
