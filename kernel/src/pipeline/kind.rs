//! The public methods that a pipeline has for each kind of problem.

/// Defines the constructors, `image` and `objective` for a problem whose pipeline has a `start`,
/// which takes the checked samples from there to the solver.
///
/// The samples are so many `frames`. The output has `values` for each point: first those in the
/// image's units, and then those that have their own.
macro_rules! kind {
    (
        $(#[$doc:meta])*
        pub fn $new:ident, $new_in:ident($($model:ident: $type:ty)?) -> $problem:ident;
        frames: $frames:expr,
        values: [$scaled:literal, $unscaled:literal],
        image: $image:expr,
        objective: $objective:expr,
    ) => {
        impl<'a, T: Real> Pipeline<'a, T, $problem<'a, T>> {
            $crate::base::constructors! {
                $(#[$doc])*
                ///
                /// # Errors
                /// If a slice has the wrong length, an option is out of range, a value is not finite, the
                /// memory is too short, the noise scan is singular, the problem refuses its input, or it
                /// needs maps and there are neither those nor a fully sampled centre.
                pub fn $new, $new_in(
                    acquisition: &super::Acquisition<'a, T>,
                    $($model: $type,)?
                    options: &Options,
                    output: &'a mut [T],
                    memory: &mut dyn super::Memory<'a, T>,
                    engine: Engine<'a>,
                ) {
                    let points = acquisition.image().points();
                    prepare: Self::idle(output, points.saturating_mul($scaled + $unscaled)),
                    start: |pipeline| Stages::run((acquisition, $frames), options, (memory, engine), &mut |stages| {
                        pipeline.start(stages, $($model,)? engine)?;
                        pipeline.findings.screening = stages.samples.found;
                        Ok(())
                    }),
                }
            }

            /// Brings the output up to date with the iterate, in the input's units, and lends it.
            ///
            /// # Errors
            /// As [`Units::restore`](super::Units::restore).
            pub fn image(&mut self) -> Result<&[T], Error> {
                let write: fn(&mut $problem<'a, T>, &super::Posed<'a, T>, &mut [T]) = $image;
                match &mut self.solver {
                    Some(solver) => write(solver, &self.posed, self.output),
                    None => self.output.fill(T::ZERO),
                }
                let points = self.output.len() / ($scaled + $unscaled);
                let (image, rest) = self.output.split_at_mut($scaled * points);
                super::Units::default().restore(rest)?;
                self.posed.units.restore(image)?;
                Ok(self.output)
            }

            /// The objective at the iterate, in the input's units. Its misfit is that of the residual itself.
            pub fn objective(&mut self) -> f64 {
                let objective: fn(&mut $problem<'a, T>, &super::Posed<'a, T>) -> T = $objective;
                let scaled = self.solver().map_or(T::ZERO, |(solver, posed)| objective(solver, posed));
                self.posed.units.objective().inverse().of(scaled.as_f64())
            }
        }
    };
}
pub(super) use kind;
