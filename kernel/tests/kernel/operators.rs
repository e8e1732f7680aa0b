use larmor_kernel::operator::{Chain, Coils, Gradient, LinearOperator, Sampling};
use larmor_kernel::prox::{Bounds, GroupNorm, Proximal, Quadratic};
use larmor_kernel::{Engine, Shape};
use proptest::prelude::*;

use crate::support::*;

fn forward(operator: &mut dyn LinearOperator<f64>, x: &[f64]) -> Vec<f64> {
    let mut y = vec![0.0; operator.output_len()];
    operator.add_forward(1.0, x, &mut y);
    y
}

/// `⟨Kx, y⟩ = ⟨x, Kᵀy⟩`, and power iteration stays within the norm bound.
fn assert_sound(operator: &mut dyn LinearOperator<f64>) {
    let (mut x, y) = (
        random(operator.input_len(), 1),
        random(operator.output_len(), 2),
    );
    let mut back = x.clone();
    operator.add_adjoint(-3.0, &y, &mut back);
    let pairing = dot(&forward(operator, &x), &y);
    assert!((dot(&x, &back) - dot(&x, &x) + 3.0 * pairing).abs() < 1e-10);
    for _ in 0..20 {
        let image = forward(operator, &x);
        let bound = operator.norm_bound().powi(2) * dot(&x, &x);
        assert!(dot(&image, &image) <= bound * (1.0 + 1e-12));
        x.fill(0.0);
        operator.add_adjoint(1.0, &image, &mut x);
    }
}

proptest! {
    #![proptest_config(seeded(40))]
    #[test]
    fn every_operator_has_its_adjoint_and_keeps_its_bound(
        sizes in prop::collection::vec(1..8usize, 1..=3),
        channels in 1..4usize,
        sets in 1..3usize,
        spacing in prop::array::uniform3(0.2..5.0f64),
    ) {
        let shape = Shape::new(&sizes).unwrap();
        let mut gradient = Gradient::new(shape, channels, spacing).unwrap();
        assert_sound(&mut gradient);
        assert_sound(&mut gradient.symmetrised());

        let maps = random(2 * sets * channels * shape.points(), 3);
        let mask: Vec<u8> = random::<f64>(shape.points(), 4).iter().map(|&v| (v > 0.0).into()).collect();
        let mut coils = Coils::new(shape, channels, sets, &maps).unwrap();
        let mut workspace = dirty(Sampling::<f64>::workspace_len(shape, 1));
        let mut sampling = Sampling::new(shape, channels, &mask, &mut workspace, Engine::serial()).unwrap();
        assert_sound(&mut coils);
        assert_sound(&mut sampling);
        let mut between = dirty(coils.output_len());
        assert_sound(&mut Chain::new(coils, sampling, &mut between).unwrap());
    }
}

#[test]
fn the_gradient_of_a_ramp_is_its_slope_over_the_relative_spacing() {
    let ramp = [0.0, 1.0, 2.0, 10.0, 11.0, 12.0];
    let mut gradient = Gradient::new(Shape::plane(2, 3), 1, [4.0, 2.0, 0.0]).unwrap();
    let expected = [5.0, 1.0, 5.0, 1.0, 5.0, 0.0, 0.0, 1.0, 0.0, 1.0, 0.0, 0.0];
    assert_eq!(forward(&mut gradient, &ramp), expected);
}

#[test]
fn a_rotation_has_no_symmetrised_gradient_and_a_shear_has() {
    let field = |sign: f64| [0.0, 0.0, sign, 0.0, 0.0, 1.0, sign, 1.0];
    let mut strain = Gradient::new(Shape::plane(2, 2), 1, [1.0; 3])
        .unwrap()
        .symmetrised();
    assert_eq!(forward(&mut strain, &field(-1.0))[..3], [0.0; 3]);
    assert!(
        relative_error(
            &forward(&mut strain, &field(1.0))[..3],
            &[0.0, 2f64.sqrt(), 0.0]
        ) < 1e-15
    );
}

#[test]
fn proximal_maps_have_their_closed_forms_and_obey_moreau() {
    let start = [3.0, 4.0, 0.3, -0.4];
    let cases: [(&mut dyn Proximal<f64>, [f64; 4]); 4] = [
        (&mut GroupNorm::new(0.5, 2).unwrap(), [2.4, 3.2, 0.0, 0.0]),
        (
            &mut Quadratic::around(&[0.0, 1.0, 0.0, 2.0]),
            [1.0, 2.0, 0.1, 1.2],
        ),
        (
            &mut Quadratic::damping(0.5).unwrap(),
            [1.5, 2.0, 0.15, -0.2],
        ),
        (&mut Bounds::new(0.0, 3.5).unwrap(), [3.0, 3.5, 0.3, 0.0]),
    ];
    for (function, expected) in cases {
        let (mut x, mut y) = (start, start.map(|x| x / 2.0));
        function.apply(2.0, &mut x);
        assert!(relative_error(&x, &expected) < 1e-15);
        function.apply_conjugate(0.5, &mut y, &mut [f64::NAN; 4]);
        let whole: Vec<f64> = x.iter().zip(y).map(|(x, y)| x + 2.0 * y).collect();
        assert!(relative_error(&whole, &start) < 1e-15);
    }
}
