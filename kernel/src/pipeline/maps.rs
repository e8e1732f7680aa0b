//! The stage that gives the samples their coil maps.

use super::acquisition::Maps;
use super::defects::Defects;
use super::memory::CopyOnWrite;
use super::options::Findings;
use super::samples::{Samples, weigh};
use super::stages::{Stages, levels_of};
use super::units::{Scale, finite_peak};
use crate::base::{
    Error, Real, Shape, apart, await_apart, check_len, larger, product, require, require_positive,
    row_of,
};
use crate::calibration::screening::low_resolution::{self, LowResolution};
use crate::calibration::{CENTRE_WORK, Centre, Espirit, maps_workspace_len};
use crate::encoding::Scan;
use crate::operator::{CoarseMaps, CoilMaps, Coils};

/// Coils whose [diversity](LowResolution::diversity) is below this are copies of one. If one set of maps
/// cannot explain them either, the limit is the second number for each coil, up to the third.
const LEAST_DIVERSITY: [f64; 3] = [0.002, 0.012, 0.05];
/// The work of interpolating a coil's map at a point.
const INTERPOLATION_WORK: usize = 4;

impl<'k, 'a: 'k, T: Real> Stages<'_, 'k, 'a, T> {
    /// One coil's map of ones takes no more room than the factors of a coarse one would.
    pub fn has_coarse_maps(&self) -> bool {
        self.options.low_memory
            && self.acquisition.coils > 1
            && !matches!(self.acquisition.maps, Maps::Given(_))
    }

    /// The points at which the maps are kept.
    pub fn map_grid(&self) -> Shape {
        match self.has_coarse_maps() {
            true => CoarseMaps::<T>::grid(self.shape()),
            false => self.shape(),
        }
    }

    /// The scalars in one set of them.
    fn set_len(&self) -> usize {
        product([2, self.coils(), self.map_grid().points()])
    }

    /// Takes the maps, or estimates up to `most_sets`. Says whether they see anything.
    pub async fn calibrate(
        &mut self,
        most_sets: usize,
        findings: &mut Findings,
    ) -> Result<bool, Error> {
        let (set_len, weights, pace) = (self.set_len(), self.samples.weights, self.with.pace);
        let (coil_len, most_sets) = (
            set_len / self.coils(),
            if self.has_coarse_maps() { 1 } else { most_sets },
        );
        match self.acquisition.maps {
            Maps::Given(maps) | Maps::Reused(maps) => {
                self.maps = CopyOnWrite::Shared(maps);
                if let Maps::Given(_) = self.acquisition.maps {
                    let peak = finite_peak((self.with.engine, pace), "maps", maps).await?;
                    self.map_scale = Scale::for_operator(peak.as_f64());
                    self.maps.scale(self.map_scale, &mut self.with).await?;
                }
                if !weights.is_empty() {
                    weigh(
                        self.maps.to_mut(&mut self.with).await?,
                        coil_len,
                        weights,
                        false,
                        pace,
                    )
                    .await;
                }
            }
            Maps::Estimated(sets) => {
                require(matches!(sets, 1 | 2), "map sets", "1 or 2")?;
                // Two sets would span all that two coils see, and unfold nothing.
                let live = self.coils() - self.samples.found.dead_coils.0;
                let can_unfold = live.min(self.acquisition.virtual_coils) > 2;
                let sets = sets.min(most_sets).min(1 + usize::from(can_unfold));
                let room = self.with.memory.keep(sets * set_len)?;
                let noise = self.levels().await?.noise;
                findings.noise = Some(self.units().noise(noise));
                let sets = await_apart!(self.estimate_maps(noise, room))?;
                self.maps = CopyOnWrite::Own(&mut room[..sets * set_len]);
                await_apart!(self.compare_coils(sets))?;
                if self.options.keep_maps {
                    let mut kept = CopyOnWrite::Shared(self.maps.share());
                    if self.samples.found.noisy_coils.0 > 0 {
                        weigh(
                            kept.to_mut(&mut self.with).await?,
                            coil_len,
                            weights,
                            true,
                            pace,
                        )
                        .await;
                    }
                    self.estimated_maps = kept.share();
                }
            }
        }
        let maps = self.maps.get();
        let sets = (maps.len() / set_len).clamp(1, most_sets);
        check_len("maps", maps, sets * set_len)?;
        let mut sees = false;
        for map in maps.chunks_exact(coil_len) {
            pace.spend(if sees { 0 } else { coil_len / 2 }).await;
            sees = sees || map.iter().any(|&value| value != T::ZERO);
        }
        findings.map_sets = Some(if sees { sets } else { 0 });
        Ok(sees)
    }

