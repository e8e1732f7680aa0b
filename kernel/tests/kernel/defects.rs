//! A scan with a defect gives the image of the sound one, and the finding says what was wrong.

use larmor_kernel::Engine;
use larmor_kernel::Shape;
use larmor_kernel::pipeline::{Acquisition, Defects, Options, Pipeline, Screening, workspace_len};
use larmor_kernel::problem::{Regulariser, SensePlan};
use larmor_kernel::solver::Solver;

use crate::support::*;

const SIZES: [usize; 2] = [61, 54];
const POINTS: usize = SIZES[0] * SIZES[1];
const COILS: usize = 6;
const NOISE: f64 = 0.002;

fn place(point: usize) -> [f64; 2] {
    [
        (point / 54) as f64 / 30.0 - 1.0,
        (point % 54) as f64 / 27.0 - 1.0,
    ]
}

/// An ellipse with a hole and a ramp.
pub fn head([y, x]: [f64; 2]) -> f64 {
    f64::from(x * x + 0.8 * y * y < 0.5 && (x - 0.2).hypot(y + 0.1) > 0.15) * (1.0 + 0.4 * y)
}

/// Complete k-space with noise, of an object with a smooth phase. The coils' root sum of squares is 1.
pub fn scan(object: fn([f64; 2]) -> f64) -> Vec<[f32; 2]> {
    let view = |coil: usize, [y, x]: [f64; 2]| {
        let (sin, cos) = (coil as f64).sin_cos();
        1.2 * (x * cos + y * sin)
    };
    let coil = |coil: usize| {
        let pixel = |point| {
            let at = place(point);
            let norm = (0..COILS)
                .map(|other| (2.0 * view(other, at)).exp())
                .sum::<f64>()
                .sqrt();
            let (sin, cos) = (view(coil, at) + at[0] * at[1]).sin_cos();
            [cos, sin].map(|part| part * object(at) * view(coil, at).exp() / norm)
        };
        let samples = plain_dft(
            &SIZES,
            &(0..POINTS).flat_map(pixel).collect::<Vec<_>>(),
            -1.0,
        );
        let noisy = samples
            .into_iter()
            .zip(random::<f64>(2 * POINTS, coil as u64 + 1));
        noisy.map(|(value, noise)| (value + NOISE * noise) as f32)
    };
    (0..COILS)
        .flat_map(coil)
        .collect::<Vec<_>>()
        .as_chunks()
        .0
        .to_vec()
}

/// Applies `change` to each sample, with its coil, row and column.
pub fn changed(
    kspace: &[[f32; 2]],
    change: impl Fn([usize; 3], [f32; 2]) -> [f32; 2],
) -> Vec<[f32; 2]> {
    let samples = kspace.iter().enumerate();
    samples
        .map(|(at, &sample)| change([at / POINTS, at % POINTS / 54, at % 54], sample))
        .collect()
}

pub fn is_skipped(row: usize) -> bool {
    row % 2 == 1 && row.abs_diff(30) > 8
}

pub fn accelerated() -> Vec<[f32; 2]> {
    changed(
        &scan(head),
        |[_, row, _], sample| if is_skipped(row) { [0.0; 2] } else { sample },
    )
}

/// The complex image, in dirty memory of the stated size.
fn solve(kspace: &[[f32; 2]], noise: &[f32], sought: Defects) -> (Vec<f32>, Screening) {
    let (shape, coils) = (Shape::plane(61, 54), kspace.len() / POINTS);
    let plan = SensePlan::new(shape, coils, Regulariser::Tgv).with_map_sets(2);
    let (mut image, mut memory) = (
        dirty(2 * POINTS),
        dirty(workspace_len(&plan, 1) + noise.len()),
    );
    let mut options = Options::default();
    (options.screening, options.max_iterations) = (sought, Some(200));
    let scan = Acquisition::new(shape, coils, kspace.as_flattened()).with_noise(noise);
    let memory = &mut &mut memory[..];
    let mut pipeline =
        Pipeline::sense(&scan, &options, &mut image, memory, Engine::serial()).unwrap();
    pipeline.run();
    (
        pipeline.image().unwrap().to_vec(),
        pipeline.findings().screening,
    )
}

/// That of the magnitude, at the points where the object is above 0 and at most `brightest`.
pub fn error(image: &[f32], object: fn([f64; 2]) -> f64, brightest: f64) -> f64 {
    let pixels = image
        .chunks(2)
        .enumerate()
        .map(|(point, z)| (z[0].hypot(z[1]), object(place(point))));
    let (found, truth): (Vec<_>, Vec<_>) = pixels
        .filter(|pair| pair.1 > 0.0 && pair.1 <= brightest)
        .unzip();
    relative_error(&found, &truth)
}

