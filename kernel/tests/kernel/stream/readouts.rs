//! What becomes of readouts: averages, the preview, and any plan.

use super::*;

#[test]
fn a_line_that_comes_again_is_averaged_where_it_overlaps() {
    let kspace = changed(&accelerated(), |_, sample| {
        sample.map(|part| (1000.0 * part).round())
    });
    let found = with_stream(PLAN, Engine::serial(), |stream| {
        for (line, values) in lines(&PLAN, &kspace) {
            // Samples 0 to 39 are too high by as much as 10 to 53 are too low, where they overlap.
            for (first, end, offset) in [(0, 40, 3), (10, 54, -3)] {
                let part = |(at, &value): (usize, &f32)| {
                    value as i32
                        + if (10..40).contains(&(at / 2 % 54)) {
                            offset
                        } else {
                            0
                        }
                };
                let samples = values
                    .iter()
                    .enumerate()
                    .filter(|(at, _)| (first..end).contains(&(at / 2 % 54)));
                let samples: Vec<_> = samples.map(part).collect();
                stream
                    .push(&Readout::new(Role::Image, line, &samples).with_first(first))
                    .unwrap();
            }
        }
        image(stream)
    });
    assert!(found == on_the_grid(&PLAN, &kspace, [&[]; 3]).0);
}

#[test]
fn the_preview_is_the_zero_filled_root_sum_of_squares_of_what_has_come() {
    let plan = StreamPlan::new(Shape::plane(61, 27), 6)
        .with_samples(54)
        .with_virtual_coils(2);
    for scale in [1.0, 1e30] {
        let kspace = changed(&accelerated(), |_, sample| sample.map(|part| part * scale));
        with_stream(plan, Engine::serial(), |stream| {
            for end in [35, 61] {
                let so_far = changed(
                    &kspace,
                    |[_, row, _], sample| if row < end { sample } else { ZERO },
                );
                push(stream, Role::Image, &so_far);
                let mut preview = dirty(61 * 27);
                let calls = (1..).find(|_| stream.preview(&mut preview).unwrap());
                assert!(calls > Some(1));
                let coils: Vec<_> = so_far
                    .as_flattened()
                    .chunks(2 * 61 * 54)
                    .map(|coil| {
                        plain_dft(
                            &[61, 54],
                            &coil.iter().map(|&value| value.into()).collect::<Vec<_>>(),
                            1.0,
                        )
                    })
                    .collect();
                let truth = |point: usize| {
                    let at = 2 * (point / 27 * 54 + point % 27 + 14);
                    coils
                        .iter()
                        .map(|coil| coil[at].powi(2) + coil[at + 1].powi(2))
                        .sum::<f64>()
                        .sqrt()
                };
                assert!(
                    relative_error(&preview, &(0..61 * 27).map(truth).collect::<Vec<_>>()) < 1e-5
                );
            }
        });
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    /// The planned memory is never too short, whatever the data makes the stages do.
    #[test]
    fn any_plan_gives_a_finite_image_or_lacks_a_centre(
        sizes in (prop_oneof![Just(1), 2..5usize], 2..45usize, 1..45usize),
        (coils, virtual_coils, extra) in (1..7usize, 1..8usize, prop_oneof![Just(0), 1..30usize]),
        (low_memory, keeps_maps, has_calibration) in any::<(bool, bool, bool)>(),
        (start, shift, engine) in (0.0..0.55, prop_oneof![Just(0), 4..9usize], 0..4usize),
    ) {
        let ((depth, height, width), engine) = (sizes, engines()[engine]);
        let (samples, first) = (width + extra, (start * height as f64) as usize);
        let shape = if depth == 1 { Shape::plane(height, width) } else { Shape::volume(depth, height, width) };
        let lines = depth * (height - first);
        let plan = StreamPlan::new(shape, coils)
            .with_samples(samples)
            .with_lines(lines)
            .with_calibration_lines(lines * usize::from(has_calibration))
            .with_virtual_coils(virtual_coils)
            .with_low_memory(low_memory)
            .with_keeps_maps(keeps_maps);
        with_stream(plan, engine, |stream| {
            for _ in 0..2 {
                for line in (0..depth * height).filter(|line| line % height >= first) {
                    let from_centre = |at: usize, size: usize| at.abs_diff(size / 2) as f32;
                    let across = from_centre(line / height, depth) + from_centre(line % height, height);
                    let values = random::<f32>(2 * coils * samples, line as u64).into_iter().enumerate();
                    let peak = |at: usize| 100.0 / (1.0 + across + from_centre((at / 2 + shift) % samples, samples)).powi(2);
                    let values: Vec<_> = values.map(|(at, noise)| peak(at) * (1.0 + 0.1 * noise)).collect();
                    let roles = [Role::Image, Role::Noise, Role::Calibration];
                    for &role in &roles[..2 + usize::from(has_calibration)] {
                        let noise = random(2 * coils * 20, line as u64);
                        stream.push(&Readout::new(role, line, if role == Role::Noise { &noise } else { &values })).unwrap();
                    }
                }
                let mut preview = dirty(shape.points());
                while !stream.preview(&mut preview).unwrap() {}
                match finish(stream) {
                    Ok((image, ..)) => assert!(image.iter().chain(&preview).all(|value| value.is_finite())),
                    Err(refusal) => assert_eq!(refusal, Error::NoCalibration),
                }
                stream.next_frame(keeps_maps).unwrap();
            }
        });
    }
}
