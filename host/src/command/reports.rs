//! What a solving command reports: progress, warnings, and the files that describe a run.

use std::path::{Path, PathBuf};

use super::bar::Bar;
use super::{interrupt, warnings};
use crate::io::Outputs;
use crate::{Array, Error, Format, Report, Result, RunOptions, Stop};

#[derive(clap::Args)]
#[command(next_help_heading = "Reports")]
pub struct Reports<const ON_DEMAND: bool = true> {
    /// Write the weights, the convergence and the time taken as JSON; - is standard output
    #[arg(long, value_name = "F.json")]
    report: Option<PathBuf>,
    /// Draw the input and the result side by side
    #[arg(long, value_name = "F.png")]
    preview: Option<PathBuf>,
    /// Write the solver's input, settings and output as a C header, to check firmware against
    #[arg(long, value_name = "F.h")]
    test_vector: Option<PathBuf>,
}

impl Reports {
    /// Checks the files, before any work.
    pub fn reserve(&self, outputs: &mut Outputs) -> Result<()> {
        reserve_texts(outputs, self.report.as_deref(), self.test_vector.as_deref())?;
        self.preview
            .iter()
            .try_for_each(|path| reserve_picture(outputs, path))
    }

    /// Has the run measure what the report needs, and show its progress until the bar is dropped.
    pub fn watch(&self, run: &mut RunOptions) -> Bar {
        run.objective = self.report.is_some();
        run.test_vector = self.test_vector.is_some();
        Bar::attach(run)
    }

    /// Prints the warnings, and writes these files together with those staged in `outputs`.
    pub fn finish(
        &self,
        mut outputs: Outputs,
        report: &Report,
        preview: impl FnOnce() -> Result<Array>,
    ) -> Result<()> {
        if let Some(path) = &self.preview {
            outputs.stage_array(path, &preview()?)?;
        }
        self.commit(outputs, report)
    }

    pub fn has_preview(&self) -> bool {
        self.preview.is_some()
    }

    /// [`finish`](Self::finish) without the preview.
    pub fn commit(&self, mut outputs: Outputs, report: &Report) -> Result<()> {
        let told = warnings::tell(&report.warnings);
        if let Some(path) = &self.test_vector {
            stage_test_vector(&mut outputs, path, report)?;
        }
        let json = self.report.as_deref().map(|path| {
            let mut report = report.clone();
            report.warnings = told;
            (path, report.to_json())
        });
        conclude(outputs, json, report.stop())
    }
}

fn is_standard_output(path: &Path) -> bool {
    path == Path::new("-")
}

/// Checks the names of a report and a test vector, before any work.
pub fn reserve_texts(
    outputs: &mut Outputs,
    report: Option<&Path>,
    test_vector: Option<&Path>,
) -> Result<()> {
    let file = report.filter(|path| !is_standard_output(path));
    (file.into_iter().chain(test_vector)).try_for_each(|path| outputs.reserve_file(path))
}

/// Writes the staged files together with the report, if that has a place to go.
pub fn conclude(mut outputs: Outputs, report: Option<(&Path, String)>, stop: Stop) -> Result<()> {
    match report {
        Some((path, json)) if is_standard_output(path) => {
            outputs.commit().map(|()| super::print(json))
        }
        Some((path, json)) => (outputs.stage_text(path, &json)).and_then(|()| outputs.commit()),
        None => outputs.commit(),
    }?;
    if interrupt::was_pressed() && stop != Stop::Interrupted {
        super::warn("interrupted after the last step, so the results were still written whole");
    }
    Ok(())
}

/// Checks the name of a preview, before any work.
pub fn reserve_picture(outputs: &mut Outputs, path: &Path) -> Result<()> {
    match Format::of_output(path) {
        Ok(Format::Png) => outputs.reserve_file(path),
        Err(refusal) if is_standard_output(path) => Err(refusal),
        _ => Err(Error::output(
            path,
            "a preview is a picture; end its name in .png",
        )),
    }
}

/// Stages the run that `report` has recorded, under the name of its file.
pub fn stage_test_vector(outputs: &mut Outputs, path: &Path, report: &Report) -> Result<()> {
    let problem = "no solver ran, so there is no test vector; use data with noise, or give --alpha";
    let vector = report.items[0].test_vector.as_ref();
    let vector = vector.ok_or_else(|| Error::output(path, problem))?;
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    outputs.stage_text(path, &vector.named(&stem))
}
