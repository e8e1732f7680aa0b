//! What one frame leaves to the next.

use super::*;

type Trouble<'a> = &'a dyn Fn(&mut Stream<f32>);

#[test]
fn the_next_frame_can_keep_the_maps_and_the_noise() {
    let (first, noise) = (accelerated(), random(2 * 6 * 300, 3));
    let second = changed(
        &first,
        |[_, row, _], [re, im]| if row % 2 == 0 { [-im, re] } else { ZERO },
    );
    for plan in [PLAN, PLAN.with_low_memory(true)]
        .map(|plan| plan.with_keeps_maps(true).with_virtual_coils(5))
    {
        let (expected, maps) = on_the_grid(&plan, &first, [&noise, &[], &[]]);
        with_stream(plan, Engine::serial(), |stream| {
            stream.next_frame(true).unwrap();
            push_noise(stream, &noise);
            push(stream, Role::Image, &first);
            assert!(image(stream) == expected);
            for reuse_maps in [true, false, true] {
                stream.next_frame(reuse_maps).unwrap();
                push(stream, Role::Image, &second);
                match reuse_maps {
                    true => assert!(
                        image(stream) == on_the_grid(&plan, &second, [&noise, &[], &maps]).0
                    ),
                    false => assert_eq!(finish(stream).err(), Some(Error::NoCalibration)),
                }
            }
        });
    }
    assert!(with_stream(PLAN, Engine::serial(), |stream| stream.next_frame(true)).is_err());
}

#[test]
fn a_coil_that_was_dead_when_the_maps_were_kept_stays_out() {
    let (whole, plan) = (
        accelerated(),
        PLAN.with_keeps_maps(true).with_virtual_coils(3),
    );
    let dead = changed(
        &whole,
        |[coil, ..], sample| if coil == 1 { ZERO } else { sample },
    );
    let [first, second] = with_stream(plan, Engine::serial(), |stream| {
        [&dead, &whole].map(|kspace| {
            stream.next_frame(true).unwrap();
            push(stream, Role::Image, kspace);
            finish(stream).unwrap().0
        })
    });
    assert!(relative_error(&second, &first) < 1e-3);
}

#[test]
fn a_frame_that_is_given_up_leaves_the_old_maps_the_new_ones_or_none() {
    let plan = PLAN
        .with_keeps_maps(true)
        .with_virtual_coils(1)
        .with_low_memory(true);
    let sparse = changed(
        &accelerated(),
        |[_, row, _], sample| if row % 2 == 0 { sample } else { ZERO },
    );
    let other = changed(&accelerated(), |[coil, ..], sample| {
        sample.map(|part| part * (1 + coil) as f32)
    });
    let engine = Engine::serial().capped_at(larmor_kernel::Simd::Baseline);
    let after = |steps: usize| {
        with_stream(plan, engine, |stream| {
            push(stream, Role::Image, &accelerated());
            image(stream);
            stream.next_frame(false).unwrap();
            push(stream, Role::Image, &other);
            {
                let mut output = dirty(plan.image_len());
                let mut frame = Frame::new(&mut output);
                let mut calibration = pin!(stream.calibrate(&mut frame));
                (0..steps).find_map(|_| step(calibration.as_mut()));
            }
            stream.next_frame(true).unwrap();
            push(stream, Role::Image, &sparse);
            finish(stream).ok().map(|found| bits(&found.0))
        })
    };
    let (old, new) = (after(0), after(1 << 14));
    // The first step after which the old maps are gone.
    let last = Vec::from_iter(0..1 << 14).partition_point(|&steps| after(steps) == old);
    assert!(old.is_some() && new.is_some() && old != new);
    assert!([None, new].contains(&after(last)));
}

#[test]
fn what_is_refused_leaves_no_trace() {
    let (kspace, noise) = (accelerated(), random(2 * 6 * 300, 3));
    let plan = PLAN
        .with_keeps_maps(true)
        .with_lines(lines(&PLAN, &kspace).len());
    let other = changed(&kspace, |[coil, _, _], sample| {
        sample.map(|part| part * (1 + coil) as f32)
    });
    let huge = changed(&kspace, |_, sample| {
        sample.map(|part| 3e38f32.copysign(part) * f32::from(part != 0.0))
    });
    let after = |trouble: Trouble| {
        with_stream(plan, Engine::serial(), |stream| {
            push_noise(stream, &noise);
            push(stream, Role::Image, &kspace);
            image(stream);
            stream.next_frame(false).unwrap();
            trouble(stream);
            stream.next_frame(true).unwrap();
            push(stream, Role::Image, &kspace);
            let (ones, mut spoiled) = ([1.0; 2 * 6 * 54], [1.0; 2 * 6 * 54]);
            spoiled[100] = f32::NAN;
            let line = |line, values| Readout::new(Role::Image, line, values);
            let (calibration, noise) = (
                Readout::new(Role::Calibration, 0, &ones[..]),
                Readout::new(Role::Noise, 0, &spoiled[..]),
            );
            let bad = [
                line(0, &spoiled),
                line(61, &ones),
                line(1, &ones),
                line(0, &ones[1..]),
                line(0, &[]),
                line(0, &ones).with_first(1),
            ];
            assert!(
                bad.iter()
                    .chain([&calibration, &noise])
                    .all(|readout| stream.push(readout).is_err())
            );
            let found = image(stream);
            assert!(stream.push(&line(0, &ones)).is_err() && finish(stream).is_err());
            found
        })
    };
    let expected = after(&|_| {});
    let troubles: [Trouble; 3] = [
        &|_| {},
        &|stream| (0..2).for_each(|_| push(stream, Role::Image, &huge)),
        &|stream| {
            push_noise(stream, &[1.0; 2 * 6 * 200]);
            push(stream, Role::Image, &other);
        },
    ];
    let given_up = after(&|stream| {
        push_noise(stream, &random(2 * 6 * 300, 4));
        push(stream, Role::Image, &other);
    });
    assert!(given_up == expected);
    for trouble in troubles {
        let found = after(&|stream| {
            trouble(stream);
            assert!(finish(stream).is_err());
        });
        assert!(found == expected);
    }
}