    /// From the calibration scan if that has a centre, or else from the samples. Returns the sets that it wrote.
    async fn estimate_maps(&mut self, in_samples: T, maps: &mut [T]) -> Result<usize, Error> {
        let (is_apart, sought) = (
            await_apart!(self.check_calibration())?,
            self.options.screening,
        );
        let mut espirit = Espirit::on(self.map_grid());
        espirit.surveys = self.has_coarse_maps() && sought.has(Defects::FOLDED);
        let noise = match is_apart {
            true => await_apart!(levels_of(&self.calibration, &mut self.with))?.noise,
            false => in_samples,
        };
        let seeks_dim_anatomy = self.coils() > 1 && sought.has(Defects::DIM_ANATOMY);
        loop {
            let (source, with) = (
                if is_apart {
                    &self.calibration
                } else {
                    &self.samples
                },
                &mut self.with,
            );
            let scratch = with.memory.scratch(maps_workspace_len(
                source.shape,
                source.coils,
                with.engine.workers(),
            ))?;
            let scan = &source.scan();
            let (found, is_folded) = await_apart!(espirit.estimate(
                scan,
                noise,
                [maps, scratch],
                with.engine,
                with.pace
            ))?;
            if espirit.crops
                && seeks_dim_anatomy
                && await_apart!(self.crops_signal(maps, (is_apart, noise), in_samples))?
            {
                espirit.crops = false;
                continue;
            }
            self.samples.note(Defects::DIM_ANATOMY, !espirit.crops);
            self.samples
                .note(Defects::FOLDED, espirit.surveys && is_folded);
            return Ok(found.sets);
        }
    }

