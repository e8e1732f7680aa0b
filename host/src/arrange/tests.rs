use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::Axis::{Channel, Coil, Frame, Map, Slice, X, Y, Z};
use crate::Geometry;
use crate::array::Values;

fn numbers(count: usize) -> Vec<f32> {
    (0..count).map(|n| n as f32).collect()
}

fn counting(shape: &[usize]) -> Array {
    Array::real(shape, numbers(shape.iter().product())).unwrap()
}

/// Complex values that count up in memory, with the first index fastest.
fn bart(shape: &[usize]) -> Array {
    let values = Values::F32(numbers(2 * shape.iter().product::<usize>()));
    Array::column_major(shape.to_vec(), values, true)
        .with_axes(&[X, Y, Z, Coil, Map][..shape.len()])
        .unwrap()
}

fn kspace(array: &Array) -> Arrangement<'_> {
    Arrangement::new(array, Content::KSpace, None, None).unwrap()
}

fn owned(arrangement: &Arrangement) -> Vec<Vec<f32>> {
    arrangement
        .items()
        .unwrap()
        .into_iter()
        .map(Cow::into_owned)
        .collect()
}

#[test]
fn bart_data_is_lent_without_a_copy() {
    for shape in [[5, 3, 1, 2], [1, 5, 3, 2]] {
        let (data, maps) = (bart(&shape), bart(&[&shape[..], &[3]].concat()));
        let arrangement = kspace(&data);
        assert_eq!(
            (
                arrangement.shape(),
                arrangement.coils(),
                arrangement.item_count()
            ),
            (vec![3, 5], 2, 1)
        );
        assert!(
            matches!(&arrangement.items::<f32>().unwrap()[0], Cow::Borrowed(item) if *item == numbers(60))
        );
        let (sets, count) = arrangement.maps::<f32>(&maps).unwrap();
        assert_eq!((sets.item(0), count), (&numbers(180)[..], 3));
        assert_eq!(
            arrangement
                .maps_array(vec![numbers(180)], 3)
                .to_vec::<f32>(),
            maps.to_vec::<f32>()
        );
        let image = arrangement.image(vec![numbers(30)], true);
        assert_eq!(image.shape(), &shape[..3]);
        assert_eq!(image.to_vec::<f32>(), bart(&shape[..3]).to_vec::<f32>());
    }
}

#[test]
fn coils_move_to_the_front_and_real_kspace_becomes_complex() {
    let data = counting(&[3, 2]);
    let arrangement = Arrangement::new(&data, Content::KSpace, Some(&[X, Coil]), None).unwrap();
    assert_eq!(
        owned(&arrangement),
        [[0., 0., 2., 0., 4., 0., 1., 0., 3., 0., 5., 0.]]
    );
    assert_eq!(arrangement.image_axes(), [X]);
}

#[test]
fn maps_follow_the_data_whatever_their_memory_order() {
    let data = counting(&[2, 3, 5]);
    let arrangement = kspace(&data);
    let by_name = bart(&[5, 3, 1, 2]);
    assert_eq!(
        arrangement.maps::<f32>(&by_name).unwrap().0.item(0),
        numbers(60)
    );
    let fortran = Array::column_major(vec![2, 3, 5], Values::F32(numbers(60)), true);
    assert_eq!(
        arrangement.maps::<f32>(&fortran).unwrap().0.item(0),
        fortran.to_vec::<f32>()
    );
    assert_eq!(
        arrangement.maps::<f32>(&counting(&[2, 2, 3, 5])).unwrap().1,
        2
    );
}

#[test]
fn maps_without_slices_serve_every_slice() {
    let data = counting(&[4, 2, 3, 5]);
    let arrangement =
        Arrangement::new(&data, Content::KSpace, Some(&[Slice, Coil, Y, X]), None).unwrap();
    let shared = counting(&[2, 3, 5]);
    let (maps, _) = arrangement.maps::<f64>(&shared).unwrap();
    assert!(std::ptr::eq(maps.item(0), maps.item(3)));
    let (maps, sets) = arrangement.maps::<f64>(&data).unwrap();
    assert_eq!((maps.item(3)[0], sets), (90.0, 1));
}

#[test]
fn maps_of_another_shape_are_refused_with_both_shapes() {
    for (data, maps) in [
        ([2, 3, 5], [3, 5, 2]),
        ([1, 3, 5], [2, 3, 5]),
        ([2, 3, 5], [1, 3, 5]),
    ] {
        let message = kspace(&counting(&data))
            .maps::<f32>(&counting(&maps))
            .unwrap_err()
            .to_string();
        assert!(
            [data, maps]
                .iter()
                .all(|shape| message.contains(&crate::words::show_shape(shape))),
            "{message}"
        );
    }
}

