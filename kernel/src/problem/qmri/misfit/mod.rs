//! The data of `½ Σ ‖Mₖ F S (pd·sₖ(T1, T2)) − fₖ‖²`, and the memory for passing over its frames.

mod sweep;

pub(super) use sweep::Outcome;

use super::bloch::{Pulse, pulse};
use super::waves::SPIN_LINES;
use super::{QmriPlan, Series};
use crate::base::engine::Engine;
use crate::base::error::Error;
use crate::base::real::Real;
use crate::base::vector::blend;
use crate::base::workspace::{Layout, padded, product};
use crate::linalg::Fft;
use crate::operator::zero_unsampled;
use crate::problem::channels::split_channels;
use crate::problem::regulariser::row_of;
use crate::problem::sense::{Columns, Filter, add_squares};

/// The frames in a wave.
const WAVE: usize = 8;

pub(super) struct Misfit<'w, T> {
    plan: QmriPlan,
    engine: Engine<'w>,
    fft: Fft<'w, T>,
    pub pulses: &'w [Pulse<T>],
    pub start: T,
    /// The share of k-space that each frame samples.
    pub shares: &'w [T],
    /// `Σ|S|²` at each point.
    pub coverage: &'w [T],
    filters: &'w [T],
    /// `[coil][row][part][x]`, as are the `zero_filled` coil images of each frame.
    maps: &'w [T],
    pub zero_filled: &'w mut [T],
    /// For the images, and for their derivatives.
    spins: [&'w mut [T]; 2],
    /// `[row][frame][part][x]`.
    images: &'w mut [T],
    /// `[frame][row][part][x]`.
    residuals: &'w mut [T],
    energies: &'w mut [T],
    scratch: &'w mut [T],
}

/// The four lines of a row of the unknowns, which are `[line][point]`.
pub(super) fn lines_of<T>(unknowns: &[T], row: usize, width: usize) -> [&[T]; 4] {
    core::array::from_fn(|line| row_of(&unknowns[line * (unknowns.len() / 4)..], row, width))
}

/// For a band: a coil image in columns, and one in rows.
const fn scratch_lens(plan: &QmriPlan) -> [usize; 2] {
    [
        Columns::image_len(plan.shape, plan.shape.width()),
        padded(
            product([super::matching::RANK, 2, plan.shape.width()])
                .saturating_add(plan.frame_len()),
        ),
    ]
}

const fn layout(plan: &QmriPlan, workers: usize) -> Layout<13> {
    let (points, [columns, rows]) = (plan.shape.points(), scratch_lens(plan));
    Layout([
        Fft::<f32>::workspace_len(plan.shape, workers),
        product([plan.frames, 11]),
        plan.frames,
        points,
        product([
            plan.frames,
            Filter::<f32>::workspace_len(plan.shape, plan.mask_kind),
        ]),
        plan.maps_len(),
        plan.kspace_len(),
        product([
            if plan.has_exact_hessian() {
                SPIN_LINES
            } else {
                3
            },
            points,
        ]),
        product([SPIN_LINES, points]),
        product([WAVE, plan.frame_len()]),
        product([WAVE, plan.frame_len()]),
        WAVE,
        product([workers, columns.saturating_add(rows)]),
    ])
}

impl<'w, T: Real> Misfit<'w, T> {
    pub const fn workspace_len(plan: &QmriPlan, workers: usize) -> usize {
        layout(plan, workers).len()
    }

    /// Takes the data over its peak, and the maps times `gain`. Without maps there is one of ones.
    #[inline(never)]
    pub fn new(
        plan: QmriPlan,
        series: &Series<'_, T>,
        (given, gain): (&[T], T),
        workspace: &'w mut [T],
        engine: Engine<'w>,
    ) -> Result<Self, Error> {
        let [
            fft,
            pulses,
            shares,
            coverage,
            filters,
            maps,
            zero_filled,
            first,
            second,
            images,
            residuals,
            energies,
            scratch,
        ] = layout(&plan, engine.workers()).carve(workspace)?;
        let (mut fft, lanes) = (Fft::new(plan.shape, fft, engine)?, engine.lanes());
        let (points, width, len) = (plan.shape.points(), plan.shape.width(), plan.frame_len());
        let pulses = pulses.as_chunks_mut().0;
        pulses
            .iter_mut()
            .zip(series.sequence.pulses)
            .for_each(|(made, row)| *made = pulse(row));

        for (line, values) in maps.chunks_exact_mut(width).enumerate() {
            values.fill(if line % 2 == 0 { T::ONE } else { T::ZERO });
        }
        split_channels(width, 2, given, maps);
        maps.iter_mut().for_each(|part| *part *= gain);
        coverage.fill(T::ZERO);
        maps.chunks_exact(len)
            .for_each(|map| add_squares(lanes, width, map, coverage));

        let (masks, filter_len) = (
            series.masks.chunks_exact(points),
            filters.len() / plan.frames,
        );
        for ((mask, share), weights) in masks
            .zip(&mut *shares)
            .zip(filters.chunks_exact_mut(filter_len))
        {
            *share = T::of_count(mask.iter().filter(|&&sampled| sampled != 0).count())
                / T::of_count(points);
            Filter::store(plan.shape, plan.mask_kind, mask, fft.parts().0, weights);
        }
        let start = series.sequence.start;
        Ok(Self {
            plan,
            engine,
            fft,
            pulses,
            start,
            shares,
            coverage,
            filters,
            maps,
            zero_filled,
            spins: [first, second],
            images,
            residuals,
            energies,
            scratch,
        })
    }

    /// How often a point of k-space is sampled over all frames, on average.
    pub fn sampled(&self) -> T {
        self.shares.iter().fold(T::ZERO, |sum, &share| sum + share)
    }

    /// Keeps the zero-filled image of each frame and coil.
    #[inline(never)]
    pub fn take_samples(&mut self, series: &Series<'_, T>) {
        let (plan, lanes) = (self.plan, self.engine.lanes());
        let (points, width, len) = (plan.shape.points(), plan.shape.width(), plan.frame_len());
        let coil_image = &mut self.images[..len];
        coil_image.fill(T::ZERO);
        for (index, (samples, out)) in series
            .kspace
            .chunks_exact(len)
            .zip(self.zero_filled.chunks_exact_mut(len))
            .enumerate()
        {
            blend(lanes, coil_image, T::ZERO, samples, T::ONE / series.peak);
            zero_unsampled(row_of(series.masks, index / plan.coils, points), coil_image);
            self.fft.transform(coil_image, true);
            split_channels(width, 2, coil_image, out);
        }
    }
}
