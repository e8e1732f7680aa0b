//! Pictures, and the windows that turn other numbers into pixels.

use larmor::Array;
use larmor::Axis::{Channel, X, Y, Z};
use png::{BitDepth, ColorType};

use crate::support::{Scratch, counting};

/// A picture 3 wide and 2 high.
fn picture(colour: ColorType, depth: BitDepth, data: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, 3, 2);
    encoder.set_color(colour);
    encoder.set_depth(depth);
    if colour == ColorType::Indexed {
        encoder.set_palette(vec![1, 2, 3, 4, 5, 6]);
        encoder.set_trns(vec![7]);
    }
    encoder
        .write_header()
        .unwrap()
        .write_image_data(data)
        .unwrap();
    bytes
}

#[test]
fn palettes_and_all_depths_are_read() {
    let scratch = Scratch::new();
    scratch.put(
        "a.png",
        picture(ColorType::Indexed, BitDepth::One, &[0b0100_0000, 0]),
    );
    let array = scratch.read("a.png");
    assert_eq!(
        (array.shape(), array.axes().unwrap()),
        (&[2, 3, 4][..], &[Y, X, Channel][..])
    );
    assert_eq!(array.to_vec::<u8>()[..8], [1, 2, 3, 7, 4, 5, 6, 255]);

    scratch.put(
        "a.png",
        picture(ColorType::Grayscale, BitDepth::Two, &[0b0001_1100, 0]),
    );
    assert_eq!(scratch.read("a.png").to_vec::<u8>(), [0, 85, 255, 0, 0, 0]);

    scratch.put(
        "a.png",
        picture(ColorType::Grayscale, BitDepth::Sixteen, &[1, 2].repeat(6)),
    );
    assert_eq!(
        scratch
            .round_trip("b.png", &scratch.read("a.png"))
            .to_vec::<u16>(),
        [258; 6]
    );
}

#[test]
fn a_picture_passes_through_every_format_unturned() {
    let scratch = Scratch::new();
    let pixels: Vec<u8> = (0..24).map(|n| 10 * n).collect();
    scratch.put("a.png", picture(ColorType::Rgba, BitDepth::Eight, &pixels));
    for (name, shape) in [
        ("b.npy", &[2, 3, 4][..]),
        ("b.nii", &[3, 2, 1, 1, 4]),
        ("b.cfl", &[3, 2, 1, 1, 1, 1, 4]),
    ] {
        let between = scratch.round_trip(name, &scratch.read("a.png"));
        assert_eq!(between.shape(), shape);
        let back = scratch.round_trip("c.png", &between);
        assert_eq!(
            (back.shape(), back.to_vec::<u8>()),
            (&[2, 3, 4][..], pixels.clone()),
            "{name}"
        );
    }
}

#[test]
fn other_numbers_are_windowed_and_never_wrap() {
    let scratch = Scratch::new();
    let shown = |values: [f64; 4]| {
        scratch
            .round_trip("a.png", &Array::real(&[2, 2], values.to_vec()).unwrap())
            .to_vec::<u16>()
    };
    assert_eq!(shown([-0.1, 0.2, 0.5, 1.2]), [0, 51, 128, 255]);
    assert_eq!(shown([0.0, 3.0, 7.0, 200.0]), [0, 3, 7, 200]);
    assert_eq!(shown([0.0, 3.0, 7.0, 4000.0]), [0, 3, 7, 4000]);
    assert_eq!(shown([1e-7, 2e-7, 4e-7, 5e-7]), [51, 102, 204, 255]);
    assert_eq!(shown([-10.0, 0.0, f64::NAN, 40.0]), [0, 51, 0, 255]);
    assert_eq!(shown([0.0; 4]), [0; 4]);
    let complex = Array::complex(&[1, 2], vec![0.3, -0.4, 0.0, 0.1]).unwrap();
    assert_eq!(
        scratch.round_trip("a.png", &complex).to_vec::<u8>(),
        [255, 51]
    );
}

#[test]
fn any_single_plane_fits_but_a_volume_does_not() {
    let scratch = Scratch::new();
    let sagittal = counting(&[1, 3, 5]).with_axes(&[X, Y, Z]).unwrap();
    assert_eq!(scratch.round_trip("a.png", &sagittal).shape(), [5, 3]);
    for shape in [[1, 5], [5, 1]] {
        assert_eq!(
            scratch.round_trip("a.png", &counting(&shape)).shape(),
            shape
        );
    }
    let message = larmor::write(scratch.path("b.png"), &counting(&[3, 5, 7]))
        .unwrap_err()
        .to_string();
    assert!(message.contains("3×5×7"), "{message}");
}