/// Asserts that the defect is found, and that the error is then within `limit` and under half of that without.
fn assert_corrected(kspace: &[[f32; 2]], defect: Defects, limit: f64) -> Screening {
    let (image, found) = solve(kspace, &[], Defects::ALL);
    let (left, unsought) = solve(kspace, &[], Defects::ALL.without(defect));
    let errors = [image, left].map(|image| error(&image, head, 2.0));
    assert!(
        found.defects.has(defect) && !unsought.defects.has(defect),
        "{found:?}"
    );
    assert!(
        errors[0] < limit && errors[0] < 0.5 * errors[1],
        "{errors:?}"
    );
    found
}

#[test]
fn a_sound_scan_has_no_finding_and_keeps_its_bits() {
    for kspace in [scan(head), accelerated(), scan(head)[..POINTS].to_vec()] {
        let (image, found) = solve(&kspace, &[], Defects::ALL);
        assert_eq!(found, Screening::default());
        assert_eq!(bits(&image), bits(&solve(&kspace, &[], Defects::NONE).0));
    }
}

#[test]
fn filler_of_every_kind_is_as_good_as_zeros() {
    let (kspace, errors) = (accelerated(), random::<f32>(POINTS, 9));
    let right = solve(&kspace, &[], Defects::ALL).0;
    let fillers: [&dyn Fn(usize) -> [f32; 2]; 3] =
        [&|_| [f32::NAN, 0.0], &|_| [-1.0, 0.0], &|at| {
            [1e-8 * errors[at], 1e-8]
        }];
    for filler in fillers {
        let filled = changed(&kspace, |[_, row, x], sample| {
            if is_skipped(row) {
                filler(54 * row + x)
            } else {
                sample
            }
        });
        let (image, found) = solve(&filled, &[], Defects::ALL);
        assert_eq!((found.defects, found.filler), (Defects::FILLER, 22 * 54));
        assert_eq!(bits(&image), bits(&right));
    }
}

#[test]
fn spikes_of_one_sample_and_of_several_are_left_out() {
    let spiked = changed(&accelerated(), |at, [re, im]| match at {
        [_, 40, 10..=12] => [re + 5.0, im],
        [2, 4, 50] => [re, im - 300.0],
        _ => [re, im],
    });
    assert_eq!(assert_corrected(&spiked, Defects::SPIKES, 0.02).spikes, 2);
}

#[test]
fn the_peaks_of_stripes_are_no_spikes() {
    let striped = scan(|at| head(at) * (1.0 + (40.0 * at[1]).cos()));
    assert_eq!(solve(&striped, &[], Defects::ALL).1, Screening::default());
}

#[test]
fn a_shifted_echo_gives_the_centred_image_times_its_ramp() {
    let kspace = &scan(head)[..POINTS];
    let centred = solve(kspace, &[], Defects::ALL).0;
    let shifted = changed(kspace, |[_, row, x], _| {
        kspace[(row + 61 - 20) % 61 * 54 + (x + 9) % 54]
    });
    let (image, found) = solve(&shifted, &[], Defects::ALL);
    assert!(
        found.defects == Defects::OFF_CENTRE
            && found.shift[1].abs_diff(20) + found.shift[2].abs_diff(-9) <= 1
    );
    let turned = |(point, z): (usize, &[f32])| {
        let turns =
            20.0 * ((point / 54) as f32 - 30.0) / 61.0 - 9.0 * ((point % 54) as f32 - 27.0) / 54.0;
        let (sin, cos) = (std::f32::consts::TAU * turns).sin_cos();
        [z[0] * cos - z[1] * sin, z[0] * sin + z[1] * cos]
    };
    let expected: Vec<_> = centred.chunks(2).enumerate().flat_map(turned).collect();
    assert!(relative_error(&image, &expected) < 0.01);
}

#[test]
fn a_noisy_coil_is_weighted_down() {
    let (kspace, noise) = (accelerated(), random::<f32>(2 * POINTS, 8));
    let noisy = changed(&kspace, |[coil, row, x], sample| {
        match coil == 4 && !is_skipped(row) {
            true => [0, 1].map(|part| sample[part] + 0.5 * noise[2 * (54 * row + x) + part]),
            false => sample,
        }
    });
    let without = changed(
        &kspace,
        |[coil, ..], sample| if coil == 4 { [0.0; 2] } else { sample },
    );
    let (right, (image, found)) = (
        solve(&without, &[], Defects::ALL).0,
        solve(&noisy, &[], Defects::ALL),
    );
    assert!(found.defects.has(Defects::NOISY_COILS) && found.noisy_coils == (1, 4));
    let left = solve(&noisy, &[], Defects::NONE).0;
    let magnitudes = |image: Vec<f32>| {
        image
            .chunks(2)
            .map(|z| z[0].hypot(z[1]))
            .collect::<Vec<_>>()
    };
    let right = magnitudes(right);
    let errors = [image, left].map(|image| relative_error(&magnitudes(image), &right));
    assert!(
        errors[0] < 0.06 && errors[0] < 0.2 * errors[1],
        "{errors:?}"
    );
}

