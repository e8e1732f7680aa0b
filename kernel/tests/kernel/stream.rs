//! From readouts to the image, against the pipeline on the whole grid and a plain DFT.

use std::pin::pin;

use larmor_kernel::pipeline::{
    Acquisition, Defects, Findings, Frame, Maps, Options, Pipeline, Readout, Role, Stream,
    StreamPlan, step,
};
use larmor_kernel::problem::Regulariser;
use larmor_kernel::solver::Solver;
use larmor_kernel::{Engine, Error, Shape};
use proptest::prelude::*;

use crate::defects::{accelerated, changed, error, head, is_skipped, scan};
use crate::support::*;

const PLAN: StreamPlan = StreamPlan::new(Shape::plane(61, 54), 6);
const ZERO: [f32; 2] = [0.0; 2];

type Image = (Vec<u64>, Findings);
type Trouble<'a> = &'a dyn Fn(&mut Stream<f32>);

fn options(plan: &StreamPlan) -> Options {
    let mut options = Options::default();
    (options.max_iterations, options.low_memory) = (Some(6), plan.low_memory);
    options
}

/// The rows that are not all zero, each `[coil][sample]`, in a shuffled order.
fn lines(plan: &StreamPlan, kspace: &[[f32; 2]]) -> Vec<(usize, Vec<f32>)> {
    let rows = kspace.len() / plan.coils / plan.samples;
    let line = |row| {
        kspace
            .chunks(plan.samples)
            .skip(row)
            .step_by(rows)
            .flatten()
            .flatten()
            .copied()
    };
    let lines = (0..rows)
        .map(|turn| turn * 37 % rows)
        .map(|row| (row, line(row).collect::<Vec<_>>()));
    lines
        .filter(|line| line.1.iter().any(|&value| value != 0.0))
        .collect()
}

fn push(stream: &mut Stream<f32>, role: Role, kspace: &[[f32; 2]]) {
    for (line, values) in lines(stream.plan(), kspace) {
        stream.push(&Readout::new(role, line, &values)).unwrap();
    }
}

/// In readouts whose lengths differ, and are `[sample][coil]`.
fn push_noise(stream: &mut Stream<f32>, noise: &[f32]) {
    let (coils, noise) = (stream.plan().coils, noise.as_chunks::<2>().0);
    let len = noise.len() / coils;
    let turned: Vec<_> = (0..noise.len())
        .flat_map(|at| noise[at % coils * len + at / coils])
        .collect();
    for values in turned.chunks(2 * coils * 77) {
        stream
            .push(&Readout::new(Role::Noise, 0, values).with_by_sample(true))
            .unwrap();
    }
}

/// The frame's image, without an allocation, and the steps before its solver.
fn finish(stream: &mut Stream<f32>) -> Result<(Vec<f32>, Findings, usize), Error> {
    let (mut image, mut steps, mut outcome) =
        (dirty(stream.plan().image_len()), 0, Err(Error::Shape));
    let allocations = allocation_counter::measure(|| {
        let mut frame = Frame::new(&mut image);
        let calibrated = {
            let mut calibration = pin!(stream.calibrate(&mut frame));
            let polls = std::iter::repeat_with(|| step(calibration.as_mut()));
            polls.inspect(|_| steps += 1).find_map(|done| done).unwrap()
        };
        frame.run();
        assert_eq!(frame.image().is_ok(), calibrated.is_ok());
        outcome = calibrated.map(|()| *frame.findings());
    });
    assert_eq!(allocations.count_total, 0);
    outcome.map(|findings| (image, findings, steps))
}

fn image(stream: &mut Stream<f32>) -> Image {
    let (image, findings, _) = finish(stream).unwrap();
    (bits(&image), findings)
}

/// Runs `work` on a stream in dirty, unaligned memory of the stated size.
fn with_stream<R>(plan: StreamPlan, engine: Engine, work: impl FnOnce(&mut Stream<f32>) -> R) -> R {
    let mut workspace = dirty(plan.workspace_len(engine.workers()) + 1);
    work(&mut Stream::new(plan, &options(&plan), &mut workspace[1..], engine).unwrap())
}

