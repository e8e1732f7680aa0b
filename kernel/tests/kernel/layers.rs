//! A layer uses only those below it.

use std::fs;
use std::path::{Path, PathBuf};

/// Each layer and its height. Two of one height may not use each other.
const LAYERS: [(&str, u8); 6] = [
    ("base", 0),
    ("linalg", 1),
    ("operator", 2),
    ("prox", 2),
    ("solver", 3),
    ("problem", 4),
];

fn sources(path: PathBuf) -> Vec<PathBuf> {
    if path.is_file() {
        return vec![path];
    }
    let entries = fs::read_dir(path).unwrap();
    entries
        .flat_map(|entry| sources(entry.unwrap().path()))
        .collect()
}

#[test]
fn no_layer_names_one_above_or_beside_it() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for (layer, height) in LAYERS {
        let barred = LAYERS
            .iter()
            .filter(|other| other.0 != layer && other.1 >= height);
        // A group after `crate::` could hide any of them.
        let barred: Vec<_> = barred
            .flat_map(|(other, _)| {
                [
                    format!("crate::{other}"),
                    format!("super::{other}"),
                    "crate::{".into(),
                ]
            })
            .collect();
        for file in sources(root.join(layer)) {
            let text = fs::read_to_string(&file).unwrap();
            for line in text.lines().filter(|line| !line.trim().starts_with("//")) {
                assert!(
                    !barred.iter().any(|path| line.contains(path)),
                    "{}: {line}",
                    file.display()
                );
            }
        }
    }
}
