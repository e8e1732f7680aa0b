//! The b-value and the gradient of a frame, from the standard's tags or from its vendor's.

use std::array::from_fn;

use super::csa;
use super::header::{Header, decimal, exactly};
use super::place::Place;
use super::tags::{self, Attribute, Number, Vendor};
use crate::array::UNWEIGHTED;
use crate::geometry::dot;

/// Some of GE's software adds this to the b-value.
const GE_OFFSET: f64 = 1e9;

#[derive(Clone, Copy, Default)]
pub(super) struct Diffusion {
    /// In s/mm². `None` if it is not stated.
    pub b: Option<f64>,
    /// In LPS, of length 1 or 0.
    pub direction: [f64; 3],
    /// Whether it is weighted in no one direction, as the mean of several images is.
    pub is_isotropic: bool,
    /// Whether the direction is stated along axes that are known only for patients lying head first and supine.
    pub is_doubtful: bool,
}

impl Diffusion {
    pub fn of(header: &Header, place: &Place) -> Self {
        let in_csa = |name| csa::numbers(header, name);
        let in_ge = header.number(&[tags::GE_B_VALUE]).map(|b| b % GE_OFFSET);
        let in_comment = canon_comment(header);
        let stated = header.number(&[
            tags::B_VALUE,
            tags::SIEMENS_B_VALUE,
            tags::PHILIPS_B_VALUE,
            tags::UNITED_B_VALUE,
        ]);
        let stated = stated.or(in_ge).or(in_comment.map(|numbers| numbers[0]));
        let mut b = stated.or_else(|| exactly(in_csa("B_value")).map(|[b]| b));

        // GE and Canon state the gradient along frequency, phase and slice, and b for the strongest.
        let ge = [
            tags::GE_GRADIENT_X,
            tags::GE_GRADIENT_Y,
            tags::GE_GRADIENT_Z,
        ];
        let logical = header.vector(ge).filter(|_| b > Some(0.0));
        let logical = logical.or(in_comment.map(|[_, x, y, z]| [y, x, z]));
        let is_dti = header.number(&[tags::GE_DIRECTIONS]) > Some(0.0);
        match logical.map(|gradient| dot(gradient, gradient)) {
            Some(gain) if (gain > 0.0 || is_dti) && gain.sqrt() < 0.97 => {
                // The directions are rounded, so dcm2niix rounds such a b too.
                b = b.map(|b| 5.0 * (b * gain / 5.0).round());
            }
            _ => {}
        }
        let in_image = match logical {
            Some(logical) => from_logical(header, place, logical),
            None => exactly(header.numbers(tags::UNITED_GRADIENT)),
        };
        let columns = [0, 1, 2].map(|i| place.directions.map(|direction| direction[i]));
        let philips = [
            tags::PHILIPS_GRADIENT_X,
            tags::PHILIPS_GRADIENT_Y,
            tags::PHILIPS_GRADIENT_Z,
        ];
        let standard = exactly(header.numbers(tags::GRADIENT));
        let entry = |at| header.number(&[Attribute(tags::B_MATRIX + at, Number::Double, None)]);
        let matrix = exactly((1..=6).filter_map(entry).collect());
        let matrix = matrix.or_else(|| exactly(header.numbers(tags::SIEMENS_B_MATRIX)));
        let gradients = [
            // GE and United Imaging may repeat their own numbers under the standard's tag.
            in_image
                .filter(|_| header.vendor != Vendor::Canon || standard.is_none())
                .map(|gradient| columns.map(|column| dot(column, gradient))),
            standard,
            header.vector(philips),
            exactly(header.numbers(tags::SIEMENS_GRADIENT)),
            exactly(in_csa("DiffusionGradientDirection")),
            matrix.map(principal_axis),
        ];
        let direction = gradients.into_iter().flatten().find_map(unit);
        let b = b.or(matrix.map(|[xx, _, _, yy, _, zz]| xx + yy + zz));

        let kinds = [
            tags::DIRECTIONALITY,
            tags::SIEMENS_DIRECTIONALITY,
            tags::PHILIPS_DIRECTIONALITY,
        ];
        let is_marked = kinds.iter().any(|&tag| header.text(tag).starts_with('I'));
        let is_isotropic =
            (is_marked && b >= Some(1.0)) || (direction.is_none() && b > Some(UNWEIGHTED));
        Self {
            b,
            direction: direction.filter(|_| !is_isotropic).unwrap_or_default(),
            is_isotropic,
            is_doubtful: logical.is_some() && header.text(tags::PATIENT_POSITION) != "HFS",
        }
    }

    pub fn is_directional(&self) -> bool {
        self.b > Some(UNWEIGHTED) && !self.is_isotropic
    }

    /// Whether they can be of one volume. Scanners allow for the imaging gradients slice by slice.
    pub fn matches(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other].map(|diffusion| diffusion.b.unwrap_or(0.0));
        (ours - theirs).abs() <= 2.0 + 0.02 * ours
            && (!self.is_directional() || dot(self.direction, other.direction).abs() > 0.999)
    }
}

/// Canon's classic files have `b=1500(0.445,0.000,0.895)` as their comment.
fn canon_comment(header: &Header) -> Option<[f64; 4]> {
    (header.vendor == Vendor::Canon).then_some(())?;
    let comment = header.text(tags::COMMENTS);
    let numbers = comment.split_once("b=")?.1.split_once(')')?.0;
    exactly(numbers.split(['(', ',']).map(decimal).collect())
}

/// From frequency, phase and slice to the image's axes.
fn from_logical(
    header: &Header,
    place: &Place,
    [frequency, phase, slice]: [f64; 3],
) -> Option<[f64; 3]> {
    let sign = if place.plane() == "coronal" {
        1.0
    } else {
        -1.0
    };
    match header.text(tags::PHASE_ENCODING).bytes().next()? {
        b'C' => Some([-frequency, sign * phase, slice]),
        b'R' => Some([sign * phase, frequency, slice]),
        _ => None,
    }
}

/// A b-matrix is nearly of rank 1, so a few multiplications turn its largest column into that axis.
fn principal_axis([xx, xy, xz, yy, yz, zz]: [f64; 6]) -> [f64; 3] {
    let matrix = [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]];
    let largest = if xx >= yy.max(zz) {
        0
    } else {
        1 + usize::from(zz > yy)
    };
    (0..4).fold(matrix[largest], |axis, _| from_fn(|i| dot(matrix[i], axis)))
}

fn unit(vector: [f64; 3]) -> Option<[f64; 3]> {
    let length = dot(vector, vector).sqrt();
    length.is_normal().then(|| vector.map(|part| part / length))
}
