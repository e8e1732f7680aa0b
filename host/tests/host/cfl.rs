//! BART's pairs.

use larmor::Axis::{Coil, Frame, Slice, X, Y, Z};

use crate::support::{Scratch, counting};

fn real_parts(values: &[f32]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|real| [real.to_le_bytes(), [0; 4]])
        .flatten()
        .collect()
}

#[test]
fn a_pair_is_found_by_either_name_or_its_stem() {
    let scratch = Scratch::new();
    scratch.put(
        "k.v2.hdr",
        "# Command\r\nones\r\n# Dimensions\r\n2 1 1 3 1 1 \r\n# Creator\r\nBART\r\n",
    );
    scratch.put("k.v2.cfl", real_parts(&[0.0, 10.0, 1.0, 11.0, 2.0, 12.0]));
    for name in ["k.v2", "k.v2.cfl", "k.v2.hdr"] {
        let array = scratch.read(name);
        assert_eq!(
            (array.shape(), array.axes().unwrap()),
            (&[2, 1, 1, 3][..], &[X, Y, Z, Coil][..])
        );
        assert_eq!(
            array.to_vec::<u8>(),
            [0, 0, 1, 0, 2, 0, 10, 0, 11, 0, 12, 0]
        );
    }
}

#[test]
fn named_axes_go_to_barts_dimensions() {
    let scratch = Scratch::new();
    scratch.write(
        "k",
        &counting(&[7, 5, 4, 3, 2])
            .with_axes(&[Slice, Frame, Coil, Y, X])
            .unwrap(),
    );
    assert_eq!(
        scratch.bytes("k.hdr"),
        b"# Dimensions\n2 3 1 4 1 1 1 1 1 1 5 1 1 7 1 1\n"
    );
    assert_eq!(
        scratch.bytes("k.cfl"),
        real_parts(&counting(&[840]).to_vec())
    );
}

#[test]
fn axes_without_names_keep_their_order() {
    let scratch = Scratch::new();
    scratch.write("k.cfl", &counting(&[2, 3]));
    assert!(scratch.bytes("k.hdr").starts_with(b"# Dimensions\n2 3 1"));
    assert_eq!(
        scratch.bytes("k.cfl"),
        real_parts(&[0.0, 3.0, 1.0, 4.0, 2.0, 5.0])
    );
}

#[test]
fn numbers_that_look_like_another_format_are_still_numbers() {
    let scratch = Scratch::new();
    scratch.put("k.hdr", "# Dimensions\n1\n");
    scratch.put("k.cfl", b"\x1f\x8b\x08\x3f\0\0\0\0");
    assert_eq!(
        scratch.read("k.cfl").to_vec::<f32>(),
        [f32::from_bits(0x3f08_8b1f), 0.0]
    );
}

#[test]
fn halves_that_do_not_belong_together_are_refused() {
    let scratch = Scratch::new();
    scratch.put("k.cfl", [0; 48]);
    assert!(scratch.refusal("k.cfl").contains(".hdr"));
    scratch.put("k.hdr", "# Dimensions\n5\n");
    assert!(scratch.refusal("k.cfl").contains("8 bytes more"));
    scratch.put("k.hdr", "# Dimensions\n7\n");
    assert!(scratch.refusal("k.cfl").contains("needs 56 bytes"));
}
