//! Noise that interpolation or compression has taken from the finest scale.

use super::background::Reading;
use super::flattest::{Flat, NEARLY_WHITE, unclipped_if_possible};
use super::grid::long_axes;
use super::haar::{Channel, narrow};
use super::slabs::{Slabs, Source};
use crate::base::folds::argmax;
use crate::base::{Real, product};

/// Noise is smooth if its texture is this many times its highest coefficient. So is fine detail,
/// but that is not white at a coarser scale.
const SMOOTH: f32 = 1.55;
/// Such noise has at least this many times the variance where it is white.
const LEAST_RISE: f32 = 2.9;
/// What has more than this share of the image's variance is taken for its content.
const MOST_OF_CONTRAST: f32 = 0.09;
/// Fewer blocks than this are white by chance.
const MIN_BLOCKS: usize = 16;
/// The side of JPEG's blocks.
const PERIOD: usize = 8;

/// A channel's noise. Variances are over the squared peak.
#[derive(Clone, Copy)]
pub(super) struct Noise {
    /// That of the white noise which needs the same weights.
    pub variance: f32,
    /// Half that of the difference between neighbours.
    pub between_neighbours: f32,
}

/// Looks further if the `finest` scale shows smooth noise or none.
#[inline(never)]
pub(super) fn measure<T: Real>(
    slabs: &mut Slabs<impl Source<T>>,
    channel: &Channel<T>,
    finest: Reading,
) -> Option<Noise> {
    let is_smooth = |flat: Flat| flat.texture >= SMOOTH * flat.noise;
    if !is_smooth(finest.all) && !is_smooth(finest.object) {
        return None;
    }
    let interpolated = interpolated(
        slabs,
        channel,
        finest,
        [finest.object, finest.all].map(is_smooth),
    );
    // Compressed noise may pass for interpolated too, but its own measure is the better.
    let least = interpolated.map_or(finest.object.noise, |noise| 0.5 * noise.variance);
    let compressed = blocking(slabs, channel).filter(|&variance| variance > least);
    let compressed = compressed.map(|variance| Noise {
        variance,
        between_neighbours: 0.16 * variance,
    });
    compressed.or(interpolated)
}

/// Bins the image by 2 and by 4, until the noise of the object, or else of the whole, is white.
fn interpolated<T: Real>(
    slabs: &mut Slabs<impl Source<T>>,
    channel: &Channel<T>,
    finest: Reading,
    mut is_candidate: [bool; 2],
) -> Option<Noise> {
    let sets = |reading: Reading| [reading.object, reading.all];
    let at_scale = |scale: usize, variance: f32| Noise {
        // The same image on a grid this many times finer needs that many times the weight.
        variance: variance * (scale * scale) as f32,
        between_neighbours: variance * 1.4 / scale as f32,
    };
    let (mut finer, mut finer_points, mut foreseen) = (finest, 1.0, None);
    for scale in [2, 4] {
        let binned = channel.binned(slabs, scale);
        let Some(reading) = unclipped_if_possible(|skip_clipped| binned.read(slabs, skip_clipped))
        else {
            break;
        };
        let points = product(binned.bin) as f32;
        for (set, flat) in sets(reading).into_iter().enumerate() {
            let (before, density) = (sets(finer)[set], flat.noise * points);
            // Noise rises to the next scale about as its slope at this one foretells. Detail rises more.
            let foretold = before.texture * before.colour() * finer_points;
            is_candidate[set] &= before.noise == 0.0 || density < 2.6 * foretold;
            let is_noise = is_candidate[set]
                && flat.blocks >= MIN_BLOCKS
                && flat.noise < MOST_OF_CONTRAST * channel.contrast
                && density > LEAST_RISE * sets(finest)[set].noise;
            // Anatomy hides the noise at this scale, but it is at most twice that of air.
            let (variance, colour) = (reading.object.noise.min(4.4 * flat.noise), flat.colour());
            if is_noise && colour < NEARLY_WHITE {
                return Some(at_scale(scale, variance));
            }
            // Shading often hides the coarsest scale. Noise that whitens this quickly is white there.
            if is_noise && scale == 2 && colour < 3.0 && before.colour() > 3.0 * colour {
                foreseen = Some(at_scale(4, variance * colour * colour / 4.0));
            }
        }
        (finer, finer_points) = (reading, points);
    }
    foreseen
}

/// The variance of the errors of a picture that was compressed in blocks, wherever those begin.
///
/// The errors are smooth within a block and independent between blocks, so a third difference
/// across a border has 8 times their variance more than one in the middle of a block.
fn blocking<T: Real>(slabs: &mut Slabs<impl Source<T>>, channel: &Channel<T>) -> Option<f32> {
    let (stride, width) = (slabs.channels, product(slabs.sizes_of(1)));
    if long_axes(slabs.sizes) != 2 || width.min(slabs.sizes[slabs.axis]) < 4 * PERIOD {
        return None;
    }
    let opposite = |phase: usize| (phase + PERIOD / 2) % PERIOD;
    // For each axis and phase: the sum of mean magnitudes, and their number.
    let mut sums = [[(0.0, 0.0); PERIOD]; 2];
    let (mut row, mut latest, mut votes) = (0, [0.0; PERIOD], [0.0; PERIOD]);
    slabs.for_each(slabs.thickness() - 2, 3, |sizes, values| {
        let third = |at: usize, step: usize| {
            let [a, b, c, d] =
                [0, 1, 2, 3].map(|k| values[(at + k * step) * stride + channel.first]);
            narrow(((a - d) + T::of(3.0) * (c - b)).abs() * channel.unit)
        };
        let mean = |count: usize, term: &dyn Fn(usize) -> f32| {
            (0..count).map(term).sum::<f32>() / count as f32
        };
        for start in (0..product(sizes).saturating_sub(3 * width)).step_by(width) {
            let phase = row % PERIOD;
            latest[phase] = mean(width, &|x| third(start + x, width));
            votes[phase] += f32::from(u8::from(latest[phase] > latest[opposite(phase)]));
            sums[0][phase] = (sums[0][phase].0 + latest[phase], sums[0][phase].1 + 1.0);
            for (phase, (sum, count)) in sums[1].iter_mut().enumerate() {
                *sum += mean((width - 3) / PERIOD, &|x| {
                    third(start + phase + x * PERIOD, 1)
                });
                *count += 1.0;
            }
            row += 1;
        }
    });
    let [(phase, down), (_, across)] = sums.map(|sums| {
        let means = sums.map(|(sum, count)| sum / count);
        let phase = argmax(PERIOD, |phase| means[phase]);
        let (border, middle) = (means[phase], means[opposite(phase)]);
        let is_blocky = border > 1.3 * middle && middle > 0.0;
        // A normal deviate's variance is π/2 times its squared mean magnitude.
        let excess = core::f32::consts::FRAC_PI_2 * (border * border - middle * middle);
        (phase, is_blocky.then_some(excess / 8.0))
    });
    // An edge or two may lie on the grid by chance, but not most of its lines.
    let is_everywhere = votes[phase] > 0.6 * sums[0][phase].1;
    let variance = down?.min(across?);
    (is_everywhere && variance < MOST_OF_CONTRAST * channel.contrast).then_some(variance)
}
