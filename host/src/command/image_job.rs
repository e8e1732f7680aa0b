//! What the commands share that turn one image into another.

use std::path::{Path, PathBuf};

use super::flags::Flags;
use super::input;
use super::reports::Reports;
use crate::arrange::{Arrangement, Content};
use crate::io::Outputs;
use crate::preview::{Panel, render};
use crate::{Array, ModelOptions, Report, Result, RunOptions};

#[derive(clap::Args)]
pub struct Files<const ON_DEMAND: bool = true> {
    /// The data: real, complex or in colour
    pub input: PathBuf,
    /// The file to write: .npy, .cfl, .nii, .nii.gz, .mat, .tif or .png
    pub output: PathBuf,
}

impl Files {
    /// Checks the outputs. None of them may overwrite the input, or the `auxiliary` one.
    pub fn reserve<'a>(
        &'a self,
        auxiliary: Option<&'a Path>,
        reports: &Reports,
    ) -> Result<Outputs<'a>> {
        let mut outputs = Outputs::new(auxiliary.into_iter().chain([&*self.input]));
        outputs.reserve_array(&self.output)?;
        reports.reserve(&mut outputs)?;
        Ok(outputs)
    }
}

/// An input that has been read, with outputs that have been checked.
pub struct ImageJob<'a> {
    pub input: Array,
    pub output: &'a Path,
    pub outputs: Outputs<'a>,
    flags: Flags,
}

impl<'a> ImageJob<'a> {
    pub fn open(files: &'a Files, auxiliary: Option<&'a Path>, flags: Flags) -> Result<Self> {
        let outputs = files.reserve(auxiliary, &flags.reports)?;
        let job = Self {
            input: input::read_main(&files.input)?.0,
            output: &files.output,
            outputs,
            flags,
        };
        let point_bytes = job.flags.point_bytes(job.input.parts());
        job.arrangement()?
            .check_image_fits(job.output, point_bytes)?;
        Ok(job)
    }

    pub fn arrangement(&self) -> Result<Arrangement<'_>> {
        self.flags.model.arrange(&self.input, Content::Image)
    }

    /// Solves, and writes every output. The preview calls the result `label`.
    /// `solve` may stage further outputs.
    pub fn finish(
        mut self,
        label: &str,
        solve: impl FnOnce(&Array, ModelOptions, RunOptions, &mut Outputs) -> Result<(Array, Report)>,
    ) -> Result<()> {
        let axes = self.arrangement()?.axes().to_vec();
        let Flags {
            model,
            mut run,
            reports,
        } = self.flags;
        let bar = reports.watch(&mut run);
        let (image, report) = solve(&self.input, model, run, &mut self.outputs)?;
        drop(bar);

        self.outputs.stage_array(self.output, &image)?;
        reports.finish(self.outputs, &report, || {
            let panels = [Panel::new("input", &self.input), Panel::new(label, &image)];
            Ok(render(&panels, Some(&axes)))
        })
    }
}
