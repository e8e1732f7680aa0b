//! The default steps on badly conditioned problems, against plain PDHG and against their own start.

use larmor_kernel::problem::{Method, Regulariser, Scan, Sense, SensePlan, Settings, Weights};
use larmor_kernel::solver::{Solver, Stopping};
use larmor_kernel::{Engine, Shape};
use proptest::prelude::*;

use crate::support::*;

const SIZES: [usize; 2] = [30, 34];
const PLAN: SensePlan = SensePlan::new(Shape::plane(30, 34), 2, Regulariser::Tv);

/// Two coils that differ by `spread`, and see nothing in a hole if there is one.
fn maps(spread: f64, has_hole: bool) -> Vec<f64> {
    let map = |at: usize| {
        let (side, y, x) = (
            if at < 1020 { spread } else { -spread },
            (at % 1020 / 34) as f64 / 30.0,
            (at % 34) as f64 / 34.0,
        );
        let gain = f64::from(!has_hole || (x - 0.4).hypot(y - 0.5) > 0.15)
            * (0.7 + 0.3 * side * (6.0 * y).sin());
        [gain * (3.0 * side * x).cos(), gain * (3.0 * side * x).sin()]
    };
    (0..2 * 1020).flat_map(map).collect()
}

proptest! {
    #![proptest_config(seeded(24))]

    /// The samples are of other coils than the maps say, as with maps estimated from half an echo.
    #[test]
    fn the_default_ends_below_its_start_and_near_plain_pdhg_or_lower(
        (spread, has_hole, is_tgv) in (prop_oneof![Just(0.01), Just(0.2), Just(1.0)], any::<bool>(), any::<bool>()),
        (step, last_column, exponent, seed) in (1..4usize, 17..22usize, -7..3i32, 1..1000u64),
    ) {
        let disc = |at: usize| f64::from(((at % 1020 / 34) as f64 - 15.0).hypot((at % 34) as f64 - 16.0) < 11.0);
        let seen = maps(1.5 * spread, false).into_iter().zip(random::<f64>(4080, seed)).enumerate();
        let seen: Vec<_> = seen.map(|(at, (map, noise))| map * disc(at / 2) + 0.03 * noise).collect();
        let kspace: Vec<_> = seen.chunks(2040).flat_map(|coil| plain_dft(&SIZES, coil, -1.0)).collect();
        let mask: Vec<_> = (0..1020).map(|at| u8::from((at / 34) % step == 0 && at % 34 <= last_column)).collect();
        let (scan, maps) = (Scan::new(PLAN.shape, 2, &kspace, &mask).unwrap(), maps(spread, has_hole));
        let objective = |method, iterations| {
            let mut plan = PLAN.with_method(method);
            plan.regulariser = if is_tgv { Regulariser::Tgv } else { Regulariser::Tv };
            let settings = Settings::new(Weights::new(10f64.powi(exponent), 2.0 * 10f64.powi(exponent))).with_stopping(Stopping::new(0.0, iterations));
            let (mut image, mut workspace) = (dirty(plan.image_len()), dirty(plan.workspace_len(1)));
            let mut sense = Sense::new(plan, settings, &scan, &maps, &mut image, &mut workspace, Engine::serial()).unwrap();
            sense.run();
            sense.objective()
        };
        let [start, default, plain] = [(Method::Auto, 0), (Method::Auto, 500), (Method::Pdhg, 500)].map(|(method, count)| objective(method, count));
        // Under a vast weight the objective shows every ripple in a hole, where the steps do not look.
        let slack = if has_hole && exponent >= 0 { 0.02 } else { 1e-4 };
        prop_assert!(default < start && default < 1.1 * plain + slack * start, "{default} from {start}, and plain {plain}");
    }
}
