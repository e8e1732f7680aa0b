use super::*;
use crate::Geometry;

fn counting(shape: &[usize]) -> Array {
    Array::real(
        shape,
        (0..shape.iter().product::<usize>())
            .map(|n| n as f32)
            .collect(),
    )
    .unwrap()
}

fn share_of(picture: &Array, colour: [u8; 3]) -> f64 {
    let pixels = picture.to_vec::<u8>();
    3.0 * pixels.chunks(3).filter(|pixel| *pixel == colour).count() as f64 / pixels.len() as f64
}

#[test]
fn a_volume_shows_its_middle_slice_with_x_across() {
    let volume = counting(&[3, 2, 2]);
    assert_eq!(Section::of(&volume, None).values, [4.0, 5.0, 6.0, 7.0]);
    assert_eq!(
        Section::of(&volume, Some(&[Axis::Z, Axis::X, Axis::Y])).values,
        [4.0, 6.0, 5.0, 7.0]
    );
}

#[test]
fn a_scan_is_shown_upright_and_in_proportion() {
    let scan = counting(&[2, 2]).with_geometry(Geometry::from_spacing([1.0, 2.0, 1.0]));
    let section = Section::of(&scan, None);
    assert_eq!(section.values, [2.0, 3.0, 0.0, 1.0]);
    assert_eq!(section.display_size(), [256, 512]);
}

#[test]
fn panels_share_a_window_that_ignores_a_wild_pixel() {
    let mut bright = vec![[3.0, 4.0]; 21 * 23];
    (bright[0], bright[1]) = ([1e9, 0.0], [f64::NAN, 0.0]);
    bright[400..].fill([0.0; 2]);
    let bright = Array::complex(&[21, 23], bright.into_flattened()).unwrap();
    let dim = Array::real(&[21, 23], vec![1.0; 21 * 23]).unwrap();
    let picture = render(
        &[Panel::new("bright", &bright), Panel::new("dim", &dim)],
        None,
    );
    assert!(share_of(&picture, [255; 3]) > 0.3);
    assert!(share_of(&picture, [51; 3]) > 0.4);
}

#[test]
fn colour_stays_colour() {
    let orange = Array::real(&[5, 7, 3], [200u8, 100, 10].repeat(35)).unwrap();
    assert!(
        share_of(
            &render(&[Panel::new("orange", &orange)], None),
            [200, 100, 10]
        ) > 0.8
    );
}

#[test]
fn a_signal_is_plotted_as_a_line() {
    let picture = render(&[Panel::new("ramp", &counting(&[41]))], None);
    let lit = share_of(&picture, [255; 3]) * (picture.shape()[0] * picture.shape()[1]) as f64;
    assert_eq!(lit.round(), PLOT_SIZE[0] as f64);
}

#[test]
fn a_signed_map_is_white_at_zero_and_has_a_bar() {
    let mut values = vec![0.0; 35];
    values[..2].copy_from_slice(&[-1.0, 4.0]);
    let map = Array::real(&[5, 7], values).unwrap();
    let picture = render(
        &[Panel::new("velocity", &map).with_bar("cm/s", Palette::Signed, None)],
        None,
    );
    assert!(share_of(&picture, [245; 3]) > 0.6);
    assert!(
        picture.shape()[1]
            > render(&[Panel::new("velocity", &map)], None).shape()[1] + text_width("-4 cm/s")
    );
}

#[test]
fn any_shape_gives_a_picture_of_modest_size() {
    for shape in [
        &[][..],
        &[1],
        &[1, 1],
        &[2, 5000],
        &[5000, 2],
        &[2, 1, 3, 1, 2],
    ] {
        let array = counting(shape);
        let picture = render(
            &[
                Panel::new("", &array),
                Panel::new("T1", &array).with_bar("ms", Palette::Heat, None),
            ],
            None,
        );
        assert!(
            picture.shape()[0] < 1100 && picture.shape()[1] < 2300,
            "{shape:?}"
        );
    }
}