/// What the command does, and the maps that it estimates.
fn on_the_grid(plan: &StreamPlan, kspace: &[[f32; 2]], more: [&[f32]; 3]) -> (Image, Vec<f32>) {
    let (mut sizes, [noise, calibration, maps]) = (plan.shape.sizes().to_vec(), more);
    let columns = std::mem::replace(sizes.last_mut().unwrap(), plan.samples);
    let scan = Acquisition::new(
        Shape::new(&sizes).unwrap(),
        plan.coils,
        kspace.as_flattened(),
    )
    .with_noise(noise)
    .with_calibration(calibration)
    .with_maps(if maps.is_empty() {
        Maps::Estimated(2)
    } else {
        Maps::Reused(maps)
    })
    .with_virtual_coils(plan.virtual_coils)
    .with_columns(columns);
    let (mut image, mut memory, mut options) =
        (dirty(plan.image_len()), dirty(1 << 21), options(plan));
    options.keep_maps = true;
    let mut pipeline = Pipeline::sense(
        &scan,
        &options,
        &mut image,
        &mut &mut memory[..],
        Engine::serial(),
    )
    .unwrap();
    pipeline.run();
    (
        (bits(pipeline.image().unwrap()), *pipeline.findings()),
        pipeline.estimated_maps().to_vec(),
    )
}

/// Asserts that a stream with room for just these lines has the pipeline's bytes, and returns what both found.
fn assert_same(
    plan: StreamPlan,
    kspace: &[[f32; 2]],
    noise: &[f32],
    calibration: &[[f32; 2]],
) -> Findings {
    let plan = plan
        .with_lines(lines(&plan, kspace).len())
        .with_calibration_lines(lines(&plan, calibration).len());
    let found = with_stream(plan, Engine::serial(), |stream| {
        push(stream, Role::Image, kspace);
        push_noise(stream, noise);
        push(stream, Role::Calibration, calibration);
        image(stream)
    });
    let (expected, _) = on_the_grid(&plan, kspace, [noise, calibration.as_flattened(), &[]]);
    assert_eq!(found.1, expected.1, "{plan:?}");
    assert!(found.0 == expected.0, "{plan:?}");
    found.1
}

#[test]
fn every_setting_gives_the_bytes_of_the_pipeline() {
    let (kspace, noise) = (accelerated(), random(2 * 6 * 300, 3));
    let centre = changed(&scan(head), |[_, row, _], sample| {
        if row.abs_diff(30) < 9 { sample } else { ZERO }
    });
    let sparse = changed(
        &kspace,
        |[_, row, _], sample| if row % 2 == 0 { sample } else { ZERO },
    );
    let oversampled = StreamPlan::new(Shape::plane(61, 27), 6).with_samples(54);
    for plan in [PLAN, oversampled]
        .into_iter()
        .flat_map(|plan| [plan, plan.with_low_memory(true)])
    {
        assert_same(plan, &kspace, &[], &[]);
        assert_same(plan.with_virtual_coils(4), &sparse, &noise, &centre);
        assert_same(plan.with_virtual_coils(1), &kspace, &[], &[]);
        let mut single = plan;
        (single.coils, single.virtual_coils) = (1, 1);
        assert_same(single, &kspace[..61 * 54], &noise[..400], &[]);
    }
}

