//! TIFF's codings, and files of several series.

use larmor::Axis::{Channel, Frame, X, Y, Z};
use larmor::Summary;

use crate::damage::sample;
use crate::formats::{assert_counts, fixture, read};
use crate::support::Scratch;

fn summary(name: &str) -> String {
    Summary::of_file(fixture(name)).unwrap().to_string()
}

fn refusal(name: &str) -> String {
    larmor::read(fixture(name)).unwrap_err().to_string()
}

/// A sample in which a tag of one short number has become another.
fn retagged(name: &str, old: u16, [tag, value]: [u16; 2]) -> Vec<u8> {
    let entry = |words: &[u16]| Vec::from_iter(words.iter().flat_map(|word| word.to_le_bytes()));
    let (mut bytes, mark) = (sample(name), entry(&[old, 3, 1, 0]));
    let at = bytes.windows(8).position(|found| found == mark).unwrap();
    bytes[at..][..10].copy_from_slice(&entry(&[tag, 3, 1, 0, value]));
    bytes
}

#[test]
fn white_at_zero_is_read_as_stored_with_a_warning_unless_it_is_boolean() {
    assert_counts(&read("white.tif"), &[3, 5], &[Y, X]);
    assert!(summary("white.tif").contains("warning  zero is white"));
    assert_eq!(read("boolean.tif").to_vec::<u8>(), [0, 1].repeat(17)[..33]);
    let boolean = summary("boolean.tif");
    assert!(boolean.contains("bool") && !boolean.contains("warning"));
}

#[test]
fn every_coding_gives_all_the_samples() {
    assert_counts(&read("extra.tif"), &[3, 5, 5], &[Y, X, Channel]);
    assert_counts(&read("tiled-planes.tif"), &[2, 17, 19], &[]);
    assert_counts(&read("predicted.tif"), &[17, 19, 3], &[Y, X, Channel]);
    let truth = (0..15).flat_map(|n| [n as f32, -2.0 * n as f32]);
    assert_eq!(read("complex.tif").to_vec::<f32>(), Vec::from_iter(truth));
}

#[test]
fn a_series_is_chosen_by_its_name_or_its_number() {
    assert!(refusal("shaped-series.tif").contains("all (4×3×5), dark (2×3×5), light (2×3×5);"));
    for name in [
        "shaped-series.tif:light",
        "shaped-series.tif:1",
        "unlike.tif:0",
    ] {
        assert_counts(&read(name), &[2, 3, 5], &[Z, Y, X]);
    }
    assert_eq!(
        read("shaped-series.tif:all").to_vec::<u8>()[29..32],
        [30, 0, 1]
    );
    assert!(refusal("unlike.tif").contains("arrays: 0 (2×3×5), 1 (4×7);"));
    assert!(refusal("stack.tif:1").contains("no array \"1\""));
    assert_counts(&read("ome-series.tif:0"), &[2, 3, 5], &[Frame, Y, X]);
    assert_counts(&read("ome-series.tif:1"), &[3, 5], &[Y, X]);
    assert!(summary("ome-series.tif:1").contains("the others are in other files"));
}

#[test]
fn a_note_that_no_longer_fits_the_page_is_not_obeyed() {
    assert!(summary("cut.tif").contains("more planes or fewer"));
    let mut turned = sample("a.tif");
    let at = turned.windows(5).position(|text| text == b"[3,5]").unwrap();
    turned[at..][..5].copy_from_slice(b"[5,3]");
    let found = larmor::read(Scratch::new().put("a.tif", turned)).unwrap();
    assert_counts(&found, &[3, 5], &[Y, X]);
}

#[test]
fn what_cannot_be_read_is_named() {
    assert!(refusal("volumetric.tif").contains("volumetric pages"));
    let scratch = Scratch::new();
    for (old, new, feature) in [
        (259, [259, 50000], "Zstandard compression"),
        (262, [262, 5], "CMYK"),
        (258, [258, 12], "12-bit"),
        (296, [266, 2], "reversed bits"),
        (296, [317, 34894], "predictor 34894"),
        (296, [279, 0], "left out"),
        (277, [277, 0], "empty"),
    ] {
        scratch.put("a.tif", retagged("a.tif", old, new));
        let message = scratch.refusal("a.tif");
        assert!(
            message.contains(feature) && !message.contains("damaged"),
            "{message}"
        );
    }
}
