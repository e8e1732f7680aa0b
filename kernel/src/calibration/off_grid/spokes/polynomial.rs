//! The polynomial, for each coil, that comes nearest to some spokes within half a cell of the centre.

use super::spoke::{ENTRIES, Spoke, inner};
use crate::base::{
    Complex, Error, Lanes, Layout, Real, Single, Supported, blend, cis, dot, fraction, row_of_mut,
};
use crate::calibration::grid::{Triple, positions};
use crate::calibration::off_grid::{Frames, scattered};
use crate::linalg::dense::rescale;

/// In a plane and in a volume: the most spokes that are used, the fewest that will do, and the polynomial's
/// degree and terms.
const SPOKES: [usize; 2] = [48, 96];
const FEWEST: [usize; 2] = [8, 24];
const DEGREE: [usize; 2] = [5, 4];
const TERMS: [usize; 2] = [21, 35];
const MOST_COILS: usize = 8;
/// Each spoke is interpolated at so many places, a quarter of a cell apart.
const PLACES: usize = 5;

/// The delays, and then the phase for each component of a spoke's step.
pub(super) const UNKNOWNS: usize = ENTRIES.len() + 3;
pub(super) type Unknowns<T> = [T; UNKNOWNS];

pub(super) struct Polynomial<'a, T> {
    pub frames: &'a Frames<'a, T>,
    pub lanes: Supported,
    /// The mean distance between samples, in cells.
    pub pitch: T,
    /// For each spoke, the packed index of its sample at the centre, among all frames'.
    middles: &'a [T],
    places: &'a mut [T],
    /// Orthonormal polynomials, each as its values at the places and then its coefficients.
    basis: &'a mut [T],
    /// `[coil][part][term]`.
    coefficients: &'a mut [T],
}

const fn layout(axes: usize) -> Layout<4> {
    let (rows, terms) = (PLACES * SPOKES[axes / 3], TERMS[axes / 3]);
    Layout([
        SPOKES[axes / 3],
        3 * rows,
        terms * (rows + terms),
        2 * MOST_COILS * terms,
    ])
}

/// The powers of z, y and x in each term.
fn powers(axes: usize) -> impl Iterator<Item = Triple> {
    let degree = DEGREE[axes / 3];
    let all = positions([
        if axes == 3 { degree + 1 } else { 1 },
        degree + 1,
        degree + 1,
    ]);
    all.filter(move |[z, y, x]| z + y + x <= degree)
}

fn term<T: Real>([z, y, x]: Triple, place: [T; 3]) -> T {
    let [along_x, along_y, along_z] = place.map(|cells| cells + cells);
    along_x.powi(x as i32) * along_y.powi(y as i32) * along_z.powi(z as i32)
}

impl<'a, T: Real> Polynomial<'a, T> {
    pub const fn workspace_len(axes: usize) -> usize {
        layout(axes).len()
    }

    /// The most scalars in a residual.
    pub const fn longest_residual(axes: usize) -> usize {
        2 * MOST_COILS * PLACES * SPOKES[axes / 3]
    }

    /// There is none unless the readouts are spokes, and enough of them.
    pub fn new(
        frames: &'a Frames<'a, T>,
        workspace: &'a mut [T],
        lanes: Supported,
    ) -> Result<Option<Self>, Error> {
        let (trajectory, axes) = (frames.trajectory, frames.trajectory.shape.axes());
        let [middles, places, basis, coefficients] = layout(axes).carve(workspace)?;
        // Frames may differ in their contrast, so no more of them are used than it takes.
        let [_, readouts, len] = trajectory.readouts().zyx();
        let all = readouts * middles.len().div_ceil(readouts).min(trajectory.frames());
        let (count, mut pitch) = (all.min(middles.len()), T::ZERO);
        for (index, middle) in middles[..count].iter_mut().enumerate() {
            let readout = if count == all {
                index
            } else {
                ((scattered(index) * all as u64) >> 32) as usize
            };
            let spoke = Spoke::of(trajectory, readout);
            if count < FEWEST[axes / 3] || !spoke.is_straight(frames) {
                return Ok(None);
            }
            *middle = T::pack_index((readout * len + spoke.middle) as u32);
            pitch += spoke.pitch / T::of_count(count);
        }
        Ok(Some(Self {
            frames,
            lanes,
            pitch,
            middles: &middles[..count],
            places,
            basis,
            coefficients,
        }))
    }

    pub fn axes(&self) -> usize {
        self.frames.trajectory.shape.axes()
    }