#[test]
fn so_does_every_defect() {
    let (whole, kspace) = (scan(head), accelerated());
    let keep = |rows: std::ops::Range<usize>| {
        changed(
            &whole,
            |[_, row, _], sample| if rows.contains(&row) { sample } else { ZERO },
        )
    };
    let at = |[coil, row, x]: [usize; 3]| (coil * 61 + row % 61) * 54 + x % 54;
    let loud = random::<f32>(2 * kspace.len(), 9);
    let cases = [
        (
            Defects::SPIKES,
            changed(&kspace, |place, sample| {
                if place[1..] == [8, 40] {
                    [9.0; 2]
                } else {
                    sample
                }
            }),
        ),
        (
            Defects::OFF_CENTRE,
            changed(&kspace, |[coil, row, x], _| {
                kspace[at([coil, row + 10, x + 7])]
            }),
        ),
        (
            Defects::FILLER,
            changed(&kspace, |[_, row, _], sample| {
                if is_skipped(row) && row < 30 {
                    [0.01; 2]
                } else {
                    sample
                }
            }),
        ),
        (
            Defects::DEAD_COILS,
            changed(
                &kspace,
                |place, sample| if place[0] == 2 { ZERO } else { sample },
            ),
        ),
        (
            Defects::NOISY_COILS,
            changed(&kspace, |place, [re, im]| {
                match place[0] == 4 && !is_skipped(place[1]) {
                    true => [
                        re + 0.3 * loud[2 * at(place)],
                        im + 0.3 * loud[2 * at(place) + 1],
                    ],
                    false => [re, im],
                }
            }),
        ),
        (Defects::PARTIAL_FOURIER, keep(20..61)),
        (Defects::HALF_ECHO, keep(30..61)),
        (
            Defects::NONE,
            changed(&kspace, |_, sample| sample.map(|part| part * 1e30)),
        ),
    ];
    for (defect, kspace) in cases {
        for plan in [PLAN, PLAN.with_low_memory(true)] {
            let found = assert_same(plan, &kspace, &[], &[]).screening.defects;
            assert!(found.has(defect) || found == defect, "{defect:?} {found:?}");
        }
    }
}

#[test]
fn a_volume_of_integers_gives_the_same_bits_on_every_engine_in_several_steps() {
    let (sizes, points) = ([9, 45, 11], 9 * 45 * 11);
    let coil = |coil: usize| {
        let voxel = |at: usize| {
            let [y, x] = [
                (at / 11 % 45) as f64 / 22.0 - 1.0,
                (at % 11) as f64 / 5.0 - 1.0,
            ];
            let gain = 300.0 * head([y, x]) * ([y, -y, x][coil] + (at / 495) as f64 / 9.0).exp();
            [
                gain * (y * coil as f64).cos(),
                gain * (y * coil as f64).sin(),
            ]
        };
        plain_dft(
            &sizes,
            &(0..points).flat_map(voxel).collect::<Vec<_>>(),
            -1.0,
        )
    };
    let values: Vec<_> = (0..3)
        .flat_map(coil)
        .map(|value| value.round() as f32)
        .collect();
    let kspace = values.as_chunks().0;
    for low_memory in [false, true] {
        let plan = StreamPlan::new(Shape::volume(9, 45, 11), 3).with_low_memory(low_memory);
        for engine in engines() {
            let (found, _, steps) = with_stream(plan, engine, |stream| {
                for (line, values) in lines(&plan, kspace) {
                    let integers: Vec<_> = values.iter().map(|&value| value as i16).collect();
                    stream
                        .push(&Readout::new(Role::Image, line, &integers))
                        .unwrap();
                }
                finish(stream).unwrap()
            });
            assert!(bits(&found) == on_the_grid(&plan, kspace, [&[]; 3]).0.0);
            assert!((10..10_000).contains(&steps), "{steps}");
        }
    }
}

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

