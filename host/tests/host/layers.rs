//! A module uses only those before it.

use std::fs;
use std::path::{Path, PathBuf};

const ORDER: &str = "words shutdown error axis geometry array io arrange job trajectory scan \
    inpaint deblur denoise recon phase dti qmri classify \
    compare join summary preview simulate command";

fn code_under(path: PathBuf) -> String {
    if let Ok(entries) = fs::read_dir(&path) {
        return entries
            .map(|entry| code_under(entry.unwrap().path()))
            .collect();
    }
    let text = fs::read_to_string(path.with_extension("rs")).unwrap();
    let lines = text.split_inclusive('\n');
    lines
        .filter(|line| !line.trim().starts_with("//"))
        .collect()
}

/// The first name after each `prefix`, or all those of a group there.
fn names_after<'a>(code: &'a str, prefix: &str) -> Vec<&'a str> {
    let names = |rest: &'a str| {
        let (rest, count) = match rest.strip_prefix('{') {
            Some(group) => (group.split('}').next().unwrap(), usize::MAX),
            None => (rest, 1),
        };
        let words = rest.split(|c: char| !c.is_alphanumeric() && c != '_');
        words.filter(|word| !word.is_empty()).take(count)
    };
    code.split(prefix).skip(1).flat_map(names).collect()
}

#[test]
fn no_module_names_a_later_one_or_what_that_exports() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let (order, library): (Vec<_>, _) = (ORDER.split(' ').collect(), code_under(root.join("lib")));
    for module in names_after(&library, "mod ") {
        let place = order.iter().position(|&other| other == module);
        let later = &order[place.expect(module) + 1..];
        let exported = |other| names_after(&library, &format!("pub use {other}::"));
        let barred: Vec<_> = later.iter().flat_map(exported).collect();
        for name in names_after(&code_under(root.join(module)), "crate::") {
            assert!(
                !later.contains(&name) && !barred.contains(&name),
                "{module} uses {name}"
            );
        }
    }
}