    /// Those that it uses.
    pub fn coils(&self) -> impl ExactSizeIterator<Item = usize> + use<T> {
        let (all, used) = (self.frames.coils, self.frames.coils.min(MOST_COILS));
        (0..used).map(move |own| own * all / used)
    }

    pub fn residual_len(&self) -> usize {
        2 * self.coils().len() * PLACES * self.middles.len()
    }

    /// The value of the last [fit](Self::fit) at a place, over the scan's peak, for each of its [coils](Self::coils).
    pub fn at(&self, place: [T; 3]) -> [Complex<T>; MOST_COILS] {
        let (mut values, terms) = ([Complex::default(); MOST_COILS], TERMS[self.axes() / 3]);
        for (index, size) in powers(self.axes())
            .map(|powers| term(powers, place))
            .enumerate()
        {
            for (value, parts) in values
                .iter_mut()
                .zip(self.coefficients.chunks_exact(2 * terms))
            {
                *value = *value + Complex::new(parts[index], parts[terms + index]).scale(size);
            }
        }
        values
    }

    /// Fits the spokes where these unknowns put them. Sets `residual` to what is left, over the size of the samples,
    /// and returns its squared norm.
    #[inline(never)]
    pub fn fit(&mut self, unknowns: &Unknowns<T>, residual: &mut [T]) -> T {
        let (lanes, rows, terms) = (
            self.lanes,
            PLACES * self.middles.len(),
            TERMS[self.axes() / 3],
        );
        (0..self.middles.len()).for_each(|spoke| self.interpolate(spoke, unknowns, residual));
        let (size, mut count) = (dot(lanes, residual, residual).sqrt(), 0);
        for (index, powers) in powers(self.axes()).enumerate() {
            let (earlier, rest) = self.basis.split_at_mut(count * (rows + terms));
            let (values, coefficients) = rest[..rows + terms].split_at_mut(rows);
            values
                .iter_mut()
                .zip(self.places.as_chunks().0)
                .for_each(|(value, &place)| *value = term(powers, place));
            coefficients.fill(T::ZERO);
            coefficients[index] = T::ONE;
            let before = dot(lanes, values, values);
            project_out(lanes, earlier, values, (coefficients, -T::ONE));
            let after = dot(lanes, values, values);
            if after > T::of(1e-8) * before {
                rescale(&mut rest[..rows + terms], T::ONE / after.sqrt());
                count += 1;
            }
        }
        self.coefficients.fill(T::ZERO);
        for (values, coefficients) in residual
            .chunks_exact_mut(rows)
            .zip(self.coefficients.chunks_exact_mut(terms))
        {
            project_out(
                lanes,
                &self.basis[..count * (rows + terms)],
                values,
                (coefficients, T::ONE),
            );
        }
        rescale(residual, fraction(T::ONE, size.max(T::epsilon())));
        dot(lanes, residual, residual)
    }

    /// Writes a spoke's places, and its `[coil][part][place]` values there.
    fn interpolate(&mut self, index: usize, unknowns: &Unknowns<T>, values: &mut [T]) {
        let (trajectory, middle) = (self.frames.trajectory, self.middles[index].unpack_index());
        let (len, rows) = (trajectory.readouts().width(), PLACES * self.middles.len());
        let spoke = Spoke::at(trajectory, middle / len, middle % len);
        let phase = inner(
            core::array::from_fn(|back| unknowns[ENTRIES.len() + back]),
            spoke.step,
        );
        let turn = cis(Single::<T>::splat(-phase));
        let turn = Complex::new(turn.re.first(), turn.im.first());
        for own in 0..PLACES {
            let along = T::of(0.25) * (T::of_count(own) - T::of_count(PLACES / 2));
            let ((place, at), row) = (spoke.place(unknowns, along), index * PLACES + own);
            row_of_mut(self.places, row, 3).copy_from_slice(&place);
            let value = spoke.interpolate(self.frames, at);
            for (coil, values) in self.coils().zip(values.chunks_exact_mut(2 * rows)) {
                Complex {
                    re: values[row],
                    im: values[rows + row],
                } = value(coil) * turn;
            }
        }
    }
}

/// Takes from `values` their part along each of the `basis`, and adds its coefficients times `sign`.
fn project_out<T: Real>(
    lanes: Supported,
    basis: &[T],
    values: &mut [T],
    (coefficients, sign): (&mut [T], T),
) {
    for polynomial in basis.chunks_exact(values.len() + coefficients.len()) {
        let (unit, own) = polynomial.split_at(values.len());
        let overlap = dot(lanes, unit, values);
        blend(lanes, values, T::ONE, unit, -overlap);
        blend(lanes, coefficients, T::ONE, own, sign * overlap);
    }
}
