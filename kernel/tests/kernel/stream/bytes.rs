//! The same bytes as the pipeline, and on every engine.

use super::*;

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
