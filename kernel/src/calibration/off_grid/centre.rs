//! The centre of k-space on the grid, from the samples around it.
//!
//! Each coil's samples are inverted to a small image, whose spectrum is right wherever they lie densely.

use super::{Frames, scattered};
use crate::base::{
    Complex, Engine, Error, Layout, Real, Shape, as_bytes, at_most, blend, join_channels, padded,
    product, row_of_mut, split_channels,
};
use crate::calibration::grid::{Triple, flat, per_axis, positions};
use crate::encoding::trajectory::{OffGrid, OffGridPlan, Purpose};
use crate::encoding::{CoilImage, Encoding, Samples, Trajectory};
use crate::linalg::{ConjugateGradient, Fft, SymmetricOperator};

/// The cells to either side of the origin that coil maps can use, in a plane and in a volume.
const REACH: [usize; 2] = [13, 8];
/// Samples count up to so many cells beyond that, and the small image's k-space goes as far again.
const MARGIN: usize = 3;
/// More samples than this, in a plane and in a volume, are thinned out.
const MOST_SAMPLES: [usize; 2] = [1 << 16, 1 << 18];
/// A cell is known if every place in it is this near a sample. On the grid its corners just are.
const NEAR: [f64; 2] = [0.72, 0.88];
const DENSITY_ITERATIONS: usize = 4;
const ITERATIONS: usize = 12;

const fn kind(shape: Shape) -> usize {
    (shape.axes() == 3) as usize
}

const fn small(shape: Shape) -> Shape {
    let ([z, y, x], side) = (shape.zyx(), 2 * (REACH[kind(shape)] + MARGIN + 2));
    shape.resized([at_most(z, side), at_most(y, side), at_most(x, side)])
}

/// The encoding and its scratch; the points, a coil's samples and where each came from; the FFT; the
/// places that are near a sample; and five images.
const fn layout(shape: Shape, samples: usize, workers: usize) -> Layout<12> {
    let (small, samples) = (small(shape), at_most(samples, MOST_SAMPLES[kind(shape)]));
    let plan = OffGridPlan::new(small, samples, Purpose::Weighted);
    let mut parts = [2 * small.points(); 12];
    (parts[0], parts[1]) = (plan.workspace_len(), plan.scratch_len(workers));
    (parts[2], parts[3], parts[4]) = (shape.axes() * samples, 2 * samples, samples);
    (parts[5], parts[6]) = (
        Fft::<f32>::workspace_len(small, 1),
        product(lattice(small)).div_ceil(size_of::<f32>()),
    );
    Layout(parts)
}

/// The scalars of workspace for [`invert`], for so many samples of a coil in all frames.
pub(crate) const fn workspace_len(shape: Shape, samples: usize, workers: usize) -> usize {
    layout(shape, samples, workers).len()
}

/// The middle, the faces and the corners of every cell.
const fn lattice(small: Shape) -> Triple {
    let [z, y, x] = small.zyx();
    [
        if small.axes() == 3 { 2 * z + 1 } else { 1 },
        2 * y + 1,
        2 * x + 1,
    ]
}

/// Sets `kspace` and `mask`, which are on the image's grid, to the centre as far as it is known.
///
/// Each frame is taken as one image times its complex number in `gains`, if there are any.
#[inline(never)]
pub(crate) fn invert<T: Real>(
    frames: &Frames<'_, T>,
    gains: &[T],
    (kspace, mask): (&mut [T], &mut [u8]),
    workspace: &mut [T],
    engine: Engine<'_>,
) -> Result<(), Error> {
    let (shape, each) = (frames.trajectory.shape, frames.trajectory.samples());
    let [
        tables,
        scratch,
        points,
        values,
        origins,
        fft,
        marks,
        images @ ..,
    ] = layout(shape, frames.masks.len(), engine.workers()).carve(workspace)?;
    let (small, axes, count) = (small(shape), shape.axes(), choose(frames, points, origins));
    kspace.fill(T::ZERO);
    mask.fill(0);
    // One coil's map is 1, whatever the centre.
    if count == 0 || frames.coils == 1 {
        return Ok(());
    }
    let trajectory = Trajectory::new(small, [1, count], &points[..axes * count])?;
    let marks = &mut as_bytes(marks)[..product(lattice(small))];
    mark_near(&trajectory, marks);

    // A frame with a weak echo is divided by it, and counts for as much less.
    let gain = |index: usize| match origins[index].unpack_index() / each {
        frame if 2 * frame < gains.len() => Complex::read(gains, frame),
        _ => Complex::new(T::ONE, T::ZERO),
    };
    let plan = OffGridPlan::new(small, count, Purpose::Weighted);
    let mut encoding = OffGrid::new(&plan, tables, scratch, engine)?;
    encoding.place(&trajectory, &[], DENSITY_ITERATIONS, scratch);
    encoding.for_each_weight(0, &mut |index, weight| {
        *weight *= gain(index).norm_squared()
    });
    encoding.set_filters(&trajectory, scratch);

    let [image, right, residual, direction, product] = images;
    let mut solver = ConjugateGradient::new(engine.limited_to(1), [residual, direction, product]);
    let mut fft = Fft::new(small, fft, engine.limited_to(1))?;
    for coil in 0..frames.coils {
        for (index, origin) in origins[..count]
            .iter()
            .map(|origin| origin.unpack_index())
            .enumerate()
        {
            let (sample, gain) = (
                Complex::read(frames.samples(origin / each, coil), origin % each),
                gain(index),
            );
            let unit = T::ONE / (gain.norm_squared() + T::epsilon());
            sample.mul_conj(gain).scale(unit).write(values, index);
        }
        encoding.back_project(Samples { values, mask: &[] }, image, scratch);
        split_channels(small.width(), 2, image, right);
        image.fill(T::ZERO);
        let normal = &mut Normal(&encoding, engine, scratch);
        solver.start(normal, right, image);
        (0..ITERATIONS).for_each(|_| _ = solver.step(normal, image));
        join_channels(small.width(), 2, image, right);
        fft.transform(right, false);

        let (sizes, own, spectrum) = (
            shape.zyx(),
            small.zyx(),
            row_of_mut(kspace, coil, 2 * mask.len()),
        );
        for cell in positions(own).filter(|&cell| is_known(small, marks, cell)) {
            let point = flat(
                sizes,
                per_axis(|axis| cell[axis] + sizes[axis] / 2 - own[axis] / 2),
            );
            Complex::read(right, flat(own, cell)).write(spectrum, point);
            mask[point] = 1;
        }
    }
    Ok(())
}