#[test]
fn a_dead_coil_is_left_out_of_the_scan_and_of_its_noise() {
    let (mut kspace, mut noise) = (accelerated(), random::<f32>(2 * 400 * COILS, 3));
    let others = solve(&kspace[POINTS..], &noise[800..], Defects::ALL).0;
    kspace[..POINTS].fill([0.0; 2]);
    noise[..800].fill(0.0);
    let (image, found) = solve(&kspace, &noise, Defects::ALL);
    assert_eq!(
        (found.defects, found.dead_coils),
        (Defects::DEAD_COILS, (1, 0))
    );
    assert!(relative_error(&image, &others) < 0.01);
}

#[test]
fn partial_fourier_is_filled_in_from_a_smooth_phase() {
    let texture: fn([f64; 2]) -> f64 =
        |at| head(at) * (1.0 + 0.3 * (60.0 * at[0] * at[0] + 9.0 * at[1]).sin());
    let partial = changed(
        &scan(texture),
        |[_, row, _], sample| if row < 22 { [0.0; 2] } else { sample },
    );
    let (image, found) = solve(&partial, &[], Defects::ALL);
    let errors =
        [image, solve(&partial, &[], Defects::NONE).0].map(|image| error(&image, texture, 2.0));
    assert_eq!(found.defects, Defects::PARTIAL_FOURIER);
    assert!(
        errors[0] < 0.03 && errors[0] < 0.5 * errors[1],
        "{errors:?}"
    );
}

#[test]
fn half_an_echo_is_named_and_stays_near_zero_filling() {
    let half = changed(
        &accelerated(),
        |[.., x], sample| if x > 27 { [0.0; 2] } else { sample },
    );
    let (image, found) = solve(&half, &[], Defects::ALL);
    let mut sums = vec![0.0; 2 * POINTS];
    for coil in half.chunks(POINTS) {
        let samples: Vec<_> = coil
            .as_flattened()
            .iter()
            .map(|&value| f64::from(value))
            .collect();
        for (at, value) in plain_dft(&SIZES, &samples, 1.0).into_iter().enumerate() {
            sums[at & !1] = (value as f32).hypot(sums[at & !1]);
        }
    }
    assert!(found.defects.has(Defects::HALF_ECHO));
    assert!(error(&image, head, 2.0) < 1.1 * error(&sums, head, 2.0));
}

#[test]
fn a_dim_inside_is_not_blanked() {
    let shell: fn([f64; 2]) -> f64 = |[y, x]| match x.hypot(y) {
        radius if radius < 0.8 => 0.01,
        radius => f64::from(radius < 0.92),
    };
    let kspace = scan(shell);
    let (image, found) = solve(&kspace, &[], Defects::ALL);
    assert_eq!(found.defects, Defects::DIM_ANATOMY);
    let errors =
        [image, solve(&kspace, &[], Defects::NONE).0].map(|image| error(&image, shell, 0.5));
    assert!(errors[0] < 0.2 && errors[0] < 0.5 * errors[1], "{errors:?}");
}

#[test]
fn images_spokes_and_frames_are_told_from_coils() {
    let kspace = scan(head);
    let images = changed(&kspace, |[coil, row, x], _| {
        [
            (head(place(54 * row + x)) + 0.01 * (coil + x) as f64) as f32,
            0.0,
        ]
    });
    let spokes = changed(&kspace, |[coil, row, x], _| {
        kspace[coil * POINTS + 30 * 54 + x].map(|part| part * (1.0 + 0.001 * row as f32))
    });
    let frames = changed(&kspace, |[coil, row, x], _| {
        kspace[54 * row + x].map(|part| part * (1.0 - 0.1 * coil as f32))
    });
    let partitions = changed(&kspace, |[coil, ..], sample| {
        sample.map(|part| if coil == 3 { part } else { 0.02 * part })
    });
    for (data, defect) in [
        (images, Defects::IMAGES),
        (spokes, Defects::NOT_CARTESIAN),
        (frames, Defects::NOT_COILS),
        (partitions, Defects::NOT_COILS),
    ] {
        assert!(
            solve(&data, &[], Defects::ALL).1.defects.has(defect),
            "{defect:?}"
        );
    }
}