#[test]
fn low_memory_costs_little_accuracy_and_says_if_the_object_folds_over() {
    let solve = |plan: StreamPlan, kspace: &[[f32; 2]]| {
        let mut workspace = dirty(plan.workspace_len(1));
        let stream =
            &mut Stream::new(plan, &Options::default(), &mut workspace, Engine::serial()).unwrap();
        push(stream, Role::Image, kspace);
        finish(stream).unwrap()
    };
    let lines = accelerated();
    let points = changed(&lines, |[_, row, x], sample| {
        if (row * x) % 5 == 1 && x.abs_diff(27) > 10 {
            ZERO
        } else {
            sample
        }
    });
    let partial = changed(
        &lines,
        |[_, row, _], sample| if row < 20 { ZERO } else { sample },
    );
    for kspace in [&lines, &points, &partial] {
        let [usual, low] =
            [false, true].map(|low_memory| solve(PLAN.with_low_memory(low_memory), kspace));
        assert_eq!(usual.1.screening, low.1.screening);
        let errors = [&usual.0, &low.0].map(|image| error(image, head, 2.0));
        assert!(errors[1] < 1.05 * errors[0] + 0.002, "{errors:?}");
        assert!(relative_error(&low.0, &usual.0) < 0.05);
    }

    // Every other line alone halves the field of view.
    let even: Vec<_> = scan(head)
        .chunks(54)
        .enumerate()
        .filter(|(row, _)| row % 61 % 2 == 0)
        .flat_map(|(_, row)| row.to_vec())
        .collect();
    let folded = StreamPlan::new(Shape::plane(31, 54), 6);
    let [usual, low] =
        [false, true].map(|low_memory| solve(folded.with_low_memory(low_memory), &even).1);
    assert_eq!((usual.map_sets, low.map_sets), (Some(2), Some(1)));
    assert!(
        low.screening.defects.has(Defects::FOLDED) && !usual.screening.defects.has(Defects::FOLDED)
    );
    assert_same(folded, &even, &[], &[]);
}

#[test]
fn removing_the_oversampling_keeps_the_middle_of_the_image() {
    let thin = scan(|[y, x]| head([y, 2.2 * x]));
    let kspace = changed(
        &thin,
        |[_, row, _], sample| if is_skipped(row) { ZERO } else { sample },
    );
    let plan = StreamPlan::new(Shape::plane(61, 27), 6).with_samples(54);
    // Small integers are often zero, and an echo may start late.
    let rounded = changed(&kspace, |[.., x], sample| {
        if x < 8 {
            ZERO
        } else {
            sample.map(|part| (30.0 * part).round() / 30.0)
        }
    });
    let truth: Vec<_> = (0..61 * 27)
        .map(|at| {
            head([
                (at / 27) as f64 / 30.0 - 1.0,
                2.2 * ((at % 27 + 14) as f64 / 27.0 - 1.0),
            ])
        })
        .collect();
    let error = |plan: StreamPlan, kspace| {
        let mut workspace = dirty(plan.workspace_len(1));
        let stream =
            &mut Stream::new(plan, &Options::default(), &mut workspace, Engine::serial()).unwrap();
        push(stream, Role::Image, kspace);
        let found: Vec<_> = finish(stream)
            .unwrap()
            .0
            .chunks(2)
            .map(|z| z[0].hypot(z[1]))
            .collect();
        relative_error(&found, &truth)
    };
    let [usual, low] = [plan, plan.with_low_memory(true)]
        .map(|plan| [&kspace, &rounded].map(|kspace| error(plan, kspace)));
    assert!(
        usual.iter().chain(&low).all(|&error| error < 0.03),
        "{usual:?} {low:?}"
    );
}

#[test]
fn zeros_within_an_oversampled_readout_take_no_other_sample_with_them() {
    let kspace = changed(&scan(head)[..61 * 54], |[_, row, x], sample| {
        if x % 7 == 3 && row % 2 == 0 {
            ZERO
        } else {
            sample
        }
    });
    let plan = StreamPlan::new(Shape::plane(61, 27), 1)
        .with_samples(54)
        .with_regulariser(Regulariser::None);
    let [usual, low] = [plan, plan.with_low_memory(true)].map(|plan| {
        with_stream(plan, Engine::serial(), |stream| {
            push(stream, Role::Image, &kspace);
            finish(stream).unwrap().0
        })
    });
    assert!(relative_error(&low, &usual) < 1e-5);
}

#[test]
fn sixteen_coils_fit_in_two_and_a_half_megabytes_with_both_images() {
    let plan = StreamPlan::new(Shape::plane(128, 128), 16)
        .with_lines(44)
        .with_low_memory(true);
    let bytes = 4 * (plan.workspace_len(1) + 3 * 128 * 128) + StreamPlan::STATE_BYTES + 4096;
    assert!(bytes <= 2_500_000, "{bytes}");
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
