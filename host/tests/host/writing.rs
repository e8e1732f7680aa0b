//! Outputs appear whole or not at all, and never on top of an input.

use larmor::{Array, check_output};
use proptest::prelude::*;

use crate::support::{Scratch, counting, seeded};

#[test]
fn a_failed_write_leaves_older_files_whole_and_nothing_else() {
    let scratch = Scratch::new();
    scratch.put("a.cfl", "older");
    std::fs::create_dir(scratch.path("a.hdr")).unwrap();
    assert_eq!(
        larmor::write(scratch.path("a.cfl"), &counting(&[3]))
            .unwrap_err()
            .exit_code(),
        1
    );
    assert_eq!(scratch.bytes("a.cfl"), b"older");
    assert_eq!(scratch.names(), ["a.cfl", "a.hdr"]);
}

#[test]
fn an_output_is_checked_without_a_trace() {
    let scratch = Scratch::new();
    scratch.write("in.img", &counting(&[3]));
    let check = |name| {
        check_output(scratch.path(name), &[&scratch.path("in")]).map_err(|error| error.exit_code())
    };
    assert_eq!(check("in.nii"), Ok(()));
    assert_eq!(check("missing/out.npy"), Err(1));
    for refused in ["./in.img", "in.cfl", "in", "out.txt", "."] {
        assert_eq!(check(refused), Err(2), "{refused}");
    }
    assert_eq!(scratch.names(), ["in.hdr", "in.img"]);
}

#[test]
#[cfg(unix)]
fn permissions_are_ordinary_and_links_are_followed() {
    let scratch = Scratch::new();
    let permissions = |name| std::fs::metadata(scratch.path(name)).unwrap().permissions();
    scratch.put("plain", "");
    scratch.write("a.npy", &counting(&[3]));
    assert_eq!(permissions("a.npy"), permissions("plain"));

    std::os::unix::fs::symlink("a.npy", scratch.path("link.npy")).unwrap();
    assert!(check_output(scratch.path("link.npy"), &[&scratch.path("a.npy")]).is_err());
    scratch.write("link.npy", &counting(&[5]));
    assert_eq!(scratch.read("a.npy").shape(), [5]);
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn values_survive_every_lossless_format(shape in prop::collection::vec(1usize..5, 1..6), scale in -1e6f32..1e6) {
        let scratch = Scratch::new();
        let values: Vec<f32> = (0..2 * shape.iter().product::<usize>()).map(|n| n as f32 * scale).collect();
        let mut array = Array::complex(&shape, values.clone()).unwrap();
        for name in ["a.nii.gz", "a.npy", "a.cfl", "b.npy"] {
            array = scratch.round_trip(name, &array);
            prop_assert_eq!(&array.to_vec::<f32>(), &values);
        }
    }
}
