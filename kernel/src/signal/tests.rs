//! A model of one parameter, which no released problem has, through all that is written for any model.

use super::*;
use crate::base::{Supported, exp};

/// `exp(−t·θ)`, with a time `t` for each frame.
struct Decay;

const SIZES: ModelSizes = ModelSizes {
    parameters: 1,
    table_row: 1,
    state: 0,
};

impl Signal<1> for Decay {
    const PARAMETERS: [Parameter; 1] = [Parameter {
        bounds: [0.0, 2.0],
        typical: 1.0,
    }];

    fn simulate<T: Real, V: Lanes<T>, const DERIVATIVES: bool>(
        table: Table<'_, T>,
        frames: Range<usize>,
        [rate]: [V; 1],
        _: (At<T, V>, &mut [T]),
        mut visit: impl FnMut(usize, Complex<V>, [Complex<V>; 1]),
    ) {
        for (frame, &time) in table.values[frames].iter().enumerate() {
            let signal = Complex::new(exp(V::splat(-time) * rate), V::splat(T::ZERO));
            visit(frame, signal, [signal.scale(V::splat(-time))]);
        }
    }
}

#[test]
fn matching_and_then_gauss_newton_find_a_decay_in_closed_form() {
    let (values, lanes) = (&[0.0, 0.3, 0.7, 1.5, 3.0], Supported::detect());
    let model = SignalModel::new::<Decay, 1>(SIZES, Table { values, start: 0.0 });
    let truth = [0.6, -0.8, 0.777];
    let data = values.map(|time| [0, 1].map(|part| truth[part] * libm::exp(-time * truth[2])));

    let workspace = &mut [f64::NAN; Matcher::<f64>::workspace_len(SIZES, 5, 20)];
    let matcher = Matcher::new(&model, 20, &mut [], workspace, lanes).unwrap();
    let term = |k: usize, frame: usize| matcher.basis[frame * RANK + k / 2] * data[frame][k % 2];
    let pixel: [f64; 2 * RANK] = core::array::from_fn(|k| (0..5).map(|at| term(k, at)).sum());
    let mut x = [0.0; 3];
    matcher.identify(lanes, &pixel, [1.0, 0.0], rows(&mut x));
    assert!(
        (x[2] - 0.75).abs() < 1e-12,
        "the nearest on the grid: {x:?}"
    );

    let frames = model.frames(lanes, 0..5, &[1.0; 5]);
    for _ in 0..4 {
        let (mut residuals, mut normal) = ([0.0; 10], [0.0; NormalLines(1).len()]);
        let unknowns = [&x[..1], &x[1..2], &x[2..], &[]];
        model
            .kind
            .predict(frames, unknowns, None, &mut [], &mut residuals);
        (0..10).for_each(|k| residuals[k] -= data[k / 2][k % 2]);
        model
            .kind
            .accumulate(frames, unknowns, (&residuals, 2), &mut [], &mut normal);
        let mut step = [0, 1, 2].map(|k| -normal[k]);
        let system = PixelSystem {
            unknowns,
            normal: &normal,
            coverage: &[1.0],
            imaginary: 1.0,
            diagonal: [0.0; _],
            is_boxed: true,
        };
        model.kind.solve(lanes, &system, rows(&mut step));
        x = [0, 1, 2].map(|k| x[k] + step[k]);
    }
    assert!((0..3).all(|k| (x[k] - truth[k]).abs() < 1e-12), "{x:?}");
}

fn rows([re, im, rate]: &mut [f64; 3]) -> [&mut [f64]; MAX_UNKNOWNS] {
    let [re, im, rate] = [re, im, rate].map(core::slice::from_mut);
    [re, im, rate, &mut []]
}