/// Copies the points around the centre, each with its index among all frames', and returns their number.
fn choose<T: Real>(frames: &Frames<'_, T>, points: &mut [T], origins: &mut [T]) -> usize {
    let (shape, small) = (frames.trajectory.shape, small(frames.trajectory.shape));
    let (axes, limit) = (shape.axes(), T::of_count(REACH[kind(shape)] + MARGIN));
    let is_central = |point: &[T]| {
        (0..axes)
            .all(|axis| small.sizes()[axis] == shape.sizes()[axis] || point[axis].abs() <= limit)
    };
    let central = || {
        let all =
            (0..frames.count()).flat_map(|frame| frames.trajectory.frame(frame).chunks_exact(axes));
        let all = all.zip(frames.masks).enumerate();
        all.filter(|(_, (point, sampled))| **sampled != 0 && is_central(point))
    };
    let share = ((origins.len() as u64) << 32) / central().count().max(1) as u64;
    let kept = central().filter(|&(index, _)| scattered(index) < share);
    let mut count = 0;
    for ((index, (point, _)), (to, origin)) in kept.zip(points.chunks_exact_mut(axes).zip(origins))
    {
        to.copy_from_slice(point);
        (*origin, count) = (T::pack_index(index as u32), count + 1);
    }
    count
}

/// Marks the places of the [`lattice`] that are near a point.
fn mark_near<T: Real>(trajectory: &Trajectory<'_, T>, marks: &mut [u8]) {
    let (small, first) = (trajectory.shape, 3 - trajectory.shape.axes());
    let (sizes, near) = (lattice(small), T::of(2.0 * NEAR[kind(small)]));
    marks.fill(0);
    for point in trajectory.points.chunks_exact(small.axes()) {
        let mut place = [T::ZERO; 3];
        for (axis, &cycles) in (first..).zip(point) {
            place[axis] = T::TWO * cycles + T::of_count(small.zyx()[axis] / 2 * 2 + 1);
        }
        let start = per_axis(|axis| (place[axis] - T::ONE).to_usize().unwrap_or(0));
        for offset in positions(per_axis(|axis| {
            sizes[axis].saturating_sub(start[axis]).min(4)
        })) {
            let at = per_axis(|axis| start[axis] + offset[axis]);
            let squared = (0..3).fold(T::ZERO, |sum, axis| {
                sum + (T::of_count(at[axis]) - place[axis]).powi(2)
            });
            marks[flat(sizes, at)] |= u8::from(squared <= near * near);
        }
    }
}

fn is_known(small: Shape, marks: &[u8], cell: Triple) -> bool {
    let (sizes, own) = (lattice(small), small.zyx());
    (0..3).all(|axis| cell[axis].abs_diff(own[axis] / 2) <= REACH[kind(small)])
        && positions(sizes.map(|size| size.min(3)))
            .all(|offset| marks[flat(sizes, per_axis(|axis| 2 * cell[axis] + offset[axis]))] != 0)
}

/// `EᴴWE` on one image, with the encoding's scratch.
struct Normal<'a, 'w, T>(&'a OffGrid<'w, T>, Engine<'a>, &'a mut [T]);

impl<T: Real> SymmetricOperator<T> for Normal<'_, '_, T> {
    fn add_product(&mut self, gain: T, image: &[T], out: &mut [T]) {
        let Self(encoding, engine, scratch) = self;
        let (product, scratch) = scratch.split_at_mut(padded(image.len()));
        let own = CoilImage {
            frame: 0,
            map: &[],
            image,
            stride: 2 * encoding.shape().width(),
        };
        encoding
            .convolution
            .convolve(own, &mut product[..image.len()], scratch);
        blend(engine.lanes(), out, T::ONE, product, gain);
    }
}