#[test]
fn masks_repeat_along_the_axes_that_they_lack() {
    let data = counting(&[2, 3, 3]);
    let known = |shape: &[usize], values: &[u8]| {
        let mask = kspace(&data).mask(&Array::real(shape, values.to_vec()).unwrap())?;
        Ok::<_, crate::Error>(
            mask.item(0)
                .iter()
                .map(|&known| u8::from(known))
                .collect::<Vec<_>>(),
        )
    };
    assert_eq!(
        known(&[3, 1], &[0, 9, 0]).unwrap(),
        [0, 0, 0, 1, 1, 1, 0, 0, 0]
    );
    assert_eq!(
        known(&[3], &[0, 9, 0]).unwrap(),
        [0, 1, 0, 0, 1, 0, 0, 1, 0]
    );
    let diagonal = [1, 0, 0, 0, 1, 0, 0, 0, 1];
    assert_eq!(known(&[3, 3], &diagonal).unwrap(), diagonal);
    assert_eq!(known(&[2, 3, 3], &diagonal.repeat(2)).unwrap(), diagonal);
    assert!(known(&[2, 3, 3], &[diagonal, [1; 9]].concat()).is_err());
    assert!(known(&[4], &[1; 4]).is_err());
}

#[test]
fn spacing_follows_the_axes() {
    let scan = bart(&[5, 1, 3]).with_geometry(Geometry::from_spacing([1.0, 2.0, 3.0]));
    let spacing =
        |given| Arrangement::new(&scan, Content::Image, None, given).map(|a| a.spacing().to_vec());
    assert_eq!(spacing(None).unwrap(), [3.0, 1.0]);
    assert_eq!(spacing(Some(&[4.0, 5.0, 6.0])).unwrap(), [6.0, 4.0]);
    assert_eq!(spacing(Some(&[4.0, 5.0])).unwrap(), [5.0, 4.0]);
    assert!(spacing(Some(&[4.0])).is_err() && spacing(Some(&[4.0, 0.0])).is_err());
}

#[test]
fn alpha_is_carried_past_the_solver() {
    let mut picture = counting(&[1, 2, 4]).with_axes(&[Y, X, Channel]).unwrap();
    picture.has_alpha = true;
    let arrangement = Arrangement::new(&picture, Content::Image, None, None).unwrap();
    assert_eq!(owned(&arrangement), [[0., 1., 2., 4., 5., 6.]]);
    assert_eq!(
        arrangement
            .image(vec![vec![9.0f32; 6]], false)
            .to_vec::<u8>(),
        [9, 9, 9, 3, 9, 9, 9, 7]
    );
}

#[test]
fn unusable_input_is_refused_with_a_way_out() {
    let message = Arrangement::new(&counting(&[2, 3, 4, 5]), Content::KSpace, None, None)
        .unwrap_err()
        .to_string();
    assert!(
        message.contains("2×3×4×5") && message.contains("--axes coil,z,y,x"),
        "{message}"
    );

    let refusal = |bad: f64| {
        let array = Array::real(&[2, 3], vec![0.0, 0.0, 0.0, 0.0, 0.0, bad]).unwrap();
        kspace(&array).items::<f32>().unwrap_err().to_string()
    };
    assert!(refusal(f64::NAN).contains("[1, 2]"));
    assert!(refusal(1e300).contains("--precision f64"));

    let volume = counting(&[5, 6, 7]);
    let arrangement = Arrangement::new(&volume, Content::Image, None, None).unwrap();
    assert!(
        arrangement
            .check_image_fits("volume.png".as_ref(), 4)
            .is_err()
    );
    assert_eq!(arrangement.axes(), [Z, Y, X]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn items_go_back_where_they_came_from(
        shape in prop::collection::vec(1usize..4, 5),
        axes in Just(vec![X, Y, Coil, Channel, Frame]).prop_shuffle(),
        order in Just(vec![0, 1, 2, 3, 4]).prop_shuffle(),
    ) {
        let values = Values::F32(numbers(2 * shape.iter().product::<usize>()));
        let array = Array::stored(shape.clone(), &order, values, true);
        let arrangement = Arrangement::new(&array, Content::Image, Some(&axes), None).unwrap();
        let back = arrangement.image(owned(&arrangement), true);
        prop_assert_eq!(back.shape(), &shape[..]);
        prop_assert_eq!(back.to_vec::<f32>(), array.to_vec::<f32>());
    }
}