    /// Whether the maps are zero where any frame has signal, or the scan that they came from, which has this `noise`.
    async fn crops_signal(
        &mut self,
        maps: &[T],
        (is_apart, noise): (bool, T),
        in_frames: T,
    ) -> Result<bool, Error> {
        let (shape, grid, (kspace, masks)) = (self.shape(), self.map_grid(), self.frames);
        let maps = &Coils::new(grid, self.coils(), 1, &maps[..self.set_len()])?;
        let seen = |point| {
            maps.sees(
                0,
                if grid == shape {
                    point
                } else {
                    CoarseMaps::<T>::nearest(shape, point)
                },
            )
        };
        let frames = masks.len() / shape.points();
        for frame in 0..=frames {
            let scan = &apart(|| match frame < frames {
                true => {
                    let mask = row_of(masks, frame, shape.points());
                    Scan::checked(
                        shape,
                        row_of(kspace, frame, kspace.len() / frames),
                        mask,
                        self.samples.peak,
                    )
                }
                false if is_apart => self.calibration.scan(),
                false => self.samples.scan(),
            });
            let scratch = self
                .with
                .memory
                .scratch(low_resolution::workspace_len(shape))?;
            let (level, pace) = (
                if frame < frames { in_frames } else { noise },
                self.with.pace,
            );
            let mut place = None;
            if let Some(images) = LowResolution::new_in(&mut place, scan, scratch, pace).await?
                && images.shows_more(level, &seen, pace).await
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Takes the calibration scan through the first stage, with its coils weighted as those of the samples are.
    /// Says whether there is one, with a centre. Along a trajectory it is made from the samples.
    async fn check_calibration(&mut self) -> Result<bool, Error> {
        if !self.samples.is_on_grid {
            if self.calibration.mask.is_empty() {
                self.invert_centre(&[])?;
            }
            return Ok(true);
        }
        let (own, with): (&mut Samples<'k, T>, _) = (&mut self.calibration, &mut self.with);
        if own.kspace.get().is_empty() {
            return Ok(false);
        }
        let sought = self
            .options
            .screening
            .without(Defects::NOISY_COILS | Defects::DEAD_COILS);
        own.check((1, &[]), sought, with).await?;
        if own.shape != self.samples.shape {
            own.narrow(self.samples.shape.width(), with).await?;
        }
        if !self.samples.weights.is_empty() {
            let len = own.coil_len();
            weigh(
                own.kspace.to_mut(with).await?,
                len,
                self.samples.weights,
                false,
                with.pace,
            )
            .await;
        }
        with.pace.spend(CENTRE_WORK).await;
        Ok(own.peak > T::ZERO && Centre::find(own.shape.zyx(), own.mask).is_ok())
    }

    /// Notes if the coils see the object too much alike to be coils, given the `sets` of maps that they need.
    pub async fn compare_coils(&mut self, sets: usize) -> Result<(), Error> {
        let live = self.coils() - self.samples.found.dead_coils.0;
        if live > 1
            && self.samples.is_on_grid
            && self.options.screening.has(Defects::NOT_COILS)
            && self.is_measurable()
        {
            let [copies, each, most] = LEAST_DIVERSITY;
            let least = T::of(if sets > 1 {
                most.min(each * live as f64)
            } else {
                copies
            });
            let scratch = self
                .with
                .memory
                .scratch(low_resolution::workspace_len(self.shape()))?;
            let (scan, pace) = (&self.samples.scan(), self.with.pace);
            let mut place = None;
            let are_alike = match LowResolution::new_in(&mut place, scan, scratch, pace).await? {
                Some(images) => images.diversity(pace).await < least,
                None => false,
            };
            self.samples.note(Defects::NOT_COILS, are_alike);
        }
        Ok(())
    }

    /// The typical norm of the maps, before the coils are mixed. Automatic weights assume that it
    /// is 1, as for estimated maps.
    pub fn gain(&self) -> Result<T, Error> {
        let Maps::Given(_) = self.acquisition.maps else {
            return Ok(T::ONE);
        };
        let first = &self.maps.get()[..self.set_len()];
        let energy: f64 = first
            .iter()
            .map(|value| value.as_f64() * value.as_f64())
            .sum();
        let maps = Coils::new(self.shape(), self.coils(), 1, first)?;
        Ok(
            match (0..self.shape().points())
                .filter(|&point| maps.sees(0, point))
                .count()
            {
                0 => T::ONE,
                seen => T::of(Real::sqrt(energy / seen as f64)),
            },
        )
    }

    /// Prepares the interpolation of coarse maps. It comes before the coils are mixed, which keeps their shading.
    pub async fn interpolate_maps(&mut self) -> Result<(), Error> {
        let (shape, nodes) = (self.shape(), self.maps.get());
        let columns = self.with.memory.keep(CoarseMaps::<T>::columns_len(shape))?;
        let factors = self.with.memory.keep(2 * shape.points())?;
        CoarseMaps::set_columns(columns);
        let maps = CoarseMaps {
            shape,
            nodes,
            columns,
            factors: &[],
        };
        for row in 0..shape.rows() {
            self.with
                .pace
                .spend(shape.width() * (INTERPOLATION_WORK + 2) * self.coils())
                .await;
            maps.normalise(row, factors);
        }
        self.interpolation = [columns, factors];
        Ok(())
    }

    /// The maps for good, and a bound on their norm.
    pub async fn share_maps(&mut self) -> Result<(CoilMaps<'a, T>, T), Error> {
        let ([columns, factors], nodes) =
            (core::mem::take(&mut self.interpolation), self.maps.share());
        let (maps, mut most) = (
            coil_maps((self.shape(), self.coils()), nodes, [columns, factors])?,
            T::ZERO,
        );
        let coarse = match &maps {
            CoilMaps::Full(full, _) => {
                self.with.pace.pause().await;
                return Ok((maps, full.checked_norm(self.with.engine)?));
            }
            CoilMaps::Coarse(coarse) => coarse,
        };
        let energies = self.with.memory.scratch(coarse.shape.width())?;
        for row in 0..coarse.shape.rows() {
            self.with
                .pace
                .spend(energies.len() * INTERPOLATION_WORK * coarse.coils())
                .await;
            coarse.energy(row, energies);
            most = energies.iter().copied().fold(most, larger);
        }
        require_positive("maps", most).map(|()| (maps, most.sqrt()))
    }
}

/// The maps of an image and its coils. If there are factors they are coarse.
pub(super) fn coil_maps<'m, T: Real>(
    (shape, coils): (Shape, usize),
    nodes: &'m [T],
    [columns, factors]: [&'m [T]; 2],
) -> Result<CoilMaps<'m, T>, Error> {
    if factors.is_empty() {
        let sets = nodes.len() / (2 * coils * shape.points());
        return Ok(CoilMaps::Full(
            Coils::new(shape, coils, sets, nodes)?,
            shape,
        ));
    }
    Ok(CoilMaps::Coarse(CoarseMaps {
        shape,
        nodes,
        columns,
        factors,
    }))
}
