//! Noise that varies smoothly over an image, as parallel imaging leaves it.
//!
//! The variance at a place is a mean over the blocks around it that are as flat as their noise.
//! Texture also raises that mean, but it is seldom white, so only white places count as louder.

use super::background::BACKGROUND;
use super::detail::Pairs;
use super::flattest::{FEW_CELLS, MIN_BLOCKS, Ranking, WHITE};
use super::grid::{Triple, flat, long_axes, per_axis, positions};
use super::haar::Channel;
use super::image_noise::ImageLevels;
use super::slabs::Slabs;
use crate::base::{
    Error, Layout, Real, Shape, Supported, check_len, checked_peak, fraction, larger, product,
    smaller,
};

/// The noise is uneven if at this share of the object it is white, and has twice the variance that
/// it has in the flattest blocks.
const LOUD_SHARE: f64 = 0.1;
const LOUD_WHITE: f64 = 1.15;
/// Rounds of leaving out the blocks that are not flat.
const ROUNDS: usize = 4;

/// A block's side, by the number of axes.
const POINTS: [usize; 4] = [1, 64, 8, 4];

const fn layout(shape: Shape) -> Layout<6> {
    let ([z, y, x], side) = (shape.zyx(), POINTS[long_axes(shape.zyx())]);
    Layout([product([z.div_ceil(side), y.div_ceil(side), x.div_ceil(side)]); 6])
}

/// The scalars of workspace that [`estimate_uneven_levels`] needs: about a tenth of a channel.
pub const fn uneven_levels_workspace_len(shape: Shape) -> usize {
    layout(shape).len()
}

/// Finds whether the noise of an image with these `levels` is clearly uneven.
///
/// If so, it gives the levels of the quietest place, and sets a weight for each point: that place's
/// noise over the point's. Both are for [`Inpaint::weighted`](crate::problem::Inpaint::weighted).
///
/// # Errors
/// If a length does not match, or the data is not finite or too far from 1 to be squared.
#[inline(never)]
pub fn estimate_uneven_levels<T: Real>(
    shape: Shape,
    image: &[T],
    levels: &ImageLevels<T>,
    weights: &mut [T],
    workspace: &mut [T],
) -> Result<Option<ImageLevels<T>>, Error> {
    let (sizes, channels) = (shape.zyx(), levels.channels);
    check_len("image", image, product([shape.points(), channels]))?;
    check_len("weights", weights, shape.points())?;
    let (parts, slabs) = (
        layout(shape).carve(workspace)?,
        &mut Slabs::new(shape, channels, image)?,
    );
    let peak = checked_peak(Supported::detect(), "image", image)?;
    if levels.noise == T::ZERO || levels.found.correlated || peak == T::ZERO {
        return Ok(None);
    }
    let side = POINTS[long_axes(sizes)];
    let block = sizes.map(|size| size.min(side));
    let blocks = per_axis(|axis| sizes[axis] / block[axis]);
    if product(blocks) < MIN_BLOCKS {
        return Ok(None);
    }

    let mut parts = parts.map(|part| &mut part[..product(blocks)]);
    parts.iter_mut().for_each(|part| part.fill(T::ZERO));
    let [texture, noise, is_object, ..] = &mut parts;
    let mut ranking = Ranking::new(false);
    for index in 0..channels {
        let channel = Channel::new(slabs, index, peak);
        let extent = per_axis(|axis| block[axis] / channel.span()[axis]);
        for (index, at) in positions(blocks).enumerate() {
            let found = channel.measure(image, at, extent);
            let per_cell = |sum: f32| T::of(f64::from(sum / (found.cells * channels) as f32));
            texture[index] += per_cell(found.texture);
            noise[index] += per_cell(found.noise);
            let is_whole = found.constant == 0 && found.at_limit <= 1;
            if is_whole && found.mean.abs() > BACKGROUND * channel.typical {
                is_object[index] = T::ONE;
                ranking.add(&found);
            }
        }
    }
    let flattest = ranking
        .flattest(FEW_CELLS, false)
        .filter(|flat| flat.blocks >= MIN_BLOCKS && flat.texture < WHITE * flat.noise);
    let Some(quiet) = flattest.map(|flat| T::of(f64::from(flat.noise))) else {
        return Ok(None);
    };
    let Some(map) = local_noise(blocks, quiet, parts) else {
        return Ok(None);
    };

    let least = map.iter().copied().fold(map[0], smaller);
    for (weight, at) in weights.iter_mut().zip(positions(sizes)) {
        *weight = smaller(least / interpolate(map, blocks, block, at), T::ONE);
    }
    let mut quietest = *levels;
    quietest.noise = least * quiet.sqrt() * peak;
    let (mut pairs, local) = (Pairs::default(), |at: usize| {
        quietest.noise / weights[at / channels]
    });
    pairs.add(sizes, channels, image, local, |_| true);
    quietest.detail = pairs.detail();
    Ok(Some(quietest))
}

