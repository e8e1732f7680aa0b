//! Small coil images from the fully sampled centre, and what they show of the coils and their maps.

use crate::base::{
    Complex, Engine, Error, FFT_WORK, Lanes, Layout, Pace, Real, SINE_WORK, Shape, Single, at_most,
    cis, fraction, insert_apart, larger, product,
};
use crate::calibration::espirit::{CENTRE_WORK, Centre};
use crate::calibration::grid::{Triple, flat, per_axis, positions};
use crate::encoding::Scan;
use crate::linalg::Fft;

/// The most pixels along an axis.
const SIDE: usize = 32;
/// Below this share of the brightest pixel's energy, the taper's side lobes may be all there is.
const LEAKAGE: f64 = 1e-5;
/// A pixel with less than this share of a neighbour's energy lies on that one's flank.
const FLANK: f64 = 0.25;

const fn small(shape: Shape) -> Shape {
    let [z, y, x] = shape.zyx();
    shape.resized([at_most(z, SIDE), at_most(y, SIDE), at_most(x, SIDE)])
}

const fn layout(shape: Shape) -> Layout<3> {
    let (fft, points) = (
        Fft::<f32>::workspace_len(small(shape), 1),
        small(shape).points(),
    );
    Layout([fft, product([2, points]), points])
}

pub(crate) const fn workspace_len(shape: Shape) -> usize {
    layout(shape).len()
}

pub(crate) struct LowResolution<'a, T> {
    scan: &'a Scan<'a, T>,
    /// How far the samples in use reach from the centre.
    reach: Triple,
    fft: Fft<'a, T>,
    image: &'a mut [T],
    /// The sum over the coils of the squared images, which are in units of the scan's peak.
    energies: &'a mut [T],
}

impl<'a, T: Real> LowResolution<'a, T> {
    /// Puts the images in `place`. There are none without a fully sampled centre.
    pub async fn new_in<'p>(
        place: &'p mut Option<Self>,
        scan: &'a Scan<'a, T>,
        workspace: &'a mut [T],
        pace: &Pace,
    ) -> Result<Option<&'p mut Self>, Error> {
        pace.spend(CENTRE_WORK + 2 * SIDE * SINE_WORK).await;
        let Ok(centre) = Centre::find(scan.shape.zyx(), scan.mask) else {
            return Ok(None);
        };
        let images = insert_apart(place, || {
            let [fft, image, energies] = layout(scan.shape).carve(workspace)?;
            energies.fill(T::ZERO);
            Ok(Self {
                scan,
                reach: centre.reach(),
                fft: Fft::new(small(scan.shape), fft, Engine::serial())?,
                image,
                energies,
            })
        })?;
        for coil in 0..scan.coils {
            pace.spend(images.work()).await;
            images.transform(coil);
            for (energy, &[re, im]) in images.energies.iter_mut().zip(images.image.as_chunks().0) {
                *energy += re * re + im * im;
            }
        }
        Ok(Some(images))
    }

    /// That of one coil's image.
    fn work(&self) -> usize {
        (FFT_WORK + 4) * self.energies.len()
    }

    /// Blackman's window, whose side lobes are 58 dB down.
    fn taper(&self, axis: usize, index: usize) -> T {
        let angle = T::of(core::f64::consts::PI) * T::of_count(index.abs_diff(self.reach[axis]))
            / T::of_count(self.reach[axis] + 1);
        let cosine = cis(Single::<T>::splat(angle)).re.first();
        T::of(0.34) + T::HALF * cosine + T::of(0.16) * cosine * cosine
    }

    #[inline(never)]
    fn transform(&mut self, coil: usize) {
        let (sizes, small) = (self.scan.shape.zyx(), small(self.scan.shape).zyx());
        let extent = self.reach.map(|reach| 2 * reach + 1);
        self.image.fill(T::ZERO);
        let along: [T; SIDE] = core::array::from_fn(|x| self.taper(2, x));
        for [z, y, _] in positions([extent[0], extent[1], 1]) {
            let across = self.taper(0, z) * self.taper(1, y) / self.scan.peak;
            let start = |sizes: Triple| {
                flat(
                    sizes,
                    per_axis(|axis| sizes[axis] / 2 + [z, y, 0][axis] - self.reach[axis]),
                )
            };
            for (x, &along) in along[..extent[2]].iter().enumerate() {
                let sample = self.scan.sample(coil, start(sizes) + x);
                sample
                    .scale(across * along)
                    .write(self.image, start(small) + x);
            }
        }
        self.fft.transform(self.image, true);
    }

    /// The share of the energy that one shading, the same for all coils, leaves unexplained. It is 0.2 to
    /// 0.4 for an array, and a few percent for slices or frames of one coil.
    pub async fn diversity(&mut self, pace: &Pace) -> T {
        let total = self
            .energies
            .iter()
            .fold(T::ZERO, |sum, &energy| sum + energy);
        let mut left = T::ONE;
        for coil in 0..self.scan.coils {
            pace.spend(self.work()).await;
            self.transform(coil);
            let overlap =
                self.energies
                    .iter()
                    .enumerate()
                    .fold(T::ZERO, |sum, (point, &energy)| {
                        sum + (Complex::read(self.image, point).norm_squared() * energy).sqrt()
                    });
            left -= fraction(overlap, total).powi(2);
        }
        left
    }

    /// Whether there is signal of twice the `noise` or more at points that are not `seen`.
    pub async fn shows_more(&self, noise: T, seen: &dyn Fn(usize) -> bool, pace: &Pace) -> bool {
        let (sizes, small) = (self.scan.shape.zyx(), small(self.scan.shape).zyx());
        let passed = (0..3).fold(T::ONE, |product, axis| {
            let squares = (0..=2 * self.reach[axis]).map(|index| self.taper(axis, index).powi(2));
            product * squares.fold(T::ZERO, |sum, square| sum + square)
        });
        // A unitary transform on fewer points makes the object brighter by their ratio.
        let (points, own_noise) = (
            T::of_count(product(sizes)),
            T::of_count(2 * self.scan.coils) * passed,
        );
        let least = T::of(4.0) * (noise / self.scan.peak).powi(2) * (points + own_noise)
            / T::of_count(product(small));
        let least = larger(
            least,
            T::of(LEAKAGE) * self.energies.iter().copied().fold(T::ZERO, larger),
        );
        let step = per_axis(|axis| small[axis].div_ceil(2 * self.reach[axis] + 2));
        let is_missed = |&place: &Triple| {
            let energy = self.energies[flat(small, place)];
            let neighbour = |turn: Triple| {
                per_axis(|axis| {
                    (place[axis] + small[axis] + turn[axis] * step[axis] - step[axis]) % small[axis]
                })
            };
            energy > least
                && !seen(flat(
                    sizes,
                    per_axis(|axis| place[axis] * sizes[axis] / small[axis]),
                ))
                && positions([3; 3])
                    .all(|turn| T::of(FLANK) * self.energies[flat(small, neighbour(turn))] < energy)
        };
        let mut missed = 0;
        for place in positions(small) {
            pace.spend(40 + self.scan.coils).await;
            missed += usize::from(is_missed(&place));
        }
        missed * 256 >= product(small)
    }
}