/// The deviation at each block, as a multiple of that which goes with the `quiet` variance, if it is uneven.
fn local_noise<T: Real>(
    blocks: Triple,
    quiet: T,
    [texture, noise, is_object, weight, local_texture, local]: [&mut [T]; 6],
) -> Option<&[T]> {
    local.fill(T::ONE);
    for round in 0..=ROUNDS {
        for at in 0..weight.len() {
            let (texture, noise) = (texture[at] / quiet, noise[at] / quiet);
            let excess = smaller(texture / (T::of(2.5) * local[at]), T::of(1e4));
            // The first round must not lose the places that are loud.
            let penalty = if round == 0 {
                excess
            } else {
                excess * excess * excess * excess
            };
            weight[at] = is_object[at] / (T::ONE + penalty);
            (local_texture[at], local[at]) = (weight[at] * texture, weight[at] * noise);
        }
        for field in [&mut *weight, local_texture, local] {
            smooth(blocks, field);
        }
        for at in 0..weight.len() {
            local_texture[at] = fraction(local_texture[at], local[at]);
            local[at] = larger(fraction(local[at], weight[at]), T::HALF);
        }
    }
    let (mut object, mut loud) = (0, 0);
    for (at, (variance, &colour)) in local.iter_mut().zip(&*local_texture).enumerate() {
        let is_flat = texture[at] / quiet < T::TWO * *variance && colour < T::of(LOUD_WHITE);
        object += usize::from(is_object[at] > T::ZERO);
        loud += usize::from(is_object[at] > T::ZERO && is_flat && *variance > T::TWO);
        // Of what texture adds to the lower coefficients, about a quarter shows in the highest.
        let share = T::of(1.25) - T::of(0.25) * larger(colour, T::ONE);
        *variance = larger(*variance * share, T::of(0.7)).sqrt();
    }
    (T::of_count(loud) > T::of(LOUD_SHARE) * T::of_count(object)).then_some(local)
}

/// Blurs by a two-sided exponential along each axis, over a twentieth of its length or one block.
fn smooth<T: Real>(sizes: Triple, field: &mut [T]) {
    let mut stride = 1;
    for size in sizes.into_iter().rev().filter(|&size| size > 1) {
        let reach = larger(T::of_count(size) / T::of(20.0), T::ONE);
        let decay = reach / (T::ONE + reach);
        for lines in field.chunks_exact_mut(stride * size) {
            for at in stride..lines.len() {
                lines[at] += decay * lines[at - stride];
            }
            for at in (stride..lines.len()).rev() {
                lines[at - stride] += decay * lines[at];
            }
        }
        stride *= size;
    }
}

/// The value at a point, linear between the centres of the blocks.
fn interpolate<T: Real>(map: &[T], blocks: Triple, block: Triple, at: Triple) -> T {
    // In half points from the first centre.
    let offset = per_axis(|axis| (2 * at[axis] + 1).saturating_sub(block[axis]));
    let mut value = T::ZERO;
    for corner in positions(blocks.map(|count| count.min(2))) {
        let (mut share, mut place) = (T::ONE, [0; 3]);
        for axis in (0..3).filter(|&axis| blocks[axis] > 1) {
            let step = 2 * block[axis];
            let beyond = offset[axis] % step;
            share *= T::of_count([step - beyond, beyond][corner[axis]]) / T::of_count(step);
            place[axis] = (offset[axis] / step + corner[axis]).min(blocks[axis] - 1);
        }
        value += share * map[flat(blocks, place)];
    }
    value
}
